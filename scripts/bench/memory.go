package main

import (
	"fmt"
	"math"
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

func measureMemory(l *lab) {
	memory := &report.Table{
		Title: "Memory for each key",
		Note: "Bytes more than on the plain server, with values of ten bytes. An update renames five prefixes to others of the same length. " +
			"What the module holds when it has no keys is left out.",
		Columns: []string{"Keys", "When", "By `used_memory`", "By `kvolve_tag_bytes`", "Target", "Result"},
	}
	stalls := &report.Table{
		Title: "Stalls while the tags grow and are freed",
		Note: "The longest wait of a client that asks for `INFO` without pause during that sweep, with `kvolve.sweep-percent` 100. " +
			"It includes a slice of the sweep. The plain server is asked for as long.",
		Columns: []string{"Keys", "When", "Plain", "KVolve", "Target", "Result"},
	}
	for _, keys := range []int{l.scaled(million / 10), l.scaled(million)} {
		l.watchTags(memory, stalls, keys)
	}
	l.print(memory)
	l.print(stalls)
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

func (l *lab) watchTags(memory, stalls *report.Table, keys int) {
	data, rename := fivePrefixes(keys)
	plain, n := l.plain(data, noHistograms), l.module(data, noHistograms, noSweep)
	defer plain.remove()
	defer n.remove()
	base := plain.probe().used + l.fixedMemory()
	before := n.probe()
	n.install(rename)
	start := time.Now()
	growing, freeing := n.watchSweep()
	idle := plain.watchFor(time.Since(start))
	expect("migrated keys", n.counter("migrated_keys"), keys)

	addMemory(memory, keys, "before any update", before.used-base, before.tags, 0)
	addMemory(memory, keys, "at the peak of the sweep", growing.used-base, growing.tags, peakTarget)
	after := n.probe()
	addMemory(memory, keys, "after the sweep", after.used-base, after.tags, 0)
	addStall(stalls, keys, "growing", idle, growing)
	addStall(stalls, keys, "freeing", idle, freeing)
}

func (l *lab) fixedMemory() int {
	plain, n := l.plain(noData, noHistograms), l.module(noData, noHistograms)
	defer plain.remove()
	defer n.remove()
	return n.probe().used - plain.probe().used
}

func addMemory(table *report.Table, keys int, when string, used, tags, target int) {
	byUsed, byTags := float64(used)/float64(keys), float64(tags)/float64(keys)
	met, goal := math.Round(byUsed) <= 0 && tags == 0, "0"
	if target > 0 {
		// A little of what the module reports may be hidden by the server's own ups and downs.
		met, goal = max(byUsed, byTags) <= float64(target) && byUsed >= 0.9*byTags, fmt.Sprint(target, ", in `used_memory`")
	}
	table.Add(report.Count(keys), when, report.Number(byUsed), report.Number(byTags), goal, report.Verdict(met))
}

func addStall(table *report.Table, keys int, when string, plain, module reading) {
	table.Add(report.Count(keys), when, report.Time(plain.wait.Seconds()), report.Time(module.wait.Seconds()),
		stallTarget.String()+" more", report.Verdict(module.wait <= plain.wait+stallTarget))
}
