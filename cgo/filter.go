package cgo

/*
#include "census.h"
#include "commandtable.h"
#include "filter.h"
#include "host.h"
#include "prefixes.h"
#include "recent.h"
#include "renames.h"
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
func (f *Filter) ClientID() uint64 { return uint64(C.kv_filter_sender(f.ptr)) }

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

// Role is why a command matters beyond the keys that it names.
type Role uint8

// The roles. filter.c says when each is handed to Go.
const (
	PlainRole       Role = C.KV_PLAIN
	BlockingRole    Role = C.KV_BLOCKING
	WatchRole       Role = C.KV_WATCH
	ClientRole      Role = C.KV_CLIENT
	HelloRole       Role = C.KV_HELLO
	ConfigRole      Role = C.KV_CONFIG
	TransactionRole Role = C.KV_TRANSACTION
	ClusterRole     Role = C.KV_CLUSTER
	SelectRole      Role = C.KV_SELECT
	ExportRole      Role = C.KV_EXPORT
	ImportRole      Role = C.KV_IMPORT
	ScanRole        Role = C.KV_SCAN
	AuthRole        Role = C.KV_AUTH
	KeysRole        Role = C.KV_KEYS
	RandomKeyRole   Role = C.KV_RANDOMKEY
	SizeRole        Role = C.KV_SIZE
	SortRole        Role = C.KV_SORT
	// CrossingRole is for the commands that need DB.RunAcross.
	CrossingRole Role = C.KV_CROSSING
	// RenameRole is for the commands that need DB.RunRename.
	RenameRole Role = C.KV_RENAME
	// SessionRole is for the commands that may change what is known of senders in a window.
	SessionRole Role = C.KV_SESSION
	// UnknownRole is for a command that reads or writes data, names no key, and is not known to KVolve.
	UnknownRole Role = C.KV_UNKNOWN
)

// KeyLayout is where a command's keys are, as COMMAND gives it.
type KeyLayout struct {
	First, Last, Step int
	Movable           bool
}

// StandIn is that of a simple command: one that has no role, and its keys at fixed positions.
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
	Keys       KeyLayout
	Role       Role
	Arity      int
	RunsScript bool
	// NeedsConnection has Go shown it inside Later.Resume.
	NeedsConnection bool
	StandIn         StandIn
	// ByName means that its reply never has the names of its keys.
	ByName bool
}

// DescribeCommand tells the filter about one of the server's commands.
func DescribeCommand(name string, d Description) {
	C.kv_commands_add(lend(name), C.KvCommandInfo{
		first: C.int16_t(d.Keys.First), last: C.int16_t(d.Keys.Last), step: C.int16_t(d.Keys.Step), movable: C.uint8_t(flag(d.Keys.Movable)),
		role: C.uint8_t(d.Role), arity: C.int16_t(d.Arity), runs_script: C.uint8_t(flag(d.RunsScript)),
		needs_connection: C.uint8_t(flag(d.NeedsConnection)), stand_in: C.uint8_t(d.StandIn), by_name: C.uint8_t(flag(d.ByName)),
	})
}

// MayBeStale is the filter's own quick test of a name, in every database. It may err towards yes.
func MayBeStale(name string) bool { return C.kv_name_may_be_stale(lend(name)) != 0 }

// AttendTransactions says whether Go is to see each MULTI and EXEC.
func AttendTransactions(wanted bool) { C.kv_filter_attend_transactions(flag(wanted)) }

// AttendSlotMoves says whether Go is to see the commands that move keys between cluster nodes.
func AttendSlotMoves(wanted bool) { C.kv_filter_attend_slot_moves(flag(wanted)) }

// AttendLogins says whether Go is to see each AUTH and HELLO.
func AttendLogins(wanted bool) { C.kv_filter_attend_logins(flag(wanted)) }

// NoticeTracking must be called if a client had CLIENT TRACKING on before the module came.
func NoticeTracking() { C.kv_host.tracking_used = 1 }

// AvoidFilterLookups must be called if a client is in CLIENT NO-TOUCH mode.
func AvoidFilterLookups() { C.kv_filter_avoid_lookups() }

// CreatingKey reports whether the command comes from another module that handles a key's `new` event before we do.
func (f *Filter) CreatingKey() bool {
	return (!Server.NamesSender || !f.FromConnection()) && C.kv_census_is_behind() != 0
}

var besideOtherModules bool

// NoticeModules must be called at load, and when another module has been loaded or unloaded.
func NoticeModules() {
	modules, listed := Detached.Run(Local, "module", "list").(Array)
	besideOtherModules = !listed || slices.ContainsFunc(modules, func(module Reply) bool {
		name := Text(Field(module, "name"))
		return name != "kvolve" && !slices.Contains(Server.BuiltInModules, name)
	})
	C.kv_census_want(flag(besideOtherModules))
}

// BesideOtherModules reports whether some other module may follow keyspace events.
func BesideOtherModules() bool { return besideOtherModules }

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
func RecentlyWatched() []string { return takeList(C.kv_recent_names(1)) }

// RecentlyBlockedOn is the same for blocking commands.
func RecentlyBlockedOn() []string { return takeList(C.kv_recent_names(0)) }

// BlockedOnKnownSince is the moment after which that record lacks no name.
func BlockedOnKnownSince() time.Time { return time.UnixMilli(int64(C.kv_blocked_complete_since())) }

// WasBlockedOn looks in the same record, and also knows the names that no update concerns.
func WasBlockedOn(name string) bool { return C.kv_was_blocked_on(lend(name)) != 0 }
