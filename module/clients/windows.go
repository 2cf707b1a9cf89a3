package clients

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/text"
)

// visitor is a connection that has sent a command while a window was open.
type visitor struct {
	// The viewpoint holds for as long as these three do.
	name      string
	user      cgo.User
	catalog   *catalog.Catalog
	viewpoint catalog.Viewpoint
	// usedOld has the IDs of the rules whose old version it has used.
	usedOld map[int]bool
}

// lastUse is when each version of a rule was last used on this node.
type lastUse struct{ old, new time.Time }

// own joins what a connection has declared by its name and by KVOLVE.CONNECT.
func (g *Gate) own(c Client) catalog.Declaration {
	own := catalog.Declaration{}
	for _, declaration := range g.Declarations(c) {
		maps.Copy(own, declaration)
	}
	return own
}

// Effective is all that a connection declares, through its user too.
func (g *Gate) Effective(c Client) catalog.Declaration {
	own := g.own(c)
	if bound := g.engine.Catalog().Bound(string(c.User), own); bound != nil {
		return bound
	}
	return own
}

func (g *Gate) visitor(client uint64) *visitor {
	if g.visitors[client] == nil {
		g.prune()
		g.visitors[client] = &visitor{usedOld: map[int]bool{}}
	}
	return g.visitors[client]
}

// Viewpoint returns which windows a connection sees from the old side.
func (g *Gate) Viewpoint(client uint64, user cgo.User) catalog.Viewpoint {
	v, name, current := g.visitor(client), cgo.NameOf(client), g.engine.Catalog()
	if v.catalog != current || v.name != name || v.user != user {
		v.catalog, v.name, v.user, v.viewpoint = current, name, user, catalog.Viewpoint{}
		if name != catalog.ToolName {
			v.viewpoint = current.Viewpoint(g.Effective(Client{ID: client, Name: name, User: user}))
		}
	}
	return v.viewpoint
}

// NoteOldUse records that a connection has used a rule's old version.
func (g *Gate) NoteOldUse(client uint64, rule *catalog.Rule) {
	g.visitor(client).usedOld[rule.ID] = true
	g.uses[rule.ID] = lastUse{time.Now(), g.uses[rule.ID].new}
}

// HasUsedOld reports whether NoteOldUse has been told of a connection.
func (g *Gate) HasUsedOld(client uint64, rule *catalog.Rule) bool {
	return g.visitor(client).usedOld[rule.ID]
}

// NoteUses records when each version of a rule was used, by a connection that is on record already.
func (g *Gate) NoteUses(rule *catalog.Rule, oldAt, newAt time.Time) {
	latest := func(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }
	g.uses[rule.ID] = lastUse{latest(oldAt, g.uses[rule.ID].old), latest(newAt, g.uses[rule.ID].new)}
}

// TookOver must be called when this node becomes the primary, or has loaded data as one.
func (g *Gate) TookOver() {
	for _, rule := range g.engine.Catalog().Windows {
		g.takenOver[rule.Epoch.Number] = time.Now()
	}
}

// endWindows forgets the windows that are no longer open. It returns the
// connections that used one which was completed, and so still expect its old version.
func (g *Gate) endWindows() (outdated map[uint64]bool) {
	rules, outdated := g.engine.Catalog().Rules, map[uint64]bool{}
	ended := func(id int) bool { return id > len(rules) || !rules[id-1].Epoch.Open }
	for client, v := range g.visitors {
		maps.DeleteFunc(v.usedOld, func(id int, _ bool) bool {
			outdated[client] = outdated[client] || ended(id) && id <= len(rules) && rules[id-1].Epoch.Live()
			return ended(id)
		})
	}
	maps.DeleteFunc(g.uses, func(id int, _ lastUse) bool { return ended(id) })
	if len(g.engine.Catalog().Windows) == 0 {
		clear(g.visitors)
		clear(g.takenOver)
	}
	return outdated
}

// Use is who is on each side of one rule's window, on this node.
type Use struct {
	// Undeclared are the connections that have used the old version without declaring it.
	Old, Undeclared, New []Client
	// These are zero for never.
	OldUsedAt, NewUsedAt time.Time
}

// Use sorts the connections.
func (g *Gate) Use(rule *catalog.Rule, list []Client) Use {
	use := Use{OldUsedAt: g.uses[rule.ID].old, NewUsedAt: g.uses[rule.ID].new}
	for _, c := range list {
		v := g.visitors[c.ID]
		used := v != nil && v.usedOld[rule.ID]
		switch expects := rule.Expected(g.Effective(c)); {
		case c.replicates() || c.Name == catalog.ToolName:
		case expects == catalog.NewVersion:
			use.New = append(use.New, c)
		case expects == catalog.OldVersion:
			use.Old = append(use.Old, c)
		case used:
			use.Undeclared = append(use.Undeclared, c)
		}
		// A worker that waits for a job is using its queue.
		if used && c.blocked() {
			use.OldUsedAt = time.Now()
		}
	}
	return use
}

func describe(list []Client) string {
	const shown = 3
	var names []string
	for _, c := range list[:min(len(list), shown)] {
		names = append(names, text.Line(fmt.Sprintf("id=%d addr=%s user=%s name=%s", c.ID, c.Addr, c.User, c.Name)))
	}
	if len(list) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(list)-shown))
	}
	return strings.Join(names, ", ")
}

// StillOld returns why an epoch's window should stay open, or nil.
func (g *Gate) StillOld(epoch *catalog.Epoch, list []Client) error {
	for _, rule := range epoch.Rules {
		use, version := g.Use(rule, list), fmt.Sprintf("version %s of %s", text.Line(rule.From), text.Prefix(rule.Prefix))
		switch idle := time.Since(use.OldUsedAt); {
		case len(use.Old) > 0:
			return fmt.Errorf("%s is still declared by %s", version, describe(use.Old))
		case idle < catalog.QuietTime && len(use.Undeclared) > 0:
			return fmt.Errorf("%s was used %s ago, and its users that declare nothing are %s", version, idle.Round(time.Second), describe(use.Undeclared))
		case idle < catalog.QuietTime:
			return fmt.Errorf("%s was used %s ago, by a connection that has gone", version, idle.Round(time.Second))
		}
	}
	if since := time.Since(g.takenOver[epoch.Number]); since < catalog.QuietTime {
		return fmt.Errorf("this server took over %s ago, and cannot know whether the old version was used before", since.Round(time.Second))
	}
	return nil
}

// Undeclared lists the connections of applications that declare nothing at all.
func (g *Gate) Undeclared(list []Client) []Client {
	return slices.DeleteFunc(slices.Clone(list), func(c Client) bool {
		return c.replicates() || c.Name == catalog.ToolName || len(g.Effective(c)) > 0
	})
}
