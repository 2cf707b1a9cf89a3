package steps

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/pluginload"
)

// Go cannot stop a goroutine, so a plugin runs on one that the caller can walk away from.
// Waking another thread costs more than most keys do, so that goroutine takes the rest of
// the batch, and the caller only watches the clock.

// A call that never returns costs a goroutine, and perhaps a core, until the server restarts.
const (
	maxAbandonedPerPlugin = 4
	maxAbandoned          = 16
)

var abandonedCalls atomic.Int32

// turn is held during a call, until that is abandoned. So a plugin may keep state without a lock.
var turn = make(chan struct{}, 1)

// PluginBusy reports whether a call of a plugin would have to wait its turn.
func PluginBusy() bool { return len(turn) > 0 }

type pluginCall struct {
	stage  int
	step   *compiledStep
	plugin *pluginload.Plugin
	// meter is a copy, as of the call's start.
	meter budget.Meter
}

// watch is shared by a worker and its caller. The worker owns the jobs, except that during
// a plugin call the caller may take them back. So it runs each on a copy.
type watch struct {
	worker  *worker
	done    int
	current Job

	mu     sync.Mutex
	call   pluginCall
	inCall bool
	// left means that the caller has the jobs back, and abandoned that it no longer wants the current one.
	left, abandoned bool
}

// runWatched runs jobs until one has to be left, and returns how many it has dealt with.
func runWatched(jobs []*Job, limits Limits, until time.Time) (done int) {
	w := &watch{}
	w.worker = startTask(func() { w.work(jobs, limits, until) })
	for wait := min(limits.Timeout, cmp.Or(limits.Patience, limits.Timeout)); !w.worker.await(wait); {
		var left bool
		if wait, done, left = w.leaveIfLate(jobs, limits.Patience > 0); left {
			return done
		}
	}
	return w.done
}

func (w *watch) work(jobs []*Job, limits Limits, until time.Time) {
	conclude := func() {
		if !w.left {
			*jobs[w.done] = w.current
			w.done++
		}
	}
	returned := false
	defer func() {
		if !returned && !w.abandoned {
			w.current.fail(w.call.stage, w.call.step, fault.New("it called runtime.Goexit"))
			conclude()
		}
	}()
	watched := &runner{limits: limits, watch: w}
	for !w.left && w.done < len(jobs) && (w.done == 0 || !passed(until)) {
		w.current = *jobs[w.done]
		watched.run(&w.current)
		conclude()
	}
	returned = true
}

// leaveIfLate takes the jobs back from an overdue call, or from any for an impatient caller. Otherwise it says when to look again.
func (w *watch) leaveIfLate(jobs []*Job, impatient bool) (wait time.Duration, done int, left bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.inCall {
		return time.Millisecond, 0, false
	}
	job := jobs[w.done]
	if wait = w.abandonIfLate(job); wait > 0 && !impatient {
		return wait, 0, false
	}
	if w.left = true; !w.abandoned {
		job.Interrupted, job.running = true, w
	}
	return 0, w.done + 1, true
}

// finish goes on watching a job that was left running.
func (w *watch) finish(job *Job) {
	for wait := time.Millisecond; !w.worker.await(wait); {
		w.mu.Lock()
		if wait = time.Millisecond; w.inCall {
			wait = w.abandonIfLate(job)
		}
		w.mu.Unlock()
		if w.abandoned {
			return
		}
	}
	*job = w.current
}

// abandonIfLate fails the job of an overdue call, or else returns the time that it has left.
func (w *watch) abandonIfLate(job *Job) time.Duration {
	left := time.Until(w.call.meter.Deadline())
	if w.abandoned = left <= 0; w.abandoned {
		countAbandoned(w.call.plugin, +1)
		<-turn
		job.fail(w.call.stage, w.call.step, w.call.meter.TimedOut())
	}
	return left
}

// takeTurn leaves out of the time allowed what it spends waiting.
func takeTurn(meter *budget.Meter, weight int64) error {
	select {
	case turn <- struct{}{}:
		return nil
	default:
	}
	if meter.Patience > 0 {
		return meter.Fail(budget.ErrInterrupted)
	}
	turn <- struct{}{}
	meter.Allow(weight)
	return nil
}

// enter needs the turn, and gives it up if it fails.
func (w *watch) enter(call pluginCall) error {
	if call.plugin.Abandoned.Load() >= maxAbandonedPerPlugin || abandonedCalls.Load() >= maxAbandoned {
		<-turn
		return fault.New("too many plugin calls that timed out are still running; " +
			"install a mended plugin with REPLACE, or restart the server")
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.call, w.inCall = call, true
	return nil
}

// leave ends the goroutine if its caller has gone.
func (w *watch) leave(meter *budget.Meter) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.inCall = false; w.left {
		meter.Patience = 0
	}
	if w.abandoned {
		countAbandoned(w.call.plugin, -1)
		runtime.Goexit()
	}
	<-turn
}

// countAbandoned also gives each abandoned call a processor of its own. Otherwise a
// spinning one would make the server's thread wait its turn at every entry into Go.
func countAbandoned(plugin *pluginload.Plugin, change int32) {
	plugin.Abandoned.Add(change)
	abandonedCalls.Add(change)
	AddProcessors(int(change))
}

var processorsMu sync.Mutex

// AddProcessors changes GOMAXPROCS, without losing the processors of abandoned calls.
func AddProcessors(change int) {
	processorsMu.Lock()
	defer processorsMu.Unlock()
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + change)
}
