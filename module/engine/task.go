package engine

import (
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/record"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// A task migrates one key's value in steps that are each too short to notice.
// Reading and writing take the server's thread, and transforming does not:
//
//	by piece   read, transform, write, read, transform, write ...   where each element stands alone
//	whole      read, read ... transform ... write, write
//
// Nothing can change a stale key's value, apart from a queue's ends. So the task
// stays valid for as long as its key is there, with the tag that it had.

const (
	// A piece takes the server well under a millisecond. A string's is only copied.
	pieceWeight, stringPieceBytes = 32 << 10, 256 << 10
	// Just after a hash table has grown, each element that is added meets two untouched pages.
	tablePieceWeight = 8 << 10
)

type task struct {
	at    location
	tag   int
	rules []catalog.Hop
	// local means that the server may not write, so the result is only for views.
	local bool
	// undrafted means that the result stays in Go's memory, and is written in one go.
	undrafted, whole bool
	begun, ended     bool
	clients          int
	wantedAt         time.Time
	// needs is the memory that the draft is expected to take.
	needs     int
	lacksRoom bool
	// misrouted means that it ended because the key's slot is not served.
	misrouted bool

	source
	// inHand is what is being transformed, or written. Until running is closed, it is the goroutine's.
	inHand    *staleKey
	running   chan struct{}
	cancelled atomic.Bool
	unwritten values.Value
	atHead    bool

	draft string
	// drafted counts what the draft holds, and draftedBytes all that was put there.
	drafted      int
	draftedBytes int64
	// newExpiry is what a ttl step has set, or 0. A piece that is dropped never reaches that step.
	newExpiry int64
	// keeps are finished tasks whose results are needed together with this one's.
	keeps []*task
	// result is the key as evaluate would leave it.
	result *staleKey
}

// describes reports whether the key is still the one that the task began on, and its draft has not been evicted.
func (t *task) describes(k *Keyspace, key *staleKey) bool {
	return key != nil && key.info.Tag == t.tag && (t.drafted == 0 || k.Stores(t.draft))
}

func (t *task) close() {
	t.ended = true
	t.cancelled.Store(true)
	t.source.close()
}

func (t *task) keep(finished ...*task) {
	for _, other := range finished {
		if !slices.Contains(t.keeps, other) {
			t.keeps = append(t.keeps, other)
		}
	}
}

func (t *task) withoutDraft() {
	t.undrafted, t.whole, t.lacksRoom = true, true, false
	t.draft, t.drafted, t.unwritten = "", 0, nil
}

// step reports whether it did anything.
func (t *task) step(k *Keyspace, key *staleKey) (worked bool) {
	switch {
	case !t.begun:
		t.begun = true
		t.whole = t.whole || key.kind() == values.KindString || k.anyHop(key, needsWhole) || key.runs != nil && k.anyHop(key, setsExpiry)
	case t.running != nil:
		select {
		case <-t.running:
			t.running = nil
			t.collect(k)
		default:
			return false
		}
	case t.unwritten != nil:
		t.write(k, key)
	case t.whole && t.inHand != nil:
		t.finish(k, key)
	default:
		t.readOn(k, key)
	}
	return true
}

func (t *task) readOn(k *Keyspace, key *staleKey) {
	if piece := t.nextTrim(t.draft); piece != nil {
		t.drafted -= piece.PoppedAtHead + piece.PoppedAtTail
		// Popping runs no command that could be refused.
		_ = k.changeDraft(*piece, t.local)
		return
	}
	piece, atHead := t.next(k, key, t.whole)
	switch {
	case piece == nil && t.repeatedSome():
		k.engine.end(t)
	case piece == nil && t.whole:
		t.transformWhole(k, key)
	case piece == nil:
		t.finish(k, key)
	case piece.failure != nil:
		t.result = piece
	case piece.before == nil:
	case t.whole:
		t.parts = append(t.parts, piece)
	case len(piece.job.Stages) == 0:
		t.inHand, t.unwritten, t.atHead = piece, piece.before, atHead
	default:
		t.atHead = atHead
		t.transform(k, piece, func(limits steps.Limits) {
			piece.job.Finish(limits)
			piece.conclude()
		})
	}
}

// transform runs work on another thread. It may use nothing but piece.
func (t *task) transform(k *Keyspace, piece *staleKey, work func(steps.Limits)) {
	limits, running := k.engine.Limits(), make(chan struct{})
	limits.Cancelled = &t.cancelled
	t.inHand, t.running = piece, running
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				piece.failure = &Failure{Update: overflow.Update, Cause: fmt.Sprintf("internal error, please report it: %v", cause), awaited: overflow.awaited}
			}
			close(running)
			cgo.Nudge()
		}()
		work(limits)
	}()
}

