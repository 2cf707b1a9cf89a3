package commands

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"kvolve/cgo"
	"kvolve/module/engine"
)

// quickCheck is ample for ordinary examples, whose sender is then answered at once.
const quickCheck = 2 * time.Millisecond

// task is a slow part of an update.
type task struct {
	done chan struct{}
	err  error
	// end is called on the main thread, when the task is done.
	end func()
}

// oneTask keeps runaway examples from taking every processor, of which the server's thread needs one.
var oneTask sync.Mutex

var errTaskPanicked = errors.New("internal error in KVolve; see the server's log")

func startTask(run func() error, end func()) *task {
	t := &task{done: make(chan struct{}), err: errTaskPanicked, end: end}
	go func() {
		oneTask.Lock()
		defer oneTask.Unlock()
		defer close(t.done)
		defer func() {
			if cause := recover(); cause != nil {
				cgo.LogPanic(fmt.Sprint(cause))
			}
		}()
		t.err = run()
	}()
	return t
}

func finishedTask(err error, end func()) *task {
	t := &task{done: make(chan struct{}), err: err, end: end}
	close(t.done)
	return t
}

func (t *task) doneWithin(patience time.Duration) bool {
	select {
	case <-t.done:
		return true
	default:
	}
	if patience == 0 {
		return false
	}
	select {
	case <-t.done:
		return true
	case <-time.After(patience):
		return false
	}
}

// await proceeds with an update once a task is done.
func (h *Handlers) await(ctx cgo.Context, u *update, t *task) cgo.Reply {
	if u.task = t; !t.doneWithin(u.patience) {
		return h.postpone(u)
	}
	if err := u.endTask(); err != nil {
		return errorf("%v", err)
	}
	return h.proceed(ctx, u)
}

func (u *update) endTask() error {
	t := u.task
	if u.task = nil; t == nil {
		return nil
	}
	t.end()
	return t.err
}

func (h *Handlers) postpone(u *update) cgo.Reply {
	u.patience, h.postponed = 0, append(h.postponed, u)
	h.Wake()
	return &u.later
}

// Busy reports whether the sender of some update is waiting.
func (h *Handlers) Busy() bool { return len(h.postponed) > 0 || h.waiting != nil }

// Tick must be called from the timer, and soon again while h is Busy.
func (h *Handlers) Tick() {
	for _, u := range slices.Clone(h.postponed) {
		// A pause holds an update back, as it would if that arrived now.
		if (u.task == nil || u.task.doneWithin(0)) && !cgo.WritesPaused() {
			h.postponed = slices.DeleteFunc(h.postponed, func(other *update) bool { return other == u })
			h.resume(u)
		}
	}
	h.tickRolling()
}

// resume takes nothing for granted that was true when the update arrived.
func (h *Handlers) resume(u *update) {
	var reply cgo.Reply = errorf("%v", errTaskPanicked)
	defer func() {
		if reply != cgo.Reply(&u.later) {
			u.releasePlugins()
			u.later.Answer(reply)
		}
	}()
	if err := u.endTask(); err != nil {
		reply = errorf("%v", err)
		return
	}
	// Nobody would learn of the outcome.
	if u.later.Gone {
		return
	}
	h.Engine.Work("update", "checked", func(ctx cgo.Context) {
		if reason := engine.Unwritable(ctx); reason != "" && u.writes() {
			reply = cgo.Error("TRYAGAIN " + reason)
		} else {
			reply = h.proceed(ctx, u)
		}
	})
}
