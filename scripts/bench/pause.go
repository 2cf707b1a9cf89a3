package main

import (
	"fmt"
	"strconv"

	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

const pauseFactor = 1000

func measurePause(l *lab) {
	m, installs := l.amicoRename(), l.repeats(5)
	table := &report.Table{
		Title: "Pause to install Amico's rename",
		Note: fmt.Sprintf("What the installing client waits: the median of %d first installs, each on a fresh server. "+
			"Both sizes are held against the script at the smaller one. The added keys are strings under a renamed prefix.", installs),
		Columns: []string{"Migration", "Keys", "Pause", "Shorter by", "Target", "Result"},
	}
	var script scriptTimes
	for range l.repeats(3) {
		l.timeScript(m, &script)
	}
	table.Add("One Lua script", report.Count(m.data.keys), report.MedianTime(script.pause))
	for _, keys := range []int{m.data.keys, 10 * m.data.keys} {
		var pauses stats.Sample
		for range installs {
			pauses.Add(l.timeInstall(m, keys))
		}
		factor := script.pause.Median() / pauses.Median()
		table.Add("`KVOLVE.UPDATE`", report.Count(keys), report.MedianTime(pauses), report.Times(factor),
			report.Times(pauseFactor), report.Verdict(factor >= pauseFactor))
	}
	l.print(table)
}

func (l *lab) timeInstall(m migration, keys int) float64 {
	// The server's own rehashing would otherwise take a millisecond now and then.
	n := l.module(m.data, "activerehashing no")
	defer n.remove()
	n.populate("amico:followers:more", keys-m.data.keys)
	expect("keys", n.size(), keys)
	pause := n.install(m.update)
	expect("pending", n.pending(), true)
	expect("changed", m.done(n), true)
	return pause
}

// populate adds strings of ten bytes, named prefix:0 and so on. Nothing fills a server sooner.
func (n *node) populate(prefix string, keys int) {
	n.do("DEBUG", "POPULATE", strconv.Itoa(keys), prefix, strconv.Itoa(len(tenBytes)))
}
