package engine

import (
	"strings"

	"kvolve/cgo"
)

// WorkCommand is the internal command in which Work runs.
const WorkCommand = "kvolve.work"

// Work runs f inside a command, from the filter or a timer. Writing or
// propagating outside a command crashes the server. The slow log shows purpose and subject.
func (e *Engine) Work(purpose, subject string, f func(cgo.Context)) {
	e.work = f
	cgo.Detached.Run(cgo.Replicated, WorkCommand, purpose, subject)
	e.work = nil
}

// RunWork is the handler of WorkCommand. A client that sends it finds no work.
func (e *Engine) RunWork(call cgo.Call) cgo.Reply {
	work := e.work
	if work == nil {
		return cgo.Error("ERR KVOLVE.WORK is internal to KVolve")
	}
	e.work = nil
	work(call.Context)
	return cgo.OK
}

// Headroom is the share of maxmemory up to which keys are migrated.
type Headroom struct{ WithEviction, WithoutEviction float64 }

// A server that evicts hovers just below its limit, and passes it between commands.
var (
	// ForCommands lets a client's command migrate until writes would be refused.
	ForCommands = Headroom{WithEviction: 1.05, WithoutEviction: 1}
	// ForSweep leaves the last of the memory to the clients.
	ForSweep = Headroom{WithEviction: 1, WithoutEviction: 0.95}
)

// Exceeded reports whether memory is short.
func (h Headroom) Exceeded(flags cgo.Flags) bool { return h.exceededWith(flags, 0) }

// exceededWith takes a share of maxmemory that is yet to be used.
func (h Headroom) exceededWith(flags cgo.Flags, more float64) bool {
	if flags.Any(cgo.Evicts) {
		return cgo.MemoryRatio()+more > h.WithEviction
	}
	return cgo.MemoryRatio()+more > h.WithoutEviction
}

// Unwritable says why nothing may be propagated now, or "".
func Unwritable(ctx cgo.Context) string {
	switch {
	case !ctx.Flags().Any(cgo.Primary):
		return "this is a replica; its primary migrates the keys"
	case cgo.WritesPaused():
		return "writes are paused"
	}
	refusal := cgo.Failure(ctx.Run(cgo.IfWritable, cgo.ProbeCommand))
	switch {
	case refusal == nil:
		return ""
	case strings.Contains(refusal.Error(), "NOREPLICAS"):
		return "there are fewer good replicas than min-replicas-to-write"
	}
	return "the server cannot write to its disk"
}

// Obstacle says why keys should not be migrated now, or "".
func Obstacle(ctx cgo.Context, headroom Headroom) string {
	if reason := Unwritable(ctx); reason != "" || !headroom.Exceeded(ctx.Flags()) {
		return reason
	}
	return "memory is short; raise maxmemory or delete keys"
}
