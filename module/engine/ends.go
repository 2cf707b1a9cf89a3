package engine

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/failures"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

// endBound is the most that is migrated for one command at one end of a queue.
var endBound = store.Bound{Bytes: 256 << 10, PerElement: values.ElementWeight}

// onEnds is a command that needs only the ends of its keys, some of which are queues: see large.Queues.
type onEnds struct {
	*Keyspace
	// used are the names that the command must use in place of those that were sent.
	sent, used []string
	// lengths has the queues, by their stored names.
	lengths map[string]int
}

// RunOnEnds runs such a command. It returns nothing at all if no key is a queue, or the command needs too much of one.
func RunOnEnds(k *Keyspace, names []string, ends []cmdtable.End, writes bool, run Run) (cgo.Reply, error) {
	c := onEnds{k, names, slices.Clone(names), map[string]int{}}
	if err := c.findQueues(); err != nil || len(c.lengths) == 0 {
		return nil, err
	}
	ends = slices.DeleteFunc(ends, func(end cmdtable.End) bool { return c.lengths[c.used[end.Key]] == 0 })
	for _, end := range ends {
		if ready, err := c.migrateEnd(end); !ready {
			return nil, err
		}
	}
	reply := run(c.used)
	if writes && cgo.Failure(reply) == nil && !cgo.IsNull(reply) {
		c.follow(ends)
		signalOtherNames(c.db, c.sent, c.used)
	}
	return reply, nil
}

// findQueues resolves the other names, if there is any queue.
func (c onEnds) findQueues() error {
	var others []string
	for _, name := range c.sent {
		if queue, err := Ask(c.Keyspace, plan.Planner.Queue, name); err != nil {
			return err
		} else if queue == nil {
			others = append(others, name)
		}
	}
	if len(others) == len(c.sent) {
		return nil
	}
	for _, name := range others {
		if err := c.Resolve(name); err != nil {
			return err
		}
	}
	// That may have moved a queue.
	for i, name := range c.sent {
		queue, err := Ask(c.Keyspace, plan.Planner.Queue, name)
		if queue != nil {
			c.used[i], c.lengths[queue.Name] = queue.Name, c.db.Length(queue.Name)
		} else if err != nil || !slices.Contains(others, name) {
			clear(c.lengths)
			return err
		}
	}
	return nil
}

// migrateEnd reports whether the elements that the command reads at one end are now current.
func (c onEnds) migrateEnd(end cmdtable.End) (ready bool, err error) {
	name := c.used[end.Key]
	length := c.lengths[name]
	count, first := min(end.Reads, length), 0
	if count == 0 {
		return true, nil
	}
	if !end.Head {
		first = length - count
	}
	elements := c.db.ReadElements(name, first, count, endBound)
	if len(elements) < count {
		return false, nil
	}
	// Two ends can be one list's, so each looks afresh.
	key, _ := c.Planner.Stored(name)
	migrated := c.Planner.MigrateEnd(key, length, first, elements)
	if migrated.Failure != nil {
		c.engine.Failures.Mark(c.db, name, migrated.Failure)
		return false, failures.Reply(migrated.Failure, c.sent[end.Key])
	}
	if migrated.Elements != nil {
		c.change(record.EndChange{Name: name, AtHead: end.Head, Length: length, Popped: count, Pushed: count, Elements: migrated.Elements})
	}
	return !migrated.Slow, nil
}

// follow works out what the command has done, from the lengths before it.
func (c onEnds) follow(ends []cmdtable.End) {
	for i, end := range ends {
		name := c.used[end.Key]
		change := record.EndChange{Name: name, AtHead: end.Head, Length: c.lengths[name]}
		grown := c.db.Length(name) - change.Length
		switch {
		case end.Pushes && end.Pops:
			change.Popped, change.Pushed = 1, 1
		case end.Pushes && i+1 < len(ends):
			// A move's pop comes next, and may be from the same list.
			change.Pushed = 1
		case end.Pushes:
			change.Pushed = grown
		case end.Pops:
			change.Popped = -grown
		}
		if c.lengths[name] += change.Pushed - change.Popped; change.Pushed+change.Popped > 0 {
			c.change(change)
		}
	}
}

func (c onEnds) change(change record.EndChange) {
	c.engine.changeEnd(c.DB(), change)
	c.db.Replicate(change.Encode())
}
