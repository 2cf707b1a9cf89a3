// Bench repeats the KVolve paper's evaluation on real servers, with each
// baseline in the same run. It needs Linux, two idle cores and `make`.
//
// Without flags it measures only the headline table.
//
//	go run ./scripts/bench
//	go run ./scripts/bench -all
//	go run ./scripts/bench -run headline/rest
//	go run ./scripts/bench -run 'sweep|latency'
//	go run ./scripts/bench -run overhead/migrated/GET/10
//	go run ./scripts/bench -run large/zset -scale 10
package main

import (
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
	{"headline", measureHeadline},
	{"overhead", measureOverhead},
	{"memory", measureMemory},
	{"resident", measureResident},
	{"pause", measurePause},
	{"sweep", measureSweep},
	{"slices", measureSlices},
	{"latency", measureLatency},
	{"replay", replayApplications},
	{"plugin", measurePluginLoad},
	{"persistence", measurePersistence},
	{"touch", measureFirstTouch},
	{"window", measureWindows},
	{"large", measureLargeKeys},
	{"large-replica", measureLargeKeysOnReplica},
}

type options struct {
	selection selection
	scale     float64
	pairs     int
	charts    string
}

func parseOptions() (o options) {
	flag.Func("run", "what to measure, as `section/case/operation/pipeline`; each part is a regular expression, and may be left off"+choices(), o.selection.parse)
	all := flag.Bool("all", false, "measure every section, and not only the headline")
	flag.Float64Var(&o.scale, "scale", 1, "`factor` on the number of keys, or on a large key's size, from 0.01 to 10")
	flag.IntVar(&o.pairs, "pairs", 36, "`number` of interleaved pairs for each overhead; also caps the repeats of other sections")
	flag.StringVar(&o.charts, "charts", server.Built("bench"), "`folder` for the charts")
	flag.Parse()
	if flag.NArg() > 0 || *all && o.selection != nil || o.pairs < 1 || o.scale < 0.01 || o.scale > 10 {
		flag.Usage()
		os.Exit(2)
	}
	if !*all && o.selection == nil {
		check(o.selection.parse("headline"))
	}
	return o
}

func choices() string {
	text := "\nsections:"
	for _, s := range sections {
		text += " " + s.name
	}
	text += "\ncases of headline:"
	for _, c := range headlineCases {
		text += " " + c.name
	}
	text += "\ncases of overhead:"
	for _, s := range scenarios {
		text += " " + s.name
	}
	return text + "\ncases of window: views sizes\ncases of large: backlog list zset hash document runaway plugin queue; large-replica has the first five"
}

func main() {
	log.SetFlags(0)
	if !run(parseOptions()) {
		log.Fatal("-run matches nothing; see -help")
	}
}

func run(o options) (measured bool) {
	l := newLab(o)
	defer l.close()
	fmt.Print(l.heading)
	for _, s := range sections {
		start := time.Now()
		if l.markdown = ""; l.selection.has(s.name) {
			s.run(l)
		}
		if l.markdown != "" {
			measured = true
			l.save(s)
			log.Printf("%s took %v", s.name, time.Since(start).Round(time.Second))
		}
	}
	return measured
}

// save keeps only whole sections, so that a look at one row does not replace all.
func (l *lab) save(s section) {
	if len(l.selection) <= 1 {
		check(os.MkdirAll(server.Built("bench"), 0o755))
		check(os.WriteFile(server.Built("bench/"+s.name+".md"), []byte(l.heading+l.markdown), 0o644))
	}
}
