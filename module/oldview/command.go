// Package oldview runs a command for a connection that sees the old side of a window.
//
// The database is in the new format. The command must act as if its keys went
// through down, it ran, and what it changed went through up. There are three ways
// to that, and each command takes the first that will do:
//
//	by name      no step reads the keys       GET cart:1 is GET basket:1
//	by element   json steps, and a Layout     LPUSH q e is LPUSH q up(e)
//	on copies    anything else                the model, to the letter
//
// Whatever the way, real keys change only through ordinary commands in the new
// format. So the AOF, the replicas and a slot move need to know nothing of windows.
package oldview

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/plan"
	"kvolve/module/store"
	"kvolve/module/text"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Host runs commands for the same client. Their replies are as from cgo.Context.Forward.
type Host interface {
	// Serve runs a command as a client of the new version would.
	Serve(k *engine.Keyspace, args ...string) (cgo.Reply, error)
	// RunLocally runs the client's command with other arguments, and propagates nothing.
	RunLocally(args []string) cgo.Reply
	// HasPatterns reports whether the command reads keys that it does not name, as SORT can.
	HasPatterns() bool
	// Gather points those patterns in args at copies of what they would read.
	Gather(view *engine.View, args []string, substitute func(name string) (string, error)) error
	// InDestination calls f with the database in which the command uses its last key.
	InDestination(f func(*engine.Keyspace))
	MayMigrate() bool
	// Caches reports whether the client relies on the server to invalidate what it reads.
	Caches() bool
}

// Command is one command on the old view.
type Command struct {
	cmdtable.Request
	Host      Host
	Pipelines *engine.Pipelines
	Keyspace  *engine.Keyspace
	Viewpoint catalog.Viewpoint
	Spellings *Spellings

	keys []*key
	// wait, once set, is the outcome. No further command is run.
	wait *large.Wait
}

// key is one of a command's keys. Without a rule, it is outside every window.
type key struct {
	old, name string
	rule      *catalog.Rule
	up, down  *steps.Pipeline
	limits    steps.Limits
}

var noSteps = &steps.Pipeline{}

func (c *Command) keyOf(old string) *key {
	k := &key{old: old, name: old, rule: c.Viewpoint.RuleFor(old), up: noSteps, down: noSteps, limits: c.Keyspace.Planner.Limits(plan.CannotWait)}
	if k.rule != nil {
		k.name = k.rule.NewName(old)
		k.up, k.down = c.Pipelines.Of(k.rule)
	}
	return k
}

func (k *key) reach(kind values.Kind) steps.Reach {
	return max(k.up.Reach(k.old, kind), k.down.Reach(k.name, kind))
}

func (k *key) widestReach() steps.Reach {
	return max(k.up.WidestReach(k.old), k.down.WidestReach(k.name))
}

// sharesSteps reports whether a stored element of one key is, as it is, an element of the other.
func (k *key) sharesSteps(other *key, kind values.Kind) bool {
	return k.reach(kind) == steps.Nothing && other.reach(kind) == steps.Nothing ||
		k.rule == other.rule && k.up.TreatsAlike(k.old, other.old, kind) && k.down.TreatsAlike(k.name, other.name, kind)
}

func (k *key) cannotShow(cause error) error {
	if _, isReply := cause.(cgo.Reply); isReply || k.rule == nil {
		return cause
	}
	return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s cannot be shown at version %s, since the way down failed: %s", text.Quote(k.old), text.Line(k.rule.From), text.Line(cause.Error())))
}

func (k *key) cannotStore(cause error) error {
	if _, isReply := cause.(cgo.Reply); isReply || k.rule == nil {
		return cause
	}
	return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s is kept as it was, since the update of %s failed on this write: %s", text.Quote(k.old), k.rule, text.Line(cause.Error())))
}

const (
	errCaching = cgo.Error("ERR the old version of a rolling update cannot be read with CLIENT TRACKING on, since its keys would not be invalidated")
	errExport  = cgo.Error("ERR MIGRATE cannot take the old version of a key in a rolling update; declare the new version, or use DUMP and RESTORE")
)

// Run returns the reply, or an error after which nothing has changed.
func (c *Command) Run() (cgo.Reply, error) {
	reply, err := c.run()
	if c.wait != nil {
		cgo.Discard(reply)
		return nil, c.wait
	}
	return reply, err
}

