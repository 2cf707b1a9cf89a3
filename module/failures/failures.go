// Package failures remembers the keys that cannot be migrated.
//
// A failed key costs one mark in C: the number of a class that it shares with every key that
// failed in the same way. Only a sample of the names is kept. None of this is saved or
// replicated: after a restart or a failover the sweep finds the keys again.
package failures

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/plan"
	"kvolve/module/store"
	"kvolve/module/text"
)

const (
	maxCauses      = 8192
	maxSampleNames = 10000
	maxSampleBytes = 4 << 20
	logEvery       = 10 * time.Second
)

// overflow is the class of the failures that found no room, and so hold up every rule.
var overflow = &plan.Failure{Update: "unknown", Cause: "there are too many different failures to keep this one's cause"}

// Reply is the error for a command that named a failed key.
func Reply(failure *plan.Failure, name string) error {
	if failure == plan.Misrouted {
		return cgo.Misrouted{}
	}
	return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s is kept as it was, since the update of %s failed: %s", text.Quote(name), failure.Update, failure.Cause))
}

// Registry is this process's failures. The zero Registry is empty.
type Registry struct {
	// classes[0] is the class 1.
	classes     []*plan.Failure
	classNumber map[string]int
	sample      map[store.Location]struct{}
	sampleBytes int
	lastLogged  time.Time

	failedWhenPruned uint64
}

// Clear has every key tried again.
func (r *Registry) Clear() {
	cgo.ClearFailures()
	*r = Registry{}
}

// Of returns nil unless the key that is stored under a name is known to fail.
func (r *Registry) Of(db cgo.DB, name string) *plan.Failure {
	if len(r.classes) == 0 {
		return nil
	}
	if class := db.FailureClass(name); class != 0 {
		return r.classes[class-1]
	}
	return nil
}

func identity(f *plan.Failure) string { return fmt.Sprint(f.Awaited, f.Cause) }

func (r *Registry) classOf(failure *plan.Failure) int {
	if r.classNumber == nil {
		r.classes, r.classNumber, r.sample = []*plan.Failure{overflow}, map[string]int{}, map[store.Location]struct{}{}
	}
	id := identity(failure)
	if r.classNumber[id] == 0 && len(r.classes) >= maxCauses && !failure.Clash {
		// Without its cause, it still holds up only the rules that it waits for.
		failure = &plan.Failure{Update: failure.Update, Cause: overflow.Cause, Awaited: failure.Awaited}
		id = identity(failure)
	}
	if r.classNumber[id] == 0 && len(r.classes) < cgo.MaxFailureClass {
		r.classes = append(r.classes, failure)
		r.classNumber[id] = len(r.classes)
	}
	return max(r.classNumber[id], 1)
}

// Mark holds until the key is migrated or deleted.
func (r *Registry) Mark(db cgo.DB, name string, failure *plan.Failure) {
	if failure == plan.Misrouted {
		return
	}
	if known := r.Of(db, name); known != failure {
		db.MarkFailed(name, r.classOf(failure))
		if known == nil && time.Since(r.lastLogged) > logEvery {
			r.lastLogged = time.Now()
			cgo.Warnf("key %s in database %d is kept as it was, since the update of %s failed: %s. KVOLVE.FAILURES lists more",
				text.Quote(name), db.ID, failure.Update, failure.Cause)
		}
	}
	if _, sampled := r.sample[db.At(name)]; !sampled && len(r.sample) < maxSampleNames && r.sampleBytes < maxSampleBytes {
		r.sample[db.At(strings.Clone(name))] = struct{}{}
		r.sampleBytes += len(name)
	}
}

// count adds up the keys whose failure passes a test.
func (r *Registry) count(test func(*plan.Failure) bool) (keys uint64) {
	for i, failure := range r.classes {
		if test(failure) {
			keys += cgo.FailureCount(i + 1)
		}
	}
	return keys
}

// Holding counts the failed keys that hold up any of the rules.
func (r *Registry) Holding(rules ...*catalog.Rule) uint64 {
	return r.count(func(failure *plan.Failure) bool {
		return slices.ContainsFunc(rules, func(rule *catalog.Rule) bool {
			return rule.Epoch.Pending() && (failure == overflow || slices.Contains(failure.Awaited, rule.ID))
		})
	})
}

// prune takes the keys that no longer fail out of the sample.
func (r *Registry) prune() {
	for at := range r.sample {
		if r.Of(cgo.Detached.DB(at.DB), at.Name) == nil {
			delete(r.sample, at)
			r.sampleBytes -= len(at.Name)
		}
	}
}

// Key is a key as it is stored, and why it stays so.
type Key struct {
	store.Location
	*plan.Failure
}

// Sample lists failed keys, by database and name.
func (r *Registry) Sample() (keys []Key) {
	r.prune()
	for at := range r.sample {
		keys = append(keys, Key{at, r.Of(cgo.Detached.DB(at.DB), at.Name)})
	}
	slices.SortFunc(keys, func(a, b Key) int { return cmp.Or(cmp.Compare(a.DB, b.DB), cmp.Compare(a.Name, b.Name)) })
	return keys
}

// WorthAnotherPass reports whether visiting the failed keys again could achieve
// anything: a name may have come free, or the sample may have room for more.
func (r *Registry) WorthAnotherPass() bool {
	failed := r.count(func(*plan.Failure) bool { return true })
	if failed != r.failedWhenPruned {
		r.prune()
		r.failedWhenPruned = failed
	}
	sampleHasRoom := uint64(len(r.sample)) < min(failed, maxSampleNames/2) && r.sampleBytes < maxSampleBytes/2
	return sampleHasRoom || r.count(func(failure *plan.Failure) bool { return failure.Clash }) > 0
}

// Relocate follows SWAPDB. C has already swapped the marks.
func (r *Registry) Relocate(place func(db int) int) {
	sample := slices.Collect(maps.Keys(r.sample))
	clear(r.sample)
	for _, at := range sample {
		r.sample[store.Location{DB: place(at.DB), Name: at.Name}] = struct{}{}
	}
}
