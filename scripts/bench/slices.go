package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"kvolve/scripts/bench/report"
)

const (
	workCommand = "kvolve.work"
	sliceWatch  = 2 * time.Second
	sliceTarget = time.Millisecond
	// Slices end between keys, and the timer counts whole milliseconds.
	sliceLeeway, shareLeeway = 1.25, 1.1
)

func measureSlices(l *lab) {
	table := &report.Table{
		Title: "The sweep's slices and its share of the main thread",
		Note: fmt.Sprintf("By the server's own statistics of the command in which slices run, over %v of an otherwise idle sweep. "+
			"The targets are the setting and %s at p99, with a leeway of a tenth and a quarter.", sliceWatch, report.Limit(sliceTarget)),
		Columns: []string{"Update", "`kvolve.sweep-percent`", "Share", "Slice p50", "Slice p99", "Result"},
	}
	for _, m := range l.migrations("slices") {
		n := l.installed(m)
		for _, percent := range []int{1, 10, 30} {
			share, median, p99 := n.watchSlices(percent)
			table.Add(m.name, strconv.Itoa(percent), report.Number(share)+"%", report.Time(median), report.Time(p99),
				report.Verdict(share <= shareLeeway*float64(percent) && p99 <= sliceLeeway*sliceTarget.Seconds()))
		}
		n.remove()
	}
	l.print(table)
}

// watchSlices returns the share in percent, and the slices in seconds.
func (n *node) watchSlices(percent int) (share, median, p99 float64) {
	n.do("CONFIG", "RESETSTAT")
	start := time.Now()
	n.setSweep(strconv.Itoa(percent))
	time.Sleep(sliceWatch)
	n.setSweep("0")
	took := time.Since(start)
	expect("the sweep outlasts the watch (raise -scale)", n.pending(), true)
	fields := n.info("commandstats", "latencystats")
	total, spread := fields["cmdstat_"+workCommand], fields["latency_percentiles_usec_"+workCommand]
	return 100 * secondsIn(total, "usec") / took.Seconds(), secondsIn(spread, "p50"), secondsIn(spread, "p99")
}

// secondsIn reads microseconds from a line such as "calls=2,usec=40".
func secondsIn(line, name string) float64 {
	_, rest, _ := strings.Cut(","+line, ","+name+"=")
	text, _, _ := strings.Cut(rest, ",")
	microseconds, err := strconv.ParseFloat(text, 64)
	check(err)
	return microseconds / 1e6
}
