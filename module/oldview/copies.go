package oldview

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/module/plan"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// copied is a key in the old format, under a scratch name, for the length of one command.
// A write gets copies even of keys outside the window, so that if up fails, nothing has changed.
type copied struct {
	*key
	keyspace *engine.Keyspace
	view     *engine.View
	scratch  string
	// stored is the key as it is, and before what the command found.
	stored, before store.Content
	// elements pairs the two, unless the steps need the whole value.
	elements []seenElement
	// dump stands in place of before for a key that was copied unread.
	dump cgo.Reply
}

func (c *Command) runOnCopies() (reply cgo.Reply, err error) {
	c.Host.InDestination(func(destination *engine.Keyspace) {
		view, otherView := engine.NewView(c.Keyspace), engine.NewView(destination)
		defer view.Close()
		defer otherView.Close()
		args := slices.Clone(c.Args)
		var copies []*copied
		for i, k := range c.keys {
			next := &copied{key: k, keyspace: c.Keyspace, view: view}
			if destination != c.Keyspace && i == len(c.keys)-1 {
				next.keyspace, next.view = destination, otherView
			}
			at := slices.IndexFunc(copies, func(other *copied) bool { return other.name == k.name && other.view == next.view })
			if at < 0 {
				if err = c.fill(next, c.Is("write")); err != nil {
					return
				}
				at, copies = len(copies), append(copies, next)
			}
			args[c.Positions[i]] = copies[at].scratch
		}
		if err = c.Host.Gather(view, args, func(old string) (string, error) {
			read := &copied{key: c.keyOf(old), keyspace: c.Keyspace, view: view}
			err := c.fill(read, false)
			return read.scratch, err
		}); err != nil {
			return
		}
		reply = c.WithSentNames(c.Host.RunLocally(args), args)
		if c.Is("write") && cgo.Failure(reply) == nil {
			if err = c.storeAll(copies); err != nil {
				cgo.Discard(reply)
			}
		}
	})
	return reply, err
}

// fill makes the copy. A read needs none of a key that down leaves as it is.
func (c *Command) fill(p *copied, writes bool) error {
	if writes && c.Overwrites() == plan.Set {
		var err error
		// In a slot that is being moved away, the server runs no command on a missing key.
		p.scratch, err = p.view.Put(p.name, store.Content{Exists: cgo.InCluster(), Value: values.String("")})
		return err
	}
	substitute, err := p.view.Prepared(p.name, c.Host.MayMigrate())
	if err != nil {
		return err
	}
	p.stored = p.view.Describe(substitute)
	if db := p.keyspace.DB(); writes && p.stored.Exists {
		// The command counts its uses on the copy, and storeAll carries them over.
		usage := db.Info(substitute).Usage
		defer func() { db.RestoreInfo(p.scratch, store.Info{Usage: usage}) }()
	}
	untouched := !p.stored.Exists || p.down.Reach(p.name, p.stored.Kind) == steps.Nothing
	switch {
	case untouched && !writes:
		p.scratch = substitute
		return nil
	case untouched && p.stored.Exists && p.reach(p.stored.Kind) == steps.Nothing:
		p.scratch, err = p.view.Copy(substitute)
		p.before, p.dump = p.stored, p.dumpOf(p.scratch)
		return err
	}
	if p.stored, err = p.view.Read(substitute); err == nil {
		err = p.goDown()
	}
	if err == nil {
		p.scratch, err = p.view.Put(p.name, p.before)
	}
	if err != nil {
		return p.cannotShow(err)
	}
	if p.stored.Exists && substitute == p.name {
		// Reading for a copy does not count as a use, and a key that is never used is evicted.
		p.keyspace.DB().Run(cgo.Local, "touch", p.name)
	}
	return nil
}

func (p *copied) dumpOf(name string) cgo.Reply { return p.keyspace.DB().Run(cgo.Local, "dump", name) }

// goDown leaves the expiry alone: a ttl step of down is for a rollback.
func (p *copied) goDown() (err error) {
	if !p.stored.Exists {
		return nil
	}
	if p.reach(p.stored.Kind) < steps.Whole {
		p.before = p.stored
		p.before.Value, p.elements, err = p.seeElements(p.stored.Value)
		p.before.Exists = p.before.Value != nil
		return err
	}
	p.before, err = p.through(p.down, p.name, p.stored)
	p.before.ExpireAt = p.stored.ExpireAt
	return err
}

func (k *key) through(pipeline *steps.Pipeline, name string, in store.Content) (store.Content, error) {
	// A plugin may keep the name for longer than the server does.
	job := &steps.Job{
		Stages: []steps.Stage{{Pipeline: pipeline, Key: strings.Clone(name), InstalledAt: time.Now().UnixMilli()}},
		Kind:   in.Kind, Value: in.Value, ExpireAt: in.ExpireAt,
	}
	if steps.Run([]*steps.Job{job}, k.limits, time.Time{}); job.Err != nil || job.Dropped {
		return store.Content{}, job.Err
	}
	return store.Content{Exists: true, Kind: job.Kind, Value: job.Value, ExpireAt: job.ExpireAt, FieldExpiry: in.FieldExpiry}, nil
}

