// Package obstacle says why the server may not write, or should not migrate keys.
package obstacle

import (
	"strings"

	"kvolve/cgo"
)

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
func (h Headroom) Exceeded(flags cgo.Flags) bool { return h.ExceededWith(flags, 0) }

// ExceededWith takes a share of maxmemory that is yet to be used.
func (h Headroom) ExceededWith(flags cgo.Flags, more float64) bool {
	if flags.Any(cgo.Evicts) {
		return cgo.MemoryRatio()+more > h.WithEviction
	}
	return cgo.MemoryRatio()+more > h.WithoutEviction
}

// ToWriting says why nothing may be propagated now, or "".
func ToWriting(ctx cgo.Context) string {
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

// ToMigrating says why keys should not be migrated now, or "".
func ToMigrating(ctx cgo.Context, headroom Headroom) string {
	if reason := ToWriting(ctx); reason != "" || !headroom.Exceeded(ctx.Flags()) {
		return reason
	}
	return "memory is short; raise maxmemory or delete keys"
}
