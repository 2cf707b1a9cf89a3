package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"kvolve/cmd/kvolve/internal/rehearsal"
	"kvolve/cmd/kvolve/internal/show"
)

func (r *planReport) print(w io.Writer) {
	for _, spec := range r.Specs {
		spec.print(w)
	}
	if len(r.Largest) > 0 {
		fmt.Fprintln(w, "Estimated cost")
		costTable(r.Cost).Print(w, "  ")
		fmt.Fprintln(w)
	}
	r.Warnings.print(w)
}

func (s *plannedSpec) print(w io.Writer) {
	var table show.Table
	for _, update := range s.Updates {
		update.addTo(&table)
	}
	switch {
	case s.Installed && s.WindowOpen:
		fmt.Fprintln(w, show.Printable(s.File), "is installed, and its window is open")
	case s.Installed:
		fmt.Fprintln(w, show.Printable(s.File), "is installed")
	default:
		fmt.Fprintln(w, show.Printable(s.File))
		table.Section("completes", s.Completes...)
		table.Row("closes", describeConnections(s.Closes))
		for _, remedy := range s.Remedies {
			table.Row("overlap", cmp.Or(remedy.Name, "a connection with no name")+" gets in by declaring "+remedy.Declaration)
		}
		table.Row("rollback", describeRollback(s.Irreversible))
	}
	if s.Refusal != nil {
		table.Row("REFUSED", *s.Refusal)
	}
	if table.Print(w, "  "); len(table) > 0 {
		fmt.Fprintln(w)
	}
}

func (u plannedUpdate) addTo(table *show.Table) {
	table.Row("update", u.String()+", matches "+show.Count(u.Matched, "key"))
	for _, shape := range u.Reshape {
		table.Row("  shape", shape.String())
	}
	if u.Rehearsed > 0 {
		outcomes := map[string]int64{"changed": u.Changed, "unchanged": u.Unchanged, "deleted": u.Deleted, "failed": u.Failed}
		table.Row("  tried", fmt.Sprintf("%s (%s): %s", show.Number(u.Rehearsed), tally(u.Types), tally(outcomes)))
	}
	if u.Stuck > 0 {
		table.Row("  skipped", show.Count(u.Stuck, "key")+" that an earlier update fails on")
	}
	for _, difference := range u.Differences {
		table.Section("  example", difference.Lines()...)
	}
	addFailures(table, u.Failures)
	if u.RoundTrip != nil && u.RoundTrip.Tried > 0 {
		addRoundTrip(table, u.RoundTrip)
	}
	table.Section("  CONFLICT", u.Lines()...)
}

func addRoundTrip(table *show.Table, trip *rehearsal.RoundTrip) {
	outcomes := map[string]int64{"intact": trip.Tried - trip.Losses.Count - trip.Failed, "altered": trip.Losses.Count, "failed": trip.Failed}
	table.Row("  down, up", show.Number(trip.Tried)+": "+tally(outcomes))
	addDifferences(table, "  old view", "old clients would see %s otherwise than today", trip.OldView)
	addDifferences(table, "  LOSES", "an old client's write would lose or alter data in %s", trip.Losses)
	addFailures(table, trip.Failures)
}

func addDifferences(table *show.Table, label, summary string, differences rehearsal.Differences) {
	if differences.Count > 0 {
		table.Row(label, fmt.Sprintf(summary, show.Count(differences.Count, "key")))
	}
	for _, example := range differences.Examples {
		table.Section("", example.Lines()...)
	}
}

func addFailures(table *show.Table, failures []rehearsal.Failure) {
	for _, failure := range failures {
		keys := failure.String()
		if failure.Count > 1 {
			keys += " and " + show.Number(failure.Count-1) + " more"
		}
		table.Section("  FAILS", keys, string(failure.Detail))
	}
}

// tally lists the counts that are not 0, the largest first.
func tally(counts map[string]int64) string {
	names := slices.Sorted(maps.Keys(counts))
	slices.SortStableFunc(names, func(a, b string) int { return int(counts[b] - counts[a]) })
	var parts []string
	for _, name := range names {
		if counts[name] > 0 {
			parts = append(parts, show.Number(counts[name])+" "+name)
		}
	}
	return strings.Join(parts, ", ")
}

func describeConnections(byName map[string]int) string {
	const maxNames = 3
	var total int
	var names []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		if total += byName[name]; name != "" {
			names = append(names, name)
		}
	}
	if len(names) > maxNames {
		names = append(names[:maxNames], "...")
	}
	if len(names) == 0 {
		return show.Count(total, "connection")
	}
	return show.Count(total, "connection") + " (" + strings.Join(names, " ") + ")"
}

func describeRollback(irreversible *string) string {
	if irreversible == nil {
		return "possible"
	}
	reason, _, _ := strings.Cut(*irreversible, "; ")
	return "impossible: " + reason
}

func costTable(cost rehearsal.Cost) (table show.Table) {
	growth := show.Size(cost.DataBytes)
	if cost.DataBytes >= 0 {
		growth = "+" + growth
	}
	table.Section("largest tried", describeKeys(cost.Largest)...)
	if background := cost.Background; background.Count > 0 {
		table.Row("background", show.Count(background.Count, "key")+" of those tried would be migrated while the server goes on")
		table.Section("", describeKeys(background.Slowest)...)
		if more := background.Count - int64(len(background.Slowest)); more > 0 {
			table.Row("", "and "+show.Number(more)+" more")
		}
	}
	table.Row("memory", fmt.Sprintf("%s of data, and %s until the sweep is done", growth, show.Size(cost.TagBytes)))
	table.Row("sweep", fmt.Sprintf("%s at kvolve.sweep-percent %d", show.Duration(seconds(cost.SweepSeconds)), cost.SweepPercent))
	return table
}

func describeKeys(keys []rehearsal.LargeKey) []string {
	var table show.Table
	for _, key := range keys {
		wait := "pause %s"
		if key.ServesQueue {
			wait = "pushes and pops do not wait, and its other commands %s"
		} else if key.Background {
			wait = "its clients wait %s"
		}
		table.Row(key.String(), key.Type, show.Size(key.Bytes), fmt.Sprintf(wait, show.Duration(seconds(key.PauseSeconds))))
	}
	return table.Lines()
}
