package main

import (
	"fmt"
	"math/rand/v2"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
	"kvolve/transformers/specfile"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

const windowKeys = 100_000

// Targets, as factors on the cost during an ordinary pending update.
const (
	// The new view should add nothing. This leaves room for noise.
	newViewTarget = 1.05
	oldViewTarget = 1.25
)

// A view is one way for clients to meet the same strings.
type view struct {
	title string
	// data has the update installed, and is not tagged for the plain server.
	data            dataset
	prefix, version string
	item            func(serial int) string
	target          float64
	// transforms means that each request runs a json step.
	transforms bool
	contenders [instances]contender
}

func items(prefix string, keys int) dataset {
	return generated(prefix+"items", keys, func(s *client.Stream, i int) { s.Add("SET", numbered(prefix, i), oldItem(i)) })
}

// migratedItems has every key under target, by an update that is still pending.
func migratedItems(name string, keys int, u update, target string) dataset {
	return dataset{name: name, keys: keys, tagged: true, build: func(n *node) {
		n.setSweep("0")
		items(oldPrefix, keys).build(n)
		n.install(u)
		n.each(keys, func(s *client.Stream, i int) {
			if i == 0 {
				s.Add("KVOLVE.CONNECT", target, "1")
			}
			s.Add("EXISTS", numbered(target, i))
		})
		expect("migrated keys", n.counter("migrated_keys"), keys)
	}}
}

// views begins with the two baselines: the plain server, and an ordinary pending update.
func views(keys int) []*view {
	rename := newUpdate(renaming(oldPrefix, newPrefix))
	pending := migratedItems("pending-items", keys, rename, newPrefix)
	renamed := migratedItems("renamed-items", keys, rename.rolling(), newPrefix)
	repriced := migratedItems("repriced-items", keys, repricing().rolling(), oldPrefix)
	return []*view{
		{title: "plain server", data: items(newPrefix, keys), prefix: newPrefix, item: oldItem},
		{title: "pending rename, no window", data: pending, prefix: newPrefix, version: "1", item: oldItem},
		{title: "new view, rename", data: renamed, prefix: newPrefix, version: "1", item: oldItem, target: newViewTarget},
		{title: "new view, `json` step", data: repriced, prefix: oldPrefix, version: "1", item: newItem, target: newViewTarget},
		{title: "old view, rename", data: renamed, prefix: oldPrefix, version: "0", item: oldItem, target: oldViewTarget},
		{title: "old view, `json` step", data: repriced, prefix: oldPrefix, version: "0", item: oldItem, target: oldViewTarget, transforms: true},
	}
}

func (l *lab) startView(v *view) contender {
	if !v.data.tagged {
		return newContender(l.plain(v.data))
	}
	return viewer(l.module(v.data, noSweep), v.prefix, v.version)
}

func (l *lab) compareViews() {
	if !l.selection.has("window", "views") {
		return
	}
	keys := l.scaled(windowKeys)
	table := &report.Table{
		Title: "The two views of a rolling update",
		Note: fmt.Sprintf("Server CPU for a request, without pipelining. %s strings of %d bytes, migrated by an update that is still pending, and %d clients; "+
			"the median of %d interleaved rounds, over %d servers a row. The step is timed by itself in the same rounds, and is taken off before the comparison with the pending update.",
			report.Count(keys), len(oldItem(0)), clients, l.pairs, instances),
		Columns: []string{"Operation", "Served by", "CPU", "Against plain", "Step alone", "Against pending", "Target", "Result"},
	}
	all := views(keys)
	for i := range instances {
		for _, v := range all {
			v.contenders[i] = l.startView(v)
		}
	}
	for _, command := range []string{"GET", "SET"} {
		if l.selection.has("window", "views", command) {
			cpu, step := l.playViews(all, command)
			for i, v := range all {
				table.Add(append([]string{command, v.title}, v.figures(cpu[i], cpu[0], cpu[1], step)...)...)
			}
		}
	}
	for _, v := range all {
		for _, c := range v.contenders {
			c.retire(keys)
		}
	}
	l.print(table)
}

// playViews returns the seconds for a request on each view, and for the step that the command needs.
func (l *lab) playViews(all []*view, command string) (cpu []stats.Sample, step stats.Sample) {
	cpu = make([]stats.Sample, len(all))
	timeStep := stepTimer(priceDown, newItem)
	if command == "SET" {
		timeStep = stepTimer(priceUp, oldItem)
	}
	for round := range instances + l.pairs {
		for _, i := range rand.New(rand.NewPCG(0, uint64(round))).Perm(len(all)) {
			v := all[i]
			cpu[i].Add(v.contenders[round%instances].play(v.requests(command, round), v.version == "0"))
		}
		step.Add(timeStep(round))
	}
	// Each server's first round warms it up.
	for i := range cpu {
		cpu[i] = cpu[i][instances:]
	}
	return cpu, step[instances:]
}

// requests picks the same keys for the same round of any view, and writes no document twice.
func (v *view) requests(command string, round int) *client.Stream {
	var stream client.Stream
	random := rand.New(rand.NewPCG(1, uint64(round)))
	for i := range roundSizes[1] {
		args := []string{command, numbered(v.prefix, random.IntN(v.data.keys))}
		if command == "SET" {
			args = append(args, v.item(v.data.keys+round*roundSizes[1]+i))
		}
		stream.Add(args...)
	}
	return &stream
}

// stepTimer gives the seconds that a json step takes for one document, in this process.
func stepTimer(program string, item func(serial int) string) func(round int) float64 {
	pipeline, err := steps.Compile([]specfile.Step{{JSON: program}}, nil)
	check(err)
	return func(round int) float64 {
		documents := make([]string, roundSizes[1])
		for i := range documents {
			documents[i] = item(round*len(documents) + i)
		}
		start := time.Now()
		for _, document := range documents {
			_, _, err := pipeline.Element(oldPrefix, values.KindString, document, steps.Limits{})
			check(err)
		}
		return time.Since(start).Seconds() / float64(len(documents))
	}
}

func (v *view) figures(cpu, plain, pending, step stats.Sample) []string {
	row := []string{report.MedianTime(cpu), report.Times(ratio(cpu, plain)), ""}
	if v.target == 0 {
		return row
	}
	rest := cpu
	if v.transforms {
		row[2], rest = report.MedianTime(step), nil
		for round := range cpu {
			rest.Add(cpu[round] - step[round])
		}
	}
	factor := ratio(rest, pending)
	return append(row, report.Times(factor), report.Times(v.target), report.Verdict(factor <= v.target))
}
