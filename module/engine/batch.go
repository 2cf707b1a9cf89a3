package engine

import (
	"time"

	"kvolve/transformers/steps"
)

// batchBytes bounds what is read ahead of running the steps.
const batchBytes = 64 << 10

// MigrateSome migrates stored keys from the start of names, which must differ,
// until the time is up. It takes at least one, and returns the rest.
func (k *Keyspace) MigrateSome(names []string, until time.Time) (rest []string) {
	var batch []batched
	var jobs []*steps.Job
	taken, size := 0, int64(0)
	for ; taken < len(names) && size < batchBytes; taken++ {
		key, _ := k.stored(names[taken])
		if key == nil || k.needsNoTag(key) {
			continue
		}
		c := k.chainFrom(key)
		if len(c.keys) > 1 || c.taken || key.failure != nil {
			// Such a key depends on others, which the batch may be about to move.
			if len(batch) == 0 {
				k.decide(c, k.evaluate)
				k.commitChain(c)
				taken++
			}
			break
		}
		runs := k.prepare(key)
		if batch = append(batch, batched{c, taken, runs}); runs {
			jobs = append(jobs, &key.job)
			if key.before != nil {
				size += key.before.Size()
			}
		}
	}
	finished := steps.Run(jobs, k.engine.Limits(), until)
	for _, entry := range batch {
		if entry.runs {
			if finished--; finished < 0 {
				return names[entry.position:]
			}
			entry.chain.keys[0].conclude()
		}
		k.commitChain(entry.chain)
	}
	return names[taken:]
}

// needsNoTag reports whether the key can wait for the database's floor to rise.
// Epochs end one by one before that, so renames that only cancel out do not count.
func (k *Keyspace) needsNoTag(key *staleKey) bool {
	return k.unaffected(key) && !key.path.Renames() && key.path.Mixes == nil
}

type batched struct {
	chain    chain
	position int
	runs     bool
}
