package sweep

import (
	"slices"
	"strings"

	"kvolve/module/catalog"
	"kvolve/module/engine"
)

// maxWitnesses is how many may be deleted, as after a clash, and still leave a rollback clean.
const maxWitnesses = 100

// bystanders are the keys that were under a rename's new prefix before it, by
// the rename's epoch. Only their lack of a tag keeps a rollback from taking them,
// so their database keeps its floor until that epoch ends.
type bystanders map[int][]string

func (b bystanders) note(k *engine.Keyspace, names ...string) {
	for _, name := range names {
		for _, epoch := range k.Planner.PathOf(name).Mixes {
			if seen := b[epoch.Number]; len(seen) <= maxWitnesses && !slices.Contains(seen, name) {
				b[epoch.Number] = append(seen, strings.Clone(name))
			}
		}
	}
}

// matter reports whether a pending epoch has any.
func (b bystanders) matter(current *catalog.Catalog) bool {
	for number := range b {
		if current.Epochs[number-1].Pending() {
			return true
		}
	}
	return false
}

// remain reports whether an epoch's may still be there.
func (b bystanders) remain(k *engine.Keyspace, epoch *catalog.Epoch) bool {
	names := b[epoch.Number]
	return len(names) > maxWitnesses || slices.ContainsFunc(names, func(name string) bool {
		isEpoch := func(other *catalog.Epoch) bool { return other.Number == epoch.Number }
		return slices.ContainsFunc(k.Planner.PathOf(name).Mixes, isEpoch) && k.DB().Has(name)
	})
}
