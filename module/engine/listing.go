package engine

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// A listing shows each stored key as it will be, and migrates none. After a rename
// of a: to b: whose step drops some keys, KEYS * shows a:1 as b:1, leaves out a
// dropped a:2, and shows a:3 as a:3 if b:3 is taken. Steps run only where they can
// change that answer.

// Listed is how KEYS, SCAN and RANDOMKEY show a stored key.
type Listed struct {
	Name string
	// Type is as TYPE gives it, if it was asked for.
	Type string
	// Gone means that the key has expired, or that a step deletes it.
	Gone bool
}

// Renaming reports whether some pending rule changes names.
func (e *Engine) Renaming() bool { return len(e.catalog.Aliases) > 0 }

// ListingsDiffer reports whether a listing of stored names could be wrong.
func (e *Engine) ListingsDiffer() bool {
	return e.Renaming() || slices.ContainsFunc(e.catalog.PendingRules, func(rule *catalog.Rule) bool { return len(rule.Steps) > 0 })
}

// Destination returns the name that a stored key is bound for, and whether
// the key is behind. It does not look the key up.
func (k *Keyspace) Destination(name string) (final string, stale bool) {
	path := k.pathOf(name)
	return path.Final, path.Stale
}

// ListByName is List from the name alone. It is for a cluster node inside a
// transaction or a script, which can look keys up in one slot only.
func (k *Keyspace) ListByName(name string) Listed {
	if final := k.pathOf(name).Final; k.sameSlot(name, final) && !k.HasFailed(name) {
		name = final
	}
	return Listed{Name: name}
}

// List shows a stored key. It runs steps only if they can change what is shown.
// A key that a failing step holds up has its new name, and one that cannot get that name has its old.
func (k *Keyspace) List(name string, withType bool) Listed {
	var key *staleKey
	if k.pathOf(name).Stale {
		if key, _ = k.stored(name); key == nil {
			return Listed{Gone: true}
		}
	}
	listed := Listed{Name: name}
	if key != nil {
		k.listStale(key, withType, &listed)
	}
	if withType && listed.Type == "" {
		listed.Type = k.typeOf(name)
	}
	return listed
}

func (k *Keyspace) listStale(key *staleKey, withType bool, listed *Listed) {
	c := k.chainFrom(key)
	if key.failure != nil {
		return
	}
	k.decide(c, func(other *staleKey) {
		if k.anyHop(other, mayDelete) || withType && other == key {
			k.evaluate(other)
			k.noteFailure(other)
		}
		if other.failure != nil && other.failure != unfinished {
			// Once its step is mended, it makes way for the keys behind it.
			other.failure, other.job = nil, steps.Job{}
		}
	})
	if key.failure != nil {
		return
	}
	listed.Name, listed.Gone = key.path.Final, key.job.Dropped
	if key.job.Value != nil || key.draft != "" {
		listed.Type = key.job.Kind.String()
	}
}

func (k *Keyspace) typeOf(name string) string {
	if kind := kindOf(k.db.Info(name).Type); kind != values.KindOther {
		return kind.String()
	}
	return cgo.Text(k.db.Run(cgo.Local, "type", name))
}
