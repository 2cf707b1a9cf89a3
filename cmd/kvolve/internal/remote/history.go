package remote

import (
	"slices"

	"kvolve/module/catalog"
	"kvolve/transformers/specfile"
)

// Standing is how far one server has come with a spec, or with its rollback.
type Standing int

// The standings.
const (
	// Due means that it has not begun.
	Due Standing = iota
	Pending
	Finished
	// Moot is a rollback of a spec that the server never had.
	Moot
)

// Standing says where a spec stands, or with down its rollback. It goes by prefixes and
// versions, and leaves it to the server to notice edited steps.
func (s Status) Standing(spec *specfile.Spec, down bool) Standing {
	events := s.EventsOf(spec, down)
	switch {
	case slices.ContainsFunc(events, func(e Event) bool { return e.State != Done }):
		return Pending
	case len(events) > 0:
		return Finished
	case down && len(s.EventsOf(spec, false)) == 0:
		return Moot
	}
	return Due
}

// EventsOf returns what carries out a spec, or with down its rollback, if that is in force.
func (s Status) EventsOf(spec *specfile.Spec, down bool) (found []Event) {
	events := s.Events()
	for _, update := range spec.Updates {
		for _, e := range slices.Backward(events) {
			installs := e.Action == Install && e.Prefix == update.Prefix && e.From == update.From && e.To == update.To
			undoes := e.undoes(update)
			if installs && !down || undoes && down {
				found = append(found, e)
			}
			if installs || undoes {
				break
			}
		}
	}
	return found
}

func (e Event) undoes(update specfile.Update) bool {
	return e.Action == Rollback && e.Target() == update.Prefix && e.From == update.To && e.To == update.From
}

// RollbacksOf returns every rollback of a spec. One can have keys left after the spec has been installed again.
func (s Status) RollbacksOf(spec *specfile.Spec) []Event {
	return slices.DeleteFunc(s.Events(), func(e Event) bool { return !slices.ContainsFunc(spec.Updates, e.undoes) })
}

// Catalog rebuilds the server's versions and windows. It has no steps and nothing pending, because
// to a client every key has been through every installed update.
func (s Status) Catalog() (*catalog.Catalog, error) {
	var installed []*specfile.Spec
	var epoch int64
	windows := s.Windows()
	for _, e := range s.Events() {
		if e.Action != Install || e.State == RolledBack {
			continue
		}
		if e.Epoch != epoch {
			open := slices.ContainsFunc(windows, func(w Window) bool { return w.Epoch == e.Epoch })
			installed, epoch = append(installed, &specfile.Spec{Rolling: open}), e.Epoch
		}
		spec := installed[len(installed)-1]
		spec.Updates = append(spec.Updates, specfile.Update{
			Prefix: e.Prefix, From: e.From, To: e.To, Renames: e.Rename != nil, Rename: e.Target(), Reshape: e.Reshape, Compatible: e.Compatible,
		})
	}
	versions := &catalog.Catalog{}
	for _, spec := range installed {
		next, err := versions.Apply(catalog.Request{Spec: spec})
		if err != nil {
			return nil, err
		}
		versions = next.Settle(func(*catalog.Rule) bool { return false })
	}
	return versions, nil
}
