package plan

import (
	"slices"

	"kvolve/module/record"
)

// A key cannot take its new name while a stale key is stored there, and that one
// may wait for another. With a rename of a: to a:x:
//
//	a:1 -> a:x:1 -> a:x:x:1 (free)
//
// So planning for a key has three parts. chainFrom follows the names. decide runs the
// steps, from the far end; a key that cannot leave makes those behind it clash.
// The moves also begin at the far end, so that no key is overwritten.
// A swap of two prefixes makes a loop, which a scratch name breaks:
//
//	b:1 -> scratch, c:1 -> b:1, scratch -> c:1

// Plan is what to do next about a name. The zero Plan says that there is nothing.
type Plan struct {
	// Moves are to be made in this order, each only if those before it were.
	Moves []Move
	// Again means that there may be more to do after them.
	Again bool
	// Holder still stands for the name afterwards. It has a Failure, unless the command does not need it migrated.
	Holder  *Key
	Failure *Failure
}

// Move is a move, with the key as it was found.
type Move struct {
	record.Move
	Key *Key
}

// chain is stale keys of which each wants the name that the next one has. Most chains are one key.
type chain struct {
	links []link
	// taken means that the last key's new name belongs to a key that keeps it.
	taken bool
	// cyclic means that the last key wants the first one's name.
	cyclic bool
}

type link struct {
	*Key
	Outcome
}

func (l link) vacates() bool { return l.Failure == nil && (l.Dropped || l.leaves()) }

// standsAlone reports whether nothing but its own steps can hold up the first key.
func (c chain) standsAlone() bool { return len(c.links) == 1 && !c.taken && c.links[0].Failure == nil }

// chainFrom follows the names. A name has one heir, so a chain loops only to its start,
// unless a step that times out or expires a key changes the heir meanwhile.
func (q *inquiry) chainFrom(key *Key) chain {
	c := chain{links: []link{{Key: key}}}
	for key.leaves() {
		final := key.Path.Final
		if !q.sameSlot(key.Name, final) {
			c.links[len(c.links)-1].Failure = key.failToRename(slotCause)
			break
		}
		if c.taken = q.heir(final, key) != key; c.taken {
			break
		}
		if c.cyclic = final == c.links[0].Name; c.cyclic {
			break
		}
		occupant, exists := q.Stored(final)
		if occupant == nil || slices.ContainsFunc(c.links, func(seen link) bool { return seen.Name == final }) {
			c.taken = exists
			break
		}
		key = occupant
		c.links = append(c.links, link{Key: key})
	}
	return c
}

// decide gives each link its outcome. evaluate is not called for a key whose
// name is known to be taken, unless it may vanish instead.
func (c chain) decide(evaluate func(*Key) Outcome) {
	blocked := c.taken
	for i := range slices.Backward(c.links) {
		l := &c.links[i]
		if l.Failure == nil && (!blocked || l.Any(mayDelete)) {
			l.Outcome = evaluate(l.Key)
		}
		blocked = l.clashIf(blocked)
	}
	// If a loop's first key stays, the last one cannot have its name.
	if c.cyclic && blocked {
		for i := range slices.Backward(c.links) {
			blocked = c.links[i].clashIf(blocked)
		}
	}
}

// clashIf reports whether the key blocks the one behind it.
func (l *link) clashIf(blocked bool) bool {
	if blocked && l.Failure == nil && !l.Dropped {
		l.Outcome = Outcome{Failure: l.failToRename(clashCause)}
	}
	return !l.vacates()
}

// foresee returns the decided chain of a key.
func (q *inquiry) foresee(key *Key) chain {
	c := q.chainFrom(key)
	c.decide(q.evaluate)
	q.noteAll(c)
	return c
}

func (q *inquiry) noteAll(c chain) {
	for _, l := range c.links {
		q.note(l.Key, l.Failure)
	}
}

// Migration takes a key, and those in its way, to the current epoch.
func (p Planner) Migration(key *Key) (Plan, Findings) {
	q := inquiry{Planner: p}
	plan := q.planOf(q.foresee(key))
	return plan, q.Findings
}

func (q *inquiry) planOf(c chain) (plan Plan) {
	if q.Awaited != nil {
		return plan
	}
	first := c.links[0]
	if first.Failure != nil {
		plan.Holder, plan.Failure = first.Key, first.Failure
	}
	for _, l := range slices.Backward(c.links) {
		if l.Failure == nil {
			plan.Moves = append(plan.Moves, moveOf(l.Key, l.Outcome))
		}
	}
	if c.cyclic && first.Failure == nil {
		// The other moves are in the same slot, so a server that allows this one allows them.
		scratch := q.ScratchName(first.Name)
		plan.Moves[len(plan.Moves)-1].From = scratch
		plan.Moves = slices.Insert(plan.Moves, 0, Move{record.Move{From: first.Name, To: scratch}, first.Key})
	}
	return plan
}
