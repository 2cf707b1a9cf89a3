package main

import (
	"cmp"
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"kvolve/cgo"
	"kvolve/transformers/steps"
)

// ballast spaces out garbage collections while the heap is small. It is never
// touched, so it takes no memory. A higher GOGC would multiply a large value's cost too.
var ballast []byte

// Unless a processor is idle, beside ours and a plugin's, Go's monitor thread polls without pause.
// With many, an idle runtime takes more memory.
var processors = min(max(runtime.GOMAXPROCS(0), 3), 4)

func setUpRuntime() error {
	runtime.GOMAXPROCS(processors)
	ballast = make([]byte, 8<<20)
	// Plugins are unpacked there.
	return os.Setenv("TMPDIR", cmp.Or(cgo.Getenv("TMPDIR"), os.TempDir()))
}

func returnMemory() {
	collectGarbage()
	cgo.ReleaseIdlePages()
}

var collecting sync.Mutex

func collectGarbage() {
	collecting.Lock()
	defer collecting.Unlock()
	if runtime.NumCPU() == 1 {
		// The collector's threads would spin for whole time slices, waiting for each other.
		steps.AddProcessors(1 - processors)
		defer steps.AddProcessors(processors - 1)
	}
	// Pools keep their contents through one collection.
	runtime.GC()
	debug.FreeOSMemory()
	runtime.KeepAlive(ballast)
}
