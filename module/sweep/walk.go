package sweep

import (
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/engine"
)

const (
	pageBuckets = 32
	// A database with failed keys is walked again after a rest, which is at
	// least minRest and restFactor times as long as the last round took.
	minRest    = time.Second
	restFactor = 10
)

// walk is the sweep's way through one database.
type walk struct {
	cursor cgo.Cursor
	// names are stale keys that were found but not yet migrated.
	names []string
	// lastPage means that the cursor has reached its end.
	lastPage bool
	// skipped means that this round has left a key for later.
	skipped bool
	// complete means that some round has left only failed keys.
	complete  bool
	scanned   uint64
	spent     time.Duration
	restUntil time.Time
}

// due reports whether there is work, and starts another round if that is worth it.
func (w *walk) due(e *engine.Engine) bool {
	if !w.lastPage || len(w.names) > 0 {
		return true
	}
	if time.Now().Before(w.restUntil) || w.complete && !e.WorthAnotherPass() {
		return false
	}
	w.cursor.Close()
	w.cursor, w.lastPage, w.skipped, w.spent = cgo.NewCursor(), false, false, 0
	return true
}

func (w *walk) advance(k *engine.Keyspace, until time.Time) {
	start, db := time.Now(), k.DB()
	for more := true; more; more = (len(w.names) > 0 || !w.lastPage) && time.Now().Before(until) {
		if len(w.names) == 0 {
			w.turnPage(db)
		}
		if len(w.names) > 0 {
			w.names = k.MigrateSome(w.names, until)
		}
	}
	w.skipped = w.skipped || k.Misrouted
	w.spent += time.Since(start)
	if w.lastPage && len(w.names) == 0 {
		w.complete = w.complete || !w.skipped
		w.restUntil = time.Now().Add(max(minRest, restFactor*w.spent))
	}
}

func (w *walk) turnPage(db cgo.DB) {
	page := db.Scan(w.cursor, pageBuckets, true)
	// A page can repeat a name while the server resizes its table.
	slices.Sort(page.Names)
	w.names, w.lastPage = slices.Compact(page.Names), page.Done
	if !w.complete {
		w.scanned += page.Visited
	}
}
