// Package large migrates, in the background, the keys that are too large or too slow for one command.
package large

import (
	"cmp"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/content"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// phase is what a task does next. Reading and writing take the server's thread, and transforming does not:
//
//	by piece   queued, reading, transforming, writing, reading, transforming, writing ... finished
//	whole      queued, reading, reading ... transforming, writing, writing ... finished
type phase int

const (
	queued phase = iota
	reading
	transforming
	writing
	// finished means that the outcome is known. It is kept until the key has been migrated.
	finished
	ended
)

// task works out one key's new value, in steps that are each too short to notice.
//
// Nothing can change a stale key's value, apart from a queue's ends. So the task
// stays valid for as long as its key is there, with the tag that it had.
type task struct {
	at    store.Location
	tag   int
	hops  []catalog.Hop
	phase phase
	// local means that the server may not write, so the outcome is only for views.
	local bool
	// whole means that the steps get all of the value at once, and inMemory that their result needs no draft.
	whole, inMemory bool

	source source
	parts  []store.Content
	// transformed gets the result of the steps.
	transformed chan plan.Outcome
	cancelled   atomic.Bool
	unwritten   unwritten
	draft       draft
	outcome     plan.Outcome

	demand
}

// unwritten is what has yet to be added to the draft.
type unwritten struct {
	value       values.Value
	fieldExpiry map[string]int64
	atHead      bool
	// current means that it has gone through no step, and so counts towards no limit.
	current bool
}

type draft struct {
	name string
	kind values.Kind
	// length counts what it holds, and bytes all that the steps have put there.
	length int
	bytes  int64
}

// demand is who wants a task, and what holds it up.
type demand struct {
	clients  int
	wantedAt time.Time
	// keeps are finished tasks whose outcomes are needed together with this one's.
	keeps []*task
	// needs is the memory that the draft is expected to take.
	needs     int
	lacksRoom bool
	// misrouted means that it ended because the key's slot is not served.
	misrouted bool
}

// site is what a task works on.
type site struct {
	db     cgo.DB
	key    *plan.Key
	rules  *plan.Rules
	drafts Drafts
}

func (t *task) over() bool { return t.phase >= finished }

// describes reports whether the key is still the one that the task began on, and its draft has not been evicted.
func (t *task) describes(db cgo.DB, key *plan.Key) bool {
	return key != nil && key.Info.Tag == t.tag && (t.draft.length == 0 || db.Has(t.draft.name))
}

func (t *task) keep(others ...*task) {
	for _, other := range others {
		if other != nil && !slices.Contains(t.keeps, other) {
			t.keeps = append(t.keeps, other)
		}
	}
}

// doWithoutDraft is for a task that is queued, or whole.
func (t *task) doWithoutDraft() {
	t.whole, t.inMemory, t.lacksRoom, t.draft = true, true, false, draft{}
	if t.phase == writing {
		t.phase, t.unwritten = finished, unwritten{}
	}
}

// step reports whether it did anything. The task may have to be started again afterwards.
func (t *task) step(s site) (worked, spoiled bool) {
	switch t.phase {
	case queued:
		key := s.key
		t.whole = t.whole || key.Info.Kind == values.KindString || key.Any(plan.NeedsWhole) || key.Runs != nil && key.Any(plan.SetsExpiry)
		t.phase = reading
	case reading:
		return true, t.read(s)
	case transforming:
		select {
		case outcome := <-t.transformed:
			t.collect(s, outcome)
		default:
			return false, false
		}
	case writing:
		t.write(s)
	}
	return true, false
}

func (t *task) fail(failure *plan.Failure) {
	t.phase, t.outcome = finished, plan.Outcome{Failure: failure}
}

func (t *task) read(s site) (spoiled bool) {
	if trim := t.source.nextTrim(t.draft.name); trim != nil {
		t.trim(s, *trim)
		return false
	}
	switch p, failure := t.source.next(s.db, s.key, s.rules); {
	case failure != nil:
		t.fail(failure)
	case p == nil && t.source.repeatedSome():
		return true
	case p == nil && t.whole:
		t.transformWhole(s)
	case p == nil:
		t.finish(s)
	case !p.Exists:
	case t.whole:
		t.parts = append(t.parts, p.Content)
	case len(p.path.Hops) == 0:
		t.phase, t.unwritten = writing, unwritten{value: p.Value, atHead: p.atHead, current: true}
	default:
		t.transformPiece(s, p)
	}
	return false
}

func (t *task) trim(s site, trim record.Piece) {
	if t.draft.length -= trim.PoppedAtHead + trim.PoppedAtTail; t.draft.length == 0 {
		s.drafts.Discard(s.db, t.draft.name)
		t.draft.name = ""
		return
	}
	// Popping runs no command that could be refused.
	_ = s.drafts.change(s.db, trim, t.local)
}

// transform runs work on another thread.
func (t *task) transform(s site, work func(steps.Limits) plan.Outcome) {
	limits, transformed := s.rules.Limits(plan.CannotWait), make(chan plan.Outcome, 1)
	limits.Cancelled = &t.cancelled
	t.phase, t.transformed = transforming, transformed
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				transformed <- plan.Outcome{Failure: s.key.Refused(fmt.Errorf("internal error, please report it: %v", cause))}
			}
			cgo.Nudge()
		}()
		transformed <- work(limits)
	}()
}

