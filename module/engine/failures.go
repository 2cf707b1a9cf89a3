package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/text"
)

// A failed key costs one mark in C: the number of a class that it shares with
// every key that failed in the same way. Only a sample of the names is kept.
const (
	maxCauses       = 8192
	maxSampleNames  = 10000
	maxSampleBytes  = 4 << 20
	failureLogEvery = 10 * time.Second
	// anyRule stands for every rule, in the class of the failures that found no room.
	anyRule = 0
)

// Failure is why a key cannot be migrated. It holds nothing of the key's value.
type Failure struct {
	// Update describes the rule that failed.
	Update string
	Cause  string
	// awaited lists the IDs of the rules that the key holds up, the failed one first.
	awaited []int
	// clash means that only another key is in the way, so trying again is cheap.
	clash bool
}

var (
	// misrouted is no fault of the key, and leaves no mark.
	misrouted = &Failure{Cause: "misrouted"}
	// unfinished is the same, for a key that has been left to a task.
	unfinished = &Failure{Cause: "unfinished"}
	overflow   = &Failure{Update: "unknown", Cause: "there are too many different failures to keep this one's cause", awaited: []int{anyRule}}
)

func newFailure(path catalog.Path, failedHop int, cause string) *Failure {
	rule := path.Hops[failedHop].Rule
	failure := &Failure{Update: rule.String(), Cause: text.Line(cause), awaited: []int{rule.ID}}
	for i, hop := range path.Hops {
		if i != failedHop {
			failure.awaited = append(failure.awaited, hop.Rule.ID)
		}
	}
	for _, obstructed := range path.Obstructs() {
		failure.awaited = append(failure.awaited, obstructed.ID)
	}
	return failure
}

func (f *Failure) identity() string { return fmt.Sprint(f.awaited, f.Cause) }

// reply is the error for a command that named the key.
func (f *Failure) reply(name string) error {
	switch f {
	case misrouted:
		return cgo.Misrouted{}
	case unfinished:
		return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s is still being migrated, and a transaction or a script can wait no longer; try again later", text.Quote(name)))
	}
	return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s is kept as it was, since the update of %s failed: %s", text.Quote(name), f.Update, f.Cause))
}

// FailedKey is a key as it is stored, and why it stays so.
type FailedKey struct {
	DB   int
	Name string
	*Failure
}

// failures belong to this process. After a restart or a failover the sweep finds them again.
type failures struct {
	// classes[0] is the class 1.
	classes     []*Failure
	classNumber map[string]int
	sample      map[location]struct{}
	sampleBytes int
	lastLogged  time.Time

	failedWhenPruned uint64
}

func (f *failures) clear() {
	cgo.ClearFailures()
	*f = failures{}
}

func (f *failures) of(db cgo.DB, name string) *Failure {
	if len(f.classes) == 0 {
		return nil
	}
	if class := db.FailureClass(name); class != 0 {
		return f.classes[class-1]
	}
	return nil
}

func (f *failures) classOf(failure *Failure) int {
	if f.classNumber == nil {
		f.classes, f.classNumber, f.sample = []*Failure{overflow}, map[string]int{}, map[location]struct{}{}
	}
	identity := failure.identity()
	if f.classNumber[identity] == 0 && len(f.classes) >= maxCauses && !failure.clash {
		// Without its cause, it still holds up only the rules that it waits for.
		failure = &Failure{Update: failure.Update, Cause: overflow.Cause, awaited: failure.awaited}
		identity = failure.identity()
	}
	if f.classNumber[identity] == 0 && len(f.classes) < cgo.MaxFailureClass {
		f.classes = append(f.classes, failure)
		f.classNumber[identity] = len(f.classes)
	}
	return max(f.classNumber[identity], 1)
}

