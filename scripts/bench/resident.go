package main

import (
	"fmt"
	"time"

	"kvolve/scripts/bench/report"
)

const (
	residentTarget = 15 << 20
	// settleTime outlasts the ten seconds in which jemalloc gives pages back.
	settleTime = 15 * time.Second
)

// An idler is a server with the module, and a plain one with the same data.
type idler struct {
	state         string
	plain, module *node
}

func measureResident(l *lab) {
	table := &report.Table{
		Title:   "Resident memory of an idle server",
		Note:    fmt.Sprintf("After at least %.0f s without a request. The plain server has loaded the same keys in their new format.", settleTime.Seconds()),
		Columns: []string{"State", "Plain", "KVolve", "Added", "Target", "Result"},
	}
	idlers := []idler{{"empty", l.plain(noData), l.module(noData)}}
	for _, m := range l.migrations("resident") {
		state := fmt.Sprintf("after a sweep of %s keys: %s", report.Count(m.data.keys), m.name)
		idlers = append(idlers, idler{state, l.plain(l.result(m)), l.swept(m)})
	}
	time.Sleep(settleTime)
	for _, i := range idlers {
		plain, module := i.plain.resident(), i.module.resident()
		table.Add(i.state, report.Megabytes(plain), report.Megabytes(module), report.Megabytes(module-plain),
			report.Megabytes(residentTarget), report.Verdict(module-plain <= residentTarget))
		i.plain.remove()
		i.module.remove()
	}
	l.print(table)
}

func (l *lab) swept(m migration) *node {
	n := l.installed(m)
	n.sweep()
	m.verify(n)
	return n
}

// result is the data after a migration. It is saved and loaded again, so that
// the script's garbage does not count for the baseline.
func (l *lab) result(m migration) dataset {
	return dataset{name: m.data.name + "-result", keys: m.data.keys, build: func(n *node) {
		m.data.build(n)
		n.do("EVAL", m.script, "0")
	}}
}
