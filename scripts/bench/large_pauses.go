package main

import (
	"fmt"
	"time"

	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

func (l *lab) measureRunaway() *report.Table {
	const timeout = 500 * time.Millisecond
	table := &report.Table{
		Title:   "Longest wait while a program runs away on a small key",
		Note:    probeNote + fmt.Sprintf("The `jq` step never ends, and `kvolve.transform-timeout-ms` is %d.", timeout.Milliseconds()),
		Columns: []string{"It is started by", "Plain", "KVolve", "Result"},
	}
	plain := l.plain(noData)
	baseline := plain.idleWait(timeout)
	plain.remove()
	endless := newUpdate(entry("a:", `up: [{jq: "until(false; .)"}]`))
	refused := func(n *node, args ...string) {
		_, _, err := n.try(args...)
		expect("refused", err != nil, true)
	}
	for _, start := range []struct {
		title     string
		installed bool
		run       func(*node)
	}{
		{"the sweep", true, func(n *node) { expect("swept", n.trySweep(), false) }},
		{"a client's `GET`", true, func(n *node) { refused(n, "GET", "a:1") }},
		{"a spec's example", false, func(n *node) { refused(n, endless[0], endless[1]+`examples: [{key: "a:1", before: x, after: y}]`) }},
	} {
		n := l.module(noData, noSweep, fmt.Sprint("kvolve.transform-timeout-ms ", timeout.Milliseconds()))
		if n.do("SET", "a:1", "x"); start.installed {
			n.install(endless)
		}
		wait := n.longestWait(func() { start.run(n) })
		table.Add(start.title, spell(baseline), spell(wait), report.Verdict(wait <= baseline+largeAllowance))
		n.remove()
	}
	return table
}

func (l *lab) measurePluginPause() {
	const allowance = 5 * time.Millisecond
	u, runs := discountByPlugin(), l.repeats(3)
	image := u[len(u)-1]
	table := &report.Table{
		Title: "Longest wait while a plugin of " + report.Megabytes(len(image)) + " is installed",
		Note: fmt.Sprintf("The slowest `PING` of another client; the median of %d fresh servers. "+
			"A `SET` of the plugin's bytes shows what it costs any server to take them in. The target is the idle server's wait and %s.",
			runs, report.Limit(allowance)),
		Columns: []string{"Server", "Plain, idle", "Plain, `SET`", "KVolve", "Result"},
	}
	for _, roles := range [][]string{{"a lone primary"}, {"a primary with a replica", "its replica"}} {
		var idle, set, install [2]stats.Sample
		for range runs {
			l.addWaits(idle[:len(roles)], l.plain(noData), "PING")
			l.addWaits(set[:len(roles)], l.plain(noData), "SET", "plugin", image)
			l.addWaits(install[:len(roles)], l.module(noData, allowPlugins, noSweep), u...)
		}
		for i, role := range roles {
			table.Add(role, report.MedianTime(idle[i]), report.MedianTime(set[i]), report.MedianTime(install[i]),
				report.Verdict(install[i].Median() <= idle[i].Median()+allowance.Seconds()))
		}
	}
	l.print(table)
}

// addWaits runs a command on a fresh primary. If there is a second sample, that is for a replica.
func (l *lab) addWaits(samples []stats.Sample, primary *node, command ...string) {
	defer primary.remove()
	nodes := []*node{primary}
	if len(samples) > 1 {
		nodes = append(nodes, l.replica(primary))
		defer nodes[1].remove()
	}
	// With a stale key, the update and its plugin stay.
	primary.do("SET", numbered(orderPrefix, 0), order(1))
	waits := longestWaits(func() {
		if primary.do(command...); len(nodes) > 1 {
			primary.awaitReplica()
		}
	}, nodes...)
	for i, wait := range waits {
		samples[i].Add(wait.Seconds())
	}
}
