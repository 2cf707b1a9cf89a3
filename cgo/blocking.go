package cgo

/*
#include "blocking.h"
*/
import "C"

import (
	"slices"
	"time"
)

// WaitForKeys is the reply that blocks a client, as BLPOP does. At the timeout, unless that is 0, the client gets a null.
type WaitForKeys struct {
	DB      int
	Keys    []string
	Timeout time.Duration
	// Retry is called whenever one of the keys is ready, outside any command. It returns nil to go on waiting.
	Retry func(Call) Reply
	// KeysNow returns what Keys would be if the command were sent now.
	KeysNow func() []string
}

type wait struct {
	WaitForKeys
	blocked *C.KvBlocked
}

var (
	waits    = map[C.uintptr_t]wait{}
	lastWait C.uintptr_t
)

func (w WaitForKeys) send(c Context) {
	lastWait++
	blocked := C.kv_block_on_keys(c.ptr, pack(w.Keys), C.int(len(w.Keys)), C.longlong(w.Timeout.Milliseconds()), lastWait)
	waits[lastWait] = wait{w, blocked}
}

// ReviewWaits has the clients that wait for keys try again. One whose keys have got other
// names times out instead, since a blocked client cannot be given more keys.
func ReviewWaits() {
	for _, w := range waits {
		if slices.ContainsFunc(w.KeysNow(), func(name string) bool { return !slices.Contains(w.Keys, name) }) {
			// Unlike CLIENT UNBLOCK, this cannot meet a later command of that client, or a postponed one.
			C.RM_UnblockClient(w.blocked, nil)
			continue
		}
		C.RM_SelectDb(Detached.ptr, C.int(w.DB))
		for _, name := range w.Keys {
			key := C.kv_string(lend(name))
			C.RM_SignalKeyAsReady(Detached.ptr, key)
			C.RM_FreeString(nil, key)
		}
	}
}

//export goKeyReady
func goKeyReady(ctx *C.KvCtx, handle C.uintptr_t) (status C.int) {
	call := Call{Context: Context{ctx}, Selected: int(C.RM_GetSelectedDb(ctx))}
	defer C.RM_SelectDb(ctx, C.int(call.Selected))
	defer survive(func() { errPanicked.send(call.Context) })
	reply := waits[handle].Retry(call)
	if reply == nil {
		return C.KV_ERR
	}
	reply.send(call.Context)
	return C.KV_OK
}

//export goWaitEnded
func goWaitEnded(handle C.uintptr_t) {
	defer survive(nil)
	delete(waits, handle)
}

// Later is the reply that blocks a client until Answer is called, on the main thread.
type Later struct{ blocked *C.KvBlocked }

func (l *Later) send(c Context) { l.blocked = C.RM_BlockClient(c.ptr, nil, nil, nil, 0) }

// Answer must be called once, even if the client has gone.
func (l *Later) Answer(reply Reply) {
	ctx := C.RM_GetThreadSafeContext(l.blocked)
	reply.send(Context{ctx})
	C.RM_FreeThreadSafeContext(ctx)
	C.RM_UnblockClient(l.blocked, nil)
}
