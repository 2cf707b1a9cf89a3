package plan

import (
	"slices"

	"kvolve/module/catalog"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Key is a stored key that is behind the current epoch.
type Key struct {
	Name string
	Info store.Info
	Path catalog.Path
	// Runs is nil unless the key is a queue. They then have the hops, and Path only the name.
	Runs []Run

	rules *Rules
}

// Run is neighbouring elements of a queue that have the same way to go.
type Run struct {
	Length int
	Path   catalog.Path
}

// Test asks a rule's steps about a key.
type Test func(steps *steps.Pipeline, name string, kind values.Kind) bool

// The tests.
var (
	Touches    Test = (*steps.Pipeline).Touches
	NeedsWhole Test = func(p *steps.Pipeline, name string, kind values.Kind) bool { return p.Reach(name, kind) == steps.Whole }
	SetsExpiry Test = func(p *steps.Pipeline, name string, kind values.Kind) bool { return p.TTL(name, kind) > 0 }
	readsValue Test = (*steps.Pipeline).ReadsValue
	mayDelete  Test = (*steps.Pipeline).MayDelete
	usesDrop   Test = func(p *steps.Pipeline, name string, _ values.Kind) bool { return p.UsesDrop(name) }
)

// Any reports whether a test holds for some rule on the key's way.
func (k *Key) Any(test Test) bool {
	if k.Runs == nil {
		return k.firstHop(k.Path, test) >= 0
	}
	return slices.ContainsFunc(k.Runs, func(r Run) bool { return k.firstHop(r.Path, test) >= 0 })
}

func (k *Key) firstHop(path catalog.Path, test Test) int {
	return slices.IndexFunc(path.Hops, func(hop catalog.Hop) bool {
		return len(hop.Rule.Steps) > 0 && test(k.rules.Steps(hop.Rule), hop.Key, k.Info.Kind)
	})
}

func (k *Key) leaves() bool { return k.Path.Final != k.Name }

// Changes is false for nil, and for a key that stays exactly as it is. Such a key
// can be read where it is, but a write could give it a type that some step takes.
func (k *Key) Changes() bool { return k != nil && (k.leaves() || k.Any(Touches)) }

// RunAt returns the path of a list's element, and how many more share it.
func (k *Key) RunAt(index, length int) (path catalog.Path, left int) {
	left = -index
	for _, r := range k.Runs {
		if left += r.Length; left > 0 {
			return r.Path, left
		}
	}
	return k.Path, length - index
}

// QueueLength adds up the runs.
func (k *Key) QueueLength() (length int) {
	for _, r := range k.Runs {
		length += r.Length
	}
	return length
}

func (k *Key) stages(path catalog.Path) (stages []steps.Stage) {
	for _, hop := range path.Hops {
		stages = append(stages, steps.Stage{Pipeline: k.rules.Steps(hop.Rule), Key: hop.Key, InstalledAt: hop.Rule.Epoch.InstalledAt})
	}
	return stages
}
