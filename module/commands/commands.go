// Package commands has the KVOLVE.* commands that clients send, and INFO kvolve.
package commands

import (
	"fmt"
	"unsafe"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/engine"
	"kvolve/module/intercept"
	"kvolve/module/park"
	"kvolve/module/record"
	"kvolve/module/reshard"
	"kvolve/module/sweep"
	"kvolve/module/text"
	"kvolve/module/window"
)

// Handlers holds what the commands work on.
type Handlers struct {
	Engine       *engine.Engine
	Sweep        *sweep.Sweep
	Gate         *clients.Gate
	Transactions *clients.Transactions
	Windows      *window.Windows
	Lot          *park.Lot
	Interceptor  *intercept.Interceptor
}

func token(name string) cgo.Arg {
	return cgo.Arg{Name: name, Token: name, Type: cgo.TokenArg, Flags: cgo.Optional}
}

// Commands returns the commands, to be registered.
func (h *Handlers) Commands() []cgo.Command {
	const adminFlags, adminCategories = "admin write deny-script", "admin write dangerous slow"
	const internalFlags = "no-monitor no-slowlog allow-loading allow-stale"
	const everyShard = "request_policy:all_shards response_policy:all_succeeded"
	declaration := cgo.Arg{Name: "declaration", Type: cgo.BlockArg, Flags: cgo.Multiple, Children: []cgo.Arg{{Name: "prefix"}, {Name: "version"}}}
	return []cgo.Command{{
		Name: "kvolve.connect", Handler: h.connect, Arity: -3,
		Flags: "fast deny-script allow-loading allow-stale", Categories: "fast connection",
		Summary: "Declares the version that this connection expects of each prefix.", Complexity: "O(N) in the number of prefixes",
		Args: []cgo.Arg{declaration},
	}, {
		Name: "kvolve.update", Handler: updater{h}.update, Arity: -2, Flags: adminFlags, Categories: adminCategories, Tips: everyShard,
		Summary: "Installs, mends or rolls back the updates of a spec.", Complexity: "O(N) in the number of connections, whatever the number of keys",
		Args: []cgo.Arg{
			{Name: "spec"}, token("DRYRUN"), token("EXPLAIN"), token("REPLACE"), token("DOWN"),
			{Name: "plugin", Token: "PLUGIN", Type: cgo.BlockArg, Flags: cgo.Optional | cgo.Multiple | cgo.MultipleToken, Children: []cgo.Arg{{Name: "file"}, {Name: "bytes"}}},
		},
	}, {
		Name: "kvolve.complete", Handler: h.complete, Arity: -2, Flags: adminFlags, Categories: adminCategories, Tips: everyShard,
		Summary: "Ends the window of a rolling update.", Complexity: "O(N) in the number of connections",
		Args: []cgo.Arg{{Name: "prefix"}, token("FORCE"), token("DRYRUN")},
	}, {
		Name: "kvolve.bind", Handler: h.bind, Arity: -4, Flags: adminFlags, Categories: adminCategories, Tips: everyShard,
		Summary: "Declares versions for every connection of an ACL user.", Complexity: "O(N) in the number of connections",
		Args: []cgo.Arg{{Name: "user"}, declaration},
	}, {
		Name: "kvolve.unbind", Handler: h.unbind, Arity: 2, Flags: adminFlags, Categories: adminCategories, Tips: everyShard,
		Summary: "Forgets what an ACL user declares.", Complexity: "O(N) in the number of connections",
		Args: []cgo.Arg{{Name: "user"}},
	}, {
		Name: "kvolve.status", Handler: h.status, Arity: -1, Flags: "allow-stale", Categories: "slow", Tips: "nondeterministic_output",
		Summary: "Shows each prefix's version, progress and history.", Complexity: "O(N) in the number of updates and connections",
		Args: []cgo.Arg{{Name: "prefix", Flags: cgo.Optional}},
	}, {
		Name: "kvolve.failures", Handler: h.failures, Arity: -1, Flags: "readonly", Categories: "keyspace read slow", Tips: "nondeterministic_output",
		Summary: "Lists keys that could not be migrated.", Complexity: "O(N) in the number of failed keys, up to 10,000",
		Args: []cgo.Arg{{Name: "count", Token: "COUNT", Type: cgo.IntegerArg, Flags: cgo.Optional}},
	}, {
		Name: "kvolve.reset", Handler: h.reset, Arity: 1, Flags: adminFlags, Categories: adminCategories, Tips: everyShard,
		Summary: "Forgets all versions, so that the module can be removed.", Complexity: "O(1)",
	}, {
		Name: cgo.ApplyCommand, Handler: h.apply, Arity: 2, Flags: "write " + internalFlags,
		Summary: "Internal: carries KVolve's changes to replicas and the AOF.",
	}, {
		Name: cgo.WorkCommand, Arity: -1, Flags: "no-monitor allow-loading allow-stale",
		Summary: "Internal: migrates keys for the filter and the sweep.",
	}, {
		Name: cgo.ProbeCommand, Arity: 1, Flags: "write " + internalFlags,
		Summary: "Internal: a write that does nothing.",
	}}
}

