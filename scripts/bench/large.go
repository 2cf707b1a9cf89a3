package main

import (
	"fmt"
	"time"

	"kvolve/scripts/bench/meter"
	"kvolve/scripts/bench/report"
)

const (
	// largeAllowance is how much longer than on a plain server another client may wait.
	largeAllowance = 10 * time.Millisecond
	// memoryAllowance is what a migration may take beside a second copy of the value.
	memoryAllowance = 32 << 20
	probeNote       = "The slowest `PING` of another client, in one run. "
	failedKey       = "**the key fails**"
)

// At ten times the size, a value passes the default limits, and so does its record.
var roomyConfig = []string{noSweep, "kvolve.max-value-bytes 480mb", "client-output-buffer-limit replica 0 0 0"}

func measureLargeKeys(l *lab) {
	defer spareProcessors()()
	l.measureLargeValues()
	if l.selection.has("large", "runaway") {
		l.printConfinedAndNot((*lab).measureRunaway)
	}
	if l.selection.has("large", "plugin") {
		l.measurePluginPause()
	}
	if l.selection.has("large", "queue") {
		l.printConfinedAndNot((*lab).measureLiveQueue)
	}
}

func (l *lab) printConfinedAndNot(measure func(*lab) *report.Table) {
	l.print(measure(l))
	table := measure(l.unconfined())
	table.Title += ", unconfined"
	l.print(table)
}

// A largeRun is what the migration of one large key cost.
type largeRun struct {
	plain, script, scriptTook time.Duration
	sweep, sweepTook          time.Duration
	swept                     bool
	valueBytes                int
	resident, peak, peakByLua int
}

func (l *lab) measureLargeValues() {
	primary := &report.Table{
		Title: "Longest wait while a large key is migrated",
		Note: probeNote + fmt.Sprintf("The sweep runs at `kvolve.sweep-percent` 100. The plain server is idle for as long, up to %s. "+
			"The target is its wait and %s.", spell(longestBaseline), report.Limit(largeAllowance)),
		Columns: []string{"Value and step", "Plain", "Lua script", "KVolve", "Result", "Unconfined", "Result", "The script takes", "The sweep takes"},
	}
	memory := &report.Table{
		Title: "Peak resident memory while a large key is migrated",
		Note: "The rise over the server's memory before, without a replica. With `json` steps, the target is the value's `MEMORY USAGE` and " +
			report.Megabytes(memoryAllowance) + ".",
		Columns: []string{"Value and step", "Value", "KVolve before", "Rise, Lua script", "Rise, KVolve", "Result"},
	}
	for _, k := range l.largeKeys() {
		if !l.selection.has("large", k.name) {
			continue
		}
		var r, unconfined largeRun
		l.sweepAlone(k, &r)
		l.unconfined().sweepAlone(k, &unconfined)
		l.runScript(k, &r)
		primary.Add(k.title, spell(r.plain), spell(r.script), spell(r.sweep), waitVerdict(r.sweep, r.plain, r.swept),
			spell(unconfined.sweep), waitVerdict(unconfined.sweep, r.plain, unconfined.swept), spell(r.scriptTook), spell(r.sweepTook))
		var verdict string
		if k.byJSON {
			verdict = report.Verdict(r.swept && r.peak <= r.valueBytes+memoryAllowance)
		}
		memory.Add(k.title, report.Megabytes(r.valueBytes), report.Megabytes(r.resident), report.Megabytes(r.peakByLua), report.Megabytes(r.peak), verdict)
	}
	l.print(primary)
	l.print(memory)
}

func spell(d time.Duration) string { return report.Time(d.Seconds()) }

func waitVerdict(wait, plain time.Duration, migrated bool) string {
	if !migrated {
		return failedKey
	}
	return report.Verdict(wait <= plain+largeAllowance)
}

// peakRise returns by how much the resident memory rose at most while work ran.
func (n *node) peakRise(work func()) int {
	before := n.resident()
	check(meter.ResetPeak(n.PID()))
	work()
	peak, err := meter.PeakResident(n.PID())
	check(err)
	return peak - before
}

func (l *lab) sweepAlone(k largeKey, r *largeRun) {
	n := l.module(k.data, roomyConfig...)
	defer n.remove()
	n.install(k.update)
	r.resident = n.resident()
	r.peak = n.peakRise(func() {
		r.sweep = n.longestWait(func() {
			start := time.Now()
			r.swept = n.trySweep()
			r.sweepTook = time.Since(start)
		})
	})
	if r.swept {
		k.verify(n.do(k.read...))
	}
}

func (l *lab) runScript(k largeKey, r *largeRun) {
	// Past the threshold, the server would answer BUSY instead of letting the client wait.
	n := l.plain(k.data, "busy-reply-threshold 3600000")
	defer n.remove()
	r.valueBytes = number(n.do("MEMORY", "USAGE", k.key, "SAMPLES", "0"))
	r.plain = n.idleWait(r.sweepTook)
	r.peakByLua = n.peakRise(func() {
		r.script = n.longestWait(func() { r.scriptTook = time.Duration(n.timed("EVAL", k.script, "1", k.key) * float64(time.Second)) })
	})
	k.verify(n.do(k.read...))
}
