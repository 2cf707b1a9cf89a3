package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/snapshot"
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

// background is the work on large keys.
type background struct {
	// tasks are in the order of their arrival.
	tasks  []*task
	taskAt map[location]*task
	drafts map[location]snapshot.Draft
	queues map[location]snapshot.Queue
	// wait is set inside Patiently.
	wait       *Wait
	reviewedAt time.Time
	// processors are those that were added, so that the server's thread always finds one free.
	processors int
}

func newBackground() background {
	return background{taskAt: map[location]*task{}, drafts: map[location]snapshot.Draft{}, queues: map[location]snapshot.Queue{}}
}

// taskFor finds or adds a key's task. Where the server may not write, that is one whose draft is local.
func (k *Keyspace) taskFor(key *staleKey) *task {
	e, local := k.engine, Unwritable(k.db.Context()) != ""
	t := e.taskAt[k.at(key.name)]
	if t != nil && (t.local != local || !t.describes(k, key)) {
		e.end(t)
		t = nil
	}
	if t == nil {
		t = &task{at: k.at(strings.Clone(key.name)), tag: key.info.Tag, local: local, rules: key.path.Hops, source: source{total: k.db.Length(key.name)}}
		e.tasks, e.taskAt[t.at] = append(e.tasks, t), t
		cgo.Nudge()
	}
	t.wantedAt = time.Now()
	return t
}

// end leaves the task's draft to discardOrphans.
func (e *Engine) end(t *task) {
	if t == nil || t.ended {
		return
	}
	t.close()
	delete(e.taskAt, t.at)
	e.tasks = slices.DeleteFunc(e.tasks, func(other *task) bool { return other == t })
	if e.reviewedAt = (time.Time{}); t.clients > 0 || t.draft != "" {
		cgo.Nudge()
	}
}

func (e *Engine) endTasks() {
	for _, t := range slices.Clone(e.tasks) {
		e.end(t)
	}
}

// Busy reports whether Tend has work left.
func (e *Engine) Busy() bool { return len(e.tasks)+len(e.drafts)+e.processors > 0 }

// Tend must be called from the timer. It works on the keys that clients wait for, and reports whether it could go on at once.
func (e *Engine) Tend() (again bool) {
	e.balanceProcessors()
	urgent := slices.DeleteFunc(slices.Clone(e.tasks), func(t *task) bool { return t.clients == 0 || t.result != nil })
	reviewDue := time.Since(e.reviewedAt) >= reviewEvery
	if len(urgent) == 0 && !reviewDue || !e.Busy() {
		return false
	}
	e.Work("large", "keys", func(ctx cgo.Context) {
		urgent = urgent[:min(len(urgent), maxUrgent)]
		for _, t := range urgent {
			if !t.local && Unwritable(ctx) != "" {
				// A reader will ask for a local one.
				e.end(t)
			}
			again = e.advance(ctx, t, time.Now().Add(urgentSlice/time.Duration(len(urgent)))) || again
		}
		if reviewDue {
			e.review(ctx)
		}
	})
	return again
}

// AdvanceTasks is for the sweep. It works on the first task that can go on, and reports whether that did.
func (e *Engine) AdvanceTasks(ctx cgo.Context, until time.Time) (worked bool) {
	first := slices.IndexFunc(e.tasks, func(t *task) bool { return t.result == nil && !t.local && !t.lacksRoom })
	return first >= 0 && e.advance(ctx, e.tasks[first], until)
}

func (e *Engine) advance(ctx cgo.Context, t *task, until time.Time) (worked bool) {
	e.Use(ctx.DB(t.at.DB), func(k *Keyspace) {
		key, _ := k.stored(t.at.Name)
		if t.ended || !t.describes(k, key) {
			e.end(t)
			worked = true
			return
		}
		// A queue may have no stale element left.
		for more := k.anyHop(key, touches); more; more = t.result == nil && !t.ended && time.Now().Before(until) {
			if !k.makeRoom(t) || !t.step(k, key) {
				return
			}
			worked = true
		}
		if t.result != nil || !k.anyHop(key, touches) {
			k.complete(t, key)
			worked = true
		}
	})
	return worked
}

