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
	// Writes is false for XREAD.
	Writes bool
	// Retry is called whenever one of the keys is ready, outside any command. It returns nil to go on waiting.
	Retry func(Call) Reply
	// KeysNow returns what Keys would be if the command were sent now.
	KeysNow func() []string
}

type wait struct {
	WaitForKeys
	blocked *C.KvBlocked
}

// The waits are by the handle that the server keeps with a blocked client.
var (
	waits      = map[C.uintptr_t]wait{}
	lastHandle C.uintptr_t
)

func (w WaitForKeys) send(c Context) {
	lastHandle++
	handle := lastHandle
	blocked := C.kv_block_on_keys(c.ptr, pack(w.Keys), C.int(len(w.Keys)), C.longlong(w.Timeout.Milliseconds()), handle)
	waits[handle] = wait{w, blocked}
	waitsChanged()
}

func waitsChanged() { C.kv_follow_event_loop(flag(Server.ServesLateKeysUnsafely && len(waits) > 0)) }

// ReviewWaits has the clients that wait for keys try again. One whose keys have got other
// names times out instead, since a blocked client cannot be given more keys.
func ReviewWaits() {
	for _, w := range waits {
		if slices.ContainsFunc(w.KeysNow(), func(name string) bool { return !slices.Contains(w.Keys, name) }) || w.mayBePassedOver() {
			w.timeOut()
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

// mayBePassedOver reports whether the client would be served from one ready key, and still be met at another.
func (w wait) mayBePassedOver() bool {
	if !Server.ServesLateKeysUnsafely {
		return false
	}
	names := slices.Compact(slices.Sorted(slices.Values(w.Keys)))
	return len(slices.DeleteFunc(names, func(name string) bool { return Detached.DB(w.DB).Info(name).Type == Missing })) > 1
}

// timeOut, unlike CLIENT UNBLOCK, cannot meet a later command of that client, or a postponed one.
func (w wait) timeOut() { C.RM_UnblockClient(w.blocked, nil) }

// TimeOutWaits ends the waits that a key which is concerned could not safely wake.
func TimeOutWaits(concerned func(name string) bool) {
	for _, w := range waits {
		if slices.ContainsFunc(w.Keys, concerned) && (w.Writes || w.mayBePassedOver()) {
			w.timeOut()
		}
	}
}

//export goKeyReady
func goKeyReady(ctx *C.KvCtx, handle C.uintptr_t) (status C.int) {
	call := Call{Context: Context{ptr: ctx}, Selected: int(C.RM_GetSelectedDb(ctx))}
	defer C.RM_SelectDb(ctx, C.int(call.Selected))
	defer survive(func() { errPanicked.send(call.Context) })
	reply := waits[handle].Retry(call)
	if reply == nil && C.kv_before_sleep() == 0 {
		return C.KV_ERR
	}
	if reply == nil {
		// The client sends its command again, as after any timeout. See ServesLateKeysUnsafely.
		reply = NullArray{}
	}
	reply.send(call.Context)
	return C.KV_OK
}

//export goWaitEnded
func goWaitEnded(handle C.uintptr_t) {
	defer survive(nil)
	delete(waits, handle)
	waitsChanged()
}
