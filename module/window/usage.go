package window

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/engine"
	"kvolve/module/text"
)

// Usage is who has used each side of the windows, on this node.
type Usage struct {
	engine *engine.Engine
	gate   *clients.Gate
	// usedOld has, for each connection, the IDs of the rules whose old version it has used.
	usedOld map[uint64]map[int]bool
	// pruneAt is the size at which closed connections are forgotten.
	pruneAt int
	// last is by the ID of a rule, and takenOver by the number of an epoch.
	last      map[int]lastUse
	takenOver map[int]time.Time
}

type lastUse struct{ old, new time.Time }

func newUsage(e *engine.Engine, gate *clients.Gate) Usage {
	return Usage{engine: e, gate: gate, usedOld: map[uint64]map[int]bool{}, last: map[int]lastUse{}, takenOver: map[int]time.Time{}}
}

// NoteOld records that a connection has used a rule's old version.
func (u *Usage) NoteOld(client uint64, rule *catalog.Rule) {
	if u.usedOld[client] == nil {
		u.pruneAt = clients.Prune(u.usedOld, u.pruneAt)
		u.usedOld[client] = map[int]bool{}
	}
	u.usedOld[client][rule.ID] = true
	u.last[rule.ID] = lastUse{time.Now(), u.last[rule.ID].new}
}

func (u *Usage) hasUsedOld(client uint64, rule *catalog.Rule) bool { return u.usedOld[client][rule.ID] }

// noteUses is for connections that are on record already.
func (u *Usage) noteUses(rule *catalog.Rule, oldAt, newAt time.Time) {
	latest := func(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }
	u.last[rule.ID] = lastUse{latest(oldAt, u.last[rule.ID].old), latest(newAt, u.last[rule.ID].new)}
}

// TookOver must be called when this node becomes the primary, or has loaded data as one.
func (u *Usage) TookOver() {
	for _, rule := range u.engine.Catalog().Windows {
		u.takenOver[rule.Epoch.Number] = time.Now()
	}
}

// ForgetEnded forgets the windows that are no longer open. It returns the
// connections that used one which was completed, and so still expect its old version.
func (u *Usage) ForgetEnded() (outdated map[uint64]bool) {
	current, outdated := u.engine.Catalog(), map[uint64]bool{}
	ended := func(id int) bool { return id > len(current.Rules) || !current.Rules[id-1].Epoch.Open }
	for client, used := range u.usedOld {
		maps.DeleteFunc(used, func(id int, _ bool) bool {
			outdated[client] = outdated[client] || current.Completed(id)
			return ended(id)
		})
	}
	maps.DeleteFunc(u.last, func(id int, _ lastUse) bool { return ended(id) })
	if len(current.Windows) == 0 {
		clear(u.usedOld)
		clear(u.takenOver)
	}
	return outdated
}

// Use is who is on each side of one rule's window, on this node.
type Use struct {
	// Undeclared are the connections that have used the old version without declaring it.
	Old, Undeclared, New []clients.Client
	// These are zero for never.
	OldUsedAt, NewUsedAt, TookOverAt time.Time
}

// Of sorts the connections.
func (u *Usage) Of(rule *catalog.Rule, list []clients.Client) Use {
	use := Use{OldUsedAt: u.last[rule.ID].old, NewUsedAt: u.last[rule.ID].new, TookOverAt: u.takenOver[rule.Epoch.Number]}
	for _, c := range list {
		used := u.hasUsedOld(c.ID, rule)
		switch expects := rule.Expected(u.gate.Effective(c)); {
		case c.Replicates() || c.Name == catalog.ToolName:
		case expects == catalog.NewVersion:
			use.New = append(use.New, c)
		case expects == catalog.OldVersion:
			use.Old = append(use.Old, c)
		case used:
			use.Undeclared = append(use.Undeclared, c)
		}
		// A worker that waits for a job is using its queue.
		if used && c.Blocked() {
			use.OldUsedAt = time.Now()
		}
	}
	return use
}

// StillOld returns why an epoch's window should stay open, or nil.
func (u *Usage) StillOld(epoch *catalog.Epoch, list []clients.Client) error {
	for _, rule := range epoch.Rules {
		use, version := u.Of(rule, list), fmt.Sprintf("version %s of %s", text.Line(rule.From), text.Prefix(rule.Prefix))
		switch idle := time.Since(use.OldUsedAt); {
		case len(use.Old) > 0:
			return fmt.Errorf("%s is still declared by %s", version, clients.Describe(use.Old))
		case idle < catalog.QuietTime && len(use.Undeclared) > 0:
			return fmt.Errorf("%s was used %s ago, and its users that declare nothing are %s", version, idle.Round(time.Second), clients.Describe(use.Undeclared))
		case idle < catalog.QuietTime:
			return fmt.Errorf("%s was used %s ago, by a connection that has gone", version, idle.Round(time.Second))
		}
	}
	if since := time.Since(u.takenOver[epoch.Number]); since < catalog.QuietTime {
		return fmt.Errorf("this server took over %s ago, and cannot know whether the old version was used before", since.Round(time.Second))
	}
	return nil
}
