package main

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
)

const (
	memoryPrefixes = 5
	peakTarget     = 16
	// A stall is a wait this much longer than a plain server's longest.
	stallTarget = 5 * time.Millisecond
	// The server makes a large histogram at the first use of each command.
	noHistograms = "latency-tracking no"
)

// A tagLife is the readings around one sweep.
type tagLife struct {
	keys int
	// base is the memory that is not the module's cost for the keys.
	base                                   int
	before, growing, freeing, after, plain reading
}

func measureMemory(l *lab) {
	small, large := l.watchTags(l.scaled(million/10)), l.watchTags(l.scaled(million))
	l.print(memoryTable(small, large))
	l.print(stallTable(small, large))
}

func fivePrefixes(keys int) (dataset, update) {
	var entries []string
	for i := range memoryPrefixes {
		entries = append(entries, renaming(fmt.Sprintf("old%d:", i), fmt.Sprintf("new%d:", i)))
	}
	return generated("five-prefixes", keys, func(s *client.Stream, i int) {
		s.Add("SET", numbered(fmt.Sprintf("old%d:", i%memoryPrefixes), i), tenBytes)
	}), newUpdate(entries...)
}

func (l *lab) watchTags(keys int) tagLife {
	data, rename := fivePrefixes(keys)
	plain, n := l.plain(data, noHistograms), l.module(data, noHistograms, noSweep)
	defer plain.remove()
	defer n.remove()
	life := tagLife{keys: keys, base: plain.probe().used + l.fixedMemory(), before: n.probe()}
	n.install(rename)
	start := time.Now()
	life.growing, life.freeing = n.watchSweep()
	life.plain, life.after = plain.watchFor(time.Since(start)), n.probe()
	expect("migrated keys", n.counter("migrated_keys"), keys)
	return life
}

func (l *lab) fixedMemory() int {
	plain, n := l.plain(noData, noHistograms), l.module(noData, noHistograms)
	defer plain.remove()
	defer n.remove()
	return n.probe().used - plain.probe().used
}

// perKey returns the bytes added by used_memory, and by the module's own count.
func (t tagLife) perKey(r reading) (used, tags float64) {
	return float64(r.used-t.base) / float64(t.keys), float64(r.tags) / float64(t.keys)
}

func (t tagLife) row(when string, r reading, judgement ...string) []string {
	used, tags := t.perKey(r)
	return append([]string{report.Count(t.keys), when, report.Number(used), report.Number(tags)}, judgement...)
}

func (t tagLife) restRow(when string, r reading) []string {
	used, tags := t.perKey(r)
	return t.row(when, r, "0", report.Verdict(math.Round(used) <= 0 && tags == 0))
}

func memoryTable(small, large tagLife) *report.Table {
	const peak = "at the peak of the sweep"
	table := &report.Table{
		Title: "Memory for each key",
		Note: "Bytes more than on the plain server, with values of ten bytes. An update renames five prefixes to others of the same length. " +
			"What the module holds when it has no keys is left out.",
		Columns: []string{"Keys", "When", "By `used_memory`", "By `kvolve_tag_bytes`", "Target", "Result"},
	}
	used, tags := large.perKey(large.growing)
	usedBySmall, _ := small.perKey(small.growing)
	// The server's own ups and downs may hide a little of what the module counts.
	counted := used >= 0.9*tags
	table.Add(large.restRow("before any update", large.before)...)
	table.Add(large.row(peak, large.growing, fmt.Sprint(peakTarget, ", counted in `used_memory`"), report.Verdict(max(used, tags) <= peakTarget && counted))...)
	table.Add(large.restRow("after the sweep", large.after)...)
	table.Add(small.row(peak, small.growing, "at most "+strconv.Itoa(growthTarget)+"× in all at ten times the keys", report.Verdict(10*used <= growthTarget*usedBySmall))...)
	return table
}

func stallTable(lives ...tagLife) *report.Table {
	table := &report.Table{
		Title: "Stalls while the tags grow and are freed",
		Note: "The longest wait of a client that asks for `INFO` without pause during that sweep, with `kvolve.sweep-percent` 100. " +
			"It includes a slice of the sweep. The plain server is asked for as long.",
		Columns: []string{"Keys", "Plain", "Growing", "Freeing", "Target", "Result"},
	}
	for _, t := range lives {
		table.Add(report.Count(t.keys), report.Time(t.plain.wait.Seconds()), report.Time(t.growing.wait.Seconds()), report.Time(t.freeing.wait.Seconds()),
			report.Limit(stallTarget)+" more", report.Verdict(max(t.growing.wait, t.freeing.wait) <= t.plain.wait+stallTarget))
	}
	return table
}
