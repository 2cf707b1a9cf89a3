// Package engine migrates keys, and keeps the catalog, the tags, the AOF and
// the replicas in agreement.
//
// Every change is made here first and then propagated as a record, inside one
// running command. The server wraps all that a command propagates in one
// transaction, so a crash keeps either all of it or none.
package engine

import (
	"errors"
	"fmt"
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/record"
	"kvolve/module/snapshot"
	"kvolve/transformers/steps"
)

// Engine is the module's state. There is one, because the tags are global.
type Engine struct {
	// OnChange is called after the catalog has changed.
	OnChange func(cgo.Context, record.Kind)

	catalog   *catalog.Catalog
	pipelines map[direction]*steps.Pipeline
	// migrated has the total first, then a count for each rule by its ID.
	migrated []uint64
	failures failures
	settings cgo.Settings
	cluster  bool
	work     func(cgo.Context)
	spare    []byte
	moving   bool
	background
}

// New returns an engine with an empty catalog.
func New() *Engine {
	e := &Engine{settings: cgo.CurrentSettings(), cluster: cgo.InCluster(), background: newBackground()}
	e.adopt(record.Reset, &catalog.Catalog{})
	return e
}

// Catalog returns the current catalog.
func (e *Engine) Catalog() *catalog.Catalog { return e.catalog }

// Settings returns the settings as of the last ReadSettings.
func (e *Engine) Settings() cgo.Settings { return e.settings }

// Limits returns the limits for one key.
func (e *Engine) Limits() steps.Limits {
	return steps.Limits{Timeout: e.settings.TransformTimeout, MaxValueBytes: e.settings.MaxValueBytes}
}

// ReadSettings takes in changed settings, and reports whether failed keys get another try.
func (e *Engine) ReadSettings() (retry bool) {
	before := e.Limits()
	e.settings = cgo.CurrentSettings()
	if retry = e.Limits() != before; retry {
		e.failures.clear()
		e.endTasks()
	}
	return retry
}

// Migrated counts the keys that any rule has changed.
func (e *Engine) Migrated() uint64 { return e.migrated[0] }

// MigratedBy counts the keys that went through one rule.
func (e *Engine) MigratedBy(rule *catalog.Rule) uint64 { return e.migrated[rule.ID] }

func (e *Engine) count(rules []int) {
	if len(rules) > 0 {
		e.migrated[0]++
	}
	for _, id := range rules {
		if 0 < id && id < len(e.migrated) {
			e.migrated[id]++
		}
	}
}

// adopt makes a catalog the current one, here and in C, and returns the record of that.
func (e *Engine) adopt(kind record.Kind, next *catalog.Catalog) (encoded []byte) {
	e.catalog, e.pipelines = next, map[direction]*steps.Pipeline{}
	e.migrated = cgo.Counters(1 + len(next.Rules))
	encoded, body := record.OfCatalog(kind, next)
	cgo.SaveCatalog(body)
	cgo.ClearPrefixes()
	for _, rule := range next.PendingRules {
		cgo.AddPrefix(rule.Prefix, rule.Epoch.Number)
	}
	for _, alias := range next.Aliases {
		cgo.AddAlias(alias.New, alias.Old, alias.Epoch, alias.Reshaped())
	}
	for _, rule := range next.PlainRenames() {
		cgo.AddPlainRename(rule.Prefix, rule.Target, rule.ID)
	}
	e.keepQueuesStale()
	return encoded
}

func (e *Engine) change(kind record.Kind, next *catalog.Catalog) (encoded []byte) {
	encoded = e.adopt(kind, next)
	if kind != record.Settled && kind != record.Revised || !next.Pending() {
		e.failures.clear()
		e.endTasks()
	}
	switch {
	case !next.Pending():
		e.forgetQueues(func(int) bool { return true })
		cgo.ResetTags(next.Epoch())
	case kind == record.Installed:
		cgo.AdvanceEpoch(next.Epoch())
	}
	if kind == record.Reset {
		clear(e.migrated)
	}
	return encoded
}

// Publish changes the catalog here, in the AOF and on the replicas.
func (e *Engine) Publish(ctx cgo.Context, kind record.Kind, next *catalog.Catalog) {
	ctx.DB(0).Replicate(e.change(kind, next))
	// Listings hide drafts only while an update is pending.
	e.discardOrphans(ctx, true)
	e.OnChange(ctx, kind)
}

// PublishClean declares that a database holds no stale key, which frees its tags.
func (e *Engine) PublishClean(db cgo.DB) {
	e.clean(db.ID)
	db.Replicate(record.Start(record.Clean))
}

