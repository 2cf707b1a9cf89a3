package cgo

/*
#include "blocking.h"
#include "events.h"
#include "host.h"
*/
import "C"

import (
	handles "runtime/cgo"
	"sync"
	"time"
)

// Blocked is the reply that blocks a client, until Answer is called on the main thread.
type Blocked struct {
	// DB is the one that the client has selected.
	DB int
	// With Keys, the client is blocked as by BLPOP, and gets a null at the Timeout, unless that is 0.
	Keys    []string
	Timeout time.Duration
	// Ready is called whenever one of the Keys is, outside any command. It returns nil to go on waiting.
	Ready func(Call) Reply
	// Ended is called when the server is through with the client. A wait for Keys can end without an Answer.
	Ended func()
	Fate  Fate

	ptr    *C.KvBlocked
	handle handles.Handle
	reply  Reply
	caller caller
}

// Fate is what has become of a blocked client.
type Fate int

// The fates.
const (
	Waiting Fate = iota
	// Closed means that the connection has ended without a reply.
	Closed
	// Dismissed means that the server has answered it with an error, as when it becomes a replica.
	Dismissed
	Answered
)

var blockedClients = map[*C.KvBlocked]*Blocked{}

func (b *Blocked) send(c Context) {
	c.DB(b.DB).Select()
	b.caller = caller{id: c.ClientID()}
	if c.Flags().Any(C.KV_CTX_RESP3) {
		b.caller.protocol = "3"
	}
	b.handle, b.reply = handles.NewHandle(b), NullArray{}
	b.ptr = C.kv_block(c.ptr, pack(b.Keys), C.int(len(b.Keys)), C.longlong(b.Timeout.Milliseconds()), C.uintptr_t(b.handle))
	blockedClients[b.ptr] = b
}

// Answer must be called once for a client that has no Keys, whatever its fate.
// Unlike CLIENT UNBLOCK, it cannot meet a later command of that client.
func (b *Blocked) Answer(reply Reply) {
	b.reply, b.Fate = reply, Answered
	C.kv_unblock(b.ptr, C.uintptr_t(b.handle))
}

// lasting is the context of resumed commands. A forwarded reply refers to the context that it was
// made in until it is sent, and by then the running command's own is gone from the stack.
var lasting = sync.OnceValue(func() *C.KvCtx { return C.RM_GetDetachedThreadSafeContext(Detached.ptr) })

// Resume must be called inside a command. It gives run a call that stands for the client's own,
// and that is allowed nothing AsCaller if the user is not Listed.
func (b *Blocked) Resume(user User, run func(Call)) {
	call := Call{Context: Context{lasting(), &b.caller}, Selected: b.DB}
	call.DB(b.DB).Select()
	C.kv_host.resuming = 1
	defer func() { C.kv_host.resuming = 0 }()
	if !user.check(func(user *C.KvUser) bool {
		C.RM_SetContextUser(call.ptr, user)
		defer C.RM_SetContextUser(call.ptr, nil)
		run(call)
		return true
	}) {
		run(call)
	}
}

// SignalKeys has Ready called for each of the Keys that is there, after the running command.
func (b *Blocked) SignalKeys() {
	ctx := Detached.DB(b.DB).selected()
	for _, name := range b.Keys {
		key := C.kv_string(lend(name))
		C.kv_signal_ready(ctx.ptr, key)
		C.RM_FreeString(nil, key)
	}
}

// LateKeys are those that the timer has changed or signalled, where the server ServesLateKeysUnsafely.
type LateKeys struct {
	// Names is filled only while some client is Blocked on Keys.
	Names []string
	// Filled means that a change may wake a command that the server has blocked. BlockedOn adds that one was lately blocked on that key.
	Filled, BlockedOn bool
}

// TakeLateKeys returns those since the last call. A new key is among them after the first update, and any other after FollowChanges.
func TakeLateKeys() LateKeys {
	late := C.kv_take_late_keys()
	return LateKeys{takeList(late.names), late.filled != 0, late.blocked_on != 0}
}

// FollowChanges slows every write until the server restarts.
func FollowChanges() { C.kv_events_follow_changes() }

func blockedBy(handle C.uintptr_t) *Blocked { return handles.Handle(handle).Value().(*Blocked) }

//export goClientGone
func goClientGone(ptr *C.KvBlocked, closed C.int) {
	defer survive(nil)
	if b := blockedClients[ptr]; b != nil && b.Fate == Waiting {
		if b.Fate = Dismissed; closed != 0 {
			b.Fate = Closed
		}
	}
}

//export goKeyReady
func goKeyReady(ctx *C.KvCtx, handle C.uintptr_t) (status C.int) {
	b := blockedBy(handle)
	call := Call{Context: Context{ptr: ctx}, Selected: b.DB}
	defer call.DB(b.DB).Select()
	defer survive(func() { ErrPanicked.send(call.Context) })
	reply := b.Ready(call)
	if reply == nil {
		return C.KV_ERR
	}
	b.Fate = Answered
	reply.send(call.Context)
	return C.KV_OK
}

//export goAnswer
func goAnswer(ctx *C.KvCtx, handle C.uintptr_t) {
	defer survive(nil)
	b := blockedBy(handle)
	reply := b.reply
	b.reply, b.Fate = nil, Answered
	reply.send(Context{ptr: ctx})
}

//export goUnblocked
func goUnblocked(handle C.uintptr_t) {
	defer survive(nil)
	b := blockedBy(handle)
	Discard(b.reply)
	delete(blockedClients, b.ptr)
	if b.handle.Delete(); b.Ended != nil {
		b.Ended()
	}
}
