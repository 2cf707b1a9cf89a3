package plan

import (
	"cmp"
	"errors"
	"time"

	"kvolve/module/record"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Outcome is what becomes of one key's value. The zero Outcome leaves it as it is.
type Outcome struct {
	Failure *Failure
	Dropped bool
	// A new value is in Value, or in the key that Draft names. Kind goes with either.
	Value       values.Value
	Draft       string
	Kind        values.Kind
	FieldExpiry map[string]int64
	// NewExpiry is what a ttl step has set, or 0.
	NewExpiry int64
}

// Rewrites reports whether there is a new value.
func (o Outcome) Rewrites() bool { return o.Value != nil || o.Draft != "" }

// asOfNow leaves out what has expired. The primary would delete that on its own as it wrote it, and no replica would hear.
func (o Outcome) asOfNow() Outcome {
	if o.Failure != nil || o.NewExpiry == 0 && len(o.FieldExpiry) == 0 {
		return o
	}
	now := time.Now().UnixMilli()
	live := store.LiveFields(o.Value, o.FieldExpiry, now)
	if o.NewExpiry != 0 && o.NewExpiry <= now || o.Value != nil && live == nil {
		return Outcome{Dropped: true}
	}
	o.Value = live
	return o
}

func (q *inquiry) evaluate(key *Key) Outcome {
	work, outcome := q.prepare(key)
	if work == nil {
		return outcome
	}
	steps.Run([]*steps.Job{&work.job}, q.Limits(q.waiting), time.Time{})
	return q.conclude(work)
}

// prepare returns the work that is to be run, or else the outcome.
func (q *inquiry) prepare(key *Key) (*Work, Outcome) {
	if q.Awaited != nil {
		return nil, Outcome{}
	}
	if known := q.knownFailure(key); known != nil && !known.Clash {
		return nil, Outcome{Failure: known}
	}
	if !key.Any(Touches) {
		return nil, Outcome{}
	}
	if key.Runs == nil && (key.Info.Kind == values.KindOther || !key.Any(readsValue)) {
		return key.Part(key.Path, store.Content{}, 0), Outcome{}
	}
	if task := q.store.Task(key); task.Exists || key.Runs != nil {
		return nil, q.await(key, task)
	}
	switch content, err := q.store.Read(key.Name, key.Info, q.Small()); {
	case errors.Is(err, store.ErrOverBound):
		return nil, q.await(key, Task{})
	case err != nil:
		return nil, Outcome{Failure: key.Refused(err)}
	case !content.Exists:
		return nil, Outcome{Dropped: true}
	case content.Value.Size() > q.MaxValueBytes:
		return nil, Outcome{Failure: key.Fail(q.TooLarge())}
	default:
		return key.Part(key.Path, content, 0), Outcome{}
	}
}

func (q *inquiry) knownFailure(key *Key) *Failure {
	for _, failed := range q.Failed {
		if failed.Name == key.Name {
			return failed.Failure
		}
	}
	return q.store.Failure(key.Name)
}

func (q *inquiry) await(key *Key, task Task) Outcome {
	if task.Outcome == nil {
		q.Awaited = key
		return Outcome{}
	}
	q.Finished = append(q.Finished, key)
	return task.Outcome.asOfNow()
}

// conclude follows work that has been run while the server waited.
func (q *inquiry) conclude(work *Work) Outcome {
	if work.job.Interrupted {
		q.Awaited, q.Slow = work.key, work
		return Outcome{}
	}
	return work.outcome().asOfNow()
}

// moveOf is the effect of an outcome that is no failure.
func moveOf(key *Key, o Outcome) Move {
	move := record.Move{From: key.Name, To: key.Path.Final, Dropped: o.Dropped}
	if key.Runs != nil || key.Changes() {
		for _, hop := range key.Path.Hops {
			move.Rules = append(move.Rules, hop.Rule.ID)
		}
	}
	switch {
	case o.Dropped:
	case o.Rewrites():
		move.Value, move.Draft, move.FieldExpiry, move.ExpireAt = o.Value, o.Draft, o.FieldExpiry, cmp.Or(o.NewExpiry, key.Info.ExpireAt)
	default:
		move.ExpireAt = o.NewExpiry
	}
	return Move{move, key}
}
