package main

import (
	"cmp"
	"os"
	"runtime"
	"runtime/debug"

	"kvolve/cgo"
)

// ballast spaces out garbage collections while the heap is small. It is never
// touched, so it takes no memory. A higher GOGC would multiply a large value's cost too.
var ballast []byte

func setUpRuntime() error {
	// Unless a processor is idle, beside ours and a plugin's, Go's monitor thread polls without pause.
	// With many, an idle runtime takes more memory.
	runtime.GOMAXPROCS(min(max(runtime.GOMAXPROCS(0), 3), 4))
	ballast = make([]byte, 8<<20)
	// Plugins are unpacked there.
	return os.Setenv("TMPDIR", cmp.Or(cgo.Getenv("TMPDIR"), os.TempDir()))
}

func returnMemory() {
	// Pools keep their contents through one collection.
	runtime.GC()
	debug.FreeOSMemory()
	runtime.KeepAlive(ballast)
	cgo.ReleaseIdlePages()
}
