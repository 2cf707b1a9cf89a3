package cgo

/*
#include "senders.h"
#include "windows.h"
*/
import "C"

import (
	"time"
	"unsafe"
)

// Windows has a bit for each of the first MaxKnownWindows, in the order of AddWindow.
type Windows uint64

// Everything is what a sender sees from the new side if it needs no command translated.
const Everything = ^Windows(0)

// MaxKnownWindows leaves one bit for Everything. The filter hands Go the commands for any later window, whoever sends them.
const MaxKnownWindows = 63

// ClearWindows makes the filter forget every window and every sender.
func ClearWindows() { C.kv_windows_clear() }

// AddWindow tells the filter of a rule whose old version is served, or, after those, of one that is awaited.
func AddWindow(oldPrefix, newPrefix string, awaited bool) {
	C.kv_windows_add(lend(oldPrefix), lend(newPrefix), flag(awaited))
}

// Sender is what the filter in C may rely on: see senders.h.
type Sender struct {
	SeesNew, ByName Windows
	Unrestricted    bool
}

// KnowSender lets C deal with some of a sender's commands by itself.
func KnowSender(id uint64, s Sender) {
	C.kv_senders_know(C.KvSender{id: C.uint64_t(id), sees_new: C.uint64_t(s.SeesNew), by_name: C.uint64_t(s.ByName), unrestricted: flag(s.Unrestricted)})
}

// SenderSlots is the number of senders that can be known at once. Two IDs with the same remainder take turns.
const SenderSlots = C.KV_KNOWN_SENDERS

// IsKnown reports whether what KnowSender said still holds.
func IsKnown(id uint64) bool {
	if C.kv_senders.all == nil {
		return false
	}
	entry := &unsafe.Slice(C.kv_senders.all, SenderSlots)[id%SenderSlots]
	return uint64(entry.id) == id && entry.generation == C.kv_senders.generation
}

// ForgetSender undoes KnowSender.
func ForgetSender(id uint64) { C.kv_senders_forget(C.uint64_t(id)) }

// ChangeDeferred reports whether a command that changes a sender may have passed the filter and be yet to run. KnowSender does nothing meanwhile.
func ChangeDeferred() bool { return C.kv_senders.change_deferred != 0 }

// NothingDeferred must be called only while no transaction is open and no command is postponed.
func NothingDeferred() { C.kv_senders.change_deferred, C.kv_senders.may_have_transactions = 0, 0 }

// ChooseContainer asks, unless the ACLs are as they were, for the container of stand-ins that suits every connection, or "".
func ChooseContainer(choose func() string) {
	if !ChangeDeferred() && C.kv_senders.container_generation != C.kv_senders.generation {
		C.kv_senders_set_container(lend(choose()))
	}
}

// DuringScript has the filter take the calls that run makes for those of one sender.
func DuringScript(sees Windows, run func()) {
	C.kv_windows.in_script, C.kv_windows.script_sees_new = 1, C.uint64_t(sees)
	defer func() { C.kv_windows.in_script = 0 }()
	run()
}

// UsedAt is when C last dealt by itself with a name on each side of a window, or zero.
func UsedAt(window int) (oldSide, newSide time.Time) {
	moment := func(ms C.longlong) time.Time {
		if ms == 0 {
			return time.Time{}
		}
		return time.UnixMilli(int64(ms))
	}
	entry := unsafe.Slice(C.kv_windows.all, C.kv_windows.count)[window]
	return moment(entry.old_used_at), moment(entry.new_used_at)
}

// CountOldCommand adds to OldCommands.
func CountOldCommand() { C.kv_windows.old_commands++ }

// OldCommands counts the commands that were run on an old view.
func OldCommands() uint64 { return uint64(C.kv_windows.old_commands) }

// NoteNewUse is for a name that the filter could not tell to be a new version's.
func NoteNewUse(name string) { C.kv_windows_note_new_use(lend(name)) }

//export goKeyChanged
func goKeyChanged(ctx *C.KvCtx, name C.KvBytes) {
	defer survive(nil)
	for _, old := range module.OldNames(borrow(name)) {
		text := C.kv_string(lend(old))
		C.RM_SignalModifiedKey(ctx, text)
		C.RM_FreeString(nil, text)
	}
}

// EchoChanges has each change of a key break a WATCH on its old name, invalidate that name, and wake
// the clients that wait for the key. It slows every write until the server restarts.
func EchoChanges() { C.kv_windows_echo() }
