package commands

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"kvolve/cgo"
	"kvolve/module/obstacle"
	"kvolve/module/park"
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

func (u *update) endTask() error {
	t := u.task
	if u.task = nil; t == nil {
		return nil
	}
	t.end()
	return t.err
}

// await proceeds with an update once a task is done.
func (h updater) await(ctx cgo.Context, u *update, t *task) cgo.Reply {
	if u.task = t; !t.doneWithin(u.patience) {
		return nil
	}
	if err := u.endTask(); err != nil {
		return errorf("%v", err)
	}
	return h.proceed(ctx, u)
}

// park has the sender wait alone. If it goes away, nobody would learn of the outcome, so the update is dropped.
func (h updater) park(u *update) cgo.Reply {
	u.patience = 0
	return h.Lot.Park(park.Waiter{
		Name: "update", User: u.user, Writes: true,
		Due: func(wanted bool) bool {
			return (u.task == nil || u.task.doneWithin(0)) && (!wanted || h.hasWaitedEnough(u))
		},
		Resume: func(call cgo.Call, _ bool) cgo.Reply { return h.resume(call.Context, u) },
		Left: func() {
			// Its outcome no longer matters.
			_ = u.endTask()
			u.releasePlugins()
			h.stopAwaiting(u)
		},
	})
}

// resume takes nothing for granted that was true when the update arrived.
func (h updater) resume(ctx cgo.Context, u *update) cgo.Reply {
	if err := u.endTask(); err != nil {
		return errorf("%v", err)
	}
	if open := h.stopAwaiting(u); open != "" {
		return cgo.Error(fmt.Sprintf("TRYAGAIN a rolling update aborts no transaction, and those of %s have stayed open for %s; send it again", open, transactionWait))
	}
	if reason := obstacle.ToWriting(ctx); reason != "" && u.writes() {
		return cgo.Error("TRYAGAIN " + reason)
	}
	return h.proceed(ctx, u)
}