func (f *failures) mark(db cgo.DB, name string, failure *Failure) {
	if failure == misrouted {
		return
	}
	if known := f.of(db, name); known != failure {
		db.MarkFailed(name, f.classOf(failure))
		if known == nil && time.Since(f.lastLogged) > failureLogEvery {
			f.lastLogged = time.Now()
			cgo.Warnf("key %s in database %d is kept as it was, since the update of %s failed: %s. KVOLVE.FAILURES lists more",
				text.Quote(name), db.ID, failure.Update, failure.Cause)
		}
	}
	_, sampled := f.sample[location{DB: db.ID, Name: name}]
	if !sampled && len(f.sample) < maxSampleNames && f.sampleBytes < maxSampleBytes {
		f.sample[location{DB: db.ID, Name: strings.Clone(name)}] = struct{}{}
		f.sampleBytes += len(name)
	}
}

// marked calls visit for each class that some key has now.
func (f *failures) marked(visit func(failure *Failure, keys uint64)) {
	for i, failure := range f.classes {
		if keys := cgo.FailureCount(i + 1); keys > 0 {
			visit(failure, keys)
		}
	}
}

func (f *failures) awaitedRules() map[int]bool {
	awaited := map[int]bool{}
	f.marked(func(failure *Failure, _ uint64) {
		for _, id := range failure.awaited {
			awaited[id] = true
		}
	})
	return awaited
}

// FailedFor counts the failed keys that hold up any of the rules.
func (e *Engine) FailedFor(rules ...*catalog.Rule) (failed uint64) {
	e.failures.marked(func(failure *Failure, keys uint64) {
		if slices.ContainsFunc(rules, func(rule *catalog.Rule) bool {
			return rule.Epoch.Pending() && (failure == overflow || slices.Contains(failure.awaited, rule.ID))
		}) {
			failed += keys
		}
	})
	return failed
}

// HasFailed reports whether the key that is stored under a name is known to fail.
func (k *Keyspace) HasFailed(name string) bool { return k.engine.failures.of(k.db, name) != nil }

// prune takes the keys that no longer fail out of the sample.
func (f *failures) prune() {
	for at := range f.sample {
		if f.of(cgo.Detached.DB(at.DB), at.Name) == nil {
			delete(f.sample, at)
			f.sampleBytes -= len(at.Name)
		}
	}
}

// FailedKeys lists the sample of failed keys, by database and name.
func (e *Engine) FailedKeys() (keys []FailedKey) {
	e.failures.prune()
	for at := range e.failures.sample {
		keys = append(keys, FailedKey{at.DB, at.Name, e.failures.of(cgo.Detached.DB(at.DB), at.Name)})
	}
	slices.SortFunc(keys, func(a, b FailedKey) int { return cmp.Or(cmp.Compare(a.DB, b.DB), cmp.Compare(a.Name, b.Name)) })
	return keys
}

// WorthAnotherPass reports whether visiting the failed keys again could achieve
// anything: a name may have come free, or the sample may have room for more.
func (e *Engine) WorthAnotherPass() (worth bool) {
	f := &e.failures
	var failed uint64
	f.marked(func(failure *Failure, keys uint64) {
		worth = worth || failure.clash
		failed += keys
	})
	if failed != f.failedWhenPruned {
		f.prune()
		f.failedWhenPruned = failed
	}
	return worth || uint64(len(f.sample)) < min(failed, maxSampleNames/2) && f.sampleBytes < maxSampleBytes/2
}

// SwapDatabases follows SWAPDB. C has already swapped the tags and the marks.
func (e *Engine) SwapDatabases(first, second int) {
	other := map[int]int{first: second, second: first}
	moved := map[location]struct{}{}
	for at := range e.failures.sample {
		if db, swapped := other[at.DB]; swapped {
			moved[location{DB: db, Name: at.Name}] = struct{}{}
			delete(e.failures.sample, at)
		}
	}
	maps.Copy(e.failures.sample, moved)
	for _, t := range slices.Clone(e.tasks) {
		if _, swapped := other[t.at.DB]; swapped {
			e.end(t)
		}
	}
	drafts, queues := e.notes()
	e.replaceNotes(drafts, queues, func(db int) int {
		if to, swapped := other[db]; swapped {
			return to
		}
		return db
	})
}
