// Package plan works out what has to happen before a command can use a name.
//
// It looks at a store and runs steps, and changes nothing. Each question has an answer,
// such as moves to make or a failure, and Findings, which may say that the answer has to wait.
package plan

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"kvolve/module/catalog"
	"kvolve/module/slot"
	"kvolve/module/snapshot"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Waiting says whether a caller can be left to wait alone, while the server goes on with other clients.
type Waiting bool

// Steps run for a caller that CanWait are interrupted after patience, and are then left to a task.
const (
	CanWait    Waiting = true
	CannotWait Waiting = false
	patience           = 3 * time.Millisecond
)

// Rules is what holds for every database.
type Rules struct {
	Catalog *catalog.Catalog
	Steps   func(*catalog.Rule) *steps.Pipeline
	// Timeout and MaxValueBytes bound the steps on one key. One of over LargeValueBytes is left to a task.
	Timeout                        time.Duration
	MaxValueBytes, LargeValueBytes int64
	// Sharded means that a key cannot leave its cluster slot.
	Sharded bool
}

// Limits are for running steps.
func (r *Rules) Limits(waiting Waiting) steps.Limits {
	limits := steps.Limits{Timeout: r.Timeout, MaxValueBytes: r.MaxValueBytes}
	if waiting == CanWait {
		limits.Patience = patience
	}
	return limits
}

// Small bounds a value that is not large.
func (r *Rules) Small() store.Bound {
	return store.Bound{Bytes: r.LargeValueBytes, PerElement: values.ElementWeight}
}

// ScratchName returns a name that no key has, in the slot of another.
func (r *Rules) ScratchName(beside string) string {
	if r.Sharded {
		return slot.Tag(beside) + "kvolve-" + rand.Text()
	}
	return "kvolve-" + rand.Text()
}

func (r *Rules) sameSlot(a, b string) bool { return !r.Sharded || slot.Same(a, b) }

// Store is one database, with what the module has noted of its keys.
type Store interface {
	store.Reader
	// Failure returns nil unless the key is known to fail.
	Failure(name string) *Failure
	IsDraft(name string) bool
	// Runs returns nil unless the key that has this tag is a queue.
	Runs(name string, tag int) []snapshot.Run
	Task(*Key) Task
}

// Task is how far the background work on a key has come.
type Task struct {
	Exists bool
	// Whole means that it needs all of the value to stay as it is.
	Whole bool
	// Outcome is nil until it has finished.
	Outcome *Outcome
}

// Planner answers questions about one database.
type Planner struct {
	*Rules
	store   Store
	waiting Waiting
}

// New returns a planner.
func New(rules *Rules, store Store, waiting Waiting) Planner { return Planner{rules, store, waiting} }

// Findings are what a question has brought to light beside its answer.
type Findings struct {
	// Awaited is not nil if the answer is void. The question can be asked again when this key's task has finished.
	Awaited *Key
	// Slow is the interrupted work on that key, if it is small.
	Slow *Work
	// Finished are the keys whose tasks' outcomes were used, and may be needed again.
	Finished []*Key
	// Failed should be remembered, so that a step which times out is not run again.
	Failed []Failed
}

// Failed is a key that cannot be migrated.
type Failed struct {
	*Key
	Failure *Failure
}

// inquiry is one question on its way to an answer.
type inquiry struct {
	Planner
	Findings
}

func (q *inquiry) note(key *Key, failure *Failure) {
	if failure != nil && q.Awaited == nil {
		q.Failed = append(q.Failed, Failed{key, failure})
	}
}

// Stored looks at the key that is stored under a name. stale is nil if that is current or missing.
func (p Planner) Stored(name string) (stale *Key, exists bool) {
	info := p.store.Info(name)
	if !info.Exists {
		return nil, false
	}
	// A task may keep the name for longer than the server does.
	name = strings.Clone(name)
	path, runs := p.Catalog.Path(name, info.Tag), p.store.Runs(name, info.Tag)
	if !path.Stale && runs == nil || p.store.IsDraft(name) {
		return nil, true
	}
	stale = &Key{Name: name, Info: info, Path: path, rules: p.Rules}
	for _, run := range runs {
		stale.Runs = append(stale.Runs, Run{run.Length, p.Catalog.Path(run.Name, run.Epoch)})
	}
	return stale, true
}

// PathOf is for a name that is known to be stored. It does not look the key up.
func (p Planner) PathOf(name string) catalog.Path {
	tag := p.store.Tag(name)
	path := p.Catalog.Path(name, tag)
	path.Stale = path.Stale || p.store.Runs(name, tag) != nil
	return path
}

// Holder returns the stale key that a command on a name is about, or nil.
func (p Planner) Holder(name string) (*Key, Findings) {
	q := inquiry{Planner: p}
	key := q.holder(name)
	return key, q.Findings
}

func (q *inquiry) holder(name string) *Key {
	key, exists := q.Stored(name)
	if !exists {
		return q.heir(name, nil)
	}
	return key
}

// Heir returns the key under an older name that has the best claim to a name, or nil.
func (p Planner) Heir(name string) (*Key, Findings) {
	q := inquiry{Planner: p}
	key := q.heir(name, nil)
	return key, q.Findings
}

// heir runs steps only if there are several claimants. known, if not nil, is one of them.
func (q *inquiry) heir(name string, known *Key) *Key {
	claimants := make([]*Key, 0, 2)
	if known != nil {
		claimants = append(claimants, known)
	}
	for _, old := range q.Catalog.OlderNames(name) {
		if known != nil && old == known.Name || !q.sameSlot(old, name) {
			continue
		}
		if key, _ := q.Stored(old); key != nil && key.Path.Final == name {
			claimants = append(claimants, key)
		}
	}
	slices.SortFunc(claimants, func(a, b *Key) int { return cmp.Or(a.Path.Compare(b.Path), cmp.Compare(a.Name, b.Name)) })
	for i, key := range claimants {
		if i == len(claimants)-1 || !q.vanishes(key) {
			return key
		}
	}
	return nil
}

func (q *inquiry) vanishes(key *Key) bool {
	if !key.Any(mayDelete) {
		return false
	}
	outcome := q.evaluate(key)
	q.note(key, outcome.Failure)
	return outcome.Dropped
}
