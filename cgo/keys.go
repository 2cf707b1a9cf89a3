package cgo

/*
#include "calls.h"
#include "census.h"
#include "host.h"
#include "keys.h"
#include "tags.h"
*/
import "C"

import (
	"cmp"
	"strconv"

	"kvolve/module/store"
	"kvolve/transformers/values"
)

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

var kindOfType = map[C.int]values.Kind{
	C.KV_STRING: values.KindString, C.KV_LIST: values.KindList, C.KV_HASH: values.KindHash, C.KV_SET: values.KindSet, C.KV_ZSET: values.KindZSet,
}

func keyInfo(info store.Info) C.KvKeyInfo {
	converted := C.KvKeyInfo{expire_at: C.longlong(cmp.Or(info.ExpireAt, -1)), idle: -1, uses: -1}
	if info.Usage.Known {
		converted.idle, converted.uses = C.longlong(info.Usage.IdleMillis), C.longlong(info.Usage.Uses)
	}
	return converted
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
	reply := d.Run(Replicated+atHome, args...)
	if reply == Integer(1) {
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

// Empty is exact, also where Size leaves keys out: a replica may hear of a slot later than it gets the slot's keys.
func (d DB) Empty() bool {
	return d.Size() == 0 && (!hidesForeignSlots() || infoField("keyspace", "db"+strconv.Itoa(d.ID)) == "")
}

// Size counts the keys.
func (d DB) Size() uint64 { return uint64(C.RM_DbSize(d.selected().ptr)) }

// Info describes a key, which may be missing.
func (d DB) Info(name string) store.Info {
	info := C.kv_key_info(d.ctx.ptr, C.int(d.ID), lend(name))
	if info._type == C.KV_EMPTY {
		return store.Info{}
	}
	kind, known := kindOfType[info._type]
	if !known {
		kind = values.KindOther
	}
	return store.Info{
		Exists: true, Kind: kind, Tag: int(info.tag), ExpireAt: max(int64(info.expire_at), 0), MayExpireFields: info.field_expiry != 0 && Server.FieldsExpire,
		Usage: store.Usage{Known: true, IdleMillis: int64(info.idle), Uses: int64(info.uses)},
	}
}

// Has reports whether some key is stored under a name.
func (d DB) Has(name string) bool { return d.Info(name).Exists }

// At returns where a name is.
func (d DB) At(name string) store.Location { return store.Location{DB: d.ID, Name: name} }

// Delete removes a key and its tag, without a keyspace event.
func (d DB) Delete(name string) {
	d.Replace(name).Finish(store.Info{})
	C.kv_tag_forget(C.int(d.ID), lend(name))
	C.kv_census_count(C.int(d.ID), 0)
}

// RestoreInfo gives a key the expiry and usage in info.
func (d DB) RestoreInfo(name string, info store.Info) {
	C.kv_key_restore_info(d.ctx.ptr, C.int(d.ID), lend(name), keyInfo(info))
}

// SignalModified aborts transactions that WATCH the key, and invalidates client caches.
func (d DB) SignalModified(name string) { C.kv_key_signal(d.ctx.ptr, C.int(d.ID), lend(name)) }

// Event is a keyspace event of the generic class.
type Event struct{ name *C.char }

// The events, which are those of the server's own commands.
var (
	Deleted   = Event{C.CString("del")}
	Restored  = Event{C.CString("restore")}
	ExpirySet = Event{C.CString("expire")}
)

// Announce tells subscribers and other modules. Deleted takes the key's tag away.
func (d DB) Announce(event Event, name string) {
	C.kv_key_announce(d.ctx.ptr, C.int(d.ID), lend(name), event.name)
}

// AnnounceRename is for a key that has changed its name without RENAME. It takes the old name's tag away.
func (d DB) AnnounceRename(from, to string) {
	C.kv_key_announce_rename(d.ctx.ptr, C.int(d.ID), lend(from), lend(to))
}

// Rename runs RENAME, and gives the key the expiry and usage in info.
func (d DB) Rename(from, to string, info store.Info) error {
	return Failure(take(C.kv_key_rename(d.ctx.ptr, C.int(d.ID), lend(from), lend(to), keyInfo(info))))
}
