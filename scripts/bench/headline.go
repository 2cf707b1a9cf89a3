package main

import (
	"fmt"
	"log"
	"time"

	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

// Units of the targets.
const (
	inPercent   = "%s%%"
	asFactor    = "%s×"
	asMillis    = "%s ms"
	inBytesEach = "%s bytes a key"
)

const headlineNote = "Each figure is held against its baseline in the same run. In brackets is the 95% confidence interval of the mean over fresh servers, " +
	"or for a p99 over windows of 200 ms. A result is unresolved if its interval straddles the target. " +
	"CPU is that of all the server's threads. \"Unconfined\" lets them run on any core, the load's included.\n\n" +
	"The module's share is that of the main thread's CPU samples with `kvolve.so`, or the server's call of its filter, anywhere on the stack. " +
	"It leaves out Go's other threads and what the module costs the server elsewhere, such as cache lines that it evicts. " +
	"During an update it includes cache misses that the module takes in the command's place, so it is judged only at rest."

// A headline is the one table of the main targets.
type headline struct {
	*lab
	table *report.Table
}

var headlineCases = []struct {
	name    string
	measure func(headline)
}{
	{"rest", headline.atRest},
	{"migrated", headline.migratedKeys},
	{"million", headline.millionKeysAndMisses},
	{"amico", headline.amicoThroughput},
	{"rename", headline.renameSweep},
	{"json", headline.jsonDocuments},
	{"latency", headline.addedLatency},
	{"tags", headline.tagsAtPeak},
}

func measureHeadline(l *lab) {
	h := headline{l, &report.Table{
		Title: "The main targets", Note: headlineNote,
		Columns: []string{"Figure", "Measured", "Target", "Result", "The module's share", "Result by share"},
	}}
	for _, c := range headlineCases {
		if start := time.Now(); l.selection.has("headline", c.name) {
			c.measure(h)
			log.Printf("headline/%s took %v", c.name, time.Since(start).Round(time.Second))
		}
	}
	l.print(h.table)
}

func (h headline) add(figure string, target report.Target, runs stats.Sample, moreCells ...string) {
	estimate := runs.Estimate()
	h.table.Add(append([]string{figure, target.Spell(estimate), target.String(), target.Judge(estimate)}, moreCells...)...)
}

// confinedAndNot measures with the server on its core, and then on all, as in production.
func (h headline) confinedAndNot(measure func(l *lab, suffix string)) {
	measure(h.lab, "")
	measure(h.unconfined(), ", unconfined")
}

func ofKeys(keys int) string { return fmt.Sprint(report.Count(keys), " keys") }
