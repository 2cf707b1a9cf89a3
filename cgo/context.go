package cgo

/*
#include "calls.h"
*/
import "C"

import (
	"math"
	"unsafe"
)

// Context is the server's handle for one callback. It must not outlive it.
type Context struct {
	ptr *C.KvCtx
	// caller is set while a blocked client's command is resumed.
	caller *caller
}

type caller struct {
	id       uint64
	protocol Mode
}

// Call is one run of a command of ours.
type Call struct {
	Context
	// Args are the server's memory until the handler returns: clone what you keep.
	Args     []string
	Selected int

	objects **C.KvString
}

// Flags describes the server and this context's client.
func (c Context) Flags() Flags {
	flags := Flags(C.RM_GetContextFlags(c.ptr))
	if c.caller != nil {
		flags |= CannotBlock
	}
	return flags
}

// ClientID identifies this context's client.
func (c Context) ClientID() uint64 {
	if c.caller != nil {
		return c.caller.id
	}
	return uint64(C.kv_context_client(c.ptr))
}

func (c Context) protocol() Mode {
	if c.caller != nil {
		return c.caller.protocol
	}
	return "0"
}

// Replayed reports whether the command comes from the primary or from the AOF.
func (c Context) Replayed() bool {
	const aofClient = math.MaxUint64
	return c.ClientID() == aofClient || c.Flags().Any(FromPrimary)
}

// Mode says how a command is run on our behalf. Modes are joined with +.
type Mode string

// The modes. The zero Mode runs with full rights, and propagates nothing.
const (
	Local      Mode = ""
	Replicated Mode = "!"
	AsCaller   Mode = "C"
	// IfWritable refuses a write where the server would refuse a script's.
	IfWritable Mode = "S"
	// DryRun only checks the command. Redis 7.0 lacks it.
	DryRun Mode = "D"
	// MayBlock is for Forward, which then blocks the client too. Redis 7.0 lacks it.
	MayBlock Mode = "K"
	// asScript is for EVAL and its like, whose own calls then pass the filter.
	asScript Mode = "L"
	// atHome selects the context's database again after each keyspace event.
	atHome Mode = "H"
	// IfRoom refuses what the server would refuse a client for want of memory.
	IfRoom Mode = "M"
)

func (c Context) call(mode Mode, args []string) C.KvCallResult {
	return C.kv_call(c.ptr, lend(string(mode)), pack(args), C.int(len(args)))
}

// Run runs a server command in RESP2. Our filter does not see it.
func (c Context) Run(mode Mode, args ...string) Reply {
	return take(c.call(mode, args))
}

// Forward is Run in the protocol of this context's client, for a reply that is passed on unread, unless it is
// an error. The handler must return what it gets.
func (c Context) Forward(mode Mode, args ...string) Reply {
	return unread(c.call(mode+c.protocol(), args))
}

func unread(result C.KvCallResult) Reply {
	if C.RM_CallReplyType(result.reply) == C.KV_REPLY_ERROR {
		return take(result)
	}
	return forwarded{result.reply}
}

// KeyPositions returns where the server says that a command's keys are. It returns none
// if the command is unknown or malformed, and also if it has only key specs to go by.
func (c Context) KeyPositions(args []string) []int {
	found := C.kv_key_positions(c.ptr, pack(args), C.int(len(args)))
	if found.positions == nil {
		return nil
	}
	defer C.RM_Free(unsafe.Pointer(found.positions))
	positions := make([]int, found.count)
	for i, position := range unsafe.Slice(found.positions, found.count) {
		positions[i] = int(position)
	}
	return positions
}

// ReplicateVerbatim sends the running command to the AOF and the replicas.
func (c Call) ReplicateVerbatim() { C.RM_ReplicateVerbatim(c.ptr) }

// Connected reports whether the client is still there.
func Connected(client uint64) bool { return C.RM_GetClientInfoById(nil, C.uint64_t(client)) == C.KV_OK }

// NameOf returns a connection's name.
func NameOf(client uint64) string {
	return takeString(C.RM_GetClientNameById(Detached.ptr, C.uint64_t(client)))
}

// Caches reports whether a connection has CLIENT TRACKING on.
func Caches(client uint64) bool { return C.kv_client_caches(C.uint64_t(client)) != 0 }

// HasTransaction reports whether a connection is between MULTI and EXEC.
func HasTransaction(client uint64) bool { return C.kv_client_in_transaction(C.uint64_t(client)) != 0 }

// Close ends a connection. The client of the running command gets its reply first.
func Close(client uint64) { C.RM_DeauthenticateAndCloseClient(Detached.ptr, C.uint64_t(client)) }
