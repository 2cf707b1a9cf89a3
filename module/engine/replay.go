package engine

import (
	"errors"
	"fmt"
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/text"
)

// replay is one record from the primary or the AOF.
type replay struct {
	record.Record
	engine *Engine
	call   cgo.Call
}

// Replay applies a record, and passes it on.
func Replay(e *Engine, call cgo.Call, encoded []byte) error {
	decoded, err := record.Decode(encoded)
	r := replay{decoded, e, call}
	if err == nil {
		r.migrateOwnKeys()
	}
	if call.ReplicateVerbatim(); err != nil {
		return err
	}
	switch db := call.DB(call.Selected); r.Kind {
	case record.Moves, record.Switched:
		for i := range r.Moves {
			err = errors.Join(err, r.move(db, &r.Moves[i]))
		}
	case record.Clean:
		e.clean(db.ID)
	case record.Drafted:
		err = e.Drafts.Apply(db, r.Piece, false)
	case record.EndChanged:
		e.changeEnd(db, r.End)
	default:
		if !r.follows() {
			return fmt.Errorf("it has %d specs and this server has %d, so earlier records are missing", r.Catalog.Epoch(), e.Catalog().Epoch())
		}
		e.change(r.Kind, r.Catalog)
		e.Tasks.DiscardOrphans(call.Context, false)
		e.OnChange(call.Context, r.Kind)
	}
	return err
}

func (r replay) follows() bool {
	current := r.engine.Catalog().Epoch()
	if r.Kind == record.Installed {
		return r.Catalog.Epoch() == current+1
	}
	return r.Kind == record.Reset || r.Catalog.Epoch() == current
}

func (r replay) move(db cgo.DB, move *record.Move) error {
	info := db.Info(move.From)
	// A replica may have evicted the key, or let a client delete it.
	if !info.Exists && move.Value == nil && move.Draft == "" {
		return nil
	}
	return r.engine.move(db, move, info, r.engine.Catalog().Path(move.From, info.Tag).Mixes)
}

// migrateOwnKeys comes before a record by which keys cease to be stale.
//
// A writable replica can have keys that its primary knows nothing of. They look
// like any other stale key, and read as migrated. Only when the primary says that
// it is through do they stand out, and then they must become what they seemed.
func (r replay) migrateOwnKeys() {
	if !cgo.WasWritableReplica() || r.call.Flags().Any(cgo.Primary|cgo.Loading) {
		return
	}
	// The record is passed on in the database that is selected.
	defer r.call.DB(r.call.Selected).Select()
	for _, id := range cgo.DirtyDatabases() {
		ending := func(catalog.Hop) bool { return true }
		switch {
		case r.Kind == record.Clean && id == r.call.Selected:
		case r.Kind == record.Settled && r.follows():
			ending = func(hop catalog.Hop) bool { return !r.Catalog.Epochs[hop.Rule.Epoch.Number-1].Pending() }
		default:
			continue
		}
		r.engine.Use(r.call.DB(id), plan.CannotWait, func(k *Keyspace) { migrateAll(k, ending) })
	}
}

// migrateAll migrates, in one go, the keys that have yet to take a hop that is ending.
func migrateAll(k *Keyspace, ending func(catalog.Hop) bool) {
	const buckets = 1024
	cursor := cgo.NewCursor()
	defer cursor.Close()
	for page := (cgo.Page{}); !page.Done; {
		page = k.db.Scan(cursor, buckets, true)
		for _, name := range page.Names {
			key, _ := k.Planner.Stored(name)
			if !key.Changes() || !slices.ContainsFunc(key.Path.Hops, ending) {
				continue
			}
			if failure, err := k.migrate(key); err != nil {
				cgo.Warnf("this replica's own key %s stays in the old format, since its steps take too long", text.Quote(name))
			} else if failure != nil {
				cgo.Warnf("this replica's own key %s stays in the old format, since the update of %s failed: %s", text.Quote(name), failure.Update, failure.Cause)
			}
		}
	}
}