func (t *task) transformPiece(s site, p *piece) {
	work := s.key.Part(p.path, p.Content, p.first)
	t.transform(s, func(limits steps.Limits) plan.Outcome {
		outcome := work.Finish(limits)
		if outcome.Failure == nil && !outcome.Dropped && outcome.Value == nil {
			// The draft needs the pieces that stay as they are too.
			outcome.Value, outcome.FieldExpiry = p.Value, p.FieldExpiry
		}
		return outcome
	})
}

func (t *task) transformWhole(s site) {
	work, kind, parts := s.key.Whole(), s.key.Info.Kind, t.parts
	huge := t.source.readBytes > hugeWeight || kind != values.KindString && t.source.total*values.ElementWeight > hugeWeight
	t.parts = nil
	t.transform(s, func(limits steps.Limits) plan.Outcome {
		if huge {
			defer paceCollector()()
		}
		work.Take(content.Join(kind, parts))
		parts = nil
		return work.Finish(limits)
	})
}

func (t *task) collect(s site, outcome plan.Outcome) {
	if t.whole || outcome.Failure != nil {
		t.outcome = outcome
	} else {
		// A piece that is dropped never reaches a ttl step.
		t.outcome.NewExpiry = cmp.Or(outcome.NewExpiry, t.outcome.NewExpiry)
	}
	switch value := outcome.Value; {
	case outcome.Failure != nil, t.whole && (value == nil || t.inMemory || isSmall(value, s.rules)):
		t.phase = finished
	case value == nil:
		t.phase = reading
	default:
		t.phase, t.unwritten = writing, unwritten{value: value, fieldExpiry: outcome.FieldExpiry}
	}
}

func isSmall(value values.Value, rules *plan.Rules) bool {
	return values.Len(value) <= pieceWeight && values.Weight(value) <= rules.LargeValueBytes
}

func (t *task) write(s site) {
	u, kind := &t.unwritten, t.unwritten.value.Kind()
	if t.draft.name == "" {
		t.draft.name, t.draft.kind = s.rules.ScratchName(s.key.Name)+neverEmpty, kind
	}
	next := record.Piece{Draft: t.draft.name, AtHead: u.atHead, FieldExpiry: u.fieldExpiry}
	next.Value, u.value = values.Cut(u.value, writtenAtOnce(s.rules, kind))
	// The primary would delete an expired field as it wrote it, and no replica would hear.
	if next.Value = store.LiveFields(next.Value, u.fieldExpiry, time.Now().UnixMilli()); next.Value != nil {
		if err := s.drafts.change(s.db, next, t.local); err != nil {
			t.draft.length = 0
			t.fail(s.key.Refused(err))
			return
		}
		if t.draft.length += values.Len(next.Value); !u.current {
			t.draft.bytes += next.Value.Size()
		}
	}
	switch {
	case t.draft.bytes > s.rules.MaxValueBytes:
		t.fail(s.key.Fail(s.rules.TooLarge()))
	case u.value == nil && t.whole:
		t.finish(s)
	case u.value == nil:
		t.phase = reading
	}
}

// finish is for a task whose draft has all of the new value.
func (t *task) finish(s site) {
	switch d := t.draft; {
	case d.length == 0:
		t.phase, t.outcome = finished, plan.Outcome{Dropped: true, NewExpiry: t.outcome.NewExpiry}
	case d.kind == values.KindZSet && s.db.Length(d.name) < d.length:
		t.fail(s.key.Fail(values.ErrMembersMerge.Error()))
	default:
		t.phase, t.outcome = finished, plan.Outcome{Draft: d.name, Kind: d.kind, NewExpiry: t.outcome.NewExpiry}
	}
}

func (t *task) progress() (phase string, done, total int) {
	total = t.source.total
	switch {
	case t.phase == queued:
		return "queued", 0, total
	case !t.whole:
		return "transforming", min(t.source.done(), total), total
	case t.phase == writing:
		return "writing", t.draft.length, t.draft.length + values.Len(t.unwritten.value)
	case t.phase == transforming:
		return "transforming", 0, total
	}
	return "reading", min(t.source.done(), total), total
}
