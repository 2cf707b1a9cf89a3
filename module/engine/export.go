package engine

import (
	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/record"
)

// MIGRATE takes a key to another cluster node, where it arrives as a new key. After
// a rename of a: to b:, two things that this node knows of b:1 would be lost on the way.
// A failed a:1 may be waiting for the name, and would take it here while b:1 lives
// there. Or b:1 is a bystander, which a rollback over there would take for a renamed key.

// NeedsExport reports whether the key of a name may leave for another cluster node only through RunExport.
func (k *Keyspace) NeedsExport(name string) bool {
	return k.IsDraft(name) || k.heir(name, nil) != nil || k.mixedByLeaving(name) != nil
}

// mixedByLeaving returns the renames that left a key alone. On another node it
// arrives as a new key, which their rollbacks take.
func (k *Keyspace) mixedByLeaving(name string) []*catalog.Epoch {
	if !k.Stores(name) {
		return nil
	}
	return k.Mixes(name)
}

// RunExport runs a command that takes resolved keys to another cluster node. None
// may go while a key waits for its name: that one would take it here, and make two.
func (k *Keyspace) RunExport(names []string, run func() cgo.Reply) cgo.Reply {
	for _, name := range names {
		// CLUSTER GETKEYSINSLOT lists a draft. Its task starts again.
		if k.IsDraft(name) {
			k.discardDraft(name)
		}
		for heir := k.heir(name, nil); heir != nil; heir = k.heir(name, nil) {
			if k.migrate(heir); heir.failure != nil {
				return heir.failure.reply(name).(cgo.Reply)
			}
		}
	}
	mixes := make([][]*catalog.Epoch, len(names))
	for i, name := range names {
		mixes[i] = k.mixedByLeaving(name)
	}
	reply := run()
	var mixed []*catalog.Epoch
	for i, name := range names {
		// With COPY the keys stay, and after an error some may have gone.
		if cgo.Failure(reply) == nil || !k.Stores(name) {
			mixed = append(mixed, mixes[i]...)
		}
	}
	if mixed != nil {
		k.engine.markMixed(mixed)
		revised, _ := record.OfCatalog(record.Settled, k.engine.catalog)
		k.DB().Replicate(revised)
	}
	return reply
}
