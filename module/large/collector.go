package large

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
)

// When the heap outruns Go's collector, every goroutine that allocates is made to
// help or to wait, the server's thread among them. A huge value's steps do outrun it,
// for a quarter of a second at a time. So meanwhile the collector has no goal to fall
// behind, and a goroutine of ours starts each cycle.

// hugeWeight is that of a value whose steps can outrun the collector.
const hugeWeight = 1 << 20

var pacing struct {
	sync.Mutex
	users, percent int
	stop           chan struct{}
}

// paceCollector lasts until its result is called. Neither is for the server's thread.
func paceCollector() (stop func()) {
	pacing.Lock()
	defer pacing.Unlock()
	if pacing.users++; pacing.users == 1 {
		pacing.percent, pacing.stop = debug.SetGCPercent(-1), make(chan struct{})
		go collectUntil(pacing.stop)
	}
	return func() {
		pacing.Lock()
		defer pacing.Unlock()
		if pacing.users--; pacing.users == 0 {
			close(pacing.stop)
			runtime.GC()
			debug.SetGCPercent(pacing.percent)
		}
	}
}

func collectUntil(stop <-chan struct{}) {
	const leastGrowth = 8 << 20
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}}
	for ticks := time.Tick(5 * time.Millisecond); ; {
		select {
		case <-stop:
			return
		case <-ticks:
		}
		metrics.Read(samples)
		if live, used := samples[0].Value.Uint64(), samples[1].Value.Uint64(); used > live+max(live/2, leastGrowth) {
			runtime.GC()
		}
	}
}