func (e *Engine) clean(id int) {
	cgo.SetFloor(id, e.catalog.Epoch())
	e.forgetQueues(func(db int) bool { return db == id })
}

// Settle ends the epochs that no failed key waits for. Call it only when the
// failed keys are the only stale ones. mixed says which of them end as Mixed.
func (e *Engine) Settle(ctx cgo.Context, mixed func(*catalog.Epoch) bool) {
	awaited := e.failures.awaitedRules()
	next := e.catalog.Settle(func(rule *catalog.Rule) bool { return awaited[rule.ID] || awaited[anyRule] })
	if next == e.catalog {
		return
	}
	for _, rule := range e.catalog.PendingRules {
		if epoch := next.Epochs[rule.Epoch.Number-1]; epoch.Settled {
			epoch.Mixed = epoch.Mixed || mixed(epoch)
			cgo.Noticef("the update of %s is done, after %d keys", rule, e.MigratedBy(rule))
		}
	}
	e.Publish(ctx, record.Settled, next)
}

// Replay applies a record from the primary or the AOF, and passes it on.
func (e *Engine) Replay(call cgo.Call, encoded []byte) error {
	replayed, err := record.Decode(encoded)
	if err == nil {
		e.migrateOwnKeys(call, replayed)
	}
	if call.ReplicateVerbatim(); err != nil {
		return err
	}
	switch replayed.Kind {
	case record.Moves, record.Switched:
		for i := range replayed.Moves {
			err = errors.Join(err, e.replayMove(call.DB(call.Selected), &replayed.Moves[i]))
		}
	case record.Clean:
		e.clean(call.Selected)
	case record.Drafted:
		err = e.applyPiece(call.DB(call.Selected), replayed.Piece, false)
	case record.EndChanged:
		e.applyEndChange(call.DB(call.Selected), replayed.End)
	default:
		if !e.follows(replayed) {
			return fmt.Errorf("it has %d specs and this server has %d, so earlier records are missing", replayed.Catalog.Epoch(), e.catalog.Epoch())
		}
		e.change(replayed.Kind, replayed.Catalog)
		e.discardOrphans(call.Context, false)
		e.OnChange(call.Context, replayed.Kind)
	}
	return err
}

func (e *Engine) follows(next record.Record) bool {
	if next.Kind == record.Installed {
		return next.Catalog.Epoch() == e.catalog.Epoch()+1
	}
	return next.Kind == record.Reset || next.Catalog.Epoch() == e.catalog.Epoch()
}

func (e *Engine) replayMove(db cgo.DB, move *record.Move) error {
	info := db.Info(move.From)
	// Only a client of a writable replica can have taken the key away.
	if info.Type == cgo.Missing && move.Value == nil && move.Draft == "" {
		return nil
	}
	if !move.Dropped {
		e.markMixed(e.catalog.Path(move.From, info.Tag).Mixes)
	}
	return e.carryOut(db, move, info)
}

// markMixed needs no record, since a replica sees the same in the key's move.
func (e *Engine) markMixed(epochs []*catalog.Epoch) {
	for _, epoch := range epochs {
		epoch.Mixed = true
	}
	if len(epochs) > 0 {
		cgo.SaveCatalog(e.catalog.Append(nil))
	}
}

// Snapshot returns what Restore needs to bring the state back, provided that there are no keys.
func (e *Engine) Snapshot() *snapshot.Snapshot {
	return &snapshot.Snapshot{Catalog: e.catalog, Counters: slices.Clone(e.migrated), Seed: cgo.Seed()}
}

// Restore replaces the whole state with a snapshot's, or with none if that is nil.
func (e *Engine) Restore(from *snapshot.Snapshot) {
	if from == nil {
		from = &snapshot.Snapshot{Catalog: &catalog.Catalog{}, Seed: cgo.Seed()}
	}
	e.change(record.Reset, from.Catalog)
	e.replaceNotes(from.Drafts, from.Queues, func(db int) int { return db })
	cgo.ResetTags(from.Catalog.Epoch())
	cgo.SetSeed(from.Seed)
	copy(e.migrated, from.Counters)
	for _, db := range from.Databases {
		// The server itself refuses the file if such a database has keys.
		if db.ID >= cgo.DatabaseCount() {
			continue
		}
		cgo.SetFloor(db.ID, db.Floor)
		for _, shard := range db.Shards {
			cgo.LoadTags(db.ID, shard.Index, shard.Entries)
		}
	}
}
