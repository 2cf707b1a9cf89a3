package plan

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"kvolve/module/catalog"
	"kvolve/module/snapshot"
	"kvolve/module/store"
	"kvolve/transformers/specfile"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// memory is a Store of strings and lists. It also does what plans say.
type memory struct {
	*testing.T
	rules    Rules
	keys     map[string]stored
	failures map[string]*Failure
	outcomes map[string]*Outcome
	queues   map[string][]snapshot.Run
	reads    int
}

type stored struct {
	value values.Value
	tag   int
}

// newMemory takes pairs of a name and a string.
func newMemory(t *testing.T, pairs ...string) *memory {
	m := &memory{T: t, keys: map[string]stored{}, failures: map[string]*Failure{}, outcomes: map[string]*Outcome{}, queues: map[string][]snapshot.Run{}}
	compiled := map[*catalog.Rule]*steps.Pipeline{}
	m.rules = Rules{Catalog: &catalog.Catalog{}, Timeout: time.Minute, MaxValueBytes: 1 << 20, LargeValueBytes: 1 << 10}
	m.rules.Steps = func(rule *catalog.Rule) *steps.Pipeline {
		if compiled[rule] == nil {
			compiled[rule], _ = steps.CompileLeniently(rule.Steps, nil)
		}
		return compiled[rule]
	}
	for pair := range slices.Chunk(pairs, 2) {
		m.set(pair[0], values.String(pair[1]))
	}
	return m
}

func (m *memory) set(name string, value values.Value) {
	m.keys[name] = stored{value, m.rules.Catalog.Epoch()}
}

// install takes specs with semicolons between them. Each is its updates, after DOWN for its rollback.
func (m *memory) install(specs string) {
	m.Helper()
	updates, later, more := strings.Cut(specs, "; ")
	if more {
		defer m.install(later)
	}
	updates, down := strings.CutPrefix(updates, "DOWN ")
	spec, err := specfile.Parse([]byte("updates: [" + updates + "]"))
	if err == nil {
		m.rules.Catalog, err = m.rules.Catalog.Apply(catalog.Request{Spec: spec, Down: down, Now: 1})
	}
	if err != nil {
		m.Fatal(err)
	}
	clear(m.failures)
	clear(m.outcomes)
}

func (m *memory) Info(name string) store.Info {
	if key, exists := m.keys[name]; exists {
		return store.Info{Exists: true, Kind: key.value.Kind(), Tag: key.tag}
	}
	return store.Info{}
}

func (m *memory) Tag(name string) int { return m.keys[name].tag }

func (m *memory) Read(name string, info store.Info, bound store.Bound) (store.Content, error) {
	if m.reads++; values.Weight(m.keys[name].value) > bound.Bytes {
		return store.Content{}, store.ErrOverBound
	}
	return store.Content{Exists: true, Kind: info.Kind, Value: m.keys[name].value}, nil
}

func (m *memory) Failure(name string) *Failure { return m.failures[name] }

func (m *memory) IsDraft(string) bool { return false }

func (m *memory) Runs(name string, _ int) []snapshot.Run { return m.queues[name] }

func (m *memory) Task(key *Key) Task {
	return Task{Exists: m.outcomes[key.Name] != nil, Outcome: m.outcomes[key.Name]}
}

func (m *memory) planner() Planner { return New(&m.rules, m, CannotWait) }

// settled reports whether the answer stands. Otherwise it finishes the task that is awaited.
func (m *memory) settled(findings Findings) bool {
	for _, failed := range findings.Failed {
		m.failures[failed.Name] = failed.Failure
	}
	if key := findings.Awaited; key != nil {
		work := key.Whole()
		work.Take(store.Content{Exists: true, Value: m.keys[key.Name].value})
		m.outcomes[key.Name] = new(work.Finish(m.rules.Limits(CannotWait)))
	}
	return findings.Awaited == nil
}

func (m *memory) carryOut(plan Plan, findings Findings) {
	m.Helper()
	if findings.Awaited != nil && len(plan.Moves) > 0 {
		m.Fatalf("a plan that waits has the moves %v", plan.Moves)
	}
	for _, move := range plan.Moves {
		key, exists := m.keys[move.From]
		if delete(m.keys, move.From); !exists || !move.Dropped && m.Info(move.To).Exists {
			m.Fatalf("the move of %s to %s has no key, or overwrites one", move.From, move.To)
		}
		delete(m.outcomes, move.From)
		delete(m.failures, move.From)
		if move.Value != nil {
			key.value = move.Value
		}
		if !move.Dropped {
			m.set(move.To, key.value)
		}
	}
}

// prepare returns the last plan for a name.
func (m *memory) prepare(name string, overwrite Overwrite) Plan {
	m.Helper()
	for {
		plan, findings := m.planner().Next(name, overwrite)
		settled := m.settled(findings)
		if m.carryOut(plan, findings); settled && !plan.Again {
			return plan
		}
	}
}

func (m *memory) names() []string { return slices.Sorted(maps.Keys(m.keys)) }

// spell gives "" for nil.
func spell(value values.Value) string {
	if value == nil {
		return ""
	}
	return string(value.(values.String))
}
