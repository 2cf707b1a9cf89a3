package plan

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"kvolve/module/catalog"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// model holds a lazily migrated store against a map that is migrated at once. Each value
// is its own history, so a skipped step and a repeated one both show.
type model struct {
	*memory
	*rand.Rand
	eager map[string]string
}

var prefixes = []string{"a:", "b:", "c:", "a:x:", "d:"}

type change struct {
	prefix, target string
	// mark is what the step appends, or "" for no step. It drops the values that begin with drops.
	mark, drops string
}

func (m model) name() string { return prefixes[m.IntN(len(prefixes))] + strconv.Itoa(m.IntN(3)) }

// update installs one or two random changes, unless the catalog refuses them or two keys would clash.
func (m model) update() {
	var changes []change
	var updates []string
	epoch := strconv.Itoa(m.rules.Catalog.Epoch() + 1)
	for _, i := range m.Perm(len(prefixes))[:1+m.IntN(2)] {
		c := change{prefix: prefixes[i], target: prefixes[m.IntN(len(prefixes))]}
		if len(changes) > 0 && m.IntN(2) == 0 {
			c.prefix, c.target = changes[0].target, changes[0].prefix
		}
		update := fmt.Sprintf(`prefix: %q, from: %s, to: %s`, c.prefix, m.rules.Catalog.Version(c.prefix).Label, epoch)
		if c.target != c.prefix {
			update += fmt.Sprintf(", rename: %q", c.target)
		}
		if m.IntN(3) > 0 {
			c.mark, c.drops = "+"+epoch, strconv.Itoa(m.IntN(20))
			update += fmt.Sprintf(`, up: [{jq: 'if startswith(%q) then drop else . + %q end'}]`, c.drops, c.mark)
		}
		changes, updates = append(changes, c), append(updates, "{"+update+"}")
	}
	spec, err := specfile.Parse([]byte("updates: [" + strings.Join(updates, ", ") + "]"))
	if err == nil {
		_, err = m.rules.Catalog.Apply(catalog.Request{Spec: spec})
	}
	if next := migrated(m.eager, changes); err == nil && next != nil {
		m.install(strings.Join(updates, ", "))
		clear(m.eager)
		maps.Copy(m.eager, next)
	}
}

// migrated returns nil if two keys would clash.
func migrated(before map[string]string, changes []change) map[string]string {
	slices.SortFunc(changes, func(a, b change) int { return len(b.prefix) - len(a.prefix) })
	after := map[string]string{}
	for name, value := range before {
		if i := slices.IndexFunc(changes, func(c change) bool { return strings.HasPrefix(name, c.prefix) }); i >= 0 {
			c := changes[i]
			if c.mark != "" && strings.HasPrefix(value, c.drops) {
				continue
			}
			name, value = c.target+name[len(c.prefix):], value+c.mark
		}
		if after[name] != "" {
			return nil
		}
		after[name] = value
	}
	return after
}

func (m model) expect(what, got, want string) {
	if m.Helper(); got != want {
		m.Fatalf("%s gives %q, want %q; the store has %v", what, got, want, m.keys)
	}
}

func (m model) get() {
	name := m.name()
	m.prepare(name, NoOverwrite)
	m.expect("GET "+name, spell(m.keys[name].value), m.eager[name])
}

func (m model) overwrite() {
	name, value := m.name(), strconv.Itoa(m.IntN(10))+strings.Repeat("x", m.IntN(12))
	if holder := m.prepare(name, Set).Holder; holder != nil {
		delete(m.keys, holder.Name)
		delete(m.outcomes, holder.Name)
	}
	m.set(name, values.String(value))
	m.eager[name] = value
}

func (m model) see() {
	name := m.name()
	sight, findings := m.planner().See(name)
	for !m.settled(findings) {
		sight, findings = m.planner().See(name)
	}
	seen := m.keys[name].value
	switch {
	case sight.Vacated:
		seen = nil
	case sight.Value != nil:
		seen = sight.Value
	case sight.Key != nil:
		seen = m.keys[sight.Key.Name].value
	}
	m.expect("a view of "+name, spell(seen), m.eager[name])
}

func (m model) list() {
	var shown []string
	for _, name := range m.names() {
		listed, findings := m.planner().List(name, false)
		for !m.settled(findings) {
			listed, findings = m.planner().List(name, false)
		}
		if !listed.Gone {
			shown = append(shown, listed.Name)
		}
	}
	slices.Sort(shown)
	m.expect("KEYS", fmt.Sprint(shown), fmt.Sprint(slices.Sorted(maps.Keys(m.eager))))
}

func (m model) sweep(names []string) {
	for len(names) > 0 {
		var swept []Swept
		swept, names = m.planner().Batch(names, time.Time{})
		for _, one := range swept {
			if !m.settled(one.Findings) {
				names = append(names, one.Name)
			}
			m.carryOut(one.Plan, one.Findings)
		}
	}
}

func TestPlansAgreeWithAnEagerMigration(t *testing.T) {
	epochs := 0
	for seed := range uint64(400) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := model{newMemory(t), rand.New(rand.NewPCG(seed, 0)), map[string]string{}}
			// About half of the values are large.
			m.rules.LargeValueBytes = 8
			for range 6 {
				m.overwrite()
			}
			sweepSome := func() { m.sweep(slices.DeleteFunc(m.names(), func(string) bool { return m.IntN(4) > 0 })) }
			actions := []func(){m.update, m.update, m.update, m.get, m.overwrite, m.see, m.see, m.list, sweepSome}
			for range 80 {
				actions[m.IntN(len(actions))]()
			}
			m.sweep(m.names())
			got := map[string]string{}
			for name, key := range m.keys {
				got[name] = spell(key.value)
			}
			m.expect("the sweep", fmt.Sprint(got), fmt.Sprint(m.eager))
			epochs += m.rules.Catalog.Epoch()
		})
	}
	if epochs < 1200 {
		t.Errorf("only %d specs were installed", epochs)
	}
}