func errorf(format string, args ...any) cgo.Error {
	return cgo.Error("ERR " + text.Line(fmt.Sprintf(format, args...)))
}

func (h *Handlers) connect(call cgo.Call) cgo.Reply {
	if len(call.Args)%2 == 0 {
		return errorf("wrong number of arguments for 'kvolve.connect' command")
	}
	if call.Flags().Any(cgo.InTransaction) {
		return errorf("KVOLVE.CONNECT is not allowed inside a transaction")
	}
	declaration, err := h.Gate.Extended(call.ClientID(), call.Args[1:])
	if err != nil {
		return errorf("%v", err)
	}
	if refusal := h.Gate.Admit(declaration); refusal != nil {
		h.Gate.Refuse(call, refusal)
		return cgo.Error(refusal.Error())
	}
	h.Gate.Remember(call.ClientID(), declaration)
	h.Windows.Senders.Forget(call.ClientID())
	return cgo.OK
}

func (h *Handlers) reset(call cgo.Call) cgo.Reply {
	if refusal := refuseAdministration(call); refusal != nil {
		return refusal
	}
	current := h.Engine.Catalog()
	if current.Pending() {
		return errorf("the update of %s is still pending; let it finish, or roll it back", current.PendingRules[0])
	}
	if len(current.Windows) > 0 {
		return errorf("the window of the update of %s is still open; complete it, or roll it back", current.Windows[0])
	}
	if !current.Empty() {
		if err := reshard.InstallRefusal(); err != nil {
			return cgo.Error("TRYAGAIN " + err.Error())
		}
		h.Engine.Publish(call.Context, record.Reset, &catalog.Catalog{})
		cgo.Noticef("forgot all versions")
	}
	return cgo.OK
}

func (h *Handlers) apply(call cgo.Call) cgo.Reply {
	if !call.Replayed() {
		return errorf("KVOLVE.APPLY is internal to KVolve")
	}
	if err := engine.Replay(h.Engine, call, recordBytes(call.Args[1])); err != nil {
		cgo.Warnf("cannot apply a record from the primary or the AOF, so this server's data may differ from its source: %v", err)
		return errorf("cannot apply this record: %v", err)
	}
	return cgo.OK
}

// recordBytes does not copy a catalog, which may hold plugins and which copies itself.
func recordBytes(arg string) []byte {
	if len(arg) > 1 && record.Installed <= record.Kind(arg[1]) && record.Kind(arg[1]) <= record.Revised {
		return unsafe.Slice(unsafe.StringData(arg), len(arg))
	}
	return []byte(arg)
}

// refuseAdministration returns why the caller may not change the versions now, or nil.
func refuseAdministration(call cgo.Call) cgo.Reply {
	switch flags := call.Flags(); {
	case flags.Any(cgo.InTransaction | cgo.InScript):
		return errorf("this command is not allowed inside a transaction or a script")
	case cgo.UserOf(call.ClientID()) == "":
		// The client behind that module is unknown, and could be freed in the middle of its command.
		return errorf("this command is not allowed from another module")
	case !flags.Any(cgo.Primary):
		return cgo.Error("READONLY this is a replica; send the command to its primary")
	case !cgo.Server.CategorizesModules && lostAdminCategory(call.Caller()):
		return cgo.Error("NOPERM this user has no permissions to run admin commands")
	}
	user := call.Caller()
	for db := 0; db < cgo.DatabaseCount() && user.Listed(); db++ {
		if !user.MayRunIn(db, call.Args[:min(4, len(call.Args))]...) {
			return cgo.Error(fmt.Sprintf("NOPERM this user has no permissions to use database %d, and versions hold for all of them", db))
		}
	}
	return nil
}
