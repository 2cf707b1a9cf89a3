package engine

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/record"
	"kvolve/module/text"
)

// migrateOwnKeys comes before a record by which keys cease to be stale.
//
// A writable replica can have keys that its primary knows nothing of. They look
// like any other stale key, and read as migrated. Only when the primary says that
// it is through do they stand out, and then they must become what they seemed.
func (e *Engine) migrateOwnKeys(call cgo.Call, next record.Record) {
	if !cgo.WasWritableReplica() || call.Flags().Any(cgo.Primary|cgo.Loading) {
		return
	}
	// The record is passed on in the database that is selected.
	defer call.DB(call.Selected).Select()
	for _, id := range cgo.DirtyDatabases() {
		ending := func(*catalog.Epoch) bool { return true }
		switch {
		case next.Kind == record.Clean && id == call.Selected:
		case next.Kind == record.Settled && e.follows(next):
			ending = func(epoch *catalog.Epoch) bool { return !next.Catalog.Epochs[epoch.Number-1].Pending() }
		default:
			continue
		}
		e.Use(call.DB(id), func(k *Keyspace) { k.migrateAll(ending) })
	}
}

// migrateAll migrates, in one go, the keys that have yet to pass an epoch that is ending.
func (k *Keyspace) migrateAll(ending func(*catalog.Epoch) bool) {
	const buckets = 1024
	cursor := cgo.NewCursor()
	defer cursor.Close()
	for page := (cgo.Page{}); !page.Done; {
		page = k.db.Scan(cursor, buckets, true)
		for _, name := range page.Names {
			key, _ := k.stored(name)
			if key == nil || k.unaffected(key) || !slices.ContainsFunc(key.path.Hops, func(hop catalog.Hop) bool { return ending(hop.Rule.Epoch) }) {
				continue
			}
			if k.migrate(key); key.failure != nil {
				cgo.Warnf("this replica's own key %s stays in the old format, since the update of %s failed: %s", text.Quote(name), key.failure.Update, key.failure.Cause)
			}
		}
	}
}
