package cgo

/*
#include "calls.h"
#include "host.h"
#include "module.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	handles "runtime/cgo"
	"runtime/debug"
	"strconv"
	"strings"
	"time"
	"unsafe"
)

// Occasion is something that happened in the server.
type Occasion int

// The occasions. A replay is the load of an AOF. A swap load is a replica's full sync into a spare dataset,
// which replaces the live one only on completion.
const (
	LoadStarted       Occasion = C.KV_LOAD_STARTED
	ReplayStarted     Occasion = C.KV_REPLAY_STARTED
	LoadEnded         Occasion = C.KV_LOAD_ENDED
	LoadFailed        Occasion = C.KV_LOAD_FAILED
	SwapLoadStarted   Occasion = C.KV_SWAP_LOAD_STARTED
	SwapLoadCompleted Occasion = C.KV_SWAP_LOAD_COMPLETED
	SwapLoadAborted   Occasion = C.KV_SWAP_LOAD_ABORTED
	FlushedAll        Occasion = C.KV_FLUSHED_ALL
	Promoted          Occasion = C.KV_PROMOTED
	ModulesChanged    Occasion = C.KV_MODULES_CHANGED
	SlotMoveStarted   Occasion = C.KV_SLOT_MOVE_STARTED
	SettingsChanged   Occasion = C.KV_SETTINGS_CHANGED
	TimerFired        Occasion = C.KV_TIMER_FIRED
	Nudged            Occasion = C.KV_NUDGED
)

// InfoField is one line of INFO kvolve.
type InfoField struct {
	Name  string
	Value uint64
}

// Module is what the server calls once it has loaded us.
type Module interface {
	// Filter sees a command that may meet a stale key, before the server checks it.
	Filter(*Filter)
	Occasion(Occasion)
	DatabasesSwapped(first, second int)
	// OldNames lists the names by which the old views know a key.
	OldNames(name string) []string
	// Message gets what KVolve on another cluster node has sent. The payload lasts until it returns.
	Message(node string, payload string)
	// LoadSnapshot reads the RDB aux field. An error stops the load.
	LoadSnapshot(version int, nextChunk func() ([]byte, error)) error
	Info() []InfoField
}

var (
	load   func(Loader) (Module, error)
	module Module
	// Detached is the context for code that the server gives none.
	Detached Context
)

// OnLoad names the function that sets the module up. Call it from init.
func OnLoad(setUp func(Loader) (Module, error)) { load = setUp }

// survive keeps a panic from unwinding into the server. Defer it directly.
func survive(afterwards func()) {
	if cause := recover(); cause != nil {
		LogPanic(fmt.Sprint(cause))
		if afterwards != nil {
			afterwards()
		}
	}
}

// ErrPanicked is the reply after a panic.
const ErrPanicked = Error("ERR internal error in KVolve; see the server's log")

// LogPanic reports a recovered panic with the current stack.
func LogPanic(cause string) {
	Warnf("internal error, please report it: %s at %s", cause, strconv.Quote(string(debug.Stack())))
}

//export goLoad
func goLoad(detached, loading *C.KvCtx) (status C.int) {
	defer survive(func() { status = C.KV_ERR })
	Detached = Context{ptr: detached}
	readDialect()
	loaded, err := load(Loader{loading})
	if err != nil {
		Warnf("cannot load: %v", err)
		return C.KV_ERR
	}
	module = loaded
	C.kv_register_callbacks(loading)
	return C.KV_OK
}

//export goFilter
func goFilter(filter *C.KvFilterCtx, argc C.int) {
	defer survive(nil)
	module.Filter(newFilter(filter, argc))
}

//export goCommand
func goCommand(ctx *C.KvCtx, name C.KvBytes, argv *C.KvBytes, objects **C.KvString, argc, selected C.int) {
	call := Call{Context: Context{ptr: ctx}, Args: make([]string, argc), Selected: int(selected), objects: objects}
	defer survive(func() { ErrPanicked.send(call.Context) })
	for i, arg := range unsafe.Slice(argv, argc) {
		call.Args[i] = borrow(arg)
	}
	handlers[borrow(name)](call).send(call.Context)
}

// Work runs f inside a command, from the filter or a timer. Writing or propagating
// outside a command crashes the server. The slow log shows purpose and subject.
func Work(purpose, subject string, f func(Context)) {
	handle := handles.NewHandle(f)
	defer handle.Delete()
	C.kv_work_in_go(C.uintptr_t(handle), lend(purpose), lend(subject))
}

//export goWork
func goWork(ctx *C.KvCtx, handle C.uintptr_t) {
	defer survive(nil)
	handles.Handle(handle).Value().(func(Context))(Context{ptr: ctx})
}

//export goOccasion
func goOccasion(occasion C.int) {
	defer survive(nil)
	if module != nil {
		yieldIfBusy()
		module.Occasion(Occasion(occasion))
	}
}

var lastEntered, lastYielded time.Time

// yieldIfBusy keeps Go's monitor thread calm. It takes a run of callbacks for one
// goroutine that never yields, and after 10 ms it steps in and polls without pause.
func yieldIfBusy() {
	now := time.Now()
	if now.Sub(lastEntered) < 2*time.Millisecond && now.Sub(lastYielded) > 5*time.Millisecond {
		runtime.Gosched()
		lastYielded = now
	}
	lastEntered = now
}

//export goDatabasesSwapped
func goDatabasesSwapped(first, second C.int) {
	defer survive(nil)
	module.DatabasesSwapped(int(first), int(second))
}

//export goMessage
func goMessage(node, payload C.KvBytes) {
	defer survive(nil)
	module.Message(strings.Clone(borrow(node)), borrow(payload))
}

//export goLoadSnapshot
func goLoadSnapshot(io *C.KvIO, version C.int) (status C.int) {
	defer survive(func() { status = C.KV_ERR })
	if err := module.LoadSnapshot(int(version), func() ([]byte, error) { return readChunk(io) }); err != nil {
		Warnf("cannot load this RDB data: %v", err)
		return C.KV_ERR
	}
	return C.KV_OK
}

func readChunk(io *C.KvIO) ([]byte, error) {
	var size C.size_t
	chunk := C.RM_LoadStringBuffer(io, &size)
	if chunk == nil {
		return nil, errors.New("it ends early or cannot be read")
	}
	defer C.RM_Free(unsafe.Pointer(chunk))
	return []byte(borrow(C.KvBytes{ptr: chunk, len: size})), nil
}

//export goInfo
func goInfo(info *C.KvInfoCtx) {
	defer survive(nil)
	var memory arena
	defer memory.free()
	for _, field := range module.Info() {
		C.RM_InfoAddFieldCString(info, memory.text(field.Name), memory.text(strconv.FormatUint(field.Value, 10)))
	}
}
