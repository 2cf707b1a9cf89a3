// Package engine has keys migrated as package plan decides, and keeps the catalog,
// the tags, the AOF and the replicas in agreement.
//
// Every change is made here first and then propagated as a record, inside one
// running command. The server wraps all that a command propagates in one
// transaction, so a crash keeps either all of it or none.
package engine

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/apply"
	"kvolve/module/catalog"
	"kvolve/module/failures"
	"kvolve/module/large"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/snapshot"
	"kvolve/module/store"
	"kvolve/transformers/steps"
)

// Engine is the module's state. There is one, because the tags are global.
type Engine struct {
	// OnChange is called after the catalog has changed.
	OnChange func(cgo.Context, record.Kind)

	Rules     plan.Rules
	Pipelines *Pipelines
	Failures  failures.Registry
	Drafts    large.Drafts
	Tasks     *large.Tasks
	Scheduler *large.Scheduler
	Migrated  Counters

	queues   large.Queues
	settings cgo.Settings
	spare    []byte
}

// New returns an engine with an empty catalog.
func New() *Engine {
	e := &Engine{Rules: plan.Rules{Sharded: cgo.InCluster()}, Drafts: large.Drafts{}, queues: large.Queues{}}
	e.Tasks = large.NewTasks(&e.Rules, e.Drafts)
	e.Scheduler = large.NewScheduler(e.Tasks, staleKeys{e})
	e.ReadSettings()
	e.adopt(record.Reset, &catalog.Catalog{})
	return e
}

// Catalog returns the current catalog.
func (e *Engine) Catalog() *catalog.Catalog { return e.Rules.Catalog }

// Settings returns the settings as of the last ReadSettings.
func (e *Engine) Settings() cgo.Settings { return e.settings }

// ReadSettings takes in changed settings, and reports whether failed keys get another try.
func (e *Engine) ReadSettings() (retry bool) {
	s := cgo.CurrentSettings()
	if retry = s.TransformTimeout != e.Rules.Timeout || s.MaxValueBytes != e.Rules.MaxValueBytes; retry {
		e.forgetOutcomes()
	}
	e.settings, e.Rules.Timeout, e.Rules.MaxValueBytes, e.Rules.LargeValueBytes = s, s.TransformTimeout, s.MaxValueBytes, s.LargeValueBytes
	return retry
}

func (e *Engine) forgetOutcomes() {
	e.Failures.Clear()
	e.Tasks.EndIn(func(int) bool { return true })
}

// Counters has the number of keys that any rule has changed, and then that of each rule by its ID.
type Counters []uint64

// Total is the first.
func (c Counters) Total() uint64 { return c[0] }

// By counts the keys that went through one rule.
func (c Counters) By(rule *catalog.Rule) uint64 { return c[rule.ID] }

func (c Counters) add(rules []int) {
	if len(rules) > 0 {
		c[0]++
	}
	for _, id := range rules {
		if 0 < id && id < len(c) {
			c[id]++
		}
	}
}

