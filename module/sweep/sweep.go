// Package sweep migrates the keys that no client touches.
//
// It walks each dirty database once, in short slices on the main thread. One
// walk is enough: a key is never stale when it is created, so every stale key
// is there from the walk's start. Nothing of a walk is stored. After a restart
// or a failover it starts again, and passes quickly over the tagged keys.
package sweep

import (
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
)

const (
	// A slice lasts from shortSlice to longSlice, as kvolve.sweep-percent goes up.
	shortSlice, longSlice = 300 * time.Microsecond, time.Millisecond
	// maxCredit makes up for a timer that counts whole milliseconds.
	maxCredit = 2 * time.Millisecond
	// IdleTime is how soon the sweep looks again when it has nothing to do.
	IdleTime = 100 * time.Millisecond
)

// Sweep is the background migration.
type Sweep struct {
	engine *engine.Engine
	walks  map[int]*walk
	// notBefore is when the time that the sweep has used is paid for.
	notBefore  time.Time
	tasksFirst bool
}

// New returns a sweep that has not started.
func New(e *engine.Engine) *Sweep { return &Sweep{engine: e, walks: map[int]*walk{}} }

// Restart forgets what has been walked, because more keys may be stale now.
func (s *Sweep) Restart() {
	for _, w := range s.walks {
		w.cursor.Close()
	}
	clear(s.walks)
}

// Distrust has the rounds that are under way repeated, since keys may be hidden from them.
func (s *Sweep) Distrust() {
	for _, w := range s.walks {
		w.skipped = true
	}
}

// Hurry forgets the time that was used under an earlier kvolve.sweep-percent.
func (s *Sweep) Hurry() { s.notBefore = time.Time{} }

// SwapDatabases follows SWAPDB.
func (s *Sweep) SwapDatabases(first, second int) {
	a, b := s.walkOf(cgo.Detached.DB(second)), s.walkOf(cgo.Detached.DB(first))
	s.walks[first], s.walks[second] = a, b
}

func (s *Sweep) walkOf(db cgo.DB) *walk {
	if s.walks[db.ID] == nil {
		s.walks[db.ID] = &walk{cursor: cgo.NewCursor(), awaited: map[string]*large.Wait{}, bystanders: bystanders{}}
	}
	return s.walks[db.ID]
}

func (s *Sweep) percent() time.Duration { return time.Duration(s.engine.Settings().SweepPercent) }

// Tick works for one slice if one is due, and returns how soon to call it again.
func (s *Sweep) Tick() time.Duration {
	start := time.Now()
	if start.Before(s.notBefore) {
		return min(s.notBefore.Sub(start), IdleTime)
	}
	if s.idle() {
		return IdleTime
	}
	var busy bool
	cgo.Work("sweep", "slice", func(ctx cgo.Context) {
		busy = s.slice(ctx, start.Add(shortSlice+(longSlice-shortSlice)*s.percent()/100))
	})
	if !busy {
		return IdleTime
	}
	if oldest := start.Add(-maxCredit); s.notBefore.Before(oldest) {
		s.notBefore = oldest
	}
	s.notBefore = s.notBefore.Add(time.Since(start) * 100 / s.percent())
	return min(max(time.Until(s.notBefore), 0), IdleTime)
}

// idle reports whether a slice could do nothing at all.
func (s *Sweep) idle() bool {
	if !cgo.Detached.Flags().Any(cgo.Primary) {
		return true
	}
	dirty := cgo.DirtyDatabases()
	return s.percent() == 0 && len(dirty) > 0 && !slices.ContainsFunc(dirty, func(id int) bool {
		db := cgo.Detached.DB(id)
		return db.Empty() || s.walkOf(db).complete
	})
}

// Waiting says why the sweep cannot go on, or "".
func (s *Sweep) Waiting(ctx cgo.Context) string {
	if reason := obstacle.ToMigrating(ctx, obstacle.ForSweep); reason != "" || s.percent() > 0 {
		return reason
	}
	return "kvolve.sweep-percent is 0"
}

// slice reports whether it did any work.
func (s *Sweep) slice(ctx cgo.Context, until time.Time) (busy bool) {
	waiting := s.Waiting(ctx) != ""
	if waiting && obstacle.ToWriting(ctx) != "" {
		return false
	}
	// The tasks and the walks take turns at going first.
	if s.tasksFirst = !s.tasksFirst; s.tasksFirst && !waiting && s.engine.Scheduler.Advance(ctx, until) {
		return true
	}
	allWalked := true
	for _, id := range cgo.DirtyDatabases() {
		db := ctx.DB(id)
		w := s.walkOf(db)
		if !waiting && !busy && w.due(s.engine) {
			s.engine.Use(db, plan.CanWait, func(k *engine.Keyspace) { w.advance(k, until) })
			busy = true
		}
		if db.Empty() || w.complete && !db.HasFailures() && !w.bystanders.matter(s.engine.Catalog()) {
			s.engine.PublishClean(db)
		} else if !w.complete {
			allWalked = false
		}
	}
	if allWalked {
		s.Settle(ctx)
	}
	return busy || !waiting && s.engine.Scheduler.Advance(ctx, until)
}

// Settle is Engine.Settle, with what the walks have seen.
func (s *Sweep) Settle(ctx cgo.Context) {
	s.engine.Settle(ctx, func(epoch *catalog.Epoch) (mixed bool) {
		s.engine.UseDirty(ctx, plan.CanWait, func(k *engine.Keyspace) { mixed = mixed || s.walkOf(k.DB()).bystanders.remain(k, epoch) })
		return mixed
	})
}

// Progress is how far the sweep has come, in keys of any prefix.
type Progress struct {
	Scanned, Total uint64
	// Complete means that only failed keys are left.
	Complete bool
}

// Progress adds up the databases that were dirty when the sweep started.
func (s *Sweep) Progress(ctx cgo.Context) Progress {
	progress := Progress{Complete: true}
	dirty := map[int]bool{}
	for _, id := range cgo.DirtyDatabases() {
		dirty[id] = true
		s.walkOf(ctx.DB(id))
	}
	for id, w := range s.walks {
		progress.Scanned += w.scanned
		if progress.Total += w.scanned; dirty[id] && !w.complete {
			progress.Complete = false
			progress.Total += max(ctx.DB(id).Size(), w.scanned+1) - w.scanned
		}
	}
	return progress
}
