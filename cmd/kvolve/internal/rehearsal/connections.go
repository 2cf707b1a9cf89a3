package rehearsal

import (
	"slices"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/module/catalog"
)

// Closes names the connections that a leg would shut out.
//
// The module knows them all, and also validates the spec, but can judge only the one that
// comes next. For any other there are just the declarations in client names to go by.
func (r *Route) Closes(leg *Leg) ([]string, error) {
	if r.Node.HasModule && leg == r.Legs[0] {
		plugins, err := leg.File.Plugins(false)
		if err != nil {
			return nil, err
		}
		effect, err := r.Node.Explain(remote.Request{Spec: leg.File.Source, Plugins: plugins})
		return effect.Closes, err
	}
	names, err := r.Node.ClientNames()
	return slices.DeleteFunc(names, func(name string) bool {
		declaration, _ := catalog.ParseName(name) // A malformed name declares nothing.
		return leg.Before.Accept(declaration) != nil || leg.After.Accept(declaration) == nil
	}), err
}
