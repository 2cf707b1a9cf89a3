package engine

import (
	"kvolve/cgo"
	"kvolve/module/failures"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/store"
)

// Run runs a client's command with other names for its keys, and propagates it.
type Run func(names []string) cgo.Reply

// RunOverwrite runs a command that sets or deletes the named keys. The stale ones are discarded only once it has succeeded.
func RunOverwrite(k *Keyspace, overwrite plan.Overwrite, names []string, run Run) (cgo.Reply, error) {
	left, err := prepareAll(k, overwrite, names)
	if err != nil {
		return nil, err
	}
	r, err := ask(k, func() (plan.Replacement, plan.Findings) { return k.Planner.Replace(overwrite, names, left) })
	if err != nil {
		return nil, err
	}
	if r.Refused != nil {
		return nil, failures.Reply(r.Refused, r.RefusedName)
	}
	db := k.DB()
	signalOtherNames(db, names, r.Names)
	for name, key := range r.Replaced {
		if key.Name != name {
			// The command must find that the key exists, and SET keeps what eviction goes by.
			db.WriteString(name, nil, store.Info{Usage: key.Info.Usage})
		}
	}
	reply := run(r.Names)
	for name, key := range r.Replaced {
		switch elsewhere, overwritten := key.Name != name, cgo.Failure(reply) == nil; {
		case !overwritten && elsewhere:
			db.Delete(name)
		case overwritten && (elsewhere || db.Has(name)):
			// Neither kind of move runs a command that could be refused.
			k.carryOut(plan.Plan{Moves: []plan.Move{{Move: record.Move{From: key.Name, To: name, Dropped: elsewhere}, Key: key}}})
		}
	}
	return reply, nil
}

func prepareAll(k *Keyspace, overwrite plan.Overwrite, names []string) (left map[string]plan.Plan, err error) {
	// Preparing one name can move the key that stood for another.
	for before := -1; before != k.moved; {
		left, before = map[string]plan.Plan{}, k.moved
		for _, name := range names {
			if left[name], err = k.Prepare(name, overwrite); err != nil {
				return nil, err
			}
		}
	}
	return left, nil
}

// signalOtherNames breaks a WATCH on each name in whose place a command changes another.
func signalOtherNames(db cgo.DB, sent, used []string) {
	for i, name := range sent {
		if name != used[i] {
			db.SignalModified(name)
		}
	}
}
