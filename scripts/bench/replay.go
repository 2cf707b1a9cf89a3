package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

// A replay is cut into periods, and the update comes after the first few.
const (
	periods       = 96
	periodsBefore = 16
)

// An application is a workload that changes its format as it runs.
type application struct {
	name, title string
	data        dataset
	update      update
	clients     int
	length      time.Duration
	// act adds one transaction, in the old format or the new.
	act func(s *client.Stream, random *rand.Rand, updated bool)
	// migrateOffline returns how many keys it changed.
	migrateOffline func(*node) int
}

func replayApplications(l *lab) {
	table := &report.Table{
		Title: "The paper's applications",
		Note: "As in the paper, redisfs has one client and Amico two. The sweep is at its default setting. " +
			"Stop-the-world halts the clients for a Lua script or, since Lua has no zlib, for a client that compresses.",
		Columns: []string{"Application", "Keys", "Migration", "Pause", "Queries/s before", "In the next second", "At the end", "Keys migrated"},
	}
	for _, app := range []application{l.redisfs(), l.amico()} {
		if l.selection.has("replay", app.name) {
			l.compareReplays(table, app)
		}
	}
	l.print(table)
}

func (l *lab) compareReplays(table *report.Table, app application) {
	lazy, eager := l.replay(app, l.module(app.data)), l.replay(app, l.plain(app.data))
	keys := report.Count(app.data.keys)
	table.Add(append([]string{app.title, keys, lazy.Name}, lazy.figures()...)...)
	table.Add(append([]string{app.title, keys, eager.Name}, eager.figures()...)...)
	check(os.MkdirAll(l.charts, 0o755))
	check(report.Chart(filepath.Join(l.charts, app.name+".svg"), app.title+": an update of "+keys+" keys under load", lazy.Timeline, eager.Timeline))
}

// A recording is one replay as it goes.
type recording struct {
	report.Timeline
	app      application
	load     *client.Pool
	random   *rand.Rand
	pause    float64
	migrated int
	// carried is the seconds of a pause that the next period takes in.
	carried float64
}

func (l *lab) replay(app application, n *node) *recording {
	defer n.remove()
	r := &recording{app: app, load: n.pool(app.clients), random: rand.New(rand.NewPCG(0, 0))}
	defer r.load.Close()
	period := time.Duration(float64(app.length/periods) * max(l.scale, 0.2))
	// The first period warms up, and is dropped.
	r.play(n, period, false)
	r.Periods = nil
	for range periodsBefore {
		r.play(n, period, false)
	}
	r.changeFormat(n)
	for end := (periods * period).Seconds(); r.Length() < end || len(r.Periods) < 2*periodsBefore; {
		r.play(n, period, true)
	}
	if !n.Plain {
		expect("failed keys", n.counter("failed_keys"), 0)
	}
	return r
}

// changeFormat records the period in which the application is stopped.
func (r *recording) changeFormat(n *node) {
	r.UpdateAt = r.Length()
	start := time.Now()
	if n.Plain {
		r.Name, r.migrated = "Stop-the-world", r.app.migrateOffline(n)
		r.pause = time.Since(start).Seconds()
		r.Periods = append(r.Periods, report.Period{Seconds: r.pause, Migrated: r.migrated})
		return
	}
	// A period of its own would be too thin to draw.
	r.Name, r.pause = "KVolve", n.install(r.app.update)
	r.carried = r.pause
}

func (r *recording) play(n *node, length time.Duration, updated bool) {
	period := report.Period{Seconds: r.carried}
	r.carried = 0
	var stream client.Stream
	start := time.Now()
	for time.Since(start) < length {
		for stream.Reset(); stream.Len() < 100; {
			r.app.act(&stream, r.random, updated)
		}
		check(r.load.Run(&stream, 1))
		period.Queries += stream.Len()
	}
	if !n.Plain {
		period.Migrated = n.counter("migrated_keys") - r.migrated
		r.migrated += period.Migrated
	}
	period.Seconds += time.Since(start).Seconds()
	r.Periods = append(r.Periods, period)
}

func (r *recording) figures() []string {
	return []string{
		report.Time(r.pause), report.Number(medianRate(r.Periods[:periodsBefore])), report.Number(r.rateAfterUpdate()),
		report.Number(medianRate(r.Periods[len(r.Periods)-periodsBefore/2:])), report.Count(r.migrated),
	}
}

func medianRate(periods []report.Period) float64 {
	var rates stats.Sample
	for _, p := range periods {
		rates.Add(p.QueryRate())
	}
	return rates.Median()
}

// rateAfterUpdate covers the periods that begin within a second of the update.
func (r *recording) rateAfterUpdate() float64 {
	var sum report.Period
	for _, p := range r.Periods[periodsBefore:] {
		if sum.Seconds < 1 {
			sum.Seconds, sum.Queries = sum.Seconds+p.Seconds, sum.Queries+p.Queries
		}
	}
	return sum.QueryRate()
}
