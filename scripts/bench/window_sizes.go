package main

import (
	"fmt"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

const (
	fewElements = 10
	// sizeRound is also the number of small keys, so that a round's pushes add only one element to each.
	sizeRound = 500
	// sizeTarget bounds the cost on the large key, as a factor on the cost on a small one.
	sizeTarget = 2
)

// An elementCommand does not depend on the size of its key, on a plain server.
type elementCommand struct {
	command, kind string
	// arguments gets a field that exists, and a document that is never used twice.
	arguments func(field, document string) []string
}

func noArguments(_, _ string) []string { return nil }

// The pop takes back what the push added.
var elementCommands = []elementCommand{
	{"LPUSH", "list", func(_, document string) []string { return []string{document} }},
	{"RPOP", "list", noArguments},
	{"LLEN", "list", noArguments},
	{"HGET", "hash", func(field, _ string) []string { return []string{field} }},
	{"HSET", "hash", func(field, document string) []string { return []string{field, document} }},
}

// A stock is some lists and as many hashes, all of one size.
type stock struct{ keys, elements int }

func (s stock) key(kind string, i int) string {
	return numbered(fmt.Sprint(oldPrefix, kind, ":", s.elements, ":"), i%s.keys)
}

func (s stock) fill(n *node) {
	n.each(s.keys*s.elements, func(stream *client.Stream, i int) {
		stream.Add("RPUSH", s.key("list", i), oldItem(i))
		stream.Add("HSET", s.key("hash", i), numbered("f", i/s.keys), oldItem(i))
	})
}

func (s stock) requests(c elementCommand, round int) *client.Stream {
	// A prime stride spreads the requests over the fields.
	const stride = 7919
	var stream client.Stream
	for i := range sizeRound {
		serial := round*sizeRound + i
		arguments := c.arguments(numbered("f", serial*stride%s.elements), oldItem(s.keys*s.elements+serial))
		stream.Add(append([]string{c.command, s.key(c.kind, i)}, arguments...)...)
	}
	return &stream
}

func (l *lab) compareSizes() {
	if !l.selection.has("window", "sizes") {
		return
	}
	stocks := [2]stock{{sizeRound, fewElements}, {1, l.scaled(million)}}
	few, many := report.Count(stocks[0].elements), report.Count(stocks[1].elements)
	table := &report.Table{
		Title: "The old view of a container, by its elements",
		Note: fmt.Sprintf("Server CPU for a request, without pipelining, with `json` steps both ways and the sweep finished; %d clients, and the median of %d interleaved rounds.",
			clients, l.pairs),
		Columns: []string{"Operation", "CPU on " + few, "Against plain", "CPU on " + many, "Against plain", "Growth", "Target", "Result"},
	}
	plain, oldView := l.playSizes(stocks)
	for i, c := range elementCommands {
		row := []string{c.command}
		for size := range stocks {
			row = append(row, report.MedianTime(oldView[i][size]), report.Times(ratio(oldView[i][size], plain[i][size])))
		}
		growth := ratio(oldView[i][1], oldView[i][0])
		table.Add(append(row, report.Times(growth), report.Times(sizeTarget), report.Verdict(growth <= sizeTarget))...)
	}
	l.print(table)
}

// sizeCosts has the seconds for a request, by command and then by stock.
type sizeCosts [][2]stats.Sample

func (l *lab) playSizes(stocks [2]stock) (plain, oldView sizeCosts) {
	data := dataset{name: "containers", keys: 2 * (stocks[0].keys + stocks[1].keys), build: func(n *node) {
		stocks[0].fill(n)
		stocks[1].fill(n)
	}}
	n := l.module(data, noSweep, "kvolve.transform-timeout-ms 120000", "kvolve.max-value-bytes 480mb")
	n.install(repricing().rolling())
	n.sweep()
	sides := [2]contender{newContender(l.plain(data)), viewer(n, oldPrefix, "0")}
	costs := [2]sizeCosts{make(sizeCosts, len(elementCommands)), make(sizeCosts, len(elementCommands))}
	for round := range 1 + l.pairs {
		for i, c := range elementCommands {
			for _, size := range turns(round / 2) {
				stream := stocks[size].requests(c, round)
				for _, side := range turns(round) {
					// The first round warms the servers up.
					if cpu := sides[side].play(stream, !sides[side].Plain); round > 0 {
						costs[side][i][size].Add(cpu)
					}
				}
			}
		}
	}
	for _, side := range sides {
		for _, s := range stocks {
			expect("elements after the load", number(side.do("LLEN", s.key("list", 0))), s.elements)
			expect("fields after the load", number(side.do("HLEN", s.key("hash", 0))), s.elements)
		}
		side.retire(data.keys)
	}
	return costs[0], costs[1]
}
