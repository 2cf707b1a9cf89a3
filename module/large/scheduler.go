package large

import (
	"errors"
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
	"kvolve/transformers/steps"
)

const (
	// urgentSlice is how long the tasks that clients wait for run at a time, and maxUrgent how many of them at once.
	urgentSlice = time.Millisecond
	maxUrgent   = 4
	// reviewEvery is how often the tasks that stand still are looked at.
	reviewEvery = 100 * time.Millisecond
	// keptUnwanted is how long a task that will not go on by itself is kept after its key was last asked for.
	keptUnwanted = 10 * time.Second
)

// forDrafts lets a server that evicts do so for a draft, as long as that is a small part of its memory.
var forDrafts = obstacle.Headroom{WithEviction: obstacle.ForCommands.WithEviction, WithoutEviction: obstacle.ForSweep.WithoutEviction}

// Keys is what the scheduler needs of the stale keys.
type Keys interface {
	// Stale returns nil for a key that is current or missing.
	Stale(db cgo.DB, name string) *plan.Key
	// Migrate takes a key to the current epoch. The error is a *Wait for another key.
	Migrate(db cgo.DB, key *plan.Key) (*plan.Failure, error)
}

// Scheduler gives the tasks their turns.
type Scheduler struct {
	tasks      *Tasks
	keys       Keys
	reviewedAt time.Time
	// processors are those that were added, so that the server's thread always finds one free.
	processors int
}

// NewScheduler returns one for the tasks.
func NewScheduler(tasks *Tasks, keys Keys) *Scheduler { return &Scheduler{tasks: tasks, keys: keys} }

// Busy reports whether Tend has work left.
func (s *Scheduler) Busy() bool { return len(s.tasks.all)+len(s.tasks.drafts)+s.processors > 0 }

// Tend must be called from the timer. It works on the keys that clients wait for, and reports whether it could go on at once.
func (s *Scheduler) Tend(sweeping bool) (again bool) {
	s.balanceProcessors()
	urgent := slices.DeleteFunc(slices.Clone(s.tasks.all), func(t *task) bool { return t.clients == 0 || t.over() })
	urgent = urgent[:min(len(urgent), maxUrgent)]
	reviewDue := s.tasks.someEnded || time.Since(s.reviewedAt) >= reviewEvery
	if len(urgent) == 0 && !reviewDue || !s.Busy() {
		return false
	}
	cgo.Work("large", "keys", func(ctx cgo.Context) {
		for _, t := range urgent {
			if !t.local && obstacle.ToWriting(ctx) != "" {
				// A reader will ask for a local one.
				s.tasks.end(t)
			}
			again = s.advance(ctx.DB(t.at.DB), t, time.Now().Add(urgentSlice/time.Duration(len(urgent)))) || again
		}
		if reviewDue {
			s.review(ctx, sweeping)
		}
	})
	return again
}

// Advance is for the sweep. It works on the first task that can go on, and reports whether that did.
func (s *Scheduler) Advance(ctx cgo.Context, until time.Time) (worked bool) {
	for _, t := range s.tasks.all {
		if !t.over() && !t.local && !t.lacksRoom {
			return s.advance(ctx.DB(t.at.DB), t, until)
		}
	}
	return false
}

func (s *Scheduler) advance(db cgo.DB, t *task, until time.Time) (worked bool) {
	key := s.keys.Stale(db, t.at.Name)
	if t.phase == ended || !t.describes(db, key) {
		s.tasks.end(t)
		return true
	}
	// A queue may have no stale element left.
	needed := key.Any(plan.Touches)
	for more := needed; more; more = !t.over() && time.Now().Before(until) {
		if !s.makeRoom(db, t, key) || !s.tasks.step(t, s.tasks.site(db, key)) {
			return worked
		}
		worked = true
	}
	if t.phase == finished || !needed {
		s.complete(db, t, key)
	}
	return true
}

// complete switches the key at once, since a queue's next command would outdate the draft.
func (s *Scheduler) complete(db cgo.DB, t *task, key *plan.Key) {
	var failure *plan.Failure
	if !t.local && obstacle.ToMigrating(db.Context(), obstacle.ForCommands) == "" {
		var err error
		failure, err = s.keys.Migrate(db, key)
		if wait, waits := errors.AsType[*Wait](err); waits {
			wait.task.keep(t)
		}
	}
	t.misrouted = failure == plan.Misrouted
	// The outcome stays for a view, for the other keys of a chain, and for a name that is taken.
	if t.phase != finished || failure != nil && !failure.Clash {
		s.tasks.end(t)
	}
}

func (s *Scheduler) review(ctx cgo.Context, sweeping bool) {
	primary, writable := ctx.Flags().Any(cgo.Primary), obstacle.ToWriting(ctx) == ""
	for _, t := range s.tasks.all {
		for _, kept := range t.keeps {
			if !t.over() {
				kept.wantedAt = time.Now()
			}
		}
	}
	for _, t := range slices.Clone(s.tasks.all) {
		db := ctx.DB(t.at.DB)
		key := s.keys.Stale(db, t.at.Name)
		standsStill := t.local || t.over() || t.phase == queued && !sweeping
		unwanted := standsStill && t.clients == 0 && time.Since(t.wantedAt) > keptUnwanted
		if unwanted || !t.describes(db, key) || t.local && writable || !t.local && !primary {
			s.tasks.end(t)
		}
		if !t.over() && (t.lacksRoom || t.phase != queued) {
			s.makeRoom(db, t, key)
		}
	}
	s.tasks.DiscardOrphans(ctx, writable)
	s.reviewedAt, s.tasks.someEnded = time.Now(), false
}

func hasRoom(db cgo.DB, t *task) bool {
	if cgo.MemoryRatio() == 0 {
		return true
	}
	if t.needs == 0 {
		t.needs = cgo.Number(db.Run(cgo.Local, "memory", "usage", t.at.Name))
	}
	return !forDrafts.ExceededWith(db.Context().Flags(), float64(t.needs)/cgo.MaxMemory())
}

// makeRoom reports whether the task can go on. A key that a client needs is rewritten without a draft, if there is no room for one.
// A replica has room for what its primary has.
func (s *Scheduler) makeRoom(db cgo.DB, t *task, key *plan.Key) bool {
	switch flags, begun := db.Context().Flags(), t.phase != queued; {
	case t.inMemory, !flags.Any(cgo.Primary):
	case begun && forDrafts.Exceeded(flags):
		// The draft makes way for the clients' data, and the next one waits for more room.
		s.tasks.end(t)
		s.tasks.start(db, key).needs = 2 * t.needs
		return false
	case begun || hasRoom(db, t):
	case t.clients > 0:
		t.doWithoutDraft()
	default:
		t.lacksRoom = true
		return false
	}
	t.lacksRoom = false
	return true
}

func (s *Scheduler) balanceProcessors() {
	running := 0
	for _, t := range s.tasks.all {
		if t.phase == transforming {
			running++
		}
	}
	// Each change stops every goroutine for a moment. There is always room for one task.
	if wanted := max(running-1, 0); wanted > s.processors || len(s.tasks.all) == 0 && s.processors > 0 {
		steps.AddProcessors(wanted - s.processors)
		s.processors = wanted
	}
}
