package main

import (
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"kvolve/scripts/bench/meter"
	"kvolve/scripts/bench/report"
)

// lab is what the sections share. All measuring is on one goroutine, so that
// the load's core does nothing else.
type lab struct {
	options
	// The load has the first of the cores.
	cores, serverCores []int
	folder             string
	snapshots          map[string]string
	// heading describes the run, and markdown holds the current section's tables.
	heading, markdown string
}

func newLab(o options) *lab {
	l := &lab{options: o, snapshots: map[string]string{}}
	var err error
	l.cores, err = meter.TakeFirstCore()
	check(err)
	// The first and the last are seldom two threads of one physical core.
	l.serverCores = l.cores[len(l.cores)-1:]
	l.folder, err = os.MkdirTemp("", "kvolve-bench-")
	check(err)
	// The servers' folders go inside, and the servers end with this process.
	check(os.Setenv("TMPDIR", l.folder))
	go l.closeOnSignal()
	l.heading = l.describe()
	return l
}

func (l *lab) describe() string {
	n := l.plain(noData)
	defer n.remove()
	info := n.info("server")
	version := "Redis " + info["redis_version"]
	if valkey := info["valkey_version"]; valkey != "" {
		version = "Valkey " + valkey
	}
	return fmt.Sprintf("Measured by `%s` with %s on %s (%s), over loopback. The server has one core, and the load another.\n\n",
		commandLine(), version, meter.Machine(), info["os"])
}

func commandLine() string {
	line := "go run ./scripts/bench"
	for _, arg := range os.Args[1:] {
		if strings.ContainsAny(arg, "|*?()[] ") {
			arg = "'" + arg + "'"
		}
		line += " " + arg
	}
	return line
}

func (l *lab) closeOnSignal() {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGPIPE)
	<-signals
	l.close()
	os.Exit(1)
}

func (l *lab) close() {
	if err := os.RemoveAll(l.folder); err != nil {
		log.Print(err)
	}
}

func (l *lab) print(table *report.Table) {
	if strings.Contains(table.Markdown(), "±") {
		table.Note += " A ± is half the distance between the quartiles."
	}
	fmt.Print(table.Markdown())
	l.markdown += table.Markdown()
}

// unconfined starts servers that may run on any core, as in production.
func (l *lab) unconfined() *lab {
	other := *l
	other.serverCores = l.cores
	return &other
}

func (l *lab) scaled(keys int) int { return int(float64(keys) * l.scale) }

func (l *lab) repeats(most int) int { return min(l.pairs, most) }

// check ends the run, since no figure is worth having after a step has failed.
// The stack says which measurement it was.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

// expect checks that a server is in the state that a figure claims.
func expect[T comparable](what string, got, want T) {
	if got != want {
		check(fmt.Errorf("%s: got %+v, want %+v", what, got, want))
	}
}