// complete switches the key at once, since a queue's next command would outdate the draft.
func (k *Keyspace) complete(t *task, key *staleKey) {
	if !t.local && Obstacle(k.db.Context(), ForCommands) == "" {
		k.engine.Patiently(func() {
			k.engine.wait.finished = []*task{t}
			k.migrate(key)
		})
	}
	t.misrouted = key.failure == misrouted
	// The result stays for a view, for the other keys of a chain, and for a name that is taken.
	if t.result == nil || key.failure != nil && key.failure != unfinished && !key.failure.clash {
		k.engine.end(t)
	}
}

func (e *Engine) review(ctx cgo.Context) {
	primary, writable := ctx.Flags().Any(cgo.Primary), Unwritable(ctx) == ""
	for _, t := range e.tasks {
		for _, kept := range t.keeps {
			if t.result == nil {
				kept.wantedAt = time.Now()
			}
		}
	}
	for _, t := range slices.Clone(e.tasks) {
		e.Use(ctx.DB(t.at.DB), func(k *Keyspace) {
			key, _ := k.stored(t.at.Name)
			standsStill := t.local || t.result != nil || !t.begun && e.settings.SweepPercent == 0
			if !t.describes(k, key) || t.local && writable || !t.local && !primary || standsStill && t.clients == 0 && time.Since(t.wantedAt) > keptUnwanted {
				e.end(t)
			}
			if !t.ended && t.result == nil && (t.lacksRoom || t.begun) {
				k.makeRoom(t)
			}
		})
	}
	e.discardOrphans(ctx, writable)
	e.reviewedAt = time.Now()
}

// forDrafts lets a server that evicts do so for a draft, as long as that is a small part of its memory.
var forDrafts = Headroom{WithEviction: ForCommands.WithEviction, WithoutEviction: ForSweep.WithoutEviction}

func (k *Keyspace) hasRoom(t *task) bool {
	if cgo.MemoryRatio() == 0 {
		return true
	}
	if t.needs == 0 {
		t.needs = cgo.Number(k.db.Run(cgo.Local, "memory", "usage", t.at.Name))
	}
	return !forDrafts.exceededWith(k.db.Context().Flags(), float64(t.needs)/cgo.MaxMemory())
}

// makeRoom reports whether the task can go on. A key that a client needs is rewritten without a draft, if there is no room for one.
// A replica has room for what its primary has.
func (k *Keyspace) makeRoom(t *task) bool {
	switch {
	case t.undrafted, !k.db.Context().Flags().Any(cgo.Primary):
	case t.begun && forDrafts.Exceeded(k.db.Context().Flags()):
		// The draft makes way for the clients' data, and the next one waits for more room.
		k.engine.end(t)
		if key, _ := k.stored(t.at.Name); key != nil {
			k.taskFor(key).needs = 2 * t.needs
		}
		return false
	case t.begun || k.hasRoom(t):
	case t.clients > 0:
		t.withoutDraft()
	default:
		t.lacksRoom = true
		return false
	}
	t.lacksRoom = false
	return true
}

func (e *Engine) balanceProcessors() {
	running := 0
	for _, t := range e.tasks {
		if t.running != nil {
			running++
		}
	}
	// Each change stops every goroutine for a moment. There is always room for one task.
	if wanted := max(running-1, 0); wanted > e.processors || len(e.tasks) == 0 && e.processors > 0 {
		steps.AddProcessors(wanted - e.processors)
		e.processors = wanted
	}
}

// LargeKey is a task's progress.
type LargeKey struct {
	DB   int
	Name string
	// Rules are those that the key has yet to go through.
	Rules []catalog.Hop
	Phase string
	// Done and Total count elements, or a string's bytes.
	Done, Total, Clients int
	// Waiting says why the work is held up, or is "".
	Waiting string
}

// LargeKeys lists the keys that are being migrated in the background.
func (e *Engine) LargeKeys() (keys []LargeKey) {
	for _, t := range e.tasks {
		if t.result != nil {
			continue
		}
		key := LargeKey{DB: t.at.DB, Name: t.at.Name, Rules: t.rules, Clients: t.clients}
		if key.Phase, key.Done, key.Total = t.progress(); t.lacksRoom {
			key.Waiting = fmt.Sprintf("memory is short for a second copy of a large key, about %d MB; raise maxmemory or delete keys", 1+t.needs>>20)
		}
		keys = append(keys, key)
	}
	return keys
}
