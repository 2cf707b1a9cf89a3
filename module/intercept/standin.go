package intercept

import (
	"fmt"
	"slices"
	"strconv"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/text"
)

// invocation is a wrapped command that is being run for a client.
type invocation struct {
	request
	call cgo.Call
	user cgo.User
	visit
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
	if known := x.knownSender(call.ClientID()); known != nil && known.admitted && known.allCommands && of.keyed && !r.RunsScript {
		return x.serveAdmitted(invocation{r, call, known.user, known.visit})
	}
	in := invocation{request: r, call: call, user: call.Caller()}
	// The link of an atomic slot move counts as a primary's.
	if call.Replayed() && r.Role != cgo.ClusterRole {
		return in.forward(call.DB(call.Selected), cgo.Replicated, r.Args)
	}
	if refusal := in.permission(authenticated); refusal != nil {
		return refusal
	}
	if r.concernsConnection() {
		return x.serveConnection(in)
	}
	if r.unclear() && !r.RunsScript {
		return cgo.Error(fmt.Sprintf("NOTMIGRATED KVolve cannot tell which keys this %s command uses, so it is refused while they may be stale", text.Quote(r.Name)))
	}
	if in.visit = x.visitOf(call, in.user); r.RunsScript {
		return x.serveScript(in)
	}
	return x.serveAdmitted(in)
}

func (x *Interceptor) serveAdmitted(in invocation) cgo.Reply {
	mayWait := in.mayWait()
	if mayWait && x.awaitsPlugin(in) && in.Role != cgo.BlockingRole {
		return x.postpone(in, nil)
	}
	reply, wait := x.attempt(in, mayWait)
	if x.admit(in); wait != nil {
		return x.postpone(in, wait)
	}
	return x.waitIfEmpty(in, reply)
}

// forward runs the wrapped command, perhaps on other names.
func (in invocation) forward(db cgo.DB, mode cgo.Mode, args []string) cgo.Reply {
	// Another module's command may block its client unasked. That is fatal unless we allow it.
	mayBlock := in.Is("module") && !in.call.Flags().Any(cgo.CannotBlock)
	switch destination, elsewhere := in.destinationDB(); {
	case mayBlock && !cgo.Server.CallsMayBlock:
		return cgo.Error("NOTMIGRATED on Redis 7.0, another module's command cannot use a key until it is migrated; try again later, or on the primary")
	case mayBlock:
		mode += cgo.MayBlock
	case elsewhere && in.Role == cgo.CrossingRole && mode == cgo.Replicated:
		return db.RunAcross(destination, args...)
	case in.NeedsTypeCheck && !slices.Contains([]cgo.Type{cgo.Missing, cgo.StringType}, db.Info(args[1]).Type):
		return cgo.Error("WRONGTYPE Operation against a key holding the wrong kind of value")
	case in.Role == cgo.RenameRole:
		return db.RunRename(mode, args...)
	case in.user != "" && len(in.sortPatterns()) > 0:
		// SORT checks the user's right to its patterns by itself.
		mode += cgo.AsCaller
	}
	return db.Forward(mode, args...)
}

func (in invocation) run(k *engine.Keyspace) cgo.Reply {
	if err := k.Proceed(in.Is("write")); err != nil {
		return errorReply(err)
	}
	return in.forward(k.DB(), cgo.Replicated, in.Args)
}

func (x *Interceptor) serve(in invocation, k *engine.Keyspace) cgo.Reply {
	switch in.Role {
	case cgo.ScanRole:
		if in.BySlot {
			return x.scanSlot(in, k)
		}
		return x.scan(in, k)
	case cgo.KeysRole, cgo.RandomKeyRole, cgo.SizeRole:
		return x.newLister(in, k).serve()
	case cgo.ImportRole:
		if err := x.checkImport(in); err != nil {
			return errorReply(err)
		}
	}
	switch {
	case in.user != "" && !cgo.WritesPaused() && (!x.Engine.Catalog().Pending() || in.Role == cgo.PlainRole && !in.mayMeetStaleKey()):
		return in.run(k)
	case !in.Is("write") && !in.mayMigrateToRead():
		return in.read(k)
	case !in.call.Flags().Any(cgo.Primary):
		return in.writeOnReplica(k)
	case in.Overwrites() != cmdtable.NoOverwrite:
		return k.RunOverwrite(in.Overwrites(), in.KeyNames(), func(names []string) cgo.Reply {
			return in.forward(k.DB(), cgo.Replicated, in.WithKeys(names))
		})
	}
	if reply := in.runOnEnds(k); reply != nil {
		return reply
	}
	if err := x.resolve(in, k); err != nil {
		return errorReply(err)
	}
	if in.movesToOtherNode() {
		return k.RunExport(in.KeyNames(), func() cgo.Reply { return in.run(k) })
	}
	return in.run(k)
}

// runOnEnds returns nil unless the command can be served from the ends of a large stale list.
func (in invocation) runOnEnds(k *engine.Keyspace) cgo.Reply {
	ends, enough := in.Ends()
	if !enough {
		return nil
	}
	return k.RunOnEnds(in.KeyNames(), ends, in.Is("write"), func(names []string) cgo.Reply {
		args := in.WithKeys(names)
		return in.WithSentNames(in.forward(k.DB(), cgo.Replicated, args), args)
	})
}

func (in invocation) mayMeetStaleKey() bool {
	return slices.ContainsFunc(in.Positions, func(position int) bool { return cgo.MayBeStale(in.Args[position]) })
}

func errorReply(err error) cgo.Reply {
	if reply, is := err.(cgo.Reply); is {
		return reply
	}
	return cgo.Error("ERR " + err.Error())
}

func (x *Interceptor) resolve(in invocation, k *engine.Keyspace) (err error) {
	for i, name := range in.KeyNames() {
		if db, elsewhere := in.destinationDB(); elsewhere && i == len(in.Positions)-1 {
			x.Engine.Use(in.call.DB(db), func(other *engine.Keyspace) { err = other.Resolve(name) })
			if err != nil || len(in.Positions) > 1 {
				return err
			}
		}
		if err := k.Resolve(name); err != nil {
			return err
		}
	}
	return in.resolveSortPatterns(k)
}

// destinationDB returns the other database in which MOVE or COPY uses its last key.
func (in invocation) destinationDB() (db int, elsewhere bool) {
	db, err := strconv.Atoi(in.DestinationArg())
	return db, err == nil && db >= 0 && db < cgo.DatabaseCount() && db != in.call.Selected
}

// writeOnReplica serves a client of a writable replica. A key that it migrated
// there would be migrated again by the primary's record.
func (in invocation) writeOnReplica(k *engine.Keyspace) cgo.Reply {
	for _, name := range in.KeyNames() {
		if _, standing := k.Holder(name); standing == engine.Behind {
			return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s cannot be changed on a replica until its primary has migrated it", text.Quote(name)))
		}
	}
	return in.run(k)
}
