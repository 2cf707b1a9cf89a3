package cgo

/*
#include "blocking.h"
#include "host.h"
*/
import "C"

import (
	handles "runtime/cgo"
	"sync"
)

// Later is the reply that blocks a client until Answer is called, on the main thread.
//
// It makes no thread-safe context, since the server would go on lending that one's client, with the ID of ours, to scripts.
type Later struct {
	// Gone is set once the client has been closed, or unblocked by the server.
	Gone bool

	blocked *C.KvBlocked
	reply   Reply
	caller  caller
}

var unanswered = map[*C.KvBlocked]*Later{}

func (l *Later) send(c Context) {
	l.caller = caller{id: c.ClientID()}
	if c.Flags().Any(C.KV_CTX_RESP3) {
		l.caller.protocol = "3"
	}
	l.blocked = C.kv_block(c.ptr)
	unanswered[l.blocked] = l
}

// Answer must be called once, even if the client has gone.
func (l *Later) Answer(reply Reply) {
	delete(unanswered, l.blocked)
	l.reply = reply
	C.kv_unblock(l.blocked, C.uintptr_t(handles.NewHandle(l)))
}

// lasting is the context of resumed commands. A forwarded reply refers to the context that it was
// made in until it is sent, and by then the running command's own is gone from the stack.
var lasting = sync.OnceValue(func() *C.KvCtx { return C.RM_GetDetachedThreadSafeContext(Detached.ptr) })

// Resume must be called inside a command. It gives run the client's own call, in a context that stands for the client's.
// It reports whether the user still exists.
func (l *Later) Resume(own Call, user User, run func(Call)) bool {
	own.Context = Context{lasting(), &l.caller}
	own.DB(own.Selected).Select()
	return user.check(func(user *C.KvUser) bool {
		C.RM_SetContextUser(own.ptr, user)
		defer C.RM_SetContextUser(own.ptr, nil)
		C.kv_host.resuming = 1
		defer func() { C.kv_host.resuming = 0 }()
		run(own)
		return true
	})
}

// Resuming reports whether this is inside Resume, where the server has no current connection.
func Resuming() bool { return C.kv_host.resuming != 0 }

//export goClientGone
func goClientGone(blocked *C.KvBlocked) {
	if l := unanswered[blocked]; l != nil {
		l.Gone = true
	}
}

//export goAnswer
func goAnswer(ctx *C.KvCtx, handle C.uintptr_t) {
	defer survive(nil)
	l := handles.Handle(handle).Value().(*Later)
	l.reply.send(Context{ptr: ctx})
	l.reply = nil
}

//export goAnswered
func goAnswered(handle C.uintptr_t) {
	defer survive(nil)
	Discard(handles.Handle(handle).Value().(*Later).reply)
	handles.Handle(handle).Delete()
}
