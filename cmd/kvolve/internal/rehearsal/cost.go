package rehearsal

import (
	"cmp"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/values"
)

// What the module spends beside the steps, which are timed. These are rough.
const (
	walkTime  = 300 * time.Nanosecond // to pass any key
	keyTime   = 2 * time.Microsecond  // to migrate one
	itemTime  = 300 * time.Nanosecond // to read or write an element, member or field
	byteTime  = time.Nanosecond       // to read or write a byte
	tagBytes  = 14
	sweepPart = 10 // kvolve.sweep-percent unless the server says otherwise
)

// Cost is what the specs together would take from the servers.
type Cost struct {
	// DataBytes is the change in the size of names and values.
	DataBytes int64 `json:"data_bytes_change"`
	// TagBytes is held until the sweep is done.
	TagBytes int64 `json:"tag_bytes"`
	// SweepSeconds is that of the slowest primary, at SweepPercent.
	SweepSeconds float64             `json:"sweep_seconds"`
	SweepPercent int64               `json:"sweep_percent"`
	Largest      show.List[LargeKey] `json:"largest_keys"`
	Background   BackgroundKeys      `json:"background_keys"`
}

// LargeKey is a key, and how long it would take to migrate.
type LargeKey struct {
	show.Key
	Type  string `json:"type"`
	Bytes int64  `json:"bytes"`
	// PauseSeconds is how long its own clients would wait, and unless it is migrated in the Background all others too.
	PauseSeconds float64 `json:"pause_seconds"`
	Background   bool    `json:"background"`
	// ServesQueue means that pushes, pops, moves and LLEN would not wait for it.
	ServesQueue bool `json:"serves_queue"`
}

func (c *Cost) rank(key LargeKey) {
	if len(c.Largest) == maxExamples && key.Bytes <= c.Largest[maxExamples-1].Bytes {
		return
	}
	c.Largest = append(c.Largest, key)
	slices.SortStableFunc(c.Largest, func(a, b LargeKey) int { return cmp.Compare(b.Bytes, a.Bytes) })
	c.Largest = c.Largest[:min(len(c.Largest), maxExamples)]
}

// addSweep takes in one primary's work. With the sweep off, it says what the default would take.
func (c *Cost) addSweep(node *remote.Node, work time.Duration) {
	percent := cmp.Or(node.Setting("kvolve.sweep-percent", sweepPart), sweepPart)
	if seconds := work.Seconds() * 100 / float64(percent); seconds >= c.SweepSeconds {
		c.SweepSeconds, c.SweepPercent = seconds, percent
	}
}

func (p passage) pause() time.Duration {
	pause := keyTime + p.took + transferTime(p.before.Value)
	if p.rewrites() && !p.after.Dropped {
		pause += transferTime(p.after.Value)
	}
	return pause
}

func transferTime(value values.Value) time.Duration {
	var items int
	switch value.(type) {
	case nil:
		return 0
	case values.List, values.Set:
		items = values.Len(value)
	case values.Hash, values.ZSet:
		items = 2 * values.Len(value)
	}
	return time.Duration(items)*itemTime + time.Duration(value.Size())*byteTime
}

func (p passage) growth() int64 {
	switch {
	case p.after.Err != nil:
		return 0
	case p.after.Dropped:
		return -int64(len(p.from)) - sizeOf(p.before.Value)
	}
	return int64(len(p.to)-len(p.from)) + sizeOf(p.after.Value) - sizeOf(p.before.Value)
}

// sizeOf counts a value that was not read as 0, on both sides.
func sizeOf(value values.Value) int64 {
	if value == nil {
		return 0
	}
	return value.Size()
}
