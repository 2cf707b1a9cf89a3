package main

import (
	"fmt"
	"math/rand/v2"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

func (h headline) amicoThroughput() {
	app, target := h.amico(), report.AtLeast(85, inPercent)
	var script scriptTimes
	h.timeScript(h.amicoRename(), &script)
	var shorterBy stats.Sample
	h.confinedAndNot(func(l *lab, suffix string) {
		var first, later stats.Sample
		for range l.repeats(4) {
			run := l.updateUnderLoad(app)
			first.Add(100 * run.first / run.before)
			later.Add(100 * run.later / run.before)
			shorterBy.Add(script.pause.Median() / run.pause)
		}
		h.add("Amico's throughput in the second after the install"+suffix, target, first)
		h.add("Amico's throughput in the sweep's third second"+suffix, target, later)
	})
	h.add("The Lua script's pause (one run) against the install's, "+ofKeys(app.data.keys), report.AtLeast(pauseFactor, asFactor), shorterBy)
}

// A loadedUpdate has the queries a second around an install, and the seconds of its pause.
type loadedUpdate struct{ before, first, later, pause float64 }

func (l *lab) updateUnderLoad(app application) (run loadedUpdate) {
	n := l.module(app.data)
	defer n.remove()
	r := &recording{app: app, load: n.pool(app.clients), random: rand.New(rand.NewPCG(0, 0))}
	defer r.load.Close()
	// A smaller database is migrated sooner.
	second := time.Duration(float64(time.Second) * min(l.scale, 1))
	rate := func(length time.Duration, updated bool) float64 {
		r.play(n, length, updated)
		return r.Periods[len(r.Periods)-1].QueryRate()
	}
	r.play(n, second/5, false)
	run.before = rate(second, false)
	r.changeFormat(n)
	run.pause, run.first = r.pause, rate(second, true)
	r.play(n, second, true)
	run.later = rate(second, true)
	expect("the sweep outlasts the load", n.pending(), true)
	return run
}

// A fifth of Amico's keys keeps the slower sweep short.
func (h headline) renameSweep() {
	m := amicoRenameOf(h.scaled(amicoKeys / 5))
	var script scriptTimes
	var full, quarter stats.Sample
	for range h.repeats(4) {
		full.Add(h.timeSweep(m, "100"))
		h.timeScript(m, &script)
		quarter.Add(h.timeSweep(m, "25"))
	}
	figure := "CPU of a rename's sweep against the Lua script, " + ofKeys(m.data.keys)
	h.add(figure+", at 100%", report.AtMost(0.8, asFactor), stats.Pairs{Baseline: script.cpu, Subject: full}.Ratios())
	h.add(figure+", at 25%", report.AtMost(1, asFactor), stats.Pairs{Baseline: script.cpu, Subject: quarter}.Ratios())
}

func (h headline) jsonDocuments() {
	const largest = 6000
	for _, kilobytes := range []int{60, 600, largest} {
		document, m := order(h.scaled(kilobytes*1000)/len(orderItem+",")), h.ordersByJSON()
		m.data = generated("documents", largest/kilobytes, func(s *client.Stream, i int) { s.Add("SET", numbered(orderPrefix, i), document) })
		var script scriptTimes
		var sweep stats.Sample
		for range h.repeats(4) {
			h.timeScript(m, &script)
			sweep.Add(h.timeSweep(m, "100"))
		}
		h.add(fmt.Sprintf("CPU of a `json` step against Lua's cjson, documents of %s KB", report.Count(h.scaled(kilobytes))),
			report.AtMost(1.5, asFactor), stats.Pairs{Baseline: script.cpu, Subject: sweep}.Ratios())
	}
}

func (h headline) addedLatency() {
	const rate = 10_000
	percent := h.defaultSweepPercent()
	h.confinedAndNot(func(l *lab, suffix string) {
		for _, m := range []migration{l.amicoRename(), l.ordersByPlugin(), l.ordersByJSON()} {
			var added stats.Sample
			for _, w := range l.compareLatency(m, percent, rate, l.repeats(10)) {
				added.Add(1000 * (w.sweeping.Quantile(0.99) - w.plain.Quantile(0.99)))
			}
			h.add(fmt.Sprintf("p99 added during a sweep, %s reads a second, %s%s", report.Count(rate), m.name, suffix),
				report.AtMost(1000*latencyTarget.Seconds(), asMillis), added)
		}
	})
}

func (h headline) tagsAtPeak() {
	data, rename := fivePrefixes(h.scaled(million))
	var peaks stats.Sample
	for range h.repeats(2) {
		n := h.module(data, noSweep)
		n.install(rename)
		growing, _ := n.watchSweep()
		n.remove()
		peaks.Add(float64(growing.tags) / float64(data.keys))
	}
	h.add("Tags at the peak of a sweep, "+ofKeys(data.keys), report.AtMost(15, inBytesEach), peaks)
}
