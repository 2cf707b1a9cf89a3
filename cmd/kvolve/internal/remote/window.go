package remote

import (
	"slices"
	"time"

	"kvolve/transformers/specfile"
)

// Window is who uses each version of a rolling update.
type Window struct {
	// Epoch is shared by the windows of one spec on one server.
	Epoch    int64
	Old, New Side
	// Undeclared counts the open connections that have used the old version without declaring it.
	Undeclared int64
	// TookOver is the time since the server became the primary or loaded its data, or nil if that was before the window.
	TookOver *time.Duration
}

// Side is one of a window's two versions.
type Side struct {
	Prefix, Version string
	Connections     int64
	// Idle is the time since the last use, or nil if there was none.
	Idle *time.Duration
}

// windowOf returns nil for a prefix that has none open.
func windowOf(r record, history []Event) *Window {
	if r == nil {
		return nil
	}
	w := &Window{Old: sideOf(r, "old_"), New: sideOf(r, "new_"), Undeclared: r.number("undeclared_connections"), TookOver: ageOf(r, "took_over_ms")}
	for _, e := range history {
		if e.Action == Install && w.isOf(e.Prefix, e.From, e.To) {
			w.Epoch = e.Epoch
		}
	}
	return w
}

func sideOf(r record, which string) Side {
	return Side{Prefix: r.text(which + "prefix"), Version: r.text(which + "version"), Connections: r.number(which + "connections"), Idle: ageOf(r, which+"idle_ms")}
}

func ageOf(r record, field string) *time.Duration {
	if ms, happened := r[field].(int64); happened {
		return new(time.Duration(ms) * time.Millisecond)
	}
	return nil
}

func (w Window) isOf(prefix, from, to string) bool {
	return w.Old.Prefix == prefix && w.Old.Version == from && w.New.Version == to
}

// Add counts in another server's clients.
func (w *Window) Add(other Window) {
	w.Undeclared += other.Undeclared
	w.Old.add(other.Old)
	w.New.add(other.New)
}

func (s *Side) add(other Side) {
	s.Connections += other.Connections
	if s.Idle == nil || other.Idle != nil && *other.Idle < *s.Idle {
		s.Idle = other.Idle
	}
}

// Windows lists each open window once, though a rename's is under both of its prefixes.
func (s Status) Windows() (all []Window) {
	for _, prefix := range s {
		if w := prefix.Window; w != nil && !slices.ContainsFunc(all, func(known Window) bool { return known.Old.Prefix == w.Old.Prefix }) {
			all = append(all, *w)
		}
	}
	return all
}

// Counterpart finds this server's side of a window that is open on another, or nil.
func (s Status) Counterpart(other Window) *Window {
	for _, w := range s.Windows() {
		if w.isOf(other.Old.Prefix, other.Old.Version, other.New.Version) {
			return &w
		}
	}
	return nil
}

// WindowOf returns one of a spec's open windows, or nil. They all end together.
func (s Status) WindowOf(spec *specfile.Spec) *Window {
	first := spec.Updates[0]
	return s.Counterpart(Window{Old: Side{Prefix: first.Prefix, Version: first.From}, New: Side{Version: first.To}})
}

// Complete ends the windows of the spec that names a prefix.
func (n *Node) Complete(prefix string, force bool) error { return n.complete(prefix, force) }

// CheckComplete returns what Complete would, and changes nothing.
func (n *Node) CheckComplete(prefix string, force bool) error {
	return n.complete(prefix, force, "dryrun")
}

func (n *Node) complete(prefix string, force bool, options ...any) error {
	if force {
		options = append(options, "force")
	}
	_, err := n.do(append([]any{"kvolve.complete", prefix}, options...)...)
	return err
}
