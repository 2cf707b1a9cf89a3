package rehearsal

import (
	"cmp"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// slowSteps is how long the module lets a small key's steps run in place.
const slowSteps = 3 * time.Millisecond

// BackgroundKeys are the rehearsed keys that would be migrated in the background.
type BackgroundKeys struct {
	Count   int64               `json:"count"`
	Slowest show.List[LargeKey] `json:"slowest"`
}

func (b *BackgroundKeys) add(key LargeKey) {
	const maxListed = 10
	b.Count, b.Slowest = b.Count+1, append(b.Slowest, key)
	slices.SortStableFunc(b.Slowest, func(a, b LargeKey) int { return cmp.Compare(b.PauseSeconds, a.PauseSeconds) })
	b.Slowest = b.Slowest[:min(len(b.Slowest), maxListed)]
}

// runAndPlace is run, and also reports whether the server would migrate the key in the background.
func (r *Route) runAndPlace(key *remote.Key, hops []hop) (passages []passage, background bool) {
	passages = r.run(key, hops)
	reads := func(h hop) bool { return h.pipeline().ReadsValue(h.from, key.Kind()) }
	switch {
	case r.largeValueBytes == remote.NeverLarge || key.Value == nil || !slices.ContainsFunc(hops, reads):
		return passages, false
	case values.Weight(key.Value) > r.largeValueBytes:
		return passages, true
	}
	// A short time may have been this machine's doing.
	for tries := 0; tries < 2 && slowSteps < stepTime(passages) && stepTime(passages) < 30*slowSteps; tries++ {
		passages = r.run(key, hops)
	}
	return passages, stepTime(passages) > slowSteps
}

func stepTime(passages []passage) (took time.Duration) {
	for _, p := range passages {
		took += p.took
	}
	return took
}

func servesQueue(key *remote.Key, hops []hop) bool {
	return key.Kind() == values.KindList && !slices.ContainsFunc(hops, func(h hop) bool {
		return h.pipeline().Reach(h.from, values.KindList) > steps.EachElement || h.pipeline().TTL(h.from, values.KindList) > 0
	})
}
