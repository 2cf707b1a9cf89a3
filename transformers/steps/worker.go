package steps

import (
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// worker is a goroutine that runs one task at a time for a caller who may stop waiting.
//
// The server's thread is locked to its goroutine, so a channel would take it
// through Go's scheduler and wake several threads for each key. A futex wakes one.
type worker struct {
	state atomic.Uint32
	task  func()
}

const (
	workerIdle = iota
	workerBusy
	workerGone
)

var spare atomic.Pointer[worker]

func startTask(task func()) *worker {
	w := spare.Swap(nil)
	if w == nil {
		w = &worker{}
		go w.serve()
	}
	w.task = task
	w.enter(workerBusy)
	return w
}

func (w *worker) serve() {
	runtime.LockOSThread()
	// A task can end the goroutine.
	defer w.enter(workerGone)
	for {
		switch w.state.Load() {
		case workerIdle:
			w.sleepWhile(workerIdle, nil)
		case workerBusy:
			w.task()
			w.task = nil
			w.enter(workerIdle)
		default:
			return
		}
	}
}

// await reports whether the task has ended. It may give up early. After true,
// the worker is no longer the caller's.
func (w *worker) await(timeout time.Duration) bool {
	w.sleepWhile(workerBusy, new(unix.NsecToTimespec(int64(timeout))))
	state := w.state.Load()
	if state == workerIdle && !spare.CompareAndSwap(nil, w) {
		w.enter(workerGone)
	}
	return state != workerBusy
}

const futexWait, futexWake, futexPrivate = 0, 1, 128

func (w *worker) enter(state uint32) {
	w.state.Store(state)
	// The state is all that counts, so neither call's result matters.
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&w.state)), futexWake|futexPrivate, 2)
}

func (w *worker) sleepWhile(state uint32, timeout *unix.Timespec) {
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&w.state)), futexWait|futexPrivate, uintptr(state), uintptr(unsafe.Pointer(timeout)), 0, 0)
}
