package main

import (
	"fmt"

	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

func measureSweep(l *lab) {
	runs := l.repeats(3)
	table := &report.Table{
		Title: "CPU of a whole sweep, for each key",
		Note: fmt.Sprintf("All threads of an otherwise idle server, with `kvolve.sweep-percent` 100; the median of %d pairs of fresh servers. "+
			"The rename is Amico's. The others change the paper's purchase order, for which the script uses cjson.", runs),
		Columns: []string{"Update", "Keys", "Lua script", "Sweep", "Ratio", "Target", "Result"},
	}
	for _, m := range l.migrations("sweep") {
		var script scriptTimes
		var sweep stats.Sample
		for range runs {
			l.timeScript(m, &script)
			sweep.Add(l.timeSweep(m, "100"))
		}
		ratio := stats.Pairs{Baseline: script.cpu, Subject: sweep}.Ratios().Median()
		table.Add(m.name, report.Count(m.data.keys), timeEach(script.cpu, m.data.keys), timeEach(sweep, m.data.keys),
			report.Times(ratio), fmt.Sprintf("%g×", m.allowance), report.Verdict(ratio <= m.allowance))
	}
	l.print(table)
}

// timeSweep returns seconds of CPU.
func (l *lab) timeSweep(m migration, percent string) float64 {
	n := l.installed(m)
	defer n.remove()
	before := n.cpu()
	n.sweepAt(percent)
	used := n.cpu() - before
	m.verify(n)
	return used.Seconds()
}

// installed starts a server whose keys are all stale, with the sweep held back.
func (l *lab) installed(m migration) *node {
	n := l.module(m.data, allowPlugins, noSweep)
	n.install(m.update)
	expect("pending", n.pending(), true)
	expect("migrated keys", n.counter("migrated_keys"), 0)
	return n
}

func timeEach(totals stats.Sample, keys int) string {
	var each stats.Sample
	for _, total := range totals {
		each.Add(total / float64(keys))
	}
	return report.MedianTime(each)
}
