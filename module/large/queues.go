package large

import (
	"maps"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/apply"
	"kvolve/module/catalog"
	"kvolve/module/record"
	"kvolve/module/snapshot"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

// Queues are the large stale lists whose ends have been used.
//
// A push, a pop or a length needs only the ends of a list. So where each element
// goes through the steps by itself, such a command runs at once on the list,
// as it is stored. The elements that it reads are migrated first, in place.
// The list is then a row of runs, each of which is at an epoch of its own.
//
//	stored          old old old old old        one run, at the key's tag
//	LPUSH q new     new old old old old old    two runs
//	RPOP q          new old old old old new    three, and then the last is popped
//
// The runs are replicated with each command and saved in the aux field. They end when the key is migrated.
type Queues map[store.Location]snapshot.Queue

// Runs returns nil unless the key is a queue. One that was deleted and made anew has a later tag.
func (q Queues) Runs(at store.Location, tag int) []snapshot.Run {
	if queue, known := q[at]; known && queue.Tag == tag {
		return queue.Runs
	}
	return nil
}

func (q Queues) note(queue snapshot.Queue) {
	q[queue.Location] = queue
	cgo.SaveNote(snapshot.Subject(queue.Location), queue.Chunk())
}

// Forget is for a key that has been migrated.
func (q Queues) Forget(at store.Location) {
	if _, known := q[at]; known {
		delete(q, at)
		cgo.SaveNote(snapshot.Subject(at), nil)
	}
}

// ForgetIn is for a database that has no stale key.
func (q Queues) ForgetIn(db int) {
	for at := range q {
		if at.DB == db {
			q.Forget(at)
		}
	}
}

// Restore replaces the queues.
func (q Queues) Restore(queues []snapshot.Queue) {
	for at := range q {
		q.Forget(at)
	}
	for _, queue := range queues {
		q.note(queue)
	}
}

// Relocate follows SWAPDB.
func (q Queues) Relocate(place func(db int) int) {
	queues := slices.Collect(maps.Values(q))
	for i := range queues {
		queues[i].DB = place(queues[i].DB)
	}
	q.Restore(queues)
}

// Apply makes or follows a change at one end of a list, and propagates nothing. It reports whether the list is still a queue.
func (q Queues) Apply(db cgo.DB, change record.EndChange, current *catalog.Catalog) bool {
	at, info := db.At(strings.Clone(change.Name)), db.Info(change.Name)
	// A replica may have evicted the list, which a push has then made anew.
	if !info.Holds(values.KindList) || info.Tag == current.Epoch() {
		q.Forget(at)
		return false
	}
	apply.End(db, change)
	runs := q.Runs(at, info.Tag)
	if runs == nil {
		runs = []snapshot.Run{{Length: change.Length, Epoch: info.Tag, Name: at.Name}}
	}
	pushed := snapshot.Run{Length: change.Pushed, Epoch: current.Epoch(), Name: current.Path(at.Name, info.Tag).Final}
	q.note(snapshot.Queue{Location: at, Tag: info.Tag, Runs: changeRuns(runs, change.AtHead, change.Popped, pushed)})
	return true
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
