package main

import (
	"fmt"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

const (
	windowsPerSecond = 5
	latencyTarget    = time.Millisecond
)

// At the higher rate, first touches alone can take most of a core.
var pacedRates = []int{2_500, 10_000}

func measureLatency(l *lab) {
	percent := l.defaultSweepPercent()
	table := &report.Table{
		Title: "Client latency during a sweep",
		Note: fmt.Sprintf("Reads of random keys at a fixed rate, timed from when each was due, with `kvolve.sweep-percent` at its default of %s. "+
			"Windows of %d ms alternate with the same on the plain server. Most reads are first touches.", percent, 1000/windowsPerSecond),
		Columns: []string{"Update", "Reads a second", "Plain p50 / p99 / max", "Sweeping p50 / p99 / max", "p99 added", "Target", "Result"},
	}
	for _, m := range l.migrations("latency") {
		for _, rate := range pacedRates {
			var plain, sweeping stats.Sample
			for _, w := range l.compareLatency(m, percent, rate, l.repeats(15)) {
				plain, sweeping = append(plain, w.plain...), append(sweeping, w.sweeping...)
			}
			added := sweeping.Quantile(0.99) - plain.Quantile(0.99)
			table.Add(m.name, report.Count(rate), percentiles(plain), percentiles(sweeping), report.Time(added),
				report.Limit(latencyTarget), report.Verdict(added <= latencyTarget.Seconds()))
		}
	}
	l.print(table)
}

func (l *lab) defaultSweepPercent() string {
	n := l.module(noData)
	defer n.remove()
	return n.list("CONFIG", "GET", "kvolve.sweep-percent")[1]
}

// A latencyWindow has the seconds that the same reads took on each server.
type latencyWindow struct{ plain, sweeping stats.Sample }

// compareLatency stops when the sweep ends, and drops the window in which it did.
func (l *lab) compareLatency(m migration, percent string, rate, count int) (windows []latencyWindow) {
	baseline, subject := l.plain(m.data), l.installed(m)
	defer baseline.remove()
	defer subject.remove()
	for window := range count {
		plain := baseline.pace(m.randomReads(rate/windowsPerSecond, window, false), rate)
		// The servers share a core, so the sweep runs only in its own windows.
		reads := m.randomReads(rate/windowsPerSecond, window, true)
		subject.setSweep(percent)
		sweeping := subject.pace(reads, rate)
		subject.setSweep("0")
		if !subject.pending() {
			break
		}
		windows = append(windows, latencyWindow{plain, sweeping})
	}
	expect("the sweep outlasts a window (raise -scale)", len(windows) > 0, true)
	return windows
}

func (n *node) pace(requests *client.Stream, rate int) []float64 {
	pool := n.pool(1)
	defer pool.Close()
	latencies, err := pool.Pace(requests, time.Second/time.Duration(rate))
	check(err)
	expect("null replies", pool.Nulls(), 0)
	return latencies
}

func percentiles(seconds stats.Sample) string {
	return report.Time(seconds.Median()) + " / " + report.Time(seconds.Quantile(0.99)) + " / " + report.Time(seconds.Max())
}
