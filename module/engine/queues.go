package engine

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/cmdtable"
	"kvolve/module/record"
	"kvolve/module/snapshot"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// A push, a pop or a length needs only the ends of a list. So where each element
// goes through the steps by itself, such a command runs at once on the large stale
// list, as it is stored. The elements that it reads are migrated first, in place.
// The list is then a queue: a row of runs, each of which is at an epoch of its own.
//
//	stored          old old old old old        one run, at the key's tag
//	LPUSH q new     new old old old old old    two runs
//	RPOP q          new old old old old new    three, and then the last is popped
//
// The runs are replicated with each command and saved in the aux field. They end when the key is migrated.

// run is neighbouring elements that have the same way to go.
type run struct {
	length int
	path   catalog.Path
}

// endBound is the most that is migrated for one command at one end.
var endBound = cgo.Bound{Bytes: 256 << 10, PerElement: values.ElementWeight}

func (e *Engine) noteQueue(queue snapshot.Queue) {
	e.queues[queue.Key] = queue
	cgo.SaveNote(queue.Subject(), queue.Chunk())
}

func (e *Engine) forgetQueue(at location) {
	if _, known := e.queues[at]; known {
		delete(e.queues, at)
		cgo.SaveNote(at.Subject(), nil)
	}
}

func (e *Engine) forgetQueues(in func(db int) bool) {
	for at := range e.queues {
		if in(at.DB) {
			e.forgetQueue(at)
		}
	}
}

// keepQueuesStale tells the filter and the sweep of each queue. After a rollback no rule may match its name, though one does its newer runs.
func (e *Engine) keepQueuesStale() {
	for at := range e.queues {
		if e.catalog.Pending() {
			cgo.AddPrefix(at.Name, e.catalog.Epoch())
		}
	}
}

// runsOf returns nil unless the key is a queue. One that was deleted and made anew has a later tag.
func (k *Keyspace) runsOf(name string, tag int) (runs []run) {
	if queue, known := k.engine.queues[k.at(name)]; known && queue.Tag == tag {
		for _, stored := range queue.Runs {
			runs = append(runs, run{stored.Length, k.engine.catalog.Path(stored.Name, stored.Epoch)})
		}
	}
	return runs
}

// runAt returns the run that has an element, and how many more of it follow.
func (s *staleKey) runAt(index, length int) (path catalog.Path, left int) {
	left = -index
	for _, r := range s.runs {
		if left += r.length; left > 0 {
			return r.path, left
		}
	}
	return s.path, length - index
}

// servesEnds reports whether the steps keep each element in its place, and the key's expiry.
func (k *Keyspace) servesEnds(key *staleKey) bool {
	return key.info.Type == cgo.ListType && k.anyHop(key, readsValue) && !k.anyHop(key, mayDelete) && !k.anyHop(key, needsWhole)
}

// queueFor returns the large stale list that a name stands for, if its ends can be used.
func (k *Keyspace) queueFor(name string) *staleKey {
	key := k.standsFor(name)
	if key == nil || key.path.Final != name || !k.servesEnds(key) || k.HasFailed(key.name) {
		return nil
	}
	if t := k.engine.taskAt[k.at(key.name)]; t != nil && t.whole || t == nil && key.runs == nil && !k.isLarge(key) {
		return nil
	}
	if c := k.chainFrom(key); len(c.keys) > 1 || c.taken || key.failure != nil {
		return nil
	}
	return key
}

// QueueName returns the stored name of a list whose ends can be used while it is stale, or else the name as it is.
func (k *Keyspace) QueueName(name string) (stored string, isQueue bool) {
	if key := k.queueFor(name); key != nil {
		return key.name, true
	}
	return name, false
}

// RunOnEnds runs a command that needs only the ends of its keys. run gets the names
// that it must use. The reply is nil if no key is a queue, or the command needs too much of one.
func (k *Keyspace) RunOnEnds(names []string, ends []cmdtable.End, writes bool, run func(names []string) cgo.Reply) cgo.Reply {
	others := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return k.queueFor(name) != nil })
	if len(others) == len(names) {
		return nil
	}
	for _, name := range others {
		if err := k.Resolve(name); err != nil {
			return err.(cgo.Reply)
		}
	}
	used, lengths := slices.Clone(names), map[string]int{}
	for i, name := range names {
		var isQueue bool
		if used[i], isQueue = k.QueueName(name); isQueue {
			lengths[used[i]] = k.db.Length(used[i])
		} else if !slices.Contains(others, name) {
			return nil
		}
	}
	ends = slices.DeleteFunc(ends, func(end cmdtable.End) bool { return lengths[used[end.Key]] == 0 })
	for _, end := range ends {
		// Two ends can be one list's, so each looks afresh.
		key, _ := k.stored(used[end.Key])
		if ready := k.migrateEnd(key, end.Head, lengths[key.name], end.Reads); key.failure != nil {
			k.noteFailure(key)
			return key.failure.reply(names[end.Key]).(cgo.Reply)
		} else if !ready {
			return nil
		}
	}
	if err := k.Proceed(writes); err != nil {
		return err.(cgo.Reply)
	}
	reply := run(used)
	if writes && cgo.Failure(reply) == nil && !cgo.IsNull(reply) {
		k.followEnds(ends, names, used, lengths)
	}
	return reply
}

