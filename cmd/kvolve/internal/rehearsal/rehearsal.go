package rehearsal

import (
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
)

// SampleSize is how many keys of each update and database a rehearsal reads, unless it
// reads all. SCAN gives keys in the order of their hashes, so the first are a fair sample.
const SampleSize = 1000

// batchBytes bounds the values that are held at once, unless one alone is larger.
const batchBytes = 8 << 20

// Rehearsal is the result for all primaries together.
type Rehearsal struct {
	Cost Cost
	// Mixed counts the keys that a rollback of a spec would take by mistake.
	Mixed map[*specs.File]int64

	all      bool
	findings map[updateID]*Findings
	work     map[*Route]time.Duration
}

type updateID struct {
	file   *specs.File
	prefix string
}

func (h hop) id() updateID { return updateID{h.leg.File, h.prefix} }

// Rehearse scans every name, and runs the steps on a sample of the keys or on all.
func Rehearse(routes []*Route, all bool) (*Rehearsal, error) {
	r := &Rehearsal{Mixed: map[*specs.File]int64{}, all: all, findings: map[updateID]*Findings{}, work: map[*Route]time.Duration{}}
	due := slices.DeleteFunc(slices.Clone(routes), func(route *Route) bool { return len(route.Legs) == 0 })
	err := walk(due, func(route *Route, keyspace remote.Keyspace) visitor {
		tally := func(h hop) *Conflicts { return &r.Findings(h.leg.File, h.prefix).Conflicts }
		return &sampler{conflictFinder{route, keyspace, tally}, r, map[updateID]*sample{}}
	})
	if err != nil {
		return nil, err
	}
	for _, route := range routes {
		r.Cost.addSweep(route.Node, r.work[route])
	}
	return r, r.rehearseWindows(routes)
}

// Findings returns those of the update that has this prefix in a spec.
func (r *Rehearsal) Findings(file *specs.File, prefix string) *Findings {
	id := updateID{file, prefix}
	if r.findings[id] == nil {
		r.findings[id] = &Findings{Types: map[string]int64{}}
		if file.Rolling {
			r.findings[id].RoundTrip = &RoundTrip{}
		}
	}
	return r.findings[id]
}

// sampler rehearses one database.
type sampler struct {
	conflictFinder
	result  *Rehearsal
	samples map[updateID]*sample
}

// sample has the sums over one update's picked keys, to be scaled up to the matched ones.
type sample struct {
	matched, picked int64
	growth          int64
	work            time.Duration
}

func (s *sampler) visit(names []string) error {
	if err := s.conflictFinder.visit(names); err != nil {
		return err
	}
	keys, err := s.keyspace.Inspect(slices.DeleteFunc(names, func(name string) bool { return !s.pick(name) }))
	if err != nil {
		return err
	}
	return inBatches(keys, s.rehearse)
}

func inBatches(keys []*remote.Key, rehearse func([]*remote.Key) error) (err error) {
	for len(keys) > 0 && err == nil {
		count, bytes := 1, keys[0].Memory
		for ; count < len(keys) && bytes+keys[count].Memory <= batchBytes; count++ {
			bytes += keys[count].Memory
		}
		err, keys = rehearse(keys[:count]), keys[count:]
	}
	return err
}

// pick counts a name, and reports whether its key joins the sample.
func (s *sampler) pick(name string) (picked bool) {
	s.countMixed(name)
	hops := s.allHops(name)
	for _, h := range hops {
		if s.samples[h.id()] == nil {
			s.samples[h.id()] = &sample{}
		}
		s.samples[h.id()].matched++
		picked = picked || s.result.all || s.samples[h.id()].picked < SampleSize
	}
	if picked {
		for _, h := range hops {
			s.samples[h.id()].picked++
		}
	}
	if len(hops) > 0 {
		s.result.Cost.TagBytes += tagBytes
	}
	return picked
}

func (s *sampler) countMixed(name string) {
	for _, leg := range s.Legs {
		path := leg.path(name)
		s.result.Mixed[leg.File] += int64(len(path.Mixes))
		name = path.Final
	}
}

func (s *sampler) rehearse(keys []*remote.Key) error {
	toRead := slices.DeleteFunc(slices.Clone(keys), func(key *remote.Key) bool { return !readsValue(key, s.allHops(key.Name)) })
	if err := s.keyspace.Read(toRead, s.limits.MaxValueBytes); err != nil {
		return err
	}
	for _, key := range keys {
		if hops := s.allHops(key.Name); key.Stuck {
			s.countStuck(hops)
		} else if !key.Gone {
			s.record(key, hops)
		}
		key.Value = nil
	}
	return nil
}

func (s *sampler) record(key *remote.Key, hops []hop) {
	var pause time.Duration
	passages, background := s.runAndPlace(key, hops)
	for i, p := range passages {
		s.result.Findings(p.leg.File, p.prefix).add(s.keyspace.DB, key.Type, p)
		sums, took := s.samples[p.id()], p.pause()
		sums.growth, sums.work, pause = sums.growth+p.growth(), sums.work+took, pause+took
		if p.after.Err != nil {
			s.countStuck(hops[i+1:])
		} else if p.leg.File.Rolling && !p.after.Dropped {
			s.goBack(key, p)
		}
	}
	large := LargeKey{Key: show.NewKey(s.keyspace.DB, key.Name), Type: key.Type, Bytes: key.Memory, PauseSeconds: pause.Seconds()}
	if background {
		large.Background, large.ServesQueue = true, servesQueue(key, hops)
		s.result.Cost.Background.add(large)
	}
	s.result.Cost.rank(large)
}

func (s *sampler) goBack(key *remote.Key, p passage) {
	trip, at := s.result.Findings(p.leg.File, p.prefix).RoundTrip, site{s.keyspace.DB, key.Type, p.from, p.to}
	if old := trip.add(at, p.leg.pipelines[p.prefix], p.after, s.limits); old.Err == nil {
		trip.OldView.addUnlessAlike(at, p.from, p.before, old)
	}
}

func (s *sampler) countStuck(hops []hop) {
	for _, h := range hops {
		s.result.Findings(h.leg.File, h.prefix).Stuck++
	}
}

func (s *sampler) finish() {
	s.result.work[s.Route] += time.Duration(s.keyspace.Size) * walkTime
	for id, sums := range s.samples {
		scale := float64(sums.matched) / float64(sums.picked)
		s.result.Findings(id.file, id.prefix).Matched += sums.matched
		s.result.Cost.DataBytes += int64(scale * float64(sums.growth))
		s.result.work[s.Route] += time.Duration(scale * float64(sums.work))
	}
}
