package main

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// pace leaves the cores to the servers between one command of a client and its next.
const pace = 500 * time.Microsecond

// repeatDuring has each action repeated on a goroutine of its own while work runs.
func repeatDuring(work func(), actions ...func()) {
	var ended atomic.Bool
	var running sync.WaitGroup
	for _, action := range actions {
		running.Go(func() {
			for ; !ended.Load(); time.Sleep(pace) {
				action()
			}
		})
	}
	work()
	ended.Store(true)
	running.Wait()
}

// longestWaits returns, for each server, the slowest PING of another client while work runs.
func longestWaits(work func(), nodes ...*node) []time.Duration {
	longest := make([]time.Duration, len(nodes))
	var pings []func()
	for i, n := range nodes {
		conn := n.dial()
		defer conn.Close()
		pings = append(pings, func() {
			_, wait, err := conn.Do("PING")
			check(err)
			longest[i] = max(longest[i], wait)
		})
	}
	repeatDuring(func() {
		work()
		// What the work has left behind is freed after its end.
		time.Sleep(200 * time.Millisecond)
	}, pings...)
	return longest
}

func (n *node) longestWait(work func()) time.Duration { return longestWaits(work, n)[0] }

// idleWait is the longest wait on a server with nothing to do, for about as long as some work took.
func (n *node) idleWait(workTook time.Duration) time.Duration {
	return n.longestWait(func() { time.Sleep(min(workTook, longestBaseline)) })
}

const longestBaseline = time.Second

// try runs a command that may be refused. A connection is of no use after that, so it has its own.
func (n *node) try(args ...string) (reply string, took time.Duration, err error) {
	conn := n.dial()
	defer conn.Close()
	return conn.Do(args...)
}

// trySweep runs the sweep at full speed, until it is done or a key has failed.
func (n *node) trySweep() (done bool) {
	n.setSweep("100")
	repeatWhile(20*time.Millisecond, func() bool {
		fields := n.info("kvolve")
		done = fields.number("kvolve_pending_updates") == 0
		return !done && fields.number("kvolve_failed_keys") == 0
	})
	return done
}

// spareProcessors keeps a client, which blocks a thread, from waiting for Go's scheduler when its reply comes.
func spareProcessors() (undo func()) {
	before := runtime.GOMAXPROCS(16)
	return func() { runtime.GOMAXPROCS(before) }
}
