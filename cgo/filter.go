package cgo

/*
#include "calls.h"
#include "census.h"
#include "commandtable.h"
#include "filter.h"
#include "host.h"
#include "prefixes.h"
#include "recent.h"
#include "renames.h"
#include "stale.h"
*/
import "C"

import (
	"slices"
	"time"
	"unsafe"
)

// Filter is a command that the server is about to check and run.
type Filter struct {
	ptr *C.KvFilterCtx
	// Args are the server's memory until the filter returns: clone what you keep.
	Args []string
}

func newFilter(ptr *C.KvFilterCtx, argc C.int) *Filter {
	filter := &Filter{ptr, make([]string, argc)}
	for i := range filter.Args {
		filter.Args[i] = borrow(C.kv_bytes(C.RM_CommandFilterArgGet(ptr, C.int(i))))
	}
	return filter
}

// ClientID returns the sender, or 0 where the server does not tell.
func (f *Filter) ClientID() uint64 { return uint64(C.kv_true_client(C.kv_filter_client(f.ptr))) }

// ClaimedID is ClientID, except that a script's call may bear the ID of some connection.
func (f *Filter) ClaimedID() uint64 { return uint64(C.kv_filter_client(f.ptr)) }

// FromConnection is false for a call of a script or, where the server names the sender, of a module.
func (f *Filter) FromConnection() bool {
	if sender := f.ClientID(); sender != 0 {
		return Connected(sender)
	}
	return !Detached.Flags().Any(InScript)
}

// Rewrite changes the command for one that is no shorter. It must be the last use of the filter and its Args.
//
// A command that is not FromConnection may grow by one argument only. Valkey 9.1
// copies such a command once, at its first change, and writes past that copy
// at any later insertion.
func (f *Filter) Rewrite(args []string) {
	if len(args) > len(f.Args)+1 && !f.FromConnection() {
		panic("a call was to grow by more than one argument")
	}
	const shortArg = 64
	positions := map[*byte]int{}
	for i, arg := range f.Args {
		if len(arg) > shortArg {
			positions[unsafe.StringData(arg)] = i
		}
	}
	// A long argument that is kept is shared, not copied.
	sources, copied := make([]C.int, len(args)), slices.Clone(args)
	for i, arg := range args {
		sources[i] = -1
		if position, kept := positions[unsafe.StringData(arg)]; kept && len(arg) == len(f.Args[position]) {
			sources[i], copied[i] = C.int(position), ""
		}
	}
	C.kv_filter_rewrite(f.ptr, &sources[0], pack(copied), C.int(len(args)))
}

// Attention is when the filter in C hands a command to Go, whatever its keys.
type Attention uint16

// C knows by itself whether these hold.
const (
	Always        Attention = C.KV_ALWAYS
	WhilePending  Attention = C.KV_WHILE_PENDING
	WhileResuming Attention = C.KV_WHILE_RESUMING
	// OnOldSide holds for a sender that may see the old side of some window.
	OnOldSide Attention = C.KV_ON_OLD_SIDE
)

// These hold when Attend says so. Those from InWindow on are ignored at rest.
const (
	// AfterUpdate holds from the first update until the server restarts.
	AfterUpdate     Attention = C.KV_AFTER_UPDATE
	ForTransactions Attention = C.KV_FOR_TRANSACTIONS
	ForSlotMoves    Attention = C.KV_FOR_SLOT_MOVES
	ForLogins       Attention = C.KV_FOR_LOGINS
	InWindow        Attention = C.KV_IN_WINDOW
	// UntilTransaction holds in a window while no transaction is known to be open.
	UntilTransaction Attention = C.KV_UNTIL_TRANSACTION
	// ForCensus holds beside other modules.
	ForCensus Attention = C.KV_FOR_CENSUS
)

// Attend says whether a condition holds.
func Attend(condition Attention, holds bool) {
	if C.kv_attention &^= C.uint(condition); holds {
		C.kv_attention |= C.uint(condition)
	}
}

// KeyLayout is where a command's keys are, as COMMAND gives it.
type KeyLayout struct {
	First, Last, Step int
	Movable           bool
}

// StandIn is that of a simple command: one that needs no attention, and has its keys at fixed positions.
type StandIn uint8

// The stand-ins.
const (
	NotSimple StandIn = C.KV_NOT_SIMPLE
	Reads     StandIn = C.KV_READS
	Writes    StandIn = C.KV_WRITES
	Grows     StandIn = C.KV_GROWS
)

