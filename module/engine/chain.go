package engine

import (
	"slices"

	"kvolve/module/record"
)

// A key cannot take its new name while a stale key is stored there, and that one
// may wait for another. With a rename of a: to a:x:
//
//	a:1 -> a:x:1 -> a:x:x:1 (free)
//
// So migrating a key has three parts. chainFrom follows the names. decide runs the
// steps, from the far end; a key that cannot leave makes those behind it clash.
// commitChain moves the keys, also from the far end, so that none is overwritten.
// A swap of two prefixes makes a loop, which a scratch name breaks:
//
//	b:1 -> scratch, c:1 -> b:1, scratch -> c:1
//
// Only commitChain writes, so a view can use the other two to foresee the outcome.

// chain is stale keys of which each wants the name that the next one has.
// Most chains are one key.
type chain struct {
	keys []*staleKey
	// taken means that the last key's new name belongs to a key that keeps it.
	taken bool
	// cyclic means that the last key wants the first one's name.
	cyclic bool
}

const (
	clashCause = "its new name is taken by another key; delete or rename that one"
	slotCause  = "its new name is in another cluster slot; only a rename that keeps the {hash tag} can run in a cluster"
)

func (s *staleKey) lastRename() int {
	for i, hop := range slices.Backward(s.path.Hops) {
		if hop.Renames() {
			return i
		}
	}
	return 0
}

func (s *staleKey) clash() {
	s.failure = s.failureOf(s.path, s.lastRename(), clashCause)
	s.failure.clash = true
}

// chainFrom follows the names. A name has one heir, so a chain loops only to its start,
// unless a step that times out or expires a key changes the heir meanwhile.
func (k *Keyspace) chainFrom(key *staleKey) chain {
	c := chain{keys: []*staleKey{key}}
	for key.leaves() {
		final := key.path.Final
		if !k.sameSlot(key.name, final) {
			key.failure = key.failureOf(key.path, key.lastRename(), slotCause)
			break
		}
		if c.taken = k.heir(final, key) != key; c.taken {
			break
		}
		if c.cyclic = final == c.keys[0].name; c.cyclic {
			break
		}
		occupant, exists := k.stored(final)
		if occupant == nil || slices.ContainsFunc(c.keys, func(seen *staleKey) bool { return seen.name == final }) {
			c.taken = exists
			break
		}
		key = occupant
		c.keys = append(c.keys, key)
	}
	return c
}

// decide gives each key that cannot move its failure. evaluate is not called
// for a key whose name is known to be taken, unless it may vanish instead.
func (k *Keyspace) decide(c chain, evaluate func(*staleKey)) {
	blocked := c.taken
	for _, key := range slices.Backward(c.keys) {
		if key.failure == nil && (!blocked || k.anyHop(key, mayDelete)) {
			evaluate(key)
		}
		if key.failure == unfinished || k.engine.mustWait() {
			c.postpone()
			return
		}
		if key.failure == nil && blocked && !key.job.Dropped {
			key.clash()
		}
		blocked = !key.vacates()
	}
	if c.cyclic && blocked {
		c.cyclic, c.taken = false, true
		k.decide(c, func(*staleKey) {})
	}
}

func (c chain) postpone() {
	for _, key := range c.keys {
		key.failure = unfinished
	}
}

// migrate takes a key, and those in its way, to the current epoch.
func (k *Keyspace) migrate(key *staleKey) {
	c := k.chainFrom(key)
	k.decide(c, k.evaluate)
	k.commitChain(c)
}

func (k *Keyspace) commitChain(c chain) {
	first := c.keys[0]
	from := first.name
	if c.cyclic && first.failure == nil {
		// The other moves are in the same slot, so a server that allows this one allows them.
		from = k.engine.scratchName(first.name)
		if err := k.commit(first, record.Move{From: first.name, To: from}); err != nil {
			first.fail(err)
			k.noteFailure(first)
			return
		}
	}
	for i, key := range slices.Backward(c.keys) {
		// The server may have refused to move the key that is in the way.
		if next := i + 1; key.failure == nil && !key.job.Dropped && next < len(c.keys) && c.keys[next].failure != nil {
			key.failure = misrouted
		}
		if key.failure == nil {
			move := key.move()
			if key == first {
				move.From = from
			}
			if err := k.commit(key, move); err != nil {
				key.fail(err)
			}
		}
		k.noteFailure(key)
	}
}

func (k *Keyspace) noteFailure(key *staleKey) {
	if key.failure != nil && key.failure != unfinished {
		k.engine.failures.mark(k.db, key.name, key.failure)
		k.Misrouted = k.Misrouted || key.failure == misrouted
		if key.path.Mixes != nil {
			k.FailedBystanders = append(k.FailedBystanders, key.name)
		}
	}
}