func (t *task) transformWhole(k *Keyspace, key *staleKey) {
	whole, parts := key.detached(), t.parts
	catchUps := k.planWhole(key, whole)
	huge := t.readBytes > hugeWeight || key.kind() != values.KindString && t.total*values.ElementWeight > hugeWeight
	t.parts = nil
	t.transform(k, whole, func(limits steps.Limits) {
		if huge {
			defer paceCollector()()
		}
		whole.fieldExpiry = map[string]int64{}
		for _, part := range parts {
			maps.Copy(whole.fieldExpiry, part.fieldExpiry)
		}
		whole.before, parts = join(whole.kind(), parts), nil
		if whole.job.Value, whole.job.Dropped = whole.before, values.IsEmptyContainer(whole.before); whole.failure == nil {
			catchUp(whole, catchUps, limits)
		}
		finishWhole(whole, limits)
	})
}

// finishWhole leaves no Value if that is as it was.
func finishWhole(whole *staleKey, limits steps.Limits) {
	if whole.failure == nil && !whole.job.Dropped {
		whole.job.Finish(limits)
		whole.conclude()
	}
	if whole.failure != nil || whole.job.Dropped || values.Equal(whole.before, whole.job.Value) {
		whole.job.Value = nil
	}
	whole.before = nil
}

// leaveToTask is for a small key whose steps have been interrupted.
func (k *Keyspace) leaveToTask(key *staleKey) {
	t := k.taskFor(key)
	if t.withoutDraft(); key.job.StillRuns() {
		whole := key.detached()
		whole.job, whole.before, whole.fieldExpiry, t.begun = key.job, key.before, key.fieldExpiry, true
		t.transform(k, whole, func(limits steps.Limits) { finishWhole(whole, limits) })
	}
	key.job.Interrupted = false
	k.await(key)
}

func (t *task) collect(k *Keyspace) {
	done := t.inHand
	if done.job.ExpireAt != done.info.ExpireAt {
		t.newExpiry = done.job.ExpireAt
	}
	switch {
	case done.failure != nil:
		t.result = done
	case done.job.Dropped || done.job.Value == nil || t.undrafted:
	case t.whole && values.Len(done.job.Value) <= pieceWeight && values.Weight(done.job.Value) <= k.engine.smallBound().Bytes:
	default:
		t.unwritten = done.job.Value
	}
}

func (t *task) write(k *Keyspace, key *staleKey) {
	if t.draft == "" {
		t.draft = k.engine.scratchName(key.name)
	}
	piece := record.Piece{Draft: t.draft, AtHead: t.atHead, FieldExpiry: t.inHand.fieldExpiry}
	piece.Value, t.unwritten = values.Cut(t.unwritten, k.engine.writtenAtOnce(t.unwritten.Kind()))
	t.drafted += values.Len(piece.Value)
	failed := key.detached()
	if len(t.inHand.job.Stages) > 0 {
		t.draftedBytes += piece.Value.Size()
	}
	if err := k.changeDraft(piece, t.local); err != nil {
		failed.fail(err)
		t.drafted, t.result = 0, failed
	} else if t.draftedBytes > k.engine.settings.MaxValueBytes {
		k.failTooLarge(failed)
		t.result = failed
	}
}

func (t *task) finish(k *Keyspace, key *staleKey) {
	result := key.detached()
	switch {
	case t.whole:
		result.job, result.fieldExpiry = t.inHand.job, t.inHand.fieldExpiry
	case t.drafted == 0:
		result.job.Dropped = true
	case key.kind() == values.KindZSet && k.db.Length(t.draft) < t.drafted:
		result.failure = k.failureOfReader(key, "two members would merge into one")
	}
	if t.drafted > 0 {
		result.draft, result.job.Value, result.fieldExpiry = t.draft, nil, nil
	}
	t.result, t.inHand = result, nil
}

// followEnd keeps a task valid through a change at one end of its list.
func (e *Engine) followEnd(t *task, change record.EndChange) {
	if t.whole {
		e.end(t)
		return
	}
	if t.followEnd(change); t.result != nil && t.result.failure == nil {
		t.result = nil
	}
}

func (t *task) progress() (phase string, done, total int) {
	switch {
	case !t.begun:
		return "queued", 0, t.total
	case !t.whole:
		return "transforming", min(t.done(), t.total), t.total
	case t.unwritten != nil:
		return "writing", t.drafted, t.drafted + values.Len(t.unwritten)
	case t.inHand != nil:
		return "transforming", 0, t.total
	}
	return "reading", min(t.done(), t.total), t.total
}
