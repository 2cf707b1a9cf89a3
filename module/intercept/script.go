package intercept

import (
	"errors"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
)

// A script gets a stand-in so that its calls have its caller's view, or so that it can wait for a large key.
//
// While a script is slow, the server goes on reading from clients, and shields only the
// one that started it. That is then a client of ours, and not the connection, which would
// be read again or freed in the middle of its command. So the connection is blocked, and
// the script is run from the timer. Where that cannot be, the script never counts as slow.

func serveScript(in invocation) cgo.Reply {
	mayWait := in.waiting() == plan.CanWait && !needsOwnFlags(in.request)
	if mayWait {
		if !in.wakesUnsafely() || in.awaitsPlugin() {
			return postpone(in, nil)
		}
		if wait := prepareScript(in); wait != nil {
			return postpone(in, wait)
		}
	}
	const setting, never = "busy-reply-threshold", "1000000000000"
	before := cgo.Text(cgo.Field(in.call.Run(cgo.Local, "config", "get", setting), setting))
	if cgo.Failure(in.call.Run(cgo.Local, "config", "set", setting, never)) != nil {
		if mayWait {
			return postpone(in, nil)
		}
		return cgo.Error("NOTMIGRATED KVolve needs the command CONFIG under that name to run this script now; send it outside a transaction")
	}
	defer in.call.Run(cgo.Local, "config", "set", setting, before)
	return runScript(in)
}

// needsOwnFlags reports whether a cluster node serves the command only for its client's ASKING or READONLY.
func needsOwnFlags(r request) bool {
	return cgo.InCluster() && len(r.Positions) > 0 && cgo.Detached.Run(cgo.Local, "exists", r.Args[r.Positions[0]]) == cgo.Misrouted{}
}

// prepareScript returns what the script has to wait for, or nil.
func prepareScript(in invocation) (wait *large.Wait) {
	translated, _ := in.inNewNames(in.Viewpoint)
	in.x.Engine.Use(in.call.DB(in.call.Selected), plan.CanWait, func(k *engine.Keyspace) {
		view := engine.NewView(k)
		defer view.Close()
		for _, name := range translated.KeyNames() {
			holds, err := engine.Ask(k, plan.Planner.HoldsUp, name)
			if holds {
				_, err = view.Prepared(name, in.mayMigrateToRead())
			}
			// A key that fails does so when the script uses it.
			if errors.As(err, &wait) {
				return
			}
		}
	})
	return wait
}

// runScript leaves the script's calls to the filter.
func runScript(in invocation) cgo.Reply {
	mode := cgo.Replicated
	if in.user != "" {
		mode += cgo.AsCaller
	}
	// From the timer the server judges by the memory in use now, which is just over the limit whenever it evicts.
	if !cgo.Resuming() || obstacle.ForCommands.Exceeded(in.call.Flags()) {
		mode += cgo.IfRoom
	}
	return in.redirected(in.call.DB(in.call.Selected).ForwardScript(in.ForScript(), mode, in.Args...))
}
