package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/windows"
)

// windowStatus counts the clients of every primary and replica.
type windowStatus struct {
	Old        versionUse        `json:"old"`
	New        versionUse        `json:"new"`
	Undeclared int64             `json:"undeclared_connections"`
	Safe       bool              `json:"safe_to_complete"`
	Obstacles  show.List[string] `json:"obstacles"`
}

type versionUse struct {
	show.Prefix
	Version     string `json:"version"`
	Connections int64  `json:"connections"`
	// IdleSeconds is null for a version that has not been used.
	IdleSeconds *float64 `json:"idle_seconds"`
}

// newWindowStatus returns nil if no primary has a window open for the prefix.
func newWindowStatus(survey windows.Survey, prefix string) *windowStatus {
	for _, shard := range survey {
		if window := shard.Status.Of(prefix).Window; window != nil {
			use, obstacles := survey.Use(*window), survey.Obstacles(*window)
			return &windowStatus{newVersionUse(use.Old), newVersionUse(use.New), use.Undeclared, len(obstacles) == 0, obstacles}
		}
	}
	return nil
}

func newVersionUse(side remote.Side) versionUse {
	use := versionUse{Prefix: show.NewPrefix(side.Prefix), Version: side.Version, Connections: side.Connections}
	if side.Idle != nil {
		use.IdleSeconds = new(side.Idle.Seconds())
	}
	return use
}

// windows lists each once, though a rename's is under both of its prefixes.
func (r statusReport) windows() (all []*windowStatus) {
	for _, prefix := range r.Prefixes {
		if w := prefix.Window; w != nil && !slices.ContainsFunc(all, func(known *windowStatus) bool { return known.Old.Name == w.Old.Name }) {
			all = append(all, w)
		}
	}
	return all
}

func (s *windowStatus) print(w io.Writer) {
	oldConnections := show.Number(s.Old.Connections)
	if s.Undeclared > 0 {
		oldConnections += ", and " + show.Number(s.Undeclared) + " undeclared"
	}
	fmt.Fprintln(w)
	show.Table{
		{"WINDOW", "PREFIX", "VERSION", "CONNECTIONS", "LAST USE"},
		{"old", show.Name(s.Old.Name), s.Old.Version, oldConnections, s.Old.lastUse()},
		{"new", show.Name(s.New.Name), s.New.Version, show.Number(s.New.Connections), s.New.lastUse()},
	}.Print(w, "")
	if s.Safe {
		fmt.Fprintln(w, "It is safe to complete, with `kvolve complete FILE`.")
		return
	}
	fmt.Fprintln(w, "It is not safe to complete yet:")
	for _, obstacle := range s.Obstacles {
		fmt.Fprintln(w, " ", show.Printable(obstacle))
	}
}

func (u versionUse) lastUse() string {
	if u.IdleSeconds == nil {
		return "never"
	}
	return seconds(*u.IdleSeconds).Round(time.Second).String() + " ago"
}

func (r statusReport) printBindings(w io.Writer) {
	table := show.Table{{"BOUND USER", "PREFIX", "VERSION"}}
	for _, prefix := range r.Prefixes {
		for _, user := range slices.Sorted(maps.Keys(prefix.Bound)) {
			table.Row(show.Name(user), show.Name(prefix.Name), prefix.Bound[user])
		}
	}
	if len(table) > 1 {
		fmt.Fprintln(w)
		table.Print(w, "")
	}
}
