package cgo

/*
#include "events.h"
#include "snapshot.h"
#include "tags.h"
*/
import "C"

import (
	"runtime"
	"unsafe"
)

// MaxFailureClass is the largest class that a failure mark can hold.
const MaxFailureClass = C.KV_FAILURE_CLASSES - 1

func databases() []C.KvDatabase {
	return unsafe.Slice(C.kv_tags.databases, C.kv_tags.database_count)
}

// DatabaseCount is the server's `databases` setting.
func DatabaseCount() int { return int(C.kv_tags.database_count) }

// DirtyDatabases lists the databases that may hold stale keys.
func DirtyDatabases() []int {
	dirty := make([]int, C.kv_tags.dirty_count)
	for i, db := range unsafe.Slice(C.kv_tags.dirty, len(dirty)) {
		dirty[i] = int(db)
	}
	return dirty
}

// AdvanceEpoch makes every key stale, up to the new epoch.
func AdvanceEpoch(epoch int) {
	empty := make([]C.int, DatabaseCount())
	for db := range empty {
		empty[db] = flag(Detached.DB(db).Empty())
	}
	C.kv_tags_set_epoch(C.uint16_t(epoch), &empty[0])
	C.kv_events_follow_tags()
}

// ResetTags frees all tags and puts every key at the given epoch.
func ResetTags(epoch int) { C.kv_tags_reset(C.uint16_t(epoch)) }

// SetFloor frees a database's tags and puts all its keys at the given epoch.
func SetFloor(db, epoch int) {
	C.kv_tags_set_floor(C.int(db), C.uint16_t(epoch))
	C.kv_events_follow_tags()
}

// Seed returns the key of the fingerprints.
func Seed() [16]byte { return *(*[16]byte)(unsafe.Pointer(&C.kv_tags.seed)) }

// SetSeed sets the key of the fingerprints. There must be no tags.
func SetSeed(seed [16]byte) { *(*[16]byte)(unsafe.Pointer(&C.kv_tags.seed)) = seed }

// LoadTags fills an empty shard from saved entries, which must be in order.
func LoadTags(db, shard int, entries []byte) {
	C.kv_table_load(&databases()[db].tags, C.uint16_t(shard),
		(*C.KvEntry)(unsafe.Pointer(&entries[0])), C.uint32_t(len(entries)/C.sizeof_KvEntry))
}

// TagTotals are sums over all databases.
type TagTotals struct{ Tagged, Failed, Bytes, SurveyBytes uint64 }

// CountTags adds up the tables.
func CountTags() (totals TagTotals) {
	for _, db := range databases() {
		totals.Tagged += uint64(db.tags.count)
		totals.Failed += uint64(db.failures.count)
		totals.Bytes += uint64(db.tags.bytes + db.failures.bytes)
		totals.SurveyBytes += 8 * uint64(db.survey.known.count)
	}
	return totals
}

// Tag returns the epoch that a key is at.
func (d DB) Tag(name string) int { return int(C.kv_tag_of(C.int(d.ID), lend(name))) }

// TagCurrent records that a key is at the current epoch.
func (d DB) TagCurrent(name string) { C.kv_tag_current(C.int(d.ID), lend(name)) }

// FailureClass returns the key's failure mark, or 0.
func (d DB) FailureClass(name string) int { return int(C.kv_failure_of(C.int(d.ID), lend(name))) }

// MarkFailed marks a key until it is migrated or deleted.
func (d DB) MarkFailed(name string, class int) {
	C.kv_failure_mark(C.int(d.ID), lend(name), C.uint16_t(class))
}

// HasFailures reports whether any of the database's keys is marked.
func (d DB) HasFailures() bool { return databases()[d.ID].failures.count > 0 }

// FailureCount returns how many keys bear a mark.
func FailureCount(class int) uint64 { return uint64(C.kv_failure_count(C.uint16_t(class))) }

// ClearFailures removes every mark.
func ClearFailures() { C.kv_failures_clear() }

// savedCatalog spares a copy, which with a plugin would take milliseconds.
var savedCatalog runtime.Pinner

// SaveCatalog sets the bytes that RDB files get from now on, which must not change.
// With none, they get no aux field at all.
func SaveCatalog(encoded []byte) {
	if savedCatalog.Unpin(); len(encoded) > 0 {
		savedCatalog.Pin(&encoded[0])
	}
	C.kv_snapshot_set_catalog(lendBytes(encoded))
}

// SaveNote sets the chunk that RDB files get on a subject, or with nil that they get none.
func SaveNote(subject string, chunk []byte) { C.kv_snapshot_set_note(lend(subject), lendBytes(chunk)) }

// Counters resizes the counters that RDB files get. The slice is C memory,
// valid until the next call.
func Counters(count int) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(C.kv_snapshot_counters(C.size_t(count)))), count)
}
