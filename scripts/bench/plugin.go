package main

import (
	"fmt"

	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

func measurePluginLoad(l *lab) {
	plugin, json, runs := discountByPlugin(), discountByJSON(), l.repeats(11)
	table := &report.Table{
		Title: "Time to load a plugin",
		Note: fmt.Sprintf("What the client waits for the orders update, which sends, checks and opens the plugin; the median of %d fresh servers.",
			runs),
		Columns: []string{"Update", "Wait"},
	}
	var pauses stats.Pairs
	for range runs {
		pauses.Add(l.timeFirstInstall(json), l.timeFirstInstall(plugin))
	}
	table.Add("`json` step, no plugin", report.MedianTime(pauses.Baseline))
	table.Add("plugin of "+report.Megabytes(len(plugin[len(plugin)-1])), report.MedianTime(pauses.Subject))
	l.print(table)
}

func (l *lab) timeFirstInstall(u update) float64 {
	n := l.module(noData, allowPlugins)
	defer n.remove()
	return n.install(u)
}
