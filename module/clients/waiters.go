package clients

import (
	"errors"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
)

// Waiters sees to the clients that WATCH keys or are blocked on them when an update lands.
type Waiters struct {
	engine *engine.Engine
	// knownSince is when the filter began to see blocking commands, if some came before.
	knownSince time.Time
	// retrying means that the failures were forgotten, and no blocked command's key was tried since.
	retrying bool
	// leftLarge means that a blocked command's key was too large to migrate at the install.
	leftLarge bool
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
	epochs := w.engine.Catalog().Epochs
	switch last := epochs[len(epochs)-1]; {
	case last.Open:
		breakRenamedWatches(ctx, list, last)
		keepCachesValid(list, last)
		w.turnAway(ctx, list, last)
	case last.Undoes != 0:
		breakRenamedWatches(ctx, list, epochs[last.Undoes-1])
	}
	w.ServeBlocked(ctx, list)
}

// breakRenamedWatches is for a window that opens or is rolled back. An old name then
// comes to mean another key than the one that is watched, whether or not either exists.
func breakRenamedWatches(ctx cgo.Context, list []Client, window *catalog.Epoch) {
	databases := cgo.DirtyDatabases()
	for _, c := range list {
		databases = append(databases, c.db)
	}
	slices.Sort(databases)
	databases = slices.Compact(databases)
	for _, name := range cgo.RecentlyWatched() {
		for _, rule := range window.Rules {
			if !strings.HasPrefix(name, rule.Prefix) || rule.NewName(name) == name {
				continue
			}
			watched := name
			if !window.Open {
				watched = rule.NewName(name)
			}
			for _, id := range databases {
				ctx.DB(id).SignalModified(watched)
			}
		}
	}
}

// keepCachesValid sees to the old names that clients have cached, which no write will use in the window.
func keepCachesValid(list []Client, window *catalog.Epoch) {
	renames := func(rule *catalog.Rule) bool { return rule.Target != rule.Prefix || len(rule.Reshape) > 0 }
	if slices.ContainsFunc(window.Rules, renames) && slices.ContainsFunc(list, Client.Caches) {
		cgo.EchoChanges()
	}
}

// turnAway times out the commands that may be blocked on a window's old names. They
// would get the new format or nothing, and their clients send them again.
func (w *Waiters) turnAway(ctx cgo.Context, list []Client, window *catalog.Epoch) {
	w.timeOutNative(ctx, list, slices.ContainsFunc(cgo.RecentlyBlockedOn(), func(name string) bool {
		return slices.ContainsFunc(window.Rules, func(rule *catalog.Rule) bool { return strings.HasPrefix(name, rule.Prefix) })
	}))
}

// TimeOut must be called from the timer, after it has filled keys: see package park. It ends all commands
// that the server has blocked if some may be concerned, and otherwise those whose keys are forgotten.
func (w *Waiters) TimeOut(concerned bool) {
	// In a pause the timer fills only views' copies, and CLIENT UNBLOCK would crash on a postponed client.
	if forgotSome := w.namesKnownSince().UnixMilli() > 0; cgo.WritesPaused() || !concerned && !forgotSome {
		return
	}
	// XREAD propagates nothing. If it were sent again with $, it would miss the new entry.
	w.timeOutNative(cgo.Detached, slices.DeleteFunc(List(cgo.Detached), func(c Client) bool { return c.Command == "xread" }), concerned)
}

// timeOutNative ends all that the server has blocked if some are concerned, and otherwise those whose keys are forgotten.
func (w *Waiters) timeOutNative(ctx cgo.Context, list []Client, concerned bool) {
	knownSince := w.namesKnownSince()
	for _, c := range list {
		if c.waitsNatively() && (concerned || c.mayPredate(knownSince)) {
			c.unblock(ctx)
		}
	}
}

func (w *Waiters) namesKnownSince() time.Time {
	if recorded := cgo.BlockedOnKnownSince(); recorded.After(w.knownSince) {
		return recorded
	}
	return w.knownSince
}

// mayPredate allows for the server's rounding of idle times to seconds.
func (c Client) mayPredate(moment time.Time) bool {
	return time.Now().Add(-c.idle - 2*time.Second).Before(moment)
}

// Retry has Tick try the failed keys of blocked commands again.
func (w *Waiters) Retry() { w.retrying = true }

// Tick must be called from the timer, while an update is pending.
func (w *Waiters) Tick() {
	if !w.retrying {
		return
	}
	cgo.Work("blocked", "retry", func(ctx cgo.Context) {
		if w.retrying = obstacle.ToWriting(ctx) != ""; !w.retrying {
			w.ServeBlocked(ctx, List(ctx))
		}
	})
}

// AfterSwap times out the blocked commands if SWAPDB may have brought them a key that is still stale.
// It looks no key up, since the expiry of one would be propagated ahead of the swap.
func (w *Waiters) AfterSwap(ctx cgo.Context) {
	if !ctx.Flags().Any(cgo.Primary) || ctx.Flags().Any(cgo.Loading) {
		return
	}
	names := cgo.RecentlyBlockedOn()
	var failed bool
	w.eachName(ctx, names, func(k *engine.Keyspace, name string) {
		failed = failed || w.retrying || w.leftLarge || k.Failure(name) != nil
	})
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
	w.engine.UseDirty(ctx, plan.CanWait, func(k *engine.Keyspace) {
		for _, name := range names {
			visit(k, name)
		}
	})
}

// breakWatches counts the update as a change to the keys that it will migrate.
func (w *Waiters) breakWatches(ctx cgo.Context) {
	w.eachName(ctx, cgo.RecentlyWatched(), func(k *engine.Keyspace, name string) {
		if holder, err := engine.Ask(k, plan.Planner.Holder, name); holder.Changes() || err != nil {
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
	names, knownSince := cgo.RecentlyBlockedOn(), w.namesKnownSince()
	var failed, largeHeir bool
	w.leftLarge = false
	w.eachName(ctx, names, func(k *engine.Keyspace, name string) {
		// A command that is sent again can wait for a large key, or use its ends.
		err := k.Resolve(name)
		_, waits := errors.AsType[*large.Wait](err)
		failed, w.leftLarge, largeHeir = failed || err != nil, w.leftLarge || waits, largeHeir || waits && !k.DB().Has(name)
	})
	sweepServes := w.engine.Settings().SweepPercent > 0 && !cgo.Server.ServesLateKeysUnsafely
	for _, c := range list {
		unknown := c.mayPredate(knownSince)
		pushes := c.Command == "blmove" || c.Command == "brpoplpush"
		if c.waitsForKey() && (largeHeir || pushes && (failed || unknown) || unknown && !sweepServes) {
			c.unblock(ctx)
		}
	}
}
