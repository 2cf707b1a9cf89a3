package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
)

func (r statusReport) print(w io.Writer, detailed bool) {
	if len(r.Prefixes) == 0 {
		fmt.Fprintln(w, "No update is installed, so every prefix is at version 0. `kvolve new` starts one.")
		return
	}
	table := show.Table{{"PREFIX", "VERSION", "STATE", "MIGRATED", "FAILED", "CONNECTIONS"}}
	var notes []string
	for _, prefix := range r.Prefixes {
		table = append(table, prefix.rows(detailed)...)
		for _, note := range prefix.notes() {
			if !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	table.Print(w, "")
	if detailed {
		r.Prefixes[0].printHistory(w)
	}
	r.printLargeKeys(w)
	for _, window := range r.windows() {
		window.print(w)
	}
	r.printBindings(w)
	if len(notes) > 0 {
		fmt.Fprintln(w)
	}
	for _, note := range notes {
		fmt.Fprintln(w, show.Printable(note))
	}
}

func (p prefixStatus) rows(detailed bool) show.Table {
	version := p.place()
	if !p.Agree {
		version = "mixed"
	}
	rows := show.Table{p.row(show.Name(p.Name), version)}
	if len(p.Primaries) > 1 && (detailed || !p.Agree) {
		for _, primary := range p.Primaries {
			rows = append(rows, primary.row("  "+primary.Address, primary.place()))
		}
	}
	return rows
}

func (s standing) row(name, version string) []string {
	state := string(s.State)
	if s.State == remote.Migrating {
		state += fmt.Sprintf(" %d%%", 100*s.Scanned/max(s.Total, 1))
	}
	return []string{name, version, state, show.Number(s.Migrated), show.Number(s.Failed), show.Number(s.Connections)}
}

func (p prefixStatus) notes() (notes []string) {
	if !p.Agree {
		notes = append(notes, "The shards disagree. Run the last `kvolve apply` or `kvolve rollback` again.")
	}
	differs := func(differ func(a, b primaryStatus) bool) bool {
		return slices.ContainsFunc(p.Primaries, func(other primaryStatus) bool { return differ(p.Primaries[0], other) })
	}
	if p.Agree && differs(func(a, b primaryStatus) bool { return a.WindowOpen != b.WindowOpen }) {
		notes = append(notes, "A window has ended on some shards only. Run `kvolve complete` again.")
	}
	if differs(func(a, b primaryStatus) bool { return !maps.Equal(a.Bound, b.Bound) }) {
		notes = append(notes, "The shards have different bound users. Run `kvolve bind` or `kvolve unbind` again.")
	}
	for _, primary := range p.Primaries {
		if primary.Waiting != nil {
			notes = append(notes, fmt.Sprintf("The sweep on %s is waiting: %s.", primary.Address, *primary.Waiting))
		}
	}
	if p.Failed > 0 {
		notes = append(notes, "Some keys could not be migrated. `kvolve failures` says why.")
	}
	return notes
}

// printHistory shows the longest, since a shard that joined later may have missed a rollback.
func (p prefixStatus) printHistory(w io.Writer) {
	longest := slices.MaxFunc(p.Primaries, func(a, b primaryStatus) int { return len(a.History) - len(b.History) })
	if len(longest.History) == 0 {
		return
	}
	table := show.Table{{"WHEN (UTC)", "ACTION", "UPDATE", "STATE"}}
	for _, entry := range longest.History {
		table.Row(entry.InstalledAt.Format(time.DateTime), string(entry.Action), entry.String(), string(entry.State))
		for _, shape := range entry.Reshape {
			table.Row("", "", "  "+shape.String())
		}
	}
	if fmt.Fprintln(w); len(p.Primaries) > 1 {
		fmt.Fprintf(w, "On %s:\n", show.Printable(longest.Address))
	}
	table.Print(w, "")
}
