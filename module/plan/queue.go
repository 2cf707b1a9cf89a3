package plan

import (
	"errors"
	"time"

	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Queue returns the large stale list that a name stands for, if its ends can be used. Otherwise it returns nil.
func (p Planner) Queue(name string) (*Key, Findings) {
	q := inquiry{Planner: p}
	key := q.holder(name)
	if key == nil || !q.servesEnds(key, name) {
		key = nil
	}
	return key, q.Findings
}

func (q *inquiry) servesEnds(key *Key, name string) bool {
	// Each element must keep its place, and the key its expiry.
	byElement := key.Info.Kind == values.KindList && key.Any(readsValue) && !key.Any(mayDelete) && !key.Any(NeedsWhole)
	if !byElement || key.Path.Final != name || q.store.Failure(key.Name) != nil {
		return false
	}
	task := q.store.Task(key)
	return !task.Whole && q.needsTask(key, task) && q.chainFrom(key).standsAlone()
}

func (p Planner) needsTask(key *Key, task Task) bool {
	if task.Exists || key.Runs != nil {
		return true
	}
	_, err := p.store.Read(key.Name, key.Info, p.Small())
	return errors.Is(err, store.ErrOverBound)
}

// HoldsUp reports whether a script that uses a name would have to finish a task in place.
func (p Planner) HoldsUp(name string) (bool, Findings) {
	q := inquiry{Planner: p}
	key := q.holder(name)
	holds := key != nil && key.Info.Kind != values.KindOther && key.Any(readsValue) && q.store.Failure(key.Name) == nil &&
		!q.servesEnds(key, name) && q.needsTask(key, q.store.Task(key))
	return holds, q.Findings
}

// End is the outcome for some elements at an end of a queue.
type End struct {
	// Elements is nil if they are all current.
	Elements []string
	Failure  *Failure
	// Slow means that they have to be left to the key's task.
	Slow bool
}

// MigrateEnd takes the elements of a queue from first on. It changes them in place.
func (p Planner) MigrateEnd(key *Key, length, first int, elements []string) (end End) {
	for at := 0; at < len(elements); {
		path, left := key.RunAt(first+at, length)
		work := key.Part(path, store.Content{Value: values.List(elements[at:min(at+left, len(elements))])}, first+at)
		if steps.Run([]*steps.Job{&work.job}, p.Limits(p.waiting), time.Time{}); work.job.Err != nil || work.job.Interrupted {
			return End{Failure: work.outcome().Failure, Slow: work.job.Interrupted}
		}
		if at += copy(elements[at:], work.job.Value.(values.List)); len(path.Hops) > 0 {
			end.Elements = elements
		}
	}
	return end
}
