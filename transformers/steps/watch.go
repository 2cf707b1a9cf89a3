package steps

import (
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

type pluginCall struct {
	stage    int
	step     *compiledStep
	plugin   *pluginload.Plugin
	deadline time.Time
}

// watch is shared by a worker and its caller. The worker owns the jobs, except that during
// a plugin call the caller may take them back.
type watch struct {
	mu        sync.Mutex
	done      int
	call      pluginCall
	inCall    bool
	abandoned bool
}

// runWatched runs jobs until one has to be abandoned, and returns how many are finished.
func runWatched(jobs []*Job, limits Limits, until time.Time) (done int) {
	w := &watch{}
	running := startTask(func() { w.work(jobs, limits, until) })
	for left, abandoned := limits.Timeout, false; !abandoned && !running.await(left); {
		left, abandoned = w.abandonIfLate(jobs, limits.Timeout)
	}
	return w.done
}

func (w *watch) work(jobs []*Job, limits Limits, until time.Time) {
	returned := false
	defer func() {
		if !returned && !w.abandoned {
			w.failCall(jobs, fault.New("it called runtime.Goexit"))
		}
	}()
	watched := &runner{limits: limits, watch: w}
	for w.done < len(jobs) && (w.done == 0 || !passed(until)) {
		watched.run(jobs[w.done])
		w.done++
	}
	returned = true
}

func (w *watch) failCall(jobs []*Job, cause error) {
	jobs[w.done].fail(w.call.stage, w.call.step, cause)
	w.done++
}

func (w *watch) enter(call pluginCall) error {
	if call.plugin.Abandoned.Load() >= maxAbandonedPerPlugin || abandonedCalls.Load() >= maxAbandoned {
		return fault.New("too many plugin calls that timed out are still running; " +
			"install a mended plugin with REPLACE, or restart the server")
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.call, w.inCall = call, true
	return nil
}

// leave ends the goroutine if its caller has gone.
func (w *watch) leave() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.inCall = false
	if w.abandoned {
		countAbandoned(w.call.plugin, -1)
		runtime.Goexit()
	}
}

// abandonIfLate fails the job of an overdue call, or else says when to look again.
func (w *watch) abandonIfLate(jobs []*Job, timeout time.Duration) (left time.Duration, abandoned bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if left = time.Until(w.call.deadline); left > 0 || !w.inCall {
		return max(left, time.Millisecond), false
	}
	w.abandoned = true
	countAbandoned(w.call.plugin, +1)
	w.failCall(jobs, budget.TimedOut(timeout))
	return 0, true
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
