package plan

import (
	"time"

	"kvolve/transformers/steps"
)

// batchBytes bounds what is read ahead of running the steps.
const batchBytes = 64 << 10

// Swept is the plan for one stored key. It does not depend on the others of its batch.
type Swept struct {
	Name string
	Plan
	Findings
}

// Batch plans for stored keys from the start of names, which must differ,
// until the time is up. It takes at least one, and returns the rest.
func (p Planner) Batch(names []string, until time.Time) (swept []Swept, rest []string) {
	batch, rest := p.gather(names)
	var jobs []*steps.Job
	for _, entry := range batch {
		if entry.work != nil {
			jobs = append(jobs, &entry.work.job)
		}
	}
	finished := steps.Run(jobs, p.Limits(p.waiting), until)
	swept = make([]Swept, 0, len(batch))
	for _, entry := range batch {
		q, own := inquiry{p, entry.findings}, &entry.chain.links[0]
		if entry.work != nil {
			if finished--; finished < 0 {
				return swept, names[entry.position:]
			}
			own.Outcome = q.conclude(entry.work)
		}
		q.noteAll(entry.chain)
		plan := q.planOf(entry.chain)
		swept = append(swept, Swept{own.Name, plan, q.Findings})
	}
	return swept, rest
}

type batched struct {
	position int
	chain    chain
	// work is nil if the chain is decided.
	work     *Work
	findings Findings
}

// gather prepares the keys that stand alone. It stops at one that does not, or that has to wait.
func (p Planner) gather(names []string) (batch []batched, rest []string) {
	var size int64
	for position, name := range names {
		key, _ := p.Stored(name)
		if key == nil || key.needsNoTag() {
			continue
		}
		q := inquiry{Planner: p}
		c := q.chainFrom(key)
		if !c.standsAlone() && len(batch) > 0 {
			// It depends on others, which the batch may be about to move.
			return batch, names[position:]
		}
		if !c.standsAlone() {
			c.decide(q.evaluate)
			return []batched{{position, c, nil, q.Findings}}, names[position+1:]
		}
		var work *Work
		if work, c.links[0].Outcome = q.prepare(key); work != nil && work.before.Value != nil {
			size += work.before.Value.Size()
		}
		if batch = append(batch, batched{position, c, work, q.Findings}); size >= batchBytes || q.Awaited != nil {
			return batch, names[position+1:]
		}
	}
	return batch, nil
}

// needsNoTag reports whether the key can wait for the database's floor to rise.
// Epochs end one by one before that, so renames that only cancel out do not count.
func (k *Key) needsNoTag() bool {
	return !k.Changes() && !k.Path.Renames() && k.Path.Mixes == nil && k.Runs == nil
}
