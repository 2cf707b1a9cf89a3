package clients

import (
	"slices"
	"time"

	"kvolve/cgo"
	"kvolve/module/engine"
)

// Waiters sees to the clients that WATCH keys or are blocked on them when an update lands.
type Waiters struct {
	engine *engine.Engine
	// knownSince is when the filter began to see blocking commands, if some came before.
	knownSince time.Time
	// retrying means that the failures were forgotten, and no blocked command's key was tried since.
	retrying bool
}

// NewWaiters takes the clients that are connected when the module loads.
func NewWaiters(e *engine.Engine, list []Client) *Waiters {
	w := &Waiters{engine: e}
	if slices.ContainsFunc(list, Client.waitsForKey) {
		w.knownSince = time.Now()
	}
	return w
}

// AfterInstall must be called inside the command that installed an update.
func (w *Waiters) AfterInstall(ctx cgo.Context, list []Client) {
	w.breakWatches(ctx)
	w.ServeBlocked(ctx, list)
}

// Retry has Tick try the failed keys of blocked commands again.
func (w *Waiters) Retry() { w.retrying = true }

// Tick must be called from the timer, while an update is pending.
func (w *Waiters) Tick() {
	if !w.retrying {
		return
	}
	w.engine.Work("blocked", "retry", func(ctx cgo.Context) {
		if w.retrying = engine.Unwritable(ctx) != ""; !w.retrying {
			w.ServeBlocked(ctx, List(ctx))
		}
	})
}

// AfterSwap times out the blocked commands if SWAPDB may have brought them a failed key.
// It looks no key up, since the expiry of one would be propagated ahead of the swap.
func (w *Waiters) AfterSwap(ctx cgo.Context) {
	if !ctx.Flags().Any(cgo.Primary) || ctx.Flags().Any(cgo.Loading) {
		return
	}
	names, _ := cgo.RecentlyBlockedOn()
	var failed bool
	w.eachName(ctx, names, func(k *engine.Keyspace, name string) { failed = failed || w.retrying || k.HasFailed(name) })
	if !failed {
		return
	}
	for _, c := range List(ctx) {
		if c.waitsForKey() {
			c.unblock(ctx)
		}
	}
}

func (w *Waiters) eachName(ctx cgo.Context, names []string, visit func(*engine.Keyspace, string)) {
	for _, id := range cgo.DirtyDatabases() {
		w.engine.Use(ctx.DB(id), func(k *engine.Keyspace) {
			for _, name := range names {
				visit(k, name)
			}
		})
	}
}

// breakWatches counts the update as a change to the keys that it will migrate.
func (w *Waiters) breakWatches(ctx cgo.Context) {
	w.eachName(ctx, cgo.RecentlyWatched(), func(k *engine.Keyspace, name string) {
		if _, standing := k.Holder(name); standing == engine.Behind {
			k.DB().SignalModified(name)
		}
	})
}

// ServeBlocked migrates the keys of blocking commands. Where that is not
// possible and it matters, the command times out, and the client sends it again.
func (w *Waiters) ServeBlocked(ctx cgo.Context, list []Client) {
	if !ctx.Flags().Any(cgo.Primary) || !slices.ContainsFunc(list, Client.waitsForKey) {
		return
	}
	names, knownSince := cgo.RecentlyBlockedOn()
	if w.knownSince.After(knownSince) {
		knownSince = w.knownSince
	}
	var failed bool
	w.eachName(ctx, names, func(k *engine.Keyspace, name string) { failed = k.Resolve(name) != nil || failed })
	for _, c := range list {
		// The server rounds idle times to seconds.
		unknown := time.Now().Add(-c.idle - 2*time.Second).Before(knownSince)
		pushes := c.Command == "blmove" || c.Command == "brpoplpush"
		if c.waitsForKey() && (pushes && (failed || unknown) || unknown && w.engine.Settings().SweepPercent == 0) {
			c.unblock(ctx)
		}
	}
}
