package cgo

/*
#include "events.h"
#include "windows.h"
*/
import "C"

import (
	"strings"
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

// ForgetSender undoes KnowSender.
func ForgetSender(id uint64) { C.kv_senders_forget(C.uint64_t(id)) }

// ForgetSenders does so for all, and undoes SetContainer.
func ForgetSenders() { C.kv_senders_reset(flag(C.kv_windows.count > 0)) }

// SetContainer names the container of stand-ins that suits every connection, or with "" says that none does.
func SetContainer(name string) { C.kv_senders_set_container(lend(name)) }

// ScriptSender is the connection for which a stand-in runs a script.
type ScriptSender struct {
	ID      uint64
	SeesNew Windows
	// Sides is the same for any number of windows. C does not read it.
	Sides string
}

// ForwardScript is Forward for EVAL and its like. The script's own calls pass the filter, as the sender's.
func (d DB) ForwardScript(sender ScriptSender, mode Mode, args ...string) Reply {
	c, passed := d.selected(), C.KvScriptSender{id: C.uint64_t(sender.ID), sees_new: C.uint64_t(sender.SeesNew), sides: lend(sender.Sides)}
	return unread(C.kv_call_script(c.ptr, passed, lend(string(mode+asScript+c.protocol())), pack(args), C.int(len(args))))
}

// RunningScript returns what ForwardScript was given, while its script runs.
func RunningScript() (sender ScriptSender, running bool) {
	if passed := C.kv_senders.script; passed != nil {
		return ScriptSender{uint64(passed.id), Windows(passed.sees_new), strings.Clone(borrow(passed.sides))}, true
	}
	return sender, false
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
func EchoChanges() { C.kv_events_echo() }
