package rehearsal

import (
	"fmt"
	"slices"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/slot"
)

// maxExamples bounds every list of keys in a result.
const maxExamples = 3

// Conflicts are the keys that cannot get their new names.
type Conflicts struct {
	Clashes     Renames `json:"clashes"`
	SlotChanges Renames `json:"slot_changes"`
}

// Renames counts keys, and keeps the first few.
type Renames struct {
	Count    int64             `json:"count"`
	Examples show.List[Rename] `json:"examples"`
}

// Rename is a key with the name that it would get.
type Rename struct {
	show.Key
	NewName show.Text `json:"new_key"`
}

func (r *Renames) add(db int, name, newName string) {
	if r.Count++; len(r.Examples) < maxExamples {
		r.Examples = append(r.Examples, Rename{show.NewKey(db, name), show.Text(newName)})
	}
}

func (r Renames) lines(problem string) (lines []string) {
	if r.Count > 0 {
		lines = append(lines, show.Count(r.Count, "key")+" "+problem)
	}
	for _, example := range r.Examples {
		lines = append(lines, fmt.Sprintf("  %v -> %s", example.Key, show.Name(example.NewName)))
	}
	return lines
}

// Lines describes the conflicts. It is empty if there are none.
func (c *Conflicts) Lines() []string {
	return slices.Concat(
		c.Clashes.lines("would clash; delete or rename either key of each pair"),
		c.SlotChanges.lines("would change slot; each needs a {hash tag} that the rename keeps"))
}

// FindConflicts scans the routes that rename keys.
func FindConflicts(routes []*Route) (map[*specs.File]*Conflicts, error) {
	found := map[*specs.File]*Conflicts{}
	renaming := slices.DeleteFunc(slices.Clone(routes), func(r *Route) bool {
		return !slices.ContainsFunc(r.Legs, func(leg *Leg) bool { return len(leg.after.Aliases) > 0 })
	})
	return found, walk(renaming, func(route *Route, keyspace remote.Keyspace) visitor {
		return conflictFinder{route, keyspace, func(h hop) *Conflicts {
			if found[h.leg.File] == nil {
				found[h.leg.File] = &Conflicts{}
			}
			return found[h.leg.File]
		}}
	})
}

// conflictFinder remembers no names. For each new one it works out which other keys
// would end up with it too, and asks the server whether they exist.
type conflictFinder struct {
	*Route
	keyspace remote.Keyspace
	tally    func(hop) *Conflicts
}

// claim is a key's rename, and a key that would have the same name after it.
type claim struct {
	hop
	name, rival string
}

func (conflictFinder) finish() {}

func (f conflictFinder) visit(names []string) error {
	var claims []claim
	for _, name := range names {
		claims = append(claims, f.claims(name)...)
	}
	rivals := make([]string, len(claims))
	for i, c := range claims {
		rivals[i] = c.rival
	}
	exist, err := f.keyspace.Exist(rivals)
	counted := map[string]bool{}
	for i, c := range claims {
		if err != nil || !exist[i] || counted[c.name] {
			continue
		}
		if counted[c.name], err = f.bothSurvive(c); counted[c.name] {
			f.tally(c.hop).Clashes.add(f.keyspace.DB, c.name, c.to)
		}
	}
	return err
}

// claims also counts a change of slot, which takes no look-up.
func (f conflictFinder) claims(name string) (claims []claim) {
	for _, h := range f.allHops(name) {
		if h.from == h.to {
			continue
		}
		if f.Cluster && !slot.Same(h.from, h.to) {
			f.tally(h).SlotChanges.add(f.keyspace.DB, name, h.to)
			break
		}
		for _, rival := range f.origins(h.to, h.leg) {
			if rival.name != name && (!f.Cluster || slot.Same(name, rival.name)) {
				claims = append(claims, claim{h, name, rival.name})
			}
		}
	}
	return claims
}

// origin is a name that a key may have now, and how often it is renamed on its way.
type origin struct {
	name    string
	renames int
}

// maxOrigins bounds the look-ups for one key, since each rename to a shorter prefix can double them.
// It spares the names that are renamed at most once. A clash that it hides makes a failed key.
const maxOrigins = 64

// origins lists the names that end up as this one after a leg. A key that holds it now is not among them if it is renamed away.
func (r *Route) origins(name string, last *Leg) []origin {
	origins := []origin{{name, 0}}
	for _, leg := range slices.Backward(r.upTo(last)) {
		var earlier []origin
		for _, o := range origins {
			if leg.path(o.name).Final == o.name {
				earlier = append(earlier, o)
			}
			for _, older := range leg.after.OlderNames(o.name) {
				if leg.path(older).Final == o.name {
					earlier = append(earlier, origin{older, o.renames + 1})
				}
			}
		}
		slices.SortStableFunc(earlier, func(a, b origin) int { return a.renames - b.renames })
		for len(earlier) > maxOrigins && earlier[len(earlier)-1].renames > 1 {
			earlier = earlier[:len(earlier)-1]
		}
		origins = earlier
	}
	return origins
}

// bothSurvive reports whether no step deletes either key before they meet.
func (f conflictFinder) bothSurvive(c claim) (bool, error) {
	for _, name := range []string{c.name, c.rival} {
		if deleted, err := f.deleted(name, f.hops(name, c.leg)); deleted || err != nil {
			return false, err
		}
	}
	return true, nil
}

func (f conflictFinder) deleted(name string, hops []hop) (bool, error) {
	if !slices.ContainsFunc(hops, func(h hop) bool { return h.pipeline().UsesDrop(h.from) }) {
		return false, nil
	}
	keys, err := f.keyspace.Inspect([]string{name})
	if err == nil && readsValue(keys[0], hops) {
		err = f.keyspace.Read(keys, f.limits.MaxValueBytes)
	}
	if err != nil || !keys[0].Readable() {
		return keys[0].Gone, err
	}
	passages := f.run(keys[0], hops)
	return passages[len(passages)-1].after.Dropped, nil
}
