package main

import (
	"context"
	"slices"
	"sync/atomic"
	"time"
)

// traffic repeats a request in the background, until it fails or is stopped.
type traffic struct {
	stopping atomic.Bool
	ended    chan struct{}
	// These may be read once it has ended.
	err   error
	waits []time.Duration
}

func startTraffic(ctx context.Context, request func(context.Context) error) *traffic {
	t := &traffic{ended: make(chan struct{})}
	go func() {
		defer close(t.ended)
		for more := true; more; more = t.err == nil && !t.stopping.Load() {
			began := time.Now()
			t.err = request(ctx)
			t.waits = append(t.waits, time.Since(began))
		}
	}()
	return t
}

func (t *traffic) stop() error {
	t.stopping.Store(true)
	<-t.ended
	return t.err
}

// runFor lets the traffic go on for a while, and returns early if it fails.
func (t *traffic) runFor(duration time.Duration) error {
	select {
	case <-t.ended:
		return t.err
	case <-time.After(duration):
		return nil
	}
}

// wait returns a quantile of the requests' durations: 1 is the longest.
func (t *traffic) wait(quantile float64) time.Duration {
	slices.Sort(t.waits)
	return t.waits[int(quantile*float64(len(t.waits)-1))]
}
