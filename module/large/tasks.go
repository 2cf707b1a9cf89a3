package large

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/store"
	"kvolve/module/text"
)

// timeoutsInPlace bounds how long the server waits for a task, in kvolve.transform-timeout-ms.
const timeoutsInPlace = 12

// Tasks are the keys that are being migrated in the background.
type Tasks struct {
	rules  *plan.Rules
	drafts Drafts
	// all are in the order of their arrival.
	all []*task
	at  map[store.Location]*task
	// someEnded means that a draft may have lost its task.
	someEnded bool
}

// NewTasks returns none.
func NewTasks(rules *plan.Rules, drafts Drafts) *Tasks {
	return &Tasks{rules: rules, drafts: drafts, at: map[store.Location]*task{}}
}

// Wait is the error of a command that needs a key whose task has yet to finish. That command has changed nothing.
type Wait struct{ task *task }

func (w *Wait) Error() string {
	return fmt.Sprintf("key %s is still being migrated", text.Quote(w.task.at.Name))
}

// Over reports whether the command is worth trying again.
func (w *Wait) Over() bool { return w.task.over() }

// Misrouted reports whether the task has come to nothing, as another would until the cluster serves its key.
func (w *Wait) Misrouted() bool { return w.task.misrouted }

// AddClients changes the count of those that wait. Their tasks go first, at full speed.
func (w *Wait) AddClients(change int) {
	w.task.clients, w.task.wantedAt = w.task.clients+change, time.Now()
}

// serves is false if a task was made for another key, or before the server began or ceased to write.
func serves(t *task, db cgo.DB, key *plan.Key) bool {
	return t.local == (obstacle.ToWriting(db.Context()) != "") && t.describes(db, key)
}

// Of is plan.Store's Task.
func (ts *Tasks) Of(db cgo.DB, key *plan.Key) plan.Task {
	t := ts.at[db.At(key.Name)]
	if t == nil {
		return plan.Task{}
	}
	state := plan.Task{Exists: true, Whole: t.whole}
	if t.phase == finished && serves(t, db, key) {
		state.Outcome = &t.outcome
	}
	return state
}

// Want keeps the task of a key from being given up.
func (ts *Tasks) Want(at store.Location) {
	if t := ts.at[at]; t != nil {
		t.wantedAt = time.Now()
	}
}

// start finds or adds a key's task. Where the server may not write, that is one whose draft is local.
func (ts *Tasks) start(db cgo.DB, key *plan.Key) *task {
	at := db.At(key.Name)
	if t := ts.at[at]; t != nil && !serves(t, db, key) {
		ts.end(t)
	}
	if ts.at[at] == nil {
		t := &task{at: at, tag: key.Info.Tag, local: obstacle.ToWriting(db.Context()) != "", hops: key.Path.Hops, source: source{total: db.Length(key.Name)}}
		ts.all, ts.at[at] = append(ts.all, t), t
		cgo.Nudge()
	}
	ts.Want(at)
	return ts.at[at]
}

// Start leaves a key to a task. slow is nil, or the interrupted work on a small key. The
// outcomes of the keys in finished are kept until this one's is there.
func (ts *Tasks) Start(db cgo.DB, key *plan.Key, slow *plan.Work, finished []*plan.Key) *Wait {
	t := ts.start(db, key)
	for _, other := range finished {
		t.keep(ts.at[db.At(other.Name)])
	}
	if slow != nil {
		if t.doWithoutDraft(); slow.StillRuns() {
			t.transform(ts.site(db, key), slow.Finish)
		}
	}
	return &Wait{t}
}

func (ts *Tasks) site(db cgo.DB, key *plan.Key) site { return site{db, key, ts.rules, ts.drafts} }

// step reports whether it did anything.
func (ts *Tasks) step(t *task, s site) bool {
	worked, spoiled := t.step(s)
	if spoiled {
		ts.end(t)
	}
	return worked
}

// FinishInPlace holds up the server until a key's task is over. It writes no piece, since
// its caller may be one whose effects are not propagated. The error is the caller's reply.
func (ts *Tasks) FinishInPlace(db cgo.DB, key *plan.Key) error {
	t := ts.start(db, key)
	if t.phase != queued && !t.whole {
		ts.end(t)
		t = ts.start(db, key)
	}
	t.doWithoutDraft()
	s, giveUp := ts.site(db, key), time.After(timeoutsInPlace*ts.rules.Timeout)
	for !t.over() {
		if ts.step(t, s) {
			continue
		}
		select {
		case outcome := <-t.transformed:
			t.collect(s, outcome)
		case <-giveUp:
			return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s is still being migrated, and a transaction or a script can wait no longer; try again later", text.Quote(key.Path.Final)))
		}
	}
	return nil
}

// FollowEnd keeps a task valid through a change at one end of its list.
func (ts *Tasks) FollowEnd(at store.Location, change record.EndChange) {
	switch t := ts.at[at]; {
	case t == nil:
	case t.whole:
		ts.end(t)
	default:
		if t.source.followEnd(change); t.phase == finished && t.outcome.Failure == nil {
			t.phase = reading
		}
	}
}

// End is for a key that has been migrated.
func (ts *Tasks) End(at store.Location) {
	if t := ts.at[at]; t != nil {
		ts.end(t)
	}
}

// EndIn ends the tasks of some databases.
func (ts *Tasks) EndIn(concerned func(db int) bool) {
	for _, t := range slices.Clone(ts.all) {
		if concerned(t.at.DB) {
			ts.end(t)
		}
	}
}

// end leaves the task's draft to DiscardOrphans.
func (ts *Tasks) end(t *task) {
	if t.phase == ended {
		return
	}
	t.phase, t.parts, ts.someEnded = ended, nil, true
	t.cancelled.Store(true)
	t.source.close()
	delete(ts.at, t.at)
	ts.all = slices.DeleteFunc(ts.all, func(other *task) bool { return other == t })
	if t.clients > 0 || t.draft.name != "" {
		cgo.Nudge()
	}
}

// DiscardOrphans deletes the drafts that no task owns. One that has been propagated is left until the server may write, or to its primary.
func (ts *Tasks) DiscardOrphans(ctx cgo.Context, writable bool) {
	orphans := maps.Clone(ts.drafts)
	for _, t := range ts.all {
		delete(orphans, store.Location{DB: t.at.DB, Name: t.draft.name})
	}
	for at, note := range orphans {
		if note.local || writable {
			ts.drafts.Discard(ctx.DB(at.DB), at.Name)
		}
	}
}

// Progress is how far one task has come.
type Progress struct {
	store.Location
	// Hops are those that the key has yet to go through.
	Hops  []catalog.Hop
	Phase string
	// Done and Total count elements, or a string's bytes.
	Done, Total, Clients int
	// Waiting says why the work is held up, or is "".
	Waiting string
}

// Progress lists the tasks that are not over.
func (ts *Tasks) Progress() (all []Progress) {
	for _, t := range ts.all {
		if t.over() {
			continue
		}
		p := Progress{Location: t.at, Hops: t.hops, Clients: t.clients}
		if p.Phase, p.Done, p.Total = t.progress(); t.lacksRoom {
			p.Waiting = fmt.Sprintf("memory is short for a second copy of a large key, about %d MB; raise maxmemory or delete keys", 1+t.needs>>20)
		}
		all = append(all, p)
	}
	return all
}
