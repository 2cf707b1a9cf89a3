package plan

import (
	"time"

	"kvolve/transformers/steps"
)

// These bound what is read ahead of running the steps.
const batchKeys, batchBytes = 256, 64 << 10

// Swept is the plan for one stored key. It does not depend on the others of its batch.
type Swept struct {
	Name string
	Plan
	Findings

	position int
	chain    chain
	// work is nil if the chain is decided.
	work *Work
}

// Batch plans for stored keys from the start of names, which must differ,
// until the time is up. It takes at least one, and returns the rest.
func (p Planner) Batch(names []string, until time.Time) (batch []Swept, rest []string) {
	batch, taken := p.gather(names[:min(len(names), batchKeys)])
	jobs := make([]*steps.Job, 0, len(batch))
	for i := range batch {
		if work := batch[i].work; work != nil {
			jobs = append(jobs, &work.job)
		}
	}
	finished := steps.Run(jobs, p.Limits(p.waiting), until)
	for i := range batch {
		one := &batch[i]
		q := inquiry{p, one.Findings}
		if one.work != nil {
			if finished--; finished < 0 {
				return batch[:i], names[one.position:]
			}
			one.chain.links[0].Outcome = q.conclude(one.work)
		}
		q.noteAll(one.chain)
		one.Plan = q.planOf(one.chain)
		one.Findings = q.Findings
	}
	return batch, names[taken:]
}

// gather prepares the keys that stand alone. It stops at one that does not, or that has to wait.
func (p Planner) gather(names []string) (batch []Swept, taken int) {
	var size int64
	for position, name := range names {
		key, _ := p.Stored(name)
		if key == nil || key.needsNoTag() {
			continue
		}
		q := inquiry{Planner: p}
		c := q.chainFrom(key)
		switch {
		case !c.standsAlone() && batch != nil:
			// It depends on others, which the batch may be about to move.
			return batch, position
		case !c.standsAlone():
			c.decide(q.evaluate)
			return []Swept{{Name: key.Name, Findings: q.Findings, chain: c}}, position + 1
		case batch == nil:
			batch = make([]Swept, 0, len(names)-position)
		}
		var work *Work
		if work, c.links[0].Outcome = q.prepare(key); work != nil && work.before != nil {
			size += work.before.Size()
		}
		batch = append(batch, Swept{Name: key.Name, Findings: q.Findings, position: position, chain: c, work: work})
		if size >= batchBytes || q.Awaited != nil {
			return batch, position + 1
		}
	}
	return batch, len(names)
}

// needsNoTag reports whether the key can wait for the database's floor to rise.
// Epochs end one by one before that, so renames that only cancel out do not count.
func (k *Key) needsNoTag() bool {
	return !k.Changes() && !k.Path.Renames() && k.Path.Mixes == nil && k.Runs == nil
}
