// Bench repeats the KVolve paper's evaluation on real servers, with each
// baseline in the same run. It needs Linux, two idle cores and `make`.
//
//	go run ./scripts/bench
//	go run ./scripts/bench -run 'sweep|latency'
//	go run ./scripts/bench -run overhead/migrated/GET/10
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"kvolve/tests/server"
)

// A section measures one subject, and writes a Markdown file of its name.
type section struct {
	name string
	run  func(*lab)
}

var sections = []section{
	{"overhead", measureOverhead},
	{"memory", measureMemory},
	{"resident", measureResident},
	{"pause", measurePause},
	{"sweep", measureSweep},
	{"latency", measureLatency},
	{"replay", replayApplications},
	{"touch", measureFirstTouch},
	{"plugin", measurePluginLoad},
	{"persistence", measurePersistence},
}

type options struct {
	selection selection
	scale     float64
	pairs     int
	charts    string
}

func parseOptions() (o options) {
	flag.Func("run", "what to measure, as `section/case/operation/pipeline`; each part is a regular expression, and may be left off\nsections:"+sectionNames(), o.selection.parse)
	flag.Float64Var(&o.scale, "scale", 1, "`factor` on the number of keys, from 0.01 to 10")
	flag.IntVar(&o.pairs, "pairs", 60, "`number` of interleaved pairs for each overhead; also caps the repeats of other sections")
	flag.StringVar(&o.charts, "charts", server.Built("bench"), "`folder` for the charts")
	flag.Parse()
	if flag.NArg() > 0 || o.pairs < 1 || o.scale < 0.01 || o.scale > 10 {
		flag.Usage()
		os.Exit(2)
	}
	return o
}

func sectionNames() (names string) {
	for _, s := range sections {
		names += " " + s.name
	}
	return names
}

func main() {
	log.SetFlags(0)
	l := newLab(parseOptions())
	defer l.close()
	fmt.Print(l.heading)
	measured := false
	for _, s := range sections {
		if l.selection.has(s.name) {
			measured = l.runSection(s) || measured
		}
	}
	if !measured {
		check(errors.New("-run matches nothing"))
	}
}

// runSection reports whether any of it was selected.
func (l *lab) runSection(s section) bool {
	start := time.Now()
	l.markdown = ""
	s.run(l)
	if l.markdown == "" {
		return false
	}
	check(os.MkdirAll(server.Built("bench"), 0o755))
	check(os.WriteFile(server.Built("bench/"+s.name+".md"), []byte(l.heading+l.markdown), 0o644))
	log.Printf("%s took %v", s.name, time.Since(start).Round(time.Second))
	return true
}
