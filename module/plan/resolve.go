package plan

import (
	"slices"
)

// Before a command uses a name, two keys may have to move: the one that is stored
// under it, and its heir. Take a rename of a: to a:x:, with a:1 and a:x:1 stored:
//
//	GET a:x:1    a:x:1 is stale, and becomes a:x:x:1
//	             its heir a:1 becomes a:x:1, which the command then reads
//
// Afterwards the name is missing or current, or the command gets the failure of
// the key that stands in the way.
//
// SET and DEL do not look at the value, so they need no step run, and work on a
// key whose step fails. For them the stale key stays where it is, the command runs
// in a stand-in, and the key is discarded only if the command succeeded:
//
//	DEL a:x:1    a placeholder is put under a:x:1, so that DEL counts it
//	             DEL runs, and then the heir a:1 is dropped

// Overwrite is how a command replaces a key without looking at it.
type Overwrite int

// The overwrites.
const (
	NoOverwrite Overwrite = iota
	Set
	// Delete answers whether the key existed, which a step that can drop it decides.
	Delete
)

// Next returns what a command needs done before it uses a name.
func (p Planner) Next(name string, overwrite Overwrite) (Plan, Findings) {
	q := inquiry{Planner: p}
	if plan := q.next(name, overwrite); q.Awaited == nil {
		return plan, q.Findings
	}
	return Plan{}, q.Findings
}

func (q *inquiry) next(name string, overwrite Overwrite) Plan {
	key := q.holder(name)
	if key == nil || key.Path.Final == name && !q.mustMigrate(key, overwrite) {
		return Plan{Holder: key}
	}
	c := q.foresee(key)
	plan := q.planOf(c)
	if plan.Failure == nil {
		plan.Again = key.Path.Final != name || c.links[0].Dropped
	} else if overwrite == Delete && key.stuckAt(name) {
		return q.dropHeir(name, plan)
	}
	return plan
}

// mustMigrate is for a key that is bound for the command's name.
func (q *inquiry) mustMigrate(key *Key, overwrite Overwrite) bool {
	switch {
	case overwrite == NoOverwrite, !key.Any(readsValue), overwrite == Delete && key.Any(usesDrop):
		return true
	}
	// If a step deletes the key, the name means the one that waits behind it.
	return !key.leaves() && key.Any(mayDelete) && q.heir(key.Name, nil) != nil
}

// stuckAt reports whether a holder that was left has failed to leave the name.
func (k *Key) stuckAt(name string) bool { return k != nil && k.Name == name && k.leaves() }

// dropHeir migrates a key that waits for a name only to be deleted by a step.
func (q *inquiry) dropHeir(name string, stuck Plan) Plan {
	if len(stuck.Moves) == 0 {
		if heir := q.heir(name, nil); heir != nil && heir.Any(usesDrop) {
			stuck.Moves = q.planOf(q.foresee(heir)).Moves
		}
	}
	stuck.Again = len(stuck.Moves) > 0
	return stuck
}

// Replacement is how to run a command that sets or deletes stale keys.
type Replacement struct {
	// Names are those that the command must use. Where one is not as it was sent, that counts as changed.
	Names []string
	// Replaced has, by the names as they were sent, the keys that are to go once the command has succeeded.
	Replaced map[string]*Key
	// If Refused is not nil, the command gets that failure for the name RefusedName.
	Refused     *Failure
	RefusedName string
}

// Replace takes, for each of a command's names, a plan from Next that has no moves.
func (p Planner) Replace(overwrite Overwrite, names []string, left map[string]Plan) (Replacement, Findings) {
	q, r := inquiry{Planner: p}, Replacement{Names: slices.Clone(names), Replaced: map[string]*Key{}}
	for i, name := range names {
		key := left[name].Holder
		if key != nil {
			r.Replaced[name] = key
		}
		if !key.stuckAt(name) {
			continue
		}
		// The key that has failed to leave this name may not be the one that the client means.
		switch heir := q.heir(name, nil); {
		case heir != nil && overwrite == Delete:
			r.Names[i] = heir.Name
			delete(r.Replaced, name)
		case overwrite == Set, q.Catalog.InUse(name) && q.sameSlot(name, key.Path.Final):
			// DEL is let through for a key that is bound for another slot, since no other name reaches it.
			return Replacement{Refused: left[name].Failure, RefusedName: name}, q.Findings
		}
	}
	for name, key := range r.Replaced {
		// The command also names this key as it is stored, and that takes care of it.
		if key.Name != name && r.Replaced[key.Name] != nil {
			delete(r.Replaced, name)
		}
	}
	return r, q.Findings
}
