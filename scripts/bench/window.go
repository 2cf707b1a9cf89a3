package main

import (
	"fmt"
	"slices"
	"strings"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/stats"
)

// The json steps of the windows that are measured.
const (
	priceUp   = ".fullPrice = .price | del(.price)"
	priceDown = ".price = .fullPrice | del(.fullPrice)"
)

func measureWindows(l *lab) {
	l.compareViews()
	l.compareSizes()
}

func (u update) rolling() update {
	return slices.Concat(update{u[0], "rolling: true\n" + u[1]}, u[2:])
}

func repricing() update {
	return newUpdate(entry(oldPrefix, fmt.Sprintf("up: [{json: %q}]\n  down: [{json: %q}]", priceUp, priceDown)))
}

// oldItem is a document of the same length for every serial.
func oldItem(serial int) string { return numbered(`{"product":"Cookies","price":`, serial) + "}" }

func newItem(serial int) string { return strings.Replace(oldItem(serial), "price", "fullPrice", 1) }

// viewer is load on a server from connections that declare a version of a prefix.
func viewer(n *node, prefix, version string) contender {
	c := newContender(n)
	// The pool hands each connection its first request before any gets a second.
	var declarations client.Stream
	for range clients {
		declarations.Add("KVOLVE.CONNECT", prefix, version)
	}
	check(c.load.Run(&declarations, 1))
	return c
}

// play returns the server's CPU for each request of a stream, and checks which view served them.
func (c contender) play(stream *client.Stream, oldView bool) float64 {
	before := c.oldViewCommands()
	cpu := c.round(stream, 1, 0).cpu
	expect("served by the old view", c.oldViewCommands()-before >= stream.Len(), oldView)
	return cpu
}

func (n *node) oldViewCommands() int {
	if n.Plain {
		return 0
	}
	return n.counter("old_view_commands")
}

// ratio is the median of the rounds' own ratios.
func ratio(subject, baseline stats.Sample) float64 {
	return stats.Pairs{Baseline: baseline, Subject: subject}.Ratios().Median()
}
