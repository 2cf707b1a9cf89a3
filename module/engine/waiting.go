package engine

import (
	"cmp"
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/transformers/steps"
)

// A key that is large, or whose steps turn out to be slow, is left to a task. To the
// code that met it, it has failed for now, with the failure unfinished. What that
// means is up to the caller:
//
//	inside Patiently    the call gets a Wait, and is made again when that is over
//	elsewhere           the task is finished in place, while the server waits

const (
	// patience is how long a small key's steps may run before they are left to a task.
	patience = 3 * time.Millisecond
	// timeoutsInPlace bounds how long the server waits for a task, in kvolve.transform-timeout-ms.
	timeoutsInPlace = 12
)

var noDeadline time.Time

// Wait is the tasks that some call has met.
type Wait struct{ tasks, finished []*task }

// Patiently returns nil, unless f has met a key that is not ready. In that case f has run no command that writes.
func (e *Engine) Patiently(f func()) *Wait {
	wait, outer := &Wait{}, e.wait
	e.wait = wait
	defer func() { e.wait = outer }()
	if f(); len(wait.tasks) == 0 {
		return nil
	}
	for _, t := range wait.tasks {
		t.keep(wait.finished...)
	}
	return wait
}

// Over reports whether the call is worth making again.
func (w *Wait) Over() bool {
	return !slices.ContainsFunc(w.tasks, func(t *task) bool { return !t.ended && t.result == nil })
}

// Misrouted reports whether a task has come to nothing, as another would until the cluster serves its key.
func (w *Wait) Misrouted() bool {
	return slices.ContainsFunc(w.tasks, func(t *task) bool { return t.misrouted })
}

// AddClients changes the count of those that wait. Their tasks go first, at full speed.
func (w *Wait) AddClients(change int) {
	for _, t := range w.tasks {
		t.clients, t.wantedAt = t.clients+change, time.Now()
	}
}

func (e *Engine) mustWait() bool { return e.wait != nil && len(e.wait.tasks) > 0 }

// Proceed must come before a client's command is run. After one that writes, there is no going back to wait.
func (k *Keyspace) Proceed(writes bool) error {
	if k.engine.mustWait() {
		return unfinished.reply("")
	}
	if writes {
		k.engine.wait = nil
	}
	return nil
}

// limitsForNow are for steps that run while the server waits.
func (e *Engine) limitsForNow() steps.Limits {
	limits := e.Limits()
	if e.wait != nil {
		limits.Patience = patience
	}
	return limits
}

func (k *Keyspace) isLarge(key *staleKey) bool {
	if key.info.Type == cgo.StringType {
		return int64(k.db.Length(key.name)) > k.engine.smallBound().Bytes
	}
	_, fits := k.db.ReadItems(key.name, k.engine.smallBound())
	return !fits
}

// HoldsUp reports whether a script that uses a name would have to finish a task in place. It runs no step.
func (k *Keyspace) HoldsUp(name string) bool {
	key := k.standsFor(name)
	return key != nil && k.anyHop(key, readsValue) && !k.HasFailed(key.name) && k.queueFor(name) == nil &&
		(k.engine.taskAt[k.at(key.name)] != nil || key.runs != nil || k.isLarge(key))
}

// await gives the key the result of its task, or else the failure unfinished.
func (k *Keyspace) await(key *staleKey) {
	t := k.taskFor(key)
	if t.result == nil && k.engine.wait == nil {
		t = k.finishInPlace(t, key)
	}
	if t.result == nil {
		if key.failure = unfinished; k.engine.wait != nil {
			k.engine.wait.tasks = append(k.engine.wait.tasks, t)
		}
		return
	}
	if k.engine.wait != nil {
		k.engine.wait.finished = append(k.engine.wait.finished, t)
	}
	result := t.result
	key.failure, key.fieldExpiry, key.draft = result.failure, result.fieldExpiry, result.draft
	key.job.Kind, key.job.Value, key.job.Dropped, key.before = result.job.Kind, result.job.Value, result.job.Dropped, nil
	key.job.ExpireAt = cmp.Or(t.newExpiry, key.info.ExpireAt)
	key.conclude()
}

// finishInPlace writes no piece, since its caller may be one whose effects are not propagated.
func (k *Keyspace) finishInPlace(t *task, key *staleKey) *task {
	if t.begun && !t.whole {
		k.engine.end(t)
		t = k.taskFor(key)
	}
	t.withoutDraft()
	giveUp := time.After(timeoutsInPlace * k.engine.settings.TransformTimeout)
	for t.result == nil && !t.ended {
		if t.step(k, key) {
			continue
		}
		select {
		case <-t.running:
		case <-giveUp:
			return t
		}
	}
	if t.ended {
		return k.finishInPlace(k.taskFor(key), key)
	}
	return t
}
