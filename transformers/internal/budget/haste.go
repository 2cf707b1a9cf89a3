package budget

import (
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// ErrInterrupted ends the work through no fault of the key.
var ErrInterrupted = errors.New("it was interrupted")

const quickToAllocate = 2 << 20

// Haste says when the caller stops wanting the result.
type Haste struct {
	// Patience is 0, or about how long the work may keep its thread busy. The goroutine must be locked to that thread.
	Patience time.Duration
	// Cancelled may be nil.
	Cancelled *atomic.Bool
	// busyAtFirst is the thread's clock, a third of the way in. Quick work never reads it.
	busyAtFirst time.Duration
}

// interrupts goes by the thread's clock, so that quick work is not given up because the machine is busy.
func (h *Haste) interrupts(elapsed time.Duration) bool {
	if h.Cancelled != nil && h.Cancelled.Load() {
		return true
	}
	if h.Patience == 0 || elapsed < h.Patience/3 {
		return false
	}
	var clock unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &clock) // Linux always has it.
	busy := time.Duration(clock.Nano())
	if h.busyAtFirst == 0 {
		h.busyAtFirst = busy
	}
	return busy-h.busyAtFirst > h.Patience*2/3
}
