package engine

import (
	"cmp"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/record"
	"kvolve/module/slot"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Keyspace is one database, for the length of one command.
type Keyspace struct {
	engine *Engine
	db     cgo.DB
	// moves is the record of the moves that are made but not yet propagated.
	moves     []byte
	committed int
	// Misrouted is set once a key was left for later because its slot is not served.
	Misrouted bool
	// FailedBystanders are the keys that were found to fail, and that Mixes is not empty for.
	FailedBystanders []string
}

// Use gives f a database, and then propagates what f migrated. It must be
// called inside a command.
func (e *Engine) Use(db cgo.DB, f func(*Keyspace)) {
	keyspace := &Keyspace{engine: e, db: db}
	defer keyspace.propagate()
	f(keyspace)
}

// DB returns the database, once the migrations so far are ahead of whatever
// the caller goes on to propagate.
func (k *Keyspace) DB() cgo.DB {
	k.propagate()
	return k.db
}

func (k *Keyspace) propagate() {
	if k.moves != nil {
		if k.db.Replicate(k.moves); cap(k.moves) <= spareBytes {
			k.engine.spare = k.moves[:0]
		}
		k.moves = nil
	}
}

// staleKey is a stored key that is behind the current epoch.
type staleKey struct {
	name string
	info cgo.KeyInfo
	path catalog.Path
	// runs is nil unless the key is a queue. They then have the hops, and path only the name.
	runs []run

	// What follows is known once the key has been evaluated.
	job         steps.Job
	before      values.Value
	fieldExpiry map[string]int64
	// draft holds the new value, in place of job.
	draft   string
	failure *Failure
}

// detached returns the key as it was before it was evaluated.
func (s *staleKey) detached() *staleKey {
	return &staleKey{name: s.name, info: s.info, path: s.path, runs: s.runs, job: steps.Job{Kind: s.kind(), ExpireAt: s.info.ExpireAt}}
}

func (s *staleKey) leaves() bool { return s.path.Final != s.name }

// vacates reports whether the evaluated key gives up its name.
func (s *staleKey) vacates() bool { return s.failure == nil && (s.job.Dropped || s.leaves()) }

func (s *staleKey) kind() values.Kind { return kindOf(s.info.Type) }

func kindOf(stored cgo.Type) values.Kind {
	switch stored {
	case cgo.StringType:
		return values.KindString
	case cgo.HashType:
		return values.KindHash
	case cgo.ListType:
		return values.KindList
	case cgo.SetType:
		return values.KindSet
	case cgo.ZSetType:
		return values.KindZSet
	}
	return values.KindOther
}

// stored looks at the key that is stored under a name. stale is nil if that is current or missing.
func (k *Keyspace) stored(name string) (stale *staleKey, exists bool) {
	info := k.db.Info(name)
	if info.Type == cgo.Missing {
		return nil, false
	}
	// A task may keep the name for longer than the server does.
	name = strings.Clone(name)
	if path, runs := k.engine.catalog.Path(name, info.Tag), k.runsOf(name, info.Tag); (path.Stale || runs != nil) && !k.IsDraft(name) {
		return &staleKey{name: name, info: info, path: path, runs: runs}, true
	}
	return nil, true
}

// standsFor returns the stale key that a command on a name is about, or nil.
func (k *Keyspace) standsFor(name string) *staleKey {
	key, exists := k.stored(name)
	if !exists {
		return k.heir(name, nil)
	}
	return key
}

// Stores reports whether some key is stored under a name.
func (k *Keyspace) Stores(name string) bool { return k.db.Info(name).Type != cgo.Missing }

func (k *Keyspace) pathOf(name string) catalog.Path {
	tag := k.db.Tag(name)
	path := k.engine.catalog.Path(name, tag)
	path.Stale = path.Stale || k.runsOf(name, tag) != nil
	return path
}

// Mixes is catalog.Path.Mixes for a stored name.
func (k *Keyspace) Mixes(name string) []*catalog.Epoch { return k.pathOf(name).Mixes }

func (k *Keyspace) sameSlot(a, b string) bool { return !k.engine.cluster || slot.Same(a, b) }

// heir finds the key under an older name that has the best claim to a name.
// known, if not nil, is one such key. It runs steps only if there are several.
func (k *Keyspace) heir(name string, known *staleKey) *staleKey {
	claimants := make([]*staleKey, 0, 2)
	if known != nil {
		claimants = append(claimants, known)
	}
	for _, old := range k.engine.catalog.OlderNames(name) {
		if known != nil && old == known.name || !k.sameSlot(old, name) {
			continue
		}
		if key, _ := k.stored(old); key != nil && key.path.Final == name {
			claimants = append(claimants, key)
		}
	}
	slices.SortFunc(claimants, func(a, b *staleKey) int { return cmp.Or(a.path.Compare(b.path), cmp.Compare(a.name, b.name)) })
	for i, key := range claimants {
		if i == len(claimants)-1 || !k.vanishes(key) {
			return key
		}
	}
	return nil
}

// vanishes reports whether a step deletes the key. It leaves the key unevaluated,
// but marks a failure, so that a step which times out is not run again.
func (k *Keyspace) vanishes(key *staleKey) bool {
	trial := key.detached()
	if k.anyHop(trial, mayDelete) {
		k.evaluate(trial)
		k.noteFailure(trial)
	}
	return trial.failure == nil && trial.job.Dropped
}

// stepTest asks a rule's steps about a key.
type stepTest func(steps *steps.Pipeline, name string, kind values.Kind) bool

var (
	readsValue stepTest = (*steps.Pipeline).ReadsValue
	touches    stepTest = (*steps.Pipeline).Touches
	mayDelete  stepTest = (*steps.Pipeline).MayDelete
	usesDrop   stepTest = func(steps *steps.Pipeline, name string, _ values.Kind) bool { return steps.UsesDrop(name) }
	needsWhole stepTest = func(p *steps.Pipeline, name string, kind values.Kind) bool { return p.Reach(name, kind) == steps.Whole }
	setsExpiry stepTest = func(p *steps.Pipeline, name string, kind values.Kind) bool { return p.TTL(name, kind) > 0 }
)

// anyHop reports whether test holds for some rule on the key's way.
func (k *Keyspace) anyHop(key *staleKey, test stepTest) bool {
	holds := func(hop catalog.Hop) bool { return k.hopTest(hop, key.kind(), test) }
	if key.runs != nil {
		return slices.ContainsFunc(key.runs, func(r run) bool { return slices.ContainsFunc(r.path.Hops, holds) })
	}
	return slices.ContainsFunc(key.path.Hops, holds)
}

func (k *Keyspace) hopTest(hop catalog.Hop, kind values.Kind, test stepTest) bool {
	return len(hop.Rule.Steps) > 0 && test(k.engine.pipeline(hop.Rule), hop.Key, kind)
}

// unaffected reports whether the key stays exactly as it is.
func (k *Keyspace) unaffected(key *staleKey) bool { return !key.leaves() && !k.anyHop(key, touches) }

const (
	// recordBytes is the size at which a record of moves is sent off.
	recordBytes = 1 << 20
	// spareBytes is the largest buffer that is kept for the next record.
	spareBytes = 128 << 10
)

// commit makes a key's move and queues it for propagation.
func (k *Keyspace) commit(key *staleKey, move record.Move) error {
	if err := k.engine.carryOut(k.db, &move, key.info); err != nil {
		return err
	}
	if !move.Dropped {
		k.engine.markMixed(key.path.Mixes)
	}
	if k.committed++; move.Draft != "" {
		k.DB().Replicate(move.EncodeSwitch())
		return nil
	}
	if k.moves == nil {
		k.moves, k.engine.spare = append(k.engine.spare, record.Start(record.Moves)...), nil
	}
	if k.moves = move.Append(k.moves); len(k.moves) > recordBytes {
		k.propagate()
	}
	return nil
}
