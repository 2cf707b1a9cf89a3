package engine

import (
	"time"

	"kvolve/transformers/steps"
)

// batchBytes bounds what is read ahead of running the steps.
const batchBytes = 64 << 10

// Awaited is a stored key that was left to a task, or stands behind one that was.
type Awaited struct {
	Name string
	*Wait
}

// MigrateSome migrates stored keys from the start of names, which must differ,
// until the time is up. It takes at least one, and returns the rest.
func (k *Keyspace) MigrateSome(names []string, until time.Time) (rest []string, awaited []Awaited) {
	batch, rest, awaited := k.gather(names)
	var jobs []*steps.Job
	for _, entry := range batch {
		if entry.runs {
			jobs = append(jobs, &entry.chain.keys[0].job)
		}
	}
	limits := k.engine.Limits()
	limits.Patience = patience
	finished := steps.Run(jobs, limits, until)
	for _, entry := range batch {
		if key := entry.chain.keys[0]; entry.runs {
			if finished--; finished < 0 {
				return names[entry.position:], awaited
			}
			if wait := k.engine.Patiently(func() { k.conclude(key) }); wait != nil {
				awaited = append(awaited, Awaited{key.name, wait})
			}
		}
		k.commitChain(entry.chain)
	}
	return rest, awaited
}

// gather prepares the keys that depend on no other. It stops at one that does, or that has to wait.
func (k *Keyspace) gather(names []string) (batch []batched, rest []string, awaited []Awaited) {
	taken, size := 0, int64(0)
	wait := k.engine.Patiently(func() {
		for ; taken < len(names) && size < batchBytes && !k.engine.mustWait(); taken++ {
			key, _ := k.stored(names[taken])
			if key == nil || k.needsNoTag(key) {
				continue
			}
			c := k.chainFrom(key)
			if len(c.keys) > 1 || c.taken || key.failure != nil || k.engine.mustWait() {
				// Such a key depends on others, which the batch may be about to move.
				if len(batch) == 0 || k.engine.mustWait() {
					k.decide(c, k.evaluate)
					k.commitChain(c)
					taken++
				}
				return
			}
			if batch = append(batch, batched{c, taken, k.prepare(key)}); key.before != nil {
				size += key.before.Size()
			}
		}
	})
	if wait != nil {
		awaited = []Awaited{{names[taken-1], wait}}
	}
	return batch, names[taken:], awaited
}

// needsNoTag reports whether the key can wait for the database's floor to rise.
// Epochs end one by one before that, so renames that only cancel out do not count.
func (k *Keyspace) needsNoTag(key *staleKey) bool {
	return k.unaffected(key) && !key.path.Renames() && key.path.Mixes == nil && key.runs == nil
}

type batched struct {
	chain    chain
	position int
	runs     bool
}
