package main

import (
	"math/rand/v2"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/meter"
	"kvolve/scripts/bench/stats"
)

const (
	// Two processes differ by their hash seeds and the pages that they were
	// given, however long they run. Several on each side even that out.
	instances = 3
	clients   = 50
	// A survey is due after this many more misses than there are keys.
	surveyThreshold = 1000
)

// roundSizes has the requests of a round at each depth of pipeline. A round
// takes about 20 ms, so that both of a pair meet the same disturbances.
var roundSizes = map[int]int{1: 1_500, 10: 10_000}

// A contender is a server under load.
type contender struct {
	*node
	load         *client.Pool
	instructions meter.Instructions
	initial      state
}

func newContender(n *node) contender {
	expect("rehashing", n.rehashing(), false)
	return contender{n, n.pool(clients), meter.CountInstructions(n.PID()), n.state()}
}

func (c contender) retire(keys int) {
	expect("state after the load", c.state(), c.initial)
	expect("keys after the load", c.size(), keys)
	c.instructions.Close()
	check(c.load.Close())
	c.remove()
}

// cost is for one request. The times are in seconds.
type cost struct{ cpu, elapsed, instructions float64 }

func (c contender) round(stream *client.Stream, depth, wantNulls int) cost {
	nulls, cpu, instructions, start := c.load.Nulls(), c.cpu(), c.instructions.Read(), time.Now()
	check(c.load.Run(stream, depth))
	elapsed, requests := time.Since(start), float64(stream.Len())
	cpu, instructions = c.cpu()-cpu, c.instructions.Read()-instructions
	expect("null replies", c.load.Nulls()-nulls, wantNulls)
	return cost{cpu.Seconds() / requests, elapsed.Seconds() / requests, float64(instructions) / requests}
}

// A duel sets plain servers against those of a scenario. All are fresh and get
// the same requests, so they age alike.
type duel struct {
	family
	keys, serial int
	couples      []couple
	stream       client.Stream
}

// A couple is a baseline and a subject.
type couple [2]contender

func (l *lab) newDuel(startSubject starter, f family, keys, couples int) *duel {
	d := &duel{family: f, keys: keys, couples: make([]couple, couples)}
	starts := [2]starter{startPlain, startSubject}
	for i := range d.couples {
		for _, side := range turns(i) {
			d.couples[i][side] = newContender(starts[side](l, f, keys))
		}
	}
	d.awaitSurveys()
	return d
}

// awaitSurveys brings servers with migrated keys to their steady state. The module
// surveys the stale names once look-ups have cost as much, and is cheaper from then on.
func (d *duel) awaitSurveys() {
	for _, c := range d.couples {
		if subject := c[1]; subject.initial.tagged > 0 {
			subject.each(d.keys+surveyThreshold, func(s *client.Stream, i int) { s.Add("EXISTS", numbered(newPrefix, d.keys+i)) })
		}
	}
	for _, c := range d.couples {
		repeatWhile(20*time.Millisecond, func() bool { return c[1].initial.tagged > 0 && c[1].counter("survey_bytes") == 0 })
	}
}

// turns alternates which side goes first.
func turns(pair int) [2]int { return [2]int{pair % 2, 1 - pair%2} }

func (d *duel) close() {
	for _, couple := range d.couples {
		for _, c := range couple {
			c.retire(d.keys)
		}
	}
}

type outcome struct{ cpu, rate, instructions stats.Pairs }

func (d *duel) measure(op operation, depth, pairs int) (o outcome) {
	for pair := range len(d.couples) + pairs {
		baseline, subject := d.playPair(d.couples[pair%len(d.couples)], op, depth, pair)
		// Each couple's first pair warms it up.
		if pair >= len(d.couples) {
			o.cpu.Add(baseline.cpu, subject.cpu)
			o.rate.Add(1/baseline.elapsed, 1/subject.elapsed)
			o.instructions.Add(baseline.instructions, subject.instructions)
		}
	}
	return o
}

func (d *duel) playPair(c couple, op operation, depth, pair int) (baseline, subject cost) {
	nulls := d.encode(op, depth, pair)
	var costs [2]cost
	for _, side := range turns(pair) {
		costs[side] = c[side].round(&d.stream, depth, nulls)
	}
	return costs[0], costs[1]
}

// encode picks the same keys for the same pair of any operation, and returns
// how many replies must be null.
func (d *duel) encode(op operation, depth, pair int) (nulls int) {
	random, first := rand.New(rand.NewPCG(uint64(depth), uint64(pair))), 0
	if d.absent {
		first, nulls = d.keys, roundSizes[depth]
	}
	d.stream.Reset()
	for range roundSizes[depth] {
		d.serial++
		op.add(&d.stream, numbered(newPrefix, first+random.IntN(d.keys)), d.serial)
	}
	return nulls
}