// Description is what the filter in C knows of a command.
type Description struct {
	Keys      KeyLayout
	Arity     int
	Attention Attention
	StandIn   StandIn
	// ByName means that its reply never has the names of its keys.
	ByName bool
	// RunsOthers is for a script, and for the end of a transaction.
	Blocks, Watches, RunsScript, RunsOthers bool
}

// DescribeCommand tells the filter about one of the server's commands.
func DescribeCommand(name string, d Description) {
	bit := func(b bool) C.uint8_t { return C.uint8_t(flag(b)) }
	C.kv_commands_add(lend(name), C.KvCommandInfo{
		first: C.int16_t(d.Keys.First), last: C.int16_t(d.Keys.Last), step: C.int16_t(d.Keys.Step), movable: bit(d.Keys.Movable),
		arity: C.int16_t(d.Arity), attention: C.uint16_t(d.Attention), stand_in: C.uint8_t(d.StandIn), by_name: bit(d.ByName),
		blocks: bit(d.Blocks), watches: bit(d.Watches), runs_script: bit(d.RunsScript), runs_others: bit(d.RunsOthers),
	})
}

// MayBeStale is the filter's own quick test of a name, in every database. It may err towards yes.
func MayBeStale(name string) bool {
	text := C.kv_string(lend(name))
	defer C.RM_FreeString(nil, text)
	return C.kv_may_be_stale(text) != 0
}

// IsConcerned reports whether a name is under a prefix that a pending update takes keys from, or brings them to.
func IsConcerned(name string) bool { return C.kv_match(lend(name)).latest != 0 }

// NoticeTracking must be called if a client had CLIENT TRACKING on before the module came.
func NoticeTracking() { C.kv_host.tracking_used = 1 }

// AvoidFilterLookups must be called if a client is in CLIENT NO-TOUCH mode.
func AvoidFilterLookups() { C.kv_host.lookups_unsafe = flag(Server.NoTouchBreaksLookups) }

// CreatingKey reports whether the command comes from another module that handles a key's `new` event before we do.
func (f *Filter) CreatingKey() bool {
	return (!Server.NamesSender || !f.FromConnection()) && C.kv_census_is_behind() != 0
}

// NoticeModules must be called at load, and when another module has been loaded or unloaded.
func NoticeModules() {
	modules, listed := Detached.Run(Local, "module", "list").(Array)
	beside := !listed || slices.ContainsFunc(modules, func(module Reply) bool {
		name := Text(Field(module, "name"))
		return name != "kvolve" && !slices.Contains(Server.BuiltInModules, name)
	})
	C.kv_census_want(flag(beside))
	Attend(ForCensus, beside)
}

// BesideOtherModules reports whether some other module may follow keyspace events.
func BesideOtherModules() bool { return C.kv_census_is_wanted() != 0 }

// ClearPrefixes makes the filter forget every prefix, alias and plain rename.
func ClearPrefixes() {
	C.kv_prefixes_clear()
	C.kv_renames_clear()
}

// AddPlainRename lets C migrate a rule's keys by itself: see renames.h.
func AddPlainRename(oldPrefix, newPrefix string, ruleID int) {
	C.kv_renames_add(lend(oldPrefix), lend(newPrefix), C.int(ruleID))
}

// AddPrefix tells the filter that keys under prefix are stale before epoch.
func AddPrefix(prefix string, epoch int) { C.kv_prefixes_add(lend(prefix), C.uint16_t(epoch)) }

// AddAlias tells the filter that a key under newPrefix may be stored under
// oldPrefix if it is from before epoch. If it is reshaped, the filter leaves the search to Go.
func AddAlias(newPrefix, oldPrefix string, epoch int, reshaped bool) {
	C.kv_prefixes_add_alias(lend(newPrefix), lend(oldPrefix), C.uint16_t(epoch), flag(reshaped))
}

// RecentlyWatched lists names under pending prefixes that were lately WATCHed.
func RecentlyWatched() []string { return takeList(C.kv_recent_names(&C.kv_watched)) }

// RecentlyBlockedOn is the same for blocking commands.
func RecentlyBlockedOn() []string { return takeList(C.kv_recent_names(&C.kv_blocked_on)) }

// BlockedOnKnownSince is the moment after which that record lacks no name.
func BlockedOnKnownSince() time.Time { return time.UnixMilli(int64(C.kv_blocked_on.complete_since)) }
