package cgo

/*
#include "calls.h"
#include "census.h"
#include "host.h"
#include "keys.h"
#include "scan.h"
#include "tags.h"
*/
import "C"

// DB is one database, reached through a context.
//
// Its keys may be used only while a command runs. Elsewhere the clock is not
// frozen, so a key can expire between two calls, and nothing propagates that.
type DB struct {
	ctx Context
	ID  int
}

// DB returns a database by number.
func (c Context) DB(id int) DB { return DB{c, id} }

// Type is a key's Redis type.
type Type int

// The types. Streams and module types have other values.
const (
	Missing    Type = C.KV_EMPTY
	StringType Type = C.KV_STRING
	ListType   Type = C.KV_LIST
	HashType   Type = C.KV_HASH
	SetType    Type = C.KV_SET
	ZSetType   Type = C.KV_ZSET
)

// KeyInfo is what the server knows of a key beside its value.
type KeyInfo struct {
	Type Type
	// Tag is the epoch that the key is at.
	Tag int
	// ExpireAt is in Unix ms, and 0 for never.
	ExpireAt        int64
	MayExpireFields bool
	idle, uses      C.longlong
}

// NewKeyInfo is for a key that has an expiry, or 0, and has just been used.
func NewKeyInfo(expireAt int64) KeyInfo { return KeyInfo{ExpireAt: expireAt, idle: -1, uses: -1} }

func (k KeyInfo) c() C.KvKeyInfo {
	info := C.KvKeyInfo{expire_at: C.longlong(k.ExpireAt), idle: k.idle, uses: k.uses}
	if k.ExpireAt == 0 {
		info.expire_at = -1
	}
	return info
}

func (d DB) selected() Context {
	C.RM_SelectDb(d.ctx.ptr, C.int(d.ID))
	return d.ctx
}

// Context is the one through which the database is reached.
func (d DB) Context() Context { return d.ctx }

// Select makes this the context's database, as any use of it does.
func (d DB) Select() { d.selected() }

// Run runs a server command in this database.
func (d DB) Run(mode Mode, args ...string) Reply { return d.selected().Run(mode, args...) }

// RunForCaller is Context.RunForCaller in this database.
func (d DB) RunForCaller(mode Mode, args ...string) Reply {
	return d.selected().RunForCaller(mode, args...)
}

// Forward is Context.Forward in this database.
func (d DB) Forward(mode Mode, args ...string) Reply { return d.selected().Forward(mode, args...) }

var pingCommand = C.CString("ping")

// RunAcross runs and propagates a MOVE or COPY to another database.
//
// Valkey 8.1 delivers a keyspace event by selecting the key's database for the
// running client, and leaves it so. With our subscription, these commands
// would switch their client's database, and be propagated in the wrong one.
// So the event switches back. The AOF is replayed without our filter, so there
// a PING in the other database has the next command preceded by a SELECT.
func (d DB) RunAcross(destination int, args ...string) Reply {
	C.kv_tags.home_db = C.int(d.ID)
	reply := d.Run(Replicated, args...)
	if C.kv_tags.home_db = -1; reply == Integer(1) {
		C.kv_replicate(d.ctx.DB(destination).selected().ptr, pingCommand, C.KvBytes{})
	}
	return reply
}

// RunRename runs a RENAME or RENAMENX. Later servers remove the
// old key before they create the new one, which CreatingKey would not notice.
func (d DB) RunRename(mode Mode, args ...string) Reply {
	C.kv_census_expect_removal(C.int(d.ID))
	defer C.kv_census_take()
	return d.Run(mode, args...)
}

// ApplyCommand carries our records to the AOF and the replicas.
const ApplyCommand = C.KV_APPLY_COMMAND

var applyCommand = C.CString(ApplyCommand)

// Replicate propagates a record, to be applied in this database.
func (d DB) Replicate(record []byte) {
	C.kv_replicate(d.selected().ptr, applyCommand, lendBytes(record))
}

// Empty is exact, also where Size leaves keys out.
func (d DB) Empty() bool { return C.kv_is_empty(C.int(d.ID)) != 0 }

// Size counts the keys.
func (d DB) Size() uint64 { return uint64(C.RM_DbSize(d.selected().ptr)) }

// Info describes a key, which may be Missing.
func (d DB) Info(name string) KeyInfo {
	info := C.kv_key_info(d.ctx.ptr, C.int(d.ID), lend(name))
	return KeyInfo{
		Type: Type(info._type), Tag: int(info.tag), ExpireAt: max(int64(info.expire_at), 0),
		MayExpireFields: info.field_expiry != 0, idle: info.idle, uses: info.uses,
	}
}

// Delete removes a key and its tag, without a keyspace event.
func (d DB) Delete(name string) {
	d.Replace(name).Finish(KeyInfo{})
	C.kv_tag_forget(C.int(d.ID), lend(name))
	C.kv_census_removed(d.selected().ptr)
}

// RestoreInfo gives a key the expiry and usage in info.
func (d DB) RestoreInfo(name string, info KeyInfo) {
	C.kv_key_restore_info(d.ctx.ptr, C.int(d.ID), lend(name), info.c())
}

// SignalModified aborts transactions that WATCH the key, and invalidates client caches.
func (d DB) SignalModified(name string) { C.kv_key_signal(d.ctx.ptr, C.int(d.ID), lend(name)) }

// Event is a keyspace event of the generic class.
type Event struct{ name *C.char }

// The events, which are those of the server's own commands.
var (
	Deleted     = Event{C.CString("del")}
	Restored    = Event{C.CString("restore")}
	RenamedFrom = Event{C.CString("rename_from")}
	RenamedTo   = Event{C.CString("rename_to")}
	ExpirySet   = Event{C.CString("expire")}
)

// Announce tells subscribers and other modules. Deleted and RenamedFrom take the key's tag away.
func (d DB) Announce(event Event, name string) {
	C.kv_key_announce(d.ctx.ptr, C.int(d.ID), lend(name), event.name)
}

// Rename runs RENAME, and gives the key the expiry and usage in info.
func (d DB) Rename(from, to string, info KeyInfo) error {
	return Failure(take(C.kv_key_rename(d.ctx.ptr, C.int(d.ID), lend(from), lend(to), info.c())))
}