// migrateEnd reports whether so many elements at one end are now current.
func (k *Keyspace) migrateEnd(key *staleKey, atHead bool, length, count int) (ready bool) {
	if count = min(count, length); count == 0 {
		return true
	}
	first := length - count
	if atHead {
		first = 0
	}
	elements, changed := k.db.ReadElements(key.name, first, count, endBound), false
	if len(elements) < count {
		return false
	}
	for at := 0; at < count; {
		path, left := key.runAt(first+at, length)
		job := steps.Job{Stages: k.stages(path), Kind: values.KindList, Value: values.List(elements[at:min(at+left, count)]), FirstIndex: first + at}
		if steps.Run([]*steps.Job{&job}, k.engine.limitsForNow(), noDeadline); job.Err != nil {
			key.failure = key.failureOf(path, job.FailedStage, job.Err.Error())
		}
		if job.Err != nil || job.Interrupted {
			return false
		}
		at += copy(elements[at:], job.Value.(values.List))
		changed = changed || len(path.Hops) > 0
	}
	if changed {
		k.changeEnd(record.EndChange{Name: key.name, AtHead: atHead, Length: length, Popped: count, Pushed: count, Elements: elements})
	}
	return true
}

// followEnds works out what a command has done, from the lengths before it.
func (k *Keyspace) followEnds(ends []cmdtable.End, names, used []string, lengths map[string]int) {
	for i, end := range ends {
		name := used[end.Key]
		change := record.EndChange{Name: name, AtHead: end.Head, Length: lengths[name]}
		grown := k.db.Length(name) - change.Length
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
		if lengths[name] += change.Pushed - change.Popped; change.Pushed+change.Popped > 0 {
			k.changeEnd(change)
		}
	}
	for i, name := range names {
		if name != used[i] {
			k.db.SignalModified(name)
		}
	}
}

func (k *Keyspace) changeEnd(change record.EndChange) {
	k.engine.applyEndChange(k.DB(), change)
	k.db.Replicate(change.Encode())
}

func (e *Engine) applyEndChange(db cgo.DB, change record.EndChange) {
	at, info := location{DB: db.ID, Name: strings.Clone(change.Name)}, db.Info(change.Name)
	if info.Type != cgo.ListType {
		e.forgetQueue(at)
		return
	}
	if len(change.Elements) > 0 {
		first, w := -len(change.Elements), db.Edit(at.Name)
		if change.AtHead {
			first = 0
		}
		for i, element := range change.Elements {
			w.SetElement(first+i, element)
		}
		w.Finish(cgo.NewKeyInfo(0))
	}
	queue, known := e.queues[at]
	if !known || queue.Tag != info.Tag {
		queue = snapshot.Queue{Key: at, Tag: info.Tag, Runs: []snapshot.Run{{Length: change.Length, Epoch: info.Tag, Name: at.Name}}}
	}
	pushed := snapshot.Run{Length: change.Pushed, Epoch: e.catalog.Epoch(), Name: e.catalog.Path(at.Name, info.Tag).Final}
	if t := e.taskAt[at]; t != nil {
		e.followEnd(t, change)
	}
	queue.Runs = changeRuns(queue.Runs, change.AtHead, change.Popped, pushed)
	e.noteQueue(queue)
}

func changeRuns(runs []snapshot.Run, atHead bool, popped int, pushed snapshot.Run) []snapshot.Run {
	if atHead {
		slices.Reverse(runs)
		runs = changeRuns(runs, false, popped, pushed)
		slices.Reverse(runs)
		return runs
	}
	for len(runs) > 0 && popped >= runs[len(runs)-1].Length {
		runs, popped = runs[:len(runs)-1], popped-runs[len(runs)-1].Length
	}
	if last := len(runs) - 1; last >= 0 {
		if runs[last].Length -= popped; runs[last].Epoch == pushed.Epoch {
			runs[last].Length += pushed.Length
			return runs
		}
	}
	if pushed.Length > 0 {
		runs = append(runs, pushed)
	}
	return runs
}
