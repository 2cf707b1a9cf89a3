package rehearsal

import (
	"errors"
	"slices"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/specs"
)

// matchSearchKeys bounds the search, so that a warning does not hold up an install on a large database.
const matchSearchKeys = 1_000_000

var errEnough = errors.New("the search has nothing to report")

// Unmatched returns the prefixes that take no key, of the specs that are new on every primary.
// It returns none where it cannot tell, as for a user who may not scan.
func Unmatched(routes []*Route) (prefixes []string) {
	search := matchSearch{}
	for _, leg := range routes[0].Legs {
		if !slices.ContainsFunc(routes, func(r *Route) bool { return !r.installs(leg.File) }) {
			for _, update := range leg.File.Updates {
				search.wanted = append(search.wanted, updateID{leg.File, update.Prefix})
			}
		}
	}
	if len(search.wanted) == 0 {
		return nil
	}
	err := walk(routes, func(route *Route, _ remote.Keyspace) visitor {
		search.route = route
		return &search
	})
	if err != nil {
		return nil
	}
	for _, id := range search.wanted {
		prefixes = append(prefixes, id.prefix)
	}
	return prefixes
}

func (r *Route) installs(file *specs.File) bool {
	return slices.ContainsFunc(r.Legs, func(leg *Leg) bool { return leg.File == file })
}

type matchSearch struct {
	route  *Route
	wanted []updateID
	seen   int
}

func (*matchSearch) finish() {}

func (s *matchSearch) visit(names []string) error {
	for _, name := range names {
		for _, h := range s.route.allHops(name) {
			s.wanted = slices.DeleteFunc(s.wanted, func(id updateID) bool { return id == h.id() })
		}
	}
	if s.seen += len(names); len(s.wanted) == 0 || s.seen > matchSearchKeys {
		return errEnough
	}
	return nil
}
