package plan

// These questions foresee a migration that is not made.

// Sight is what a command on a name would find.
type Sight struct {
	// Key is the stale key that would have the name, with its Outcome. If it is nil, the name is right as it is stored, unless it is Vacated.
	Key *Key
	Outcome
	Vacated bool
}

// See is for a server that may not write.
func (p Planner) See(name string) (Sight, Findings) {
	q := inquiry{Planner: p}
	sight := q.see(name)
	return sight, q.Findings
}

func (q *inquiry) see(name string) Sight {
	key, exists := q.Stored(name)
	if key == nil && exists {
		return Sight{}
	}
	if key != nil {
		if own := q.foresee(key).links[0]; !own.vacates() {
			return Sight{Key: key, Outcome: own.Outcome}
		}
	}
	if key = q.heir(name, nil); key != nil {
		if heir := q.foresee(key).links[0]; !heir.Dropped {
			return Sight{Key: key, Outcome: heir.Outcome}
		}
	}
	return Sight{Vacated: exists}
}

// Listed is how KEYS, SCAN and RANDOMKEY show a stored key. After a rename of a: to b: whose
// step drops some keys, they show a:1 as b:1, leave out a dropped a:2, and show a:3 as a:3 if b:3 is taken.
type Listed struct {
	Name string
	// Type is as TYPE gives it, or "" if that is the stored key's.
	Type string
	// Gone means that the key has expired, or that a step deletes it.
	Gone bool
}

// ListByName is List from the name alone. It is for a cluster node inside a
// transaction or a script, which can look keys up in one slot only.
func (p Planner) ListByName(name string) Listed {
	if final := p.PathOf(name).Final; p.sameSlot(name, final) && p.store.Failure(name) == nil {
		name = final
	}
	return Listed{Name: name}
}

// List shows a stored key. It runs steps only if they can change what is shown.
// A key that a failing step holds up has its new name, and one that cannot get that name has its old.
func (p Planner) List(name string, withType bool) (Listed, Findings) {
	if !p.PathOf(name).Stale {
		return Listed{Name: name}, Findings{}
	}
	key, _ := p.Stored(name)
	if key == nil {
		return Listed{Gone: true}, Findings{}
	}
	q := inquiry{Planner: p}
	c := q.chainFrom(key)
	c.decide(func(other *Key) (outcome Outcome) {
		if other.Any(mayDelete) || withType && other == key {
			outcome = q.evaluate(other)
		}
		// Once its step is mended, a key makes way for those behind it.
		q.note(other, outcome.Failure)
		outcome.Failure = nil
		return outcome
	})
	own := c.links[0]
	if own.Failure != nil {
		return Listed{Name: name}, q.Findings
	}
	listed := Listed{Name: key.Path.Final, Gone: own.Dropped}
	if own.Rewrites() {
		listed.Type = own.Kind.String()
	}
	return listed, q.Findings
}
