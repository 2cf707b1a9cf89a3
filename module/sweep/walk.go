package sweep

import (
	"maps"
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/plan"
)

const (
	// A page is sized to take most of a slice, since handing a batch of keys to
	// a plugin costs as much as several keys do.
	minBuckets, maxBuckets = 4, 1024
	// A database with failed keys is walked again after a rest, which is at
	// least minRest and restFactor times as long as the last round took.
	minRest    = time.Second
	restFactor = 10
	// maxAwaited bounds the large keys that the walk goes past.
	maxAwaited = 64
)

// walk is the sweep's way through one database.
type walk struct {
	cursor cgo.Cursor
	// names are stale keys that were found but not yet migrated.
	names []string
	// awaited are stale keys that have been left to tasks, and are looked at again after those.
	awaited map[string]*large.Wait
	buckets int
	// begun and lastPage mean that the cursor has left its start, and has reached its end.
	begun, lastPage bool
	// skipped means that this round has left a key for later.
	skipped bool
	// complete means that some round has left only failed keys.
	complete  bool
	scanned   uint64
	spent     time.Duration
	restUntil time.Time

	bystanders bystanders
}

// due reports whether there is work, and starts another round if that is worth it.
func (w *walk) due(e *engine.Engine) bool {
	for name, wait := range w.awaited {
		if wait.Over() {
			if delete(w.awaited, name); !slices.Contains(w.names, name) {
				w.names = append(w.names, name)
			}
		}
	}
	if len(w.names) == 0 && w.lastPage && len(w.awaited) > 0 || len(w.awaited) >= maxAwaited {
		return false
	}
	if !w.lastPage || len(w.names) > 0 {
		return true
	}
	if time.Now().Before(w.restUntil) || w.complete && !e.Failures.WorthAnotherPass() {
		return false
	}
	w.cursor.Close()
	w.cursor, w.begun, w.lastPage, w.skipped, w.spent = cgo.NewCursor(), false, false, false, 0
	return true
}

func (w *walk) advance(k *engine.Keyspace, until time.Time) {
	start := time.Now()
	halfway := start.Add(until.Sub(start) / 2)
	for now, more := start, true; more; more = now.Before(halfway) && len(w.awaited) < maxAwaited && (len(w.names) > 0 || !w.lastPage) {
		began, fresh := now, len(w.names) == 0
		if fresh {
			w.turnPage(k, k.DB())
		}
		w.note(k, k.Sweep(w.names, until))
		if now = time.Now(); fresh {
			w.resizePage(now.Sub(began), until.Sub(start))
		}
	}
	w.spent += time.Since(start)
	if w.lastPage && len(w.names)+len(w.awaited) == 0 {
		w.complete = w.complete || !w.skipped
		w.restUntil = time.Now().Add(max(minRest, restFactor*w.spent))
	}
}

func (w *walk) note(k *engine.Keyspace, swept engine.Swept) {
	w.names = swept.Rest
	maps.Copy(w.awaited, swept.Awaited)
	for _, failed := range swept.Failed {
		if w.skipped = w.skipped || failed.Failure == plan.Misrouted; !w.complete {
			w.bystanders.note(k, failed.Name)
		}
	}
}

func (w *walk) turnPage(k *engine.Keyspace, db cgo.DB) {
	if !w.begun {
		w.begun, w.skipped = true, w.skipped || !w.complete && db.HidesKeys()
	}
	page := db.Sweep(w.cursor, max(w.buckets, minBuckets))
	// A page can repeat a name while the server resizes its table.
	slices.Sort(page.Names)
	w.names, w.lastPage = slices.Compact(page.Names), page.Done
	if !w.complete {
		w.scanned += page.Visited
		w.bystanders.note(k, page.Bystanders...)
	}
}

func (w *walk) resizePage(took, slice time.Duration) {
	if took > slice || len(w.names) > 0 {
		w.buckets -= w.buckets / 4
	} else if took < slice*3/4 {
		w.buckets = min(w.buckets+w.buckets/8+1, maxBuckets)
	}
}
