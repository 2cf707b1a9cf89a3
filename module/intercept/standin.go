package intercept

import (
	"errors"
	"fmt"
	"strconv"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
	"kvolve/module/text"
	"kvolve/module/window"
	"kvolve/transformers/values"
)

// invocation is a wrapped command that is being run for a client.
type invocation struct {
	request
	x    *Interceptor
	call cgo.Call
	user cgo.User
	window.Visit
}

// standIn trusts nothing, because a client can send a stand-in itself.
func (x *Interceptor) standIn(call cgo.Call, of kind, authenticated bool, open unwrapper) cgo.Reply {
	r, refusal := x.wrapped(call, of, open)
	if refusal != nil {
		return refusal
	}
	if r.NeedsConnection && cgo.Resuming() {
		return cgo.Error(fmt.Sprintf("ERR while KVolve has to stand in for a script, that can call %s only if it is sent in a transaction", text.Quote(r.Name)))
	}
	if known := x.Windows.Senders.Trusted(call.ClientID()); known != nil && of.keyed && !r.RunsScript {
		return invocation{r, x, call, known.User, known.Visit}.answerOrWait()
	}
	in := invocation{request: r, x: x, call: call, user: call.Caller()}
	// The link of an atomic slot move counts as a primary's.
	if call.Replayed() && r.Role != cmdtable.ClusterRole {
		return in.forward(call.DB(call.Selected), cgo.Replicated, r.Args)
	}
	if refusal := in.permission(authenticated); refusal != nil {
		return refusal
	}
	switch {
	case r.concernsConnection():
		return serveConnection(in)
	case r.unclear() && !r.RunsScript:
		return cgo.ErrorReply(r.errUnclear())
	}
	if in.Visit = x.visitOf(call, in.user); r.RunsScript {
		return serveScript(in)
	}
	return in.answerOrWait()
}

func (r request) errUnclear() error {
	return cgo.Error(fmt.Sprintf("NOTMIGRATED KVolve cannot tell which keys this %s command uses, so it is refused while they may be stale", text.Quote(r.Name)))
}

// visitOf returns whom a stand-in runs for. The primary, the AOF and other modules see the newest version.
func (x *Interceptor) visitOf(call cgo.Call, user cgo.User) window.Visit {
	if len(x.Engine.Catalog().Windows) == 0 || user == "" {
		return window.Visit{}
	}
	if visit, lent := x.Windows.Senders.OfScript(); lent || call.Flags().Any(cgo.InScript) {
		return visit
	}
	return x.Windows.Senders.Of(call.ClientID(), user).Visit
}

// with returns another command for the same client.
func (in invocation) with(args ...string) invocation {
	in.request, _ = in.x.parse(args)
	return in
}

// answer runs a command in its sender's view. It returns the reply, or else what to wait for.
func (in invocation) answer(waiting plan.Waiting) (reply cgo.Reply, wait *large.Wait) {
	var err error
	in.x.Engine.Use(in.call.DB(in.call.Selected), waiting, func(k *engine.Keyspace) {
		if onOldView(in) {
			reply, err = serveOld(in, k)
		} else {
			reply, err = service{in, k}.serve()
		}
	})
	if wait, waits := errors.AsType[*large.Wait](err); waits {
		return nil, wait
	} else if err != nil {
		reply = cgo.ErrorReply(err)
	}
	return in.redirected(reply), nil
}

// forward runs the wrapped command, perhaps on other names.
func (in invocation) forward(db cgo.DB, mode cgo.Mode, args []string) cgo.Reply {
	// Another module's command may block its client unasked. That is fatal unless we allow it.
	mayBlock := in.Is("module") && !in.call.Flags().Any(cgo.CannotBlock)
	switch destination, elsewhere := in.destinationDB(); {
	case mayBlock && cgo.Server.CallsMayBlock:
		mode += cgo.MayBlock
	case mayBlock && !in.NeverBlocks:
		return cgo.Error("NOTMIGRATED on Redis 7.0, another module's command cannot use a key until it is migrated; try again later, or on the primary")
	case elsewhere && in.Role == cmdtable.CrossingRole && mode == cgo.Replicated:
		return db.RunAcross(destination, args...)
	case in.NeedsTypeCheck && db.Has(args[1]) && db.Info(args[1]).Kind != values.KindString:
		// It has the same error, and counts as a use too.
		return db.Run(cgo.Local, "get", args[1])
	case in.Role == cmdtable.RenameRole:
		return db.RunRename(mode, args...)
	case in.RepliesByStream && cgo.Server.ScriptsRefuseBlock && in.call.Flags().Any(cgo.InScript):
		if _, blocks := in.Timeout(); blocks {
			return cgo.Error("ERR " + in.Args[0] + " command is not allowed with BLOCK option from scripts")
		}
	case in.user != "" && len(in.sortPatterns()) > 0:
		// SORT checks the user's right to its patterns by itself.
		mode += cgo.AsCaller
	}
	return db.Forward(mode, args...)
}

// destinationDB returns the other database in which MOVE or COPY uses its last key.
func (in invocation) destinationDB() (db int, elsewhere bool) {
	db, err := strconv.Atoi(in.DestinationArg())
	return db, err == nil && db >= 0 && db < cgo.DatabaseCount() && db != in.call.Selected
}

// mayMigrateToRead is false for another module's call, which may not be propagated.
func (in invocation) mayMigrateToRead() bool {
	return in.user != "" && obstacle.ToMigrating(in.call.Context, obstacle.ForCommands) == ""
}
