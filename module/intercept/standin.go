package intercept

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/module/text"
)

// invocation is a wrapped command that is being run for a client.
type invocation struct {
	request
	call cgo.Call
	user cgo.User
}

// standIn trusts nothing, because a client can send a stand-in itself.
func (x *Interceptor) standIn(call cgo.Call, of kind, authenticated bool) (reply cgo.Reply) {
	r, valid := x.unwrap(call, of)
	if !valid {
		return cgo.Error("ERR this command is internal to KVolve")
	}
	in := invocation{r, call, call.Caller()}
	if call.Replayed() {
		return in.forward(call.DB(call.Selected), cgo.Replicated, r.args)
	}
	if refusal := in.permission(authenticated); refusal != nil {
		return refusal
	}
	if r.concernsConnection() {
		return x.serveConnection(in)
	}
	x.Engine.Use(call.DB(call.Selected), func(k *engine.Keyspace) { reply = x.serve(in, k) })
	return reply
}

// permission returns the server's refusal of the wrapped command, or nil.
func (in invocation) permission(authenticated bool) cgo.Reply {
	inScript := in.call.Flags().Any(cgo.InScript)
	switch {
	case inScript && in.is("noscript"):
		return cgo.Error("ERR This Redis command is not allowed from script")
	case in.authenticates():
		return in.checkCredentials()
	case !authenticated && !inScript && in.user == cgo.DefaultUser && accessOfDefaultUser() != open:
		return cgo.Error("NOAUTH Authentication required.")
	case in.user.MayRun(in.args...):
		return nil
	case !in.user.Listed() && cgo.IsRedis70():
		return cgo.Error("NOPERM on Redis 7.0, KVolve cannot check the rights of a user that a module has made")
	case !in.user.Listed():
		refusal, _ := cgo.Failure(in.call.Run(cgo.AsCaller+cgo.DryRun, in.args...)).(cgo.Reply)
		return refusal
	}
	// This attempt is refused too, and gets its entry in ACL LOG.
	refusal, _ := in.call.Run(cgo.AsCaller, in.args...).(cgo.Error)
	switch {
	case strings.HasPrefix(string(refusal), "NOPERM"):
		return refusal
	case strings.Contains(string(refusal), "key"):
		return cgo.Error("NOPERM this user has no permissions to access one of the keys used as arguments")
	}
	return cgo.Error(fmt.Sprintf("NOPERM this user has no permissions to run the '%s' command", in.name))
}

// forward runs the wrapped command, perhaps on other names.
func (in invocation) forward(db cgo.DB, mode cgo.Mode, args []string) cgo.Reply {
	// Another module's command may block its client unasked. That is fatal unless we allow it.
	mayBlock := in.is("module") && !in.call.Flags().Any(cgo.CannotBlock)
	switch destination, elsewhere := in.destinationDB(); {
	case mayBlock && cgo.IsRedis70():
		return cgo.Error("NOTMIGRATED on Redis 7.0, another module's command cannot use a key until it is migrated; try again later, or on the primary")
	case mayBlock:
		mode += cgo.MayBlock
	case elsewhere && in.role == cgo.CrossingRole:
		return db.RunAcross(destination, args...)
	case (in.name == "getdel" || in.name == "getset") && !slices.Contains([]cgo.Type{cgo.Missing, cgo.StringType}, db.Info(args[1]).Type):
		// Valkey 8.1 would give this error to our next call, and none to this one.
		return cgo.Error("WRONGTYPE Operation against a key holding the wrong kind of value")
	case in.role == cgo.RenameRole:
		return db.RunRename(args...)
	case in.user != "" && len(in.sortPatterns()) > 0:
		// SORT checks the user's right to its patterns by itself.
		mode += cgo.AsCaller
	}
	return db.Forward(mode, args...)
}

func (in invocation) run(k *engine.Keyspace) cgo.Reply {
	return in.forward(k.DB(), cgo.Replicated, in.args)
}

func (x *Interceptor) serve(in invocation, k *engine.Keyspace) cgo.Reply {
	switch in.role {
	case cgo.ScanRole:
		return x.scan(in, k)
	case cgo.ListingRole:
		return newLister(in, k).serve()
	case cgo.ImportRole:
		if err := x.checkImport(in); err != nil {
			return errorReply(err)
		}
	}
	switch {
	case !in.is("write") && (in.user == "" || engine.Obstacle(in.call.Context, engine.ForCommands) != ""):
		return in.read(k)
	case !in.call.Flags().Any(cgo.Primary):
		return in.writeOnReplica(k)
	case in.overwrite() != engine.NoOverwrite:
		return k.RunOverwrite(in.overwrite(), in.keyNames(), func(names []string) cgo.Reply {
			return in.forward(k.DB(), cgo.Replicated, in.withKeys(names))
		})
	}
	if err := x.resolve(in, k); err != nil {
		return errorReply(err)
	}
	if in.movesToOtherNode() {
		return k.RunExport(in.keyNames(), func() cgo.Reply { return in.run(k) })
	}
	return in.run(k)
}

func errorReply(err error) cgo.Reply {
	if reply, is := err.(cgo.Reply); is {
		return reply
	}
	return cgo.Error("ERR " + err.Error())
}

func (x *Interceptor) resolve(in invocation, k *engine.Keyspace) (err error) {
	for i, name := range in.keyNames() {
		if db, elsewhere := in.destinationDB(); elsewhere && i == len(in.positions)-1 {
			x.Engine.Use(in.call.DB(db), func(other *engine.Keyspace) { err = other.Resolve(name) })
			if err != nil || in.name == "copy" {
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
	db, err := strconv.Atoi(in.destinationArg())
	return db, err == nil && db >= 0 && db < cgo.DatabaseCount() && db != in.call.Selected
}

func (r request) destinationArg() (arg string) {
	if r.name == "move" {
		return r.args[2]
	}
	for i := 3; r.name == "copy" && i+1 < len(r.args); i++ {
		if keyword(r.args[i]) == "db" {
			arg = r.args[i+1]
		}
	}
	return arg
}

// writeOnReplica serves a client of a writable replica. A key that it migrated
// there would be migrated again by the primary's record.
func (in invocation) writeOnReplica(k *engine.Keyspace) cgo.Reply {
	for _, name := range in.keyNames() {
		if _, standing := k.Holder(name); standing == engine.Behind {
			return cgo.Error(fmt.Sprintf("NOTMIGRATED key %s cannot be changed on a replica until its primary has migrated it", text.Quote(name)))
		}
	}
	return in.run(k)
}
