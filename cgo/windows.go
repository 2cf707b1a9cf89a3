package cgo

/*
#include "windows.h"
*/
import "C"

import (
	"time"
	"unsafe"
)

// SeesNew has a bit for each window, in the order of AddWindow, whose new version a sender sees.
// The filter hands Go the commands for any window after the 63rd, whoever sends them.
type SeesNew uint64

// Everything is for a sender that needs no command translated.
const Everything = ^SeesNew(0)

// ClearWindows makes the filter forget every window and every sender.
func ClearWindows() { C.kv_windows_clear() }

// AddWindow tells the filter of a rule whose old version is served, or, after those, of one that is awaited.
func AddWindow(oldPrefix, newPrefix string, awaited bool) {
	C.kv_windows_add(lend(oldPrefix), lend(newPrefix), flag(awaited))
}

// KnowSender lets the filter pass a sender's commands on new versions.
func KnowSender(sender uint64, sees SeesNew) { C.kv_windows_know(C.uint64_t(sender), C.uint64_t(sees)) }

// ForgetSender undoes KnowSender.
func ForgetSender(sender uint64) { C.kv_windows_forget(C.uint64_t(sender), 0) }

// DuringScript has the filter take the calls that run makes for those of one sender.
func DuringScript(sees SeesNew, run func()) {
	C.kv_windows.in_script, C.kv_windows.script_sees_new = 1, C.uint64_t(sees)
	defer func() { C.kv_windows.in_script = 0 }()
	run()
}

// NewVersionUsedAt is when the filter last passed a name under a window's new prefix, or zero.
func NewVersionUsedAt(window int) time.Time {
	if at := unsafe.Slice(C.kv_windows.all, C.kv_windows.count)[window].new_used_at; at != 0 {
		return time.UnixMilli(int64(at))
	}
	return time.Time{}
}

// NoteNewUse is for a name that the filter could not tell to be a new version's.
func NoteNewUse(name string) { C.kv_windows_concern(lend(name), C.uint64_t(Everything), 0) }

//export goKeyChanged
func goKeyChanged(ctx *C.KvCtx, name C.KvBytes) {
	defer survive(nil)
	for _, old := range module.OldNames(borrow(name)) {
		text := C.kv_string(lend(old))
		C.RM_SignalModifiedKey(ctx, text)
		C.RM_FreeString(nil, text)
	}
}

// EchoChanges has each change of a key break a WATCH on its old name. It slows every write until the server restarts.
func EchoChanges() { C.kv_windows_echo() }
