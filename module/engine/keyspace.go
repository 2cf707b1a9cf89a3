package engine

import (
	"cmp"
	"time"

	"kvolve/cgo"
	"kvolve/module/apply"
	"kvolve/module/content"
	"kvolve/module/failures"
	"kvolve/module/large"
	"kvolve/module/plan"
	"kvolve/module/snapshot"
	"kvolve/module/store"
)

// Keyspace is one database, for the length of one command that has said whether it can wait.
//
// If it can, any error may be a *large.Wait. Otherwise a task that is needed
// is finished in place, while the server waits. Every other error is a reply.
type Keyspace struct {
	*session
	// Planner is for the questions that have no findings.
	Planner plan.Planner
	waiting plan.Waiting
}

// session is the planner's store, and what has been done to it.
type session struct {
	engine  *Engine
	db      cgo.DB
	journal apply.Journal
	moved   int
	// finished are the keys whose tasks' outcomes have been used.
	finished []*plan.Key
}

func (s *session) Info(name string) store.Info { return s.db.Info(name) }

func (s *session) Tag(name string) int { return s.db.Tag(name) }

func (s *session) Read(name string, info store.Info, bound store.Bound) (store.Content, error) {
	return content.Read(s.db, name, info, bound)
}

func (s *session) Failure(name string) *plan.Failure { return s.engine.Failures.Of(s.db, name) }

func (s *session) IsDraft(name string) bool { return s.engine.Drafts[s.db.At(name)] != nil }

func (s *session) Runs(name string, tag int) []snapshot.Run {
	return s.engine.queues.Runs(s.db.At(name), tag)
}

func (s *session) Task(key *plan.Key) plan.Task { return s.engine.Tasks.Of(s.db, key) }

// DB returns the database, once the migrations so far are ahead of whatever the caller goes on to propagate.
func (s *session) DB() cgo.DB {
	s.journal.Flush()
	return s.db
}

// Use gives f a database, and then propagates what f migrated. It must be called inside a command.
func (e *Engine) Use(db cgo.DB, waiting plan.Waiting, f func(*Keyspace)) {
	s := &session{engine: e, db: db, journal: apply.NewJournal(db, &e.spare)}
	defer s.journal.Flush()
	f(s.With(waiting))
}

// UseDirty is Use for each database that may hold stale keys.
func (e *Engine) UseDirty(ctx cgo.Context, waiting plan.Waiting, f func(*Keyspace)) {
	for _, id := range cgo.DirtyDatabases() {
		e.Use(ctx.DB(id), waiting, f)
	}
}

// With returns the same database for a caller that can wait, or cannot. One that has written cannot.
func (s *session) With(waiting plan.Waiting) *Keyspace {
	return &Keyspace{s, plan.New(&s.engine.Rules, s, waiting), waiting}
}

// Waiting is what the command has said.
func (k *Keyspace) Waiting() plan.Waiting { return k.waiting }

// Ask puts a question about a name to the planner, and acts on the findings.
func Ask[A any](k *Keyspace, question func(plan.Planner, string) (A, plan.Findings), name string) (A, error) {
	return ask(k, func() (A, plan.Findings) { return question(k.Planner, name) })
}

func ask[A any](k *Keyspace, question func() (A, plan.Findings)) (_ A, err error) {
	for {
		answer, findings := question()
		wait := k.note(findings)
		switch {
		case wait == nil:
			return answer, nil
		case k.waiting == plan.CanWait:
			err = wait
		default:
			err = k.engine.Tasks.FinishInPlace(k.db, findings.Awaited)
		}
		if err != nil {
			var none A
			return none, err
		}
	}
}

// note returns what there is to wait for, or nil.
func (s *session) note(findings plan.Findings) *large.Wait {
	for _, failed := range findings.Failed {
		s.engine.Failures.Mark(s.db, failed.Name, failed.Failure)
	}
	for _, key := range findings.Finished {
		s.engine.Tasks.Want(s.db.At(key.Name))
		s.finished = append(s.finished, key)
	}
	if findings.Awaited == nil {
		return nil
	}
	return s.engine.Tasks.Start(s.db, findings.Awaited, findings.Slow, s.finished)
}

// carryOut makes a plan's moves. If the server refuses one, it returns a plan in which the last one's key has failed.
func (s *session) carryOut(p plan.Plan) plan.Plan {
	for i := range p.Moves {
		move := &p.Moves[i]
		if err := s.engine.move(s.db, &move.Move, move.Key.Info, move.Key.Path.Mixes); err != nil {
			failure, last := move.Key.Refused(err), p.Moves[len(p.Moves)-1].Key
			if s.engine.Failures.Mark(s.db, move.Key.Name, failure); move.Key != last || p.Holder != nil {
				failure = plan.Misrouted
			}
			return plan.Plan{Holder: cmp.Or(p.Holder, last), Failure: failure}
		}
		s.journal.Add(&move.Move)
		s.moved++
	}
	p.Moves = nil
	return p
}

// migrate takes a key, and those in its way, to the current epoch.
func (k *Keyspace) migrate(key *plan.Key) (*plan.Failure, error) {
	p, err := ask(k, func() (plan.Plan, plan.Findings) { return k.Planner.Migration(key) })
	return k.carryOut(p).Failure, err
}

// Prepare migrates whatever it takes for a command to use a name. It returns the last
// plan, whose Holder has failed, or is to be overwritten and was not worth reading.
func (k *Keyspace) Prepare(name string, overwrite plan.Overwrite) (plan.Plan, error) {
	for {
		p, err := ask(k, func() (plan.Plan, plan.Findings) { return k.Planner.Next(name, overwrite) })
		if p = k.carryOut(p); !p.Again {
			return p, err
		}
	}
}

// Resolve leaves a name missing or current.
func (k *Keyspace) Resolve(name string) error {
	p, err := k.Prepare(name, plan.NoOverwrite)
	if p.Failure != nil {
		return failures.Reply(p.Failure, name)
	}
	return err
}

// Swept is what has become of some stored keys.
type Swept struct {
	// Rest are those for which there was no time.
	Rest []string
	// Awaited were left to a task, or stand behind one that was.
	Awaited map[string]*large.Wait
	Failed  []plan.Failed
}

// Sweep migrates stored keys from the start of names, which must differ, until the time is up. It takes at least one, and waits for none.
func (s *session) Sweep(names []string, until time.Time) (swept Swept) {
	batch, rest := s.With(plan.CanWait).Planner.Batch(names, until)
	swept = Swept{Rest: rest, Awaited: map[string]*large.Wait{}}
	for i := range batch {
		one := &batch[i]
		swept.Failed = append(swept.Failed, one.Failed...)
		if wait := s.note(one.Findings); wait != nil {
			swept.Awaited[one.Name] = wait
		} else if left := s.carryOut(one.Plan); left.Failure != one.Failure {
			swept.Failed = append(swept.Failed, plan.Failed{Key: left.Holder, Failure: left.Failure})
		}
	}
	return swept
}

// staleKeys is large.Keys.
type staleKeys struct{ engine *Engine }

func (s staleKeys) Stale(db cgo.DB, name string) (key *plan.Key) {
	s.engine.Use(db, plan.CanWait, func(k *Keyspace) { key, _ = k.Planner.Stored(name) })
	return key
}

func (s staleKeys) Migrate(db cgo.DB, key *plan.Key) (failure *plan.Failure, err error) {
	s.engine.Use(db, plan.CanWait, func(k *Keyspace) { failure, err = k.migrate(key) })
	return failure, err
}
