// Package window keeps track of the open windows: what the filter knows of them,
// which side each sender sees, and who has used each side.
package window

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/engine"
	"kvolve/transformers/specfile"
)

// Windows are those that the filter knows.
type Windows struct {
	Senders Senders
	Usage   Usage

	engine *engine.Engine
	// open are the rules in C's order.
	open []*catalog.Rule
	// awaited are the updates of an install that waits for transactions to end. Those that begin meanwhile must not hold it up.
	awaited []specfile.Update
}

// New returns no windows.
func New(e *engine.Engine, gate *clients.Gate) *Windows {
	w := &Windows{engine: e, Usage: newUsage(e, gate)}
	w.Senders = Senders{engine: e, gate: gate, usage: &w.Usage}
	return w
}

// Changed must be called after each change to the catalog.
func (w *Windows) Changed() { w.Await(w.awaited) }

// Await has every command on these updates' prefixes run through a stand-in, until it is called with nil.
func (w *Windows) Await(updates []specfile.Update) {
	w.CollectUses()
	cgo.ClearWindows()
	w.open, w.awaited = w.engine.Catalog().Windows, updates
	for _, rule := range w.open {
		cgo.AddWindow(rule.Prefix, rule.Target, false)
	}
	for _, update := range updates {
		cgo.AddWindow(update.Prefix, update.Target(), true)
	}
	if w.Awaited() || w.engine.Catalog().Epoch() > 0 {
		cgo.Attend(cgo.AfterUpdate, true)
	}
	cgo.Attend(cgo.InWindow, w.Any())
	w.Senders.restart(w.Any())
}

// Awaited reports whether an install waits.
func (w *Windows) Awaited() bool { return w.awaited != nil }

// Any reports whether a window is open or awaited.
func (w *Windows) Any() bool { return len(w.open) > 0 || w.Awaited() }

// CollectUses brings Usage up to date with the commands that never reach Go.
func (w *Windows) CollectUses() {
	for i, rule := range w.open {
		oldAt, newAt := cgo.UsedAt(i)
		w.Usage.noteUses(rule, oldAt, newAt)
	}
}

// OldNames lists the names by which the old views know a key.
func (w *Windows) OldNames(name string) (names []string) {
	for _, rule := range w.open {
		if strings.HasPrefix(name, rule.Target) {
			names = append(names, rule.OldNames(name)...)
		}
	}
	return names
}

// IsNewName reports whether a name is under a window's new prefix.
func (w *Windows) IsNewName(name string) bool {
	return slices.ContainsFunc(w.open, func(rule *catalog.Rule) bool { return strings.HasPrefix(name, rule.Target) })
}
