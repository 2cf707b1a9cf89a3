package engine

import (
	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/failures"
	"kvolve/module/plan"
	"kvolve/module/record"
)

// MIGRATE takes a key to another cluster node, where it arrives as a new key. After
// a rename of a: to b:, two things that this node knows of b:1 would be lost on the way.
// A failed a:1 may be waiting for the name, and would take it here while b:1 lives
// there. Or b:1 is a bystander, which a rollback over there would take for a renamed key.

// NeedsExport reports whether the key of a name may leave for another cluster node only through RunExport.
func NeedsExport(k *Keyspace, name string) bool {
	heir, err := Ask(k, plan.Planner.Heir, name)
	return heir != nil || err != nil || k.IsDraft(name) || mixedByLeaving(k, name) != nil
}

// mixedByLeaving returns the renames that left a key alone. On another node it
// arrives as a new key, which their rollbacks take.
func mixedByLeaving(k *Keyspace, name string) []*catalog.Epoch {
	if !k.db.Has(name) {
		return nil
	}
	return k.Planner.PathOf(name).Mixes
}

// RunExport runs a command that takes resolved keys to another cluster node.
func RunExport(k *Keyspace, names []string, run Run) (cgo.Reply, error) {
	for _, name := range names {
		// CLUSTER GETKEYSINSLOT lists a draft. Its task starts again.
		k.engine.Drafts.Discard(k.DB(), name)
		if err := migrateHeirs(k, name); err != nil {
			return nil, err
		}
	}
	mixes := make([][]*catalog.Epoch, len(names))
	for i, name := range names {
		mixes[i] = mixedByLeaving(k, name)
	}
	reply := run(names)
	var mixed []*catalog.Epoch
	for i, name := range names {
		// With COPY the keys stay, and after an error some may have gone.
		if cgo.Failure(reply) == nil || !k.db.Has(name) {
			mixed = append(mixed, mixes[i]...)
		}
	}
	if mixed != nil {
		k.engine.markMixed(mixed)
		revised, _ := record.OfCatalog(record.Settled, k.engine.Catalog())
		k.DB().Replicate(revised)
	}
	return reply, nil
}

// migrateHeirs fails while a key waits for the name: that one would take it here, and make two.
func migrateHeirs(k *Keyspace, name string) error {
	for {
		heir, err := Ask(k, plan.Planner.Heir, name)
		if heir == nil {
			return err
		}
		if failure, err := k.migrate(heir); err != nil {
			return err
		} else if failure != nil {
			return failures.Reply(failure, name)
		}
	}
}
