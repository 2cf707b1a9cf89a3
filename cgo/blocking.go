package cgo

/*
#include "blocking.h"
*/
import "C"

import (
	handles "runtime/cgo"
	"time"
)

// WaitForKeys is the reply that blocks a client, as BLPOP does. At the timeout, unless that is 0, the client gets a null.
type WaitForKeys struct {
	Keys    []string
	Timeout time.Duration
	// Retry is called whenever one of the keys is ready, outside any command. It returns nil to go on waiting.
	Retry func(Call) Reply
}

func (w WaitForKeys) send(c Context) {
	C.kv_block_on_keys(c.ptr, pack(w.Keys), C.int(len(w.Keys)), C.longlong(w.Timeout.Milliseconds()), C.uintptr_t(handles.NewHandle(w.Retry)))
}

//export goKeyReady
func goKeyReady(ctx *C.KvCtx, handle C.uintptr_t) (status C.int) {
	call := Call{Context: Context{ptr: ctx}, Selected: int(C.RM_GetSelectedDb(ctx))}
	defer C.RM_SelectDb(ctx, C.int(call.Selected))
	defer survive(func() { errPanicked.send(call.Context) })
	reply := handles.Handle(handle).Value().(func(Call) Reply)(call)
	if reply == nil {
		return C.KV_ERR
	}
	reply.send(call.Context)
	return C.KV_OK
}

//export goWaitEnded
func goWaitEnded(handle C.uintptr_t) {
	defer survive(nil)
	handles.Handle(handle).Delete()
}
