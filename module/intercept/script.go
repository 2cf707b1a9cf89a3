package intercept

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/engine"
)

// A script gets a stand-in so that its calls have its caller's view, or so that it can wait for a large key.
//
// While a script is slow, the server goes on reading from clients, and shields only the
// one that started it. That is then a client of ours, and not the connection, which would
// be read again or freed in the middle of its command. So the connection is blocked, and
// the script is run from the timer. Where that cannot be, the script never counts as slow.

func (x *Interceptor) serveScript(in invocation) cgo.Reply {
	mayWait := in.mayWait() && !in.needsOwnFlags()
	if mayWait {
		if !x.mayWakeUnsafely(in) || x.awaitsPlugin(in) {
			return x.postpone(in, nil)
		}
		if wait := x.prepareScript(in); wait != nil {
			return x.postpone(in, wait)
		}
	}
	const setting, never = "busy-reply-threshold", "1000000000000"
	before := cgo.Text(cgo.Field(in.call.Run(cgo.Local, "config", "get", setting), setting))
	if cgo.Failure(in.call.Run(cgo.Local, "config", "set", setting, never)) != nil {
		if mayWait {
			return x.postpone(in, nil)
		}
		return cgo.Error("NOTMIGRATED KVolve needs the command CONFIG under that name to run this script now; send it outside a transaction")
	}
	defer in.call.Run(cgo.Local, "config", "set", setting, before)
	return x.runScript(in)
}

// needsOwnFlags reports whether a cluster node serves the command only for its client's ASKING or READONLY.
func (in invocation) needsOwnFlags() bool {
	return cgo.InCluster() && len(in.Positions) > 0 && cgo.Detached.Run(cgo.Local, "exists", in.Args[in.Positions[0]]) == cgo.Misrouted{}
}

// holdsUpScript looks in every database, since the filter is not told the client's.
func (x *Interceptor) holdsUpScript(r request) (held bool) {
	if x.Engine.PluginsOpening() {
		return true
	}
	x.Engine.Work(r.Name, r.KeyNames()[0], func(ctx cgo.Context) {
		for _, id := range cgo.DirtyDatabases() {
			x.Engine.Use(ctx.DB(id), func(k *engine.Keyspace) {
				x.Engine.Patiently(func() { held = held || slices.ContainsFunc(r.KeyNames(), k.HoldsUp) })
			})
		}
	})
	return held
}

// prepareScript returns what the script has to wait for, or nil.
func (x *Interceptor) prepareScript(in invocation) (wait *engine.Wait) {
	translated, _ := in.inNewNames(in.Viewpoint)
	x.Engine.Use(in.call.DB(in.call.Selected), func(k *engine.Keyspace) {
		view := k.View()
		defer view.Close()
		wait = x.Engine.Patiently(func() {
			for _, name := range translated.KeyNames() {
				if k.HoldsUp(name) {
					// A key that fails does so when the script uses it.
					_, _ = view.Prepared(name, in.mayMigrateToRead())
				}
			}
		})
	})
	return wait
}

// runScript leaves the script's calls to the filter.
func (x *Interceptor) runScript(in invocation) (reply cgo.Reply) {
	mode := cgo.Replicated + cgo.AsScript
	if in.user != "" {
		mode += cgo.AsCaller
	}
	// From the timer the server judges by the memory in use now, which is just over the limit whenever it evicts.
	if !cgo.Resuming() || engine.ForCommands.Exceeded(in.call.Flags()) {
		mode += cgo.IfRoom
	}
	x.script = &in.visit
	defer func() { x.script = nil }()
	cgo.DuringScript(x.seesNew(in.Viewpoint), func() { reply = in.call.DB(in.call.Selected).Forward(mode, in.Args...) })
	return in.redirected(reply)
}