// storeAll works out every key's change before it makes any.
func (c *Command) storeAll(copies []*copied) error {
	// Such a command works on elements, where another replaces or deletes a key, hidden elements and all.
	edits := c.Typed && c.Kind != values.KindString && (len(c.keys) == 1 || c.Layout() != nil)
	changes := make([][]string, len(copies))
	for i, p := range copies {
		if db := p.keyspace.DB(); c.Overwrites() != plan.Set {
			defer db.RestoreInfo(p.name, store.Info{Usage: db.Info(p.scratch).Usage})
		}
		var err error
		if changes[i], err = p.change(edits, c.Overwrites() == plan.Set); err != nil {
			return p.cannotStore(err)
		}
	}
	waiting := c.Keyspace.Waiting()
	for i, change := range changes {
		if change == nil {
			continue
		}
		reply, err := c.Host.Serve(copies[i].keyspace.With(waiting), change...)
		if err = cmp.Or(err, cgo.Failure(cgo.Opened(reply))); err != nil {
			return err
		}
		waiting = plan.CannotWait
	}
	return nil
}

// change returns the command that does to the real key what was done to its copy, or nil.
func (p *copied) change(edits, overwritten bool) ([]string, error) {
	after := p.view.Describe(p.scratch)
	if after.Exists && p.reach(after.Kind) == steps.Nothing {
		return p.changeUnread(after)
	}
	after, err := p.view.Read(p.scratch)
	result := p.stored
	switch {
	case err != nil:
		return nil, err
	case after.Exists && after.Value == nil:
		return nil, errors.New("a step would take a stream or a module's type")
	case overwritten || after.Exists != p.before.Exists || !values.Equal(after.Value, p.before.Value):
		result, err = p.goUp(after, edits)
	case !after.Exists:
		return nil, nil
	case maps.Equal(after.FieldExpiry, p.shownFieldExpiry()):
		return p.changeExpiry(after), nil
	default:
		result.ExpireAt, result.FieldExpiry = after.ExpireAt, after.FieldExpiry
	}
	if err != nil {
		return nil, err
	}
	if edits {
		result.FieldExpiry = p.withUnseenFieldExpiry(result, after)
	}
	return p.replace(result)
}

func fieldsOf(content store.Content) map[string]string {
	hash, _ := content.Value.(values.Hash)
	fields := make(map[string]string, len(hash))
	for _, field := range hash {
		fields[field.Name] = field.Value
	}
	return fields
}

func (p *copied) shownFieldExpiry() map[string]int64 {
	if len(p.before.FieldExpiry) == 0 {
		return nil
	}
	shown, expiry := fieldsOf(p.before), maps.Clone(p.before.FieldExpiry)
	maps.DeleteFunc(expiry, func(field string, _ int64) bool { _, isShown := shown[field]; return !isShown })
	return expiry
}

// withUnseenFieldExpiry adds the TTLs that the copy could not carry, since down hides or
// renames their fields. A field whose value has changed was written, which ends its TTL.
func (p *copied) withUnseenFieldExpiry(result, after store.Content) map[string]int64 {
	if len(p.stored.FieldExpiry) == 0 {
		return result.FieldExpiry
	}
	expiry := map[string]int64{}
	stored, kept, copied := fieldsOf(p.stored), fieldsOf(result), fieldsOf(after)
	for field, at := range p.stored.FieldExpiry {
		if _, seen := copied[field]; !seen && kept[field] == stored[field] {
			expiry[field] = at
		}
	}
	maps.Copy(expiry, result.FieldExpiry)
	return expiry
}

func (p *copied) changeUnread(after store.Content) ([]string, error) {
	dump := p.dumpOf(p.scratch)
	if dump == p.dump {
		return p.changeExpiry(after), nil
	}
	return p.restore(dump, p.expiryFor(after))
}

func (p *copied) expiryFor(after store.Content) int64 {
	if ttl := p.up.TTL(p.old, after.Kind); after.ExpireAt == 0 && ttl > 0 {
		return time.Now().Add(ttl).UnixMilli()
	}
	return after.ExpireAt
}

func (p *copied) changeExpiry(after store.Content) []string {
	switch after.ExpireAt {
	case p.before.ExpireAt:
		return nil
	case 0:
		return []string{"persist", p.name}
	}
	return []string{"pexpireat", p.name, strconv.FormatInt(after.ExpireAt, 10)}
}

func (p *copied) goUp(after store.Content, edits bool) (_ store.Content, err error) {
	if !after.Exists && edits && p.elements != nil {
		after = store.Content{Kind: p.stored.Kind, ExpireAt: p.stored.ExpireAt}
	} else if !after.Exists {
		return after, nil
	}
	if p.reach(after.Kind) == steps.Whole {
		return p.through(p.up, p.old, after)
	}
	seen := p.elements
	if after.Kind != p.stored.Kind {
		seen = nil
	} else if !edits {
		seen = slices.DeleteFunc(seen, func(e seenElement) bool { return e.hidden })
	}
	after.Value, err = p.merge(after.Kind, seen, slices.Collect(values.Elements(after.Value)))
	after.Exists, after.ExpireAt = after.Value != nil, p.expiryFor(after)
	return after, err
}

func (p *copied) replace(result store.Content) ([]string, error) {
	text, isString := result.Value.(values.String)
	switch {
	case !result.Exists:
		return []string{"del", p.name}, nil
	case isString && result.ExpireAt == 0:
		return []string{"set", p.name, string(text)}, nil
	case isString:
		return []string{"set", p.name, string(text), "pxat", strconv.FormatInt(result.ExpireAt, 10)}, nil
	}
	built, err := p.view.Put(p.name, result)
	if err != nil {
		return nil, err
	}
	return p.restore(p.dumpOf(built), result.ExpireAt)
}

func (p *copied) restore(dump cgo.Reply, expireAt int64) ([]string, error) {
	return []string{"restore", p.name, strconv.FormatInt(expireAt, 10), cgo.Text(dump), "replace", "absttl"}, cgo.Failure(dump)
}