func (c *Command) run() (cgo.Reply, error) {
	c.keys = make([]*key, len(c.Positions))
	for i, position := range c.Positions {
		k := c.keyOf(c.Args[position])
		if c.keys[i] = k; k.rule.Conflates(k.old) {
			return nil, cgo.Error(fmt.Sprintf("NOTMIGRATED key %s cannot be used at version %s, since another name has the same new one, %s", text.Quote(k.old), text.Line(k.rule.From), text.Quote(k.name)))
		}
	}
	if c.Role == cmdtable.ExportRole {
		return nil, errExport
	}
	layout := c.Layout()
	reach, err := c.reach(layout != nil)
	onCopies := reach > steps.EachElement || reach == steps.EachElement && layout == nil || c.Host.HasPatterns()
	switch {
	case err != nil:
		return nil, err
	case !c.Is("write") && (onCopies || c.renames()) && c.Host.Caches():
		return nil, errCaching
	case onCopies:
		return c.runOnCopies()
	case reach == steps.Nothing:
		return c.finish(c.write(c.withNewNames()...)), nil
	}
	return c.runByElement(layout)
}

func (c *Command) renames() bool {
	return slices.ContainsFunc(c.keys, func(k *key) bool { return k.name != k.old })
}

// serve runs one of the commands that this one takes.
func (c *Command) serve(args ...string) cgo.Reply {
	if c.wait != nil {
		return cgo.ErrorReply(c.wait)
	}
	reply, err := c.Host.Serve(c.Keyspace, args...)
	if err != nil {
		errors.As(err, &c.wait)
		return cgo.ErrorReply(err)
	}
	return reply
}

// write is serve for the command that may change a real key. There is no going back to wait after it.
func (c *Command) write(args ...string) cgo.Reply {
	reply := c.serve(args...)
	c.Keyspace = c.Keyspace.With(plan.CannotWait)
	return reply
}

func (c *Command) ask(args ...string) cgo.Reply { return cgo.Opened(c.serve(args...)) }

func (c *Command) withNewNames() []string {
	args := slices.Clone(c.Args)
	for i, position := range c.Positions {
		args[position] = c.keys[i].name
	}
	return args
}

// finish is for a command that has run on the real keys.
func (c *Command) finish(reply cgo.Reply) cgo.Reply {
	if c.Is("denyoom") && c.Typed && cgo.Failure(reply) == nil {
		for _, k := range c.keys {
			if ttl := k.up.TTL(k.old, c.Kind); ttl > 0 {
				c.ask("pexpire", k.name, strconv.FormatInt(ttl.Milliseconds(), 10), "nx")
			}
		}
	}
	if !c.renames() {
		return reply
	}
	return c.WithSentNames(reply, c.withNewNames())
}

// reach is how much of its keys the command needs to have translated.
func (c *Command) reach(hasLayout bool) (reach steps.Reach, err error) {
	for _, k := range c.keys {
		reach = max(reach, k.widestReach())
	}
	if reach == steps.Nothing || !c.Typed && c.Interest == cmdtable.InValues {
		return reach, nil
	}
	// A key of another type than the command's gets WRONGTYPE, unless a step changes types or the command takes several.
	needsStored := reach > steps.EachElement || c.Interest == cmdtable.InCarrying || c.Typed && !hasLayout && len(c.keys) > 1
	reach = steps.Nothing
	for i, k := range c.keys {
		var stored store.Content
		if needsStored && c.mindsStored(i) {
			if stored, err = c.describe(k); err != nil {
				return reach, err
			}
		}
		reach = max(reach, c.reachOf(k, stored))
	}
	return reach, nil
}

func (c *Command) mindsStored(i int) bool {
	k := c.keys[i]
	switch c.Interest {
	case cmdtable.InName:
		return k.down.UsesDrop(k.name) && c.Destination == nil
	case cmdtable.InCarrying:
		return i == 0
	}
	return k.rule != nil && c.Overwrites() != plan.Set
}

func (c *Command) reachOf(k *key, stored store.Content) steps.Reach {
	switch {
	case c.Typed && stored.Exists:
		return max(k.reach(c.Kind), k.reach(stored.Kind))
	case c.Typed:
		return k.reach(c.Kind)
	case !stored.Exists:
	case c.Interest == cmdtable.InCarrying:
		if to := c.keys[1]; !k.sharesSteps(to, stored.Kind) || k.reach(stored.Kind) == steps.Whole {
			return steps.Whole
		}
	case k.down.Reach(k.name, stored.Kind) > steps.EachElement && k.down.MayDelete(k.name, stored.Kind):
		return steps.Whole
	}
	return steps.Nothing
}

func (c *Command) describe(k *key) (store.Content, error) {
	view := engine.NewView(c.Keyspace)
	defer view.Close()
	substitute, err := view.Prepared(k.name, c.Host.MayMigrate())
	if err != nil {
		// A key that has failed can still be deleted.
		if _, waits := errors.AsType[*large.Wait](err); !waits && c.Overwrites() == plan.Delete {
			err = nil
		}
		return store.Content{}, err
	}
	return view.Describe(substitute), nil
}
