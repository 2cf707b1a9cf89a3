package main

import (
	"fmt"
	"os"
	"time"

	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

// The server notices the end of a BGSAVE only in its periodic task.
const quickCron = "hz 500"

// persistence has the plain server as its baseline.
type persistence struct {
	save, load stats.Pairs
	bytes      [2]int
}

func measurePersistence(l *lab) {
	runs := l.repeats(5)
	table := &report.Table{
		Title: "BGSAVE and load with a tag on every key",
		Note: fmt.Sprintf("Strings of ten bytes; the median of %d pairs. A load runs from the start of the process until it is ready. "+
			"Growth is KVolve's, from a tenth of the keys.", runs),
		Columns: []string{"What", "Keys", "Plain", "KVolve", "Change", "Growth", "Target", "Result"},
	}
	sizes := [2]int{l.scaled(million / 10), l.scaled(million)}
	small, large := l.persist(sizes[0], runs), l.persist(sizes[1], runs)
	addTimes(table, "BGSAVE", sizes, small.save, large.save)
	addTimes(table, "Load", sizes, small.load, large.load)
	table.Add("RDB file", report.Count(sizes[1]), report.Megabytes(large.bytes[0]), report.Megabytes(large.bytes[1]),
		fmt.Sprintf("%+.1f bytes a key", float64(large.bytes[1]-large.bytes[0])/float64(sizes[1])))
	l.print(table)
}

func addTimes(table *report.Table, what string, sizes [2]int, small, large stats.Pairs) {
	row := func(keys int, times stats.Pairs) []string {
		return []string{what, report.Count(keys), report.MedianTime(times.Baseline), report.MedianTime(times.Subject), report.Change(times.Ratios())}
	}
	table.Add(row(sizes[0], small)...)
	table.Add(append(row(sizes[1], large), judgeGrowth(large.Subject.Median()/small.Subject.Median())...)...)
}

func (l *lab) persist(keys, runs int) (p persistence) {
	plain, tagged := l.plain(stringKeys.untagged(keys), quickCron), l.module(stringKeys.migrated(keys), quickCron, noSweep)
	defer plain.remove()
	defer tagged.remove()
	for range runs {
		p.save.Add(plain.timeSave(), tagged.timeSave())
		p.load.Add(plain.timeRestart(), tagged.timeRestart())
		expect("tagged keys", tagged.counter("tagged_keys"), keys)
	}
	p.bytes = [2]int{plain.snapshotBytes(), tagged.snapshotBytes()}
	return p
}

func (n *node) timeSave() float64 {
	start := time.Now()
	n.do("BGSAVE")
	repeatWhile(2*time.Millisecond, func() bool { return n.info("persistence").number("rdb_bgsave_in_progress") > 0 })
	took := time.Since(start)
	expect("BGSAVE", n.info("persistence")["rdb_last_bgsave_status"], "ok")
	return took.Seconds()
}

func (n *node) timeRestart() float64 {
	check(n.conn.Close())
	n.Kill()
	return n.run()
}

func (n *node) snapshotBytes() int {
	file, err := os.Stat(n.File("dump.rdb"))
	check(err)
	return int(file.Size())
}
