package rehearsal

import (
	"slices"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// openUpdate is an installed update whose window is open.
type openUpdate struct {
	file *specs.File
	directions
}

// AddWindow has the keys of an installed spec, whose window is open, rehearsed through down and up.
func (r *Route) AddWindow(file *specs.File) {
	for _, update := range file.Updates {
		up, _ := steps.CompileLeniently(update.Up, file.OpenPlugin)
		down, _ := steps.CompileLeniently(update.Down, file.OpenPlugin)
		r.open[update.Prefix] = openUpdate{file, directions{up, down}}
	}
}

func (r *Rehearsal) rehearseWindows(routes []*Route) error {
	open := slices.DeleteFunc(slices.Clone(routes), func(route *Route) bool { return len(route.open) == 0 })
	return walk(open, func(route *Route, keyspace remote.Keyspace) visitor {
		return windowSampler{route, keyspace, r, route.start.Viewpoint(nil), map[string]int{}}
	})
}

// windowSampler reads one database's keys in the new format, with whatever new code has put in them.
type windowSampler struct {
	*Route
	keyspace remote.Keyspace
	result   *Rehearsal
	oldView  catalog.Viewpoint
	// picked is by the updates' prefixes.
	picked map[string]int
}

func (windowSampler) finish() {}

func (s windowSampler) visit(names []string) error {
	keys, err := s.keyspace.Inspect(slices.DeleteFunc(names, func(name string) bool { return !s.pick(name) }))
	if err != nil {
		return err
	}
	return inBatches(keys, s.rehearse)
}

func (s windowSampler) pick(name string) bool {
	_, rule, _ := s.oldView.Shows(name)
	if rule == nil || s.open[rule.Prefix].file == nil {
		return false
	}
	s.result.Findings(s.open[rule.Prefix].file, rule.Prefix).Matched++
	s.picked[rule.Prefix]++
	return s.result.all || s.picked[rule.Prefix] <= SampleSize
}

func (s windowSampler) readsValue(key *remote.Key) bool {
	oldName, rule, _ := s.oldView.Shows(key.Name)
	update := s.open[rule.Prefix]
	return key.Readable() && key.Kind() != values.KindOther &&
		(update.down.ReadsValue(key.Name, key.Kind()) || update.up.ReadsValue(oldName, key.Kind()))
}

func (s windowSampler) rehearse(keys []*remote.Key) error {
	toRead := slices.DeleteFunc(slices.Clone(keys), func(key *remote.Key) bool { return !s.readsValue(key) })
	if err := s.keyspace.Read(toRead, s.limits.MaxValueBytes); err != nil {
		return err
	}
	for _, key := range keys {
		oldName, rule, _ := s.oldView.Shows(key.Name)
		update := s.open[rule.Prefix]
		if findings := s.result.Findings(update.file, rule.Prefix); key.Stuck {
			findings.Stuck++
		} else if !key.Gone {
			findings.RoundTrip.add(site{s.keyspace.DB, key.Type, oldName, key.Name}, update.directions, jobOf(key), s.limits)
		}
		key.Value = nil
	}
	return nil
}
