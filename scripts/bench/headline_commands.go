package main

import (
	"fmt"
	"log"

	"kvolve/scripts/bench/meter"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

const (
	pipelined = 10
	// Sampling slows the server, so it has rounds of its own.
	timedPairs, sampledRounds = 8, 6
)

func (h headline) atRest() {
	d := h.newDuel(startFinished, stringKeys, h.scaled(million/10), h.repeats(10))
	defer d.close()
	h.addOverheads("at rest after an update", d, 1, get, set)
}

func (h headline) migratedKeys() {
	d := h.newDuel(startMigrated, stringKeys, h.scaled(million/10), h.repeats(8))
	defer d.close()
	h.addOverheads("migrated", d, 5, get, set)
}

func (h headline) millionKeysAndMisses() {
	d := h.newDuel(startMigrated, stringKeys, h.scaled(million), h.repeats(5))
	defer d.close()
	h.addOverheads("migrated", d, 5, get, set)
	d.absent = true
	h.addOverheads("misses under a renamed prefix", d, 10, get)
}

// addOverheads takes one measurement from each couple, since its rounds are not independent.
// They follow each other, so that a table that fits the cache stays in it.
func (h headline) addOverheads(state string, d *duel, percent float64, operations ...operation) {
	target := report.AtMost(percent, inPercent)
	for _, op := range operations {
		var added, shares stats.Sample
		for _, c := range d.couples {
			added.Add(100 * (d.cpuRatio(c, op) - 1))
			if share, sampled := d.moduleShare(c, op); sampled {
				shares.Add(100 * share)
			}
		}
		var share, resultByShare string
		if len(shares) > 0 {
			share = target.Spell(shares.Estimate())
			// During an update the module looks keys up, and so takes over cache misses that the command would have had.
			if !d.couples[0][1].pending() {
				resultByShare = target.Judge(shares.Estimate())
			}
		}
		h.add(fmt.Sprintf("CPU added to %s, %d pipelined, %s, %s", op.command, pipelined, ofKeys(d.keys), state), target, added, share, resultByShare)
	}
}

func (d *duel) cpuRatio(c couple, op operation) float64 {
	var cpu stats.Pairs
	// The first pair warms up.
	d.playPair(c, op, pipelined, 0)
	for pair := range timedPairs {
		baseline, subject := d.playPair(c, op, pipelined, 1+pair)
		cpu.Add(baseline.cpu, subject.cpu)
	}
	return cpu.Ratios().Median()
}

// moduleShare does without samples where the machine gives none.
func (d *duel) moduleShare(c couple, op operation) (share float64, sampled bool) {
	subject := c[1]
	sampler, err := meter.NewSampler(subject.PID(), "kvolve.so", "moduleCallCommandFilters")
	if err != nil {
		log.Print("no CPU samples: ", err)
		return 0, false
	}
	var inModule, all int
	for round := range sampledRounds {
		nulls := d.encode(op, pipelined, 1+timedPairs+round)
		some, total, err := sampler.During(func() { subject.round(&d.stream, pipelined, nulls) })
		check(err)
		inModule, all = inModule+some, all+total
	}
	check(sampler.Close())
	return float64(inModule) / float64(all), true
}