// adopt makes a catalog the current one, here and in C, and returns the record of that.
func (e *Engine) adopt(kind record.Kind, next *catalog.Catalog) (encoded []byte) {
	e.Pipelines = &Pipelines{next, e.settings.EnablePlugins, map[direction]*steps.Pipeline{}}
	e.Rules.Catalog, e.Rules.Steps, e.Migrated = next, e.Pipelines.up, cgo.Counters(1+len(next.Rules))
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

// keepQueuesStale tells the filter and the sweep of each queue. After a rollback no rule may match its name, though one does its newer runs.
func (e *Engine) keepQueuesStale() {
	for at := range e.queues {
		if e.Catalog().Pending() {
			cgo.AddPrefix(at.Name, e.Catalog().Epoch())
		}
	}
}

func (e *Engine) change(kind record.Kind, next *catalog.Catalog) (encoded []byte) {
	encoded = e.adopt(kind, next)
	if kind != record.Settled && kind != record.Revised || !next.Pending() {
		e.forgetOutcomes()
	}
	switch {
	case !next.Pending():
		e.queues.Restore(nil)
		cgo.ResetTags(next.Epoch())
	case kind == record.Installed:
		cgo.AdvanceEpoch(next.Epoch())
	}
	if kind == record.Reset {
		clear(e.Migrated)
	}
	return encoded
}

// Publish changes the catalog here, in the AOF and on the replicas.
func (e *Engine) Publish(ctx cgo.Context, kind record.Kind, next *catalog.Catalog) {
	ctx.DB(0).Replicate(e.change(kind, next))
	// Listings hide drafts only while an update is pending.
	e.Tasks.DiscardOrphans(ctx, true)
	e.OnChange(ctx, kind)
}

// PublishClean declares that a database holds no stale key, which frees its tags.
func (e *Engine) PublishClean(db cgo.DB) {
	e.clean(db.ID)
	db.Replicate(record.Start(record.Clean))
}

func (e *Engine) clean(db int) {
	cgo.SetFloor(db, e.Catalog().Epoch())
	e.queues.ForgetIn(db)
}

// Settle ends the epochs that no failed key waits for. Call it only when the
// failed keys are the only stale ones. mixed says which of them end as Mixed.
func (e *Engine) Settle(ctx cgo.Context, mixed func(*catalog.Epoch) bool) {
	current := e.Catalog()
	next := current.Settle(func(rule *catalog.Rule) bool { return e.Failures.Holding(rule) > 0 })
	if next == current {
		return
	}
	for _, rule := range current.PendingRules {
		if epoch := next.Epochs[rule.Epoch.Number-1]; epoch.Settled {
			epoch.Mixed = epoch.Mixed || mixed(epoch)
			cgo.Noticef("the update of %s is done, after %d keys", rule, e.Migrated.By(rule))
		}
	}
	e.Publish(ctx, record.Settled, next)
}

// markMixed needs no record, since a replica sees the same in the key's move.
func (e *Engine) markMixed(epochs []*catalog.Epoch) {
	for _, epoch := range epochs {
		epoch.Mixed = true
	}
	if len(epochs) > 0 {
		cgo.SaveCatalog(e.Catalog().Append(nil))
	}
}

// move makes one move, on a primary or from a record. info is that of the key.
func (e *Engine) move(db cgo.DB, move *record.Move, info store.Info, mixes []*catalog.Epoch) error {
	if err := apply.Move(db, move, info); err != nil {
		return err
	}
	if !move.Dropped {
		e.markMixed(mixes)
	}
	if move.Draft != "" {
		e.Drafts.Forget(db.At(move.Draft))
	}
	e.Migrated.add(move.Rules)
	e.queues.Forget(db.At(move.From))
	e.Tasks.End(db.At(move.From))
	return nil
}

func (e *Engine) changeEnd(db cgo.DB, change record.EndChange) {
	if e.queues.Apply(db, change, e.Catalog()) {
		e.Tasks.FollowEnd(db.At(change.Name), change)
	}
}

// SwapDatabases follows SWAPDB. C has already swapped the tags.
func (e *Engine) SwapDatabases(first, second int) {
	place := func(db int) int {
		if db == first || db == second {
			return first + second - db
		}
		return db
	}
	e.Tasks.EndIn(func(db int) bool { return db == first || db == second })
	e.Failures.Relocate(place)
	e.Drafts.Relocate(place)
	e.queues.Relocate(place)
}

// Snapshot returns what Restore needs to bring the state back, provided that there are no keys.
func (e *Engine) Snapshot() *snapshot.Snapshot {
	return &snapshot.Snapshot{Catalog: e.Catalog(), Counters: slices.Clone(e.Migrated), Seed: cgo.Seed()}
}

// Restore replaces the whole state with a snapshot's, or with none if that is nil.
func (e *Engine) Restore(from *snapshot.Snapshot) {
	if from == nil {
		from = &snapshot.Snapshot{Catalog: &catalog.Catalog{}, Seed: cgo.Seed()}
	}
	e.change(record.Reset, from.Catalog)
	e.Drafts.Restore(from.Drafts)
	e.queues.Restore(from.Queues)
	e.keepQueuesStale()
	cgo.ResetTags(from.Catalog.Epoch())
	cgo.SetSeed(from.Seed)
	copy(e.Migrated, from.Counters)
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
