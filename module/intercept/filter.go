// Package intercept makes each command see migrated keys.
//
// The filter migrates a command's keys and lets it run untouched. Where that
// is not enough, it wraps the command in a stand-in, a command of ours that
// runs in the client's database and can answer for it. That is so for a key
// that fails, a server that may not write, and a command that lists keys.
package intercept

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/clients"
	"kvolve/module/engine"
	"kvolve/module/slot"
)

// Interceptor is the filter and the stand-ins.
type Interceptor struct {
	Table        Table
	Engine       *engine.Engine
	Gate         *clients.Gate
	Transactions *clients.Transactions
	handshakes   map[uint64]string
}

// request is a command with the right number of arguments.
type request struct {
	*command
	args      []string
	positions []int
}

func (x *Interceptor) parse(ctx cgo.Context, args []string) (r request, valid bool) {
	c := x.Table.find(ctx, args)
	if c == nil {
		return r, false
	}
	return request{c, args, c.keyPositions(ctx, args)}, true
}

func (r request) keyNames() []string {
	names := make([]string, len(r.positions))
	for i, position := range r.positions {
		names[i] = r.args[position]
	}
	return names
}

func (r request) withKeys(names []string) []string {
	args := slices.Clone(r.args)
	for i, position := range r.positions {
		args[position] = names[i]
	}
	return args
}

func (r request) overwrite() engine.Overwrite {
	switch r.name {
	case "del", "unlink":
		return engine.Delete
	case "setex", "psetex", "mset":
		return engine.Set
	case "set":
		if len(r.args) == 3 || len(r.args) == 5 && slices.Contains([]string{"ex", "px", "exat", "pxat"}, keyword(r.args[3])) {
			return engine.Set
		}
	}
	return engine.NoOverwrite
}

// Filter sees the commands that the fast path in C could not clear.
func (x *Interceptor) Filter(f *cgo.Filter) {
	r, valid := x.parse(cgo.Detached, f.Args)
	// Another module may send commands from the keyspace events of a move.
	if !valid || x.Engine.Moving() {
		return
	}
	flags := cgo.Detached.Flags()
	switch {
	case r.role == cgo.TransactionRole:
		x.Transactions.Filter(f)
	case r.concernsConnection():
		if x.connectionRefusal(r) != nil || r.isHandshake() {
			wrap(f, r, nil)
		}
	case r.role == cgo.CrossingRole && r.destinationArg() != "" && !cgo.InCluster():
		wrap(f, r, r.keyNames())
	case flags.Any(cgo.Loading), r.is("write") && flags.Any(cgo.ReadOnlyReplica), r.is("noscript") && flags.Any(cgo.InScript):
		// The server refuses it, or it comes from the primary, which has migrated its keys.
	case cgo.CreatingKey():
		// Some key has yet to get its tag, so none can be told to be stale.
	case r.role == cgo.ScanRole:
		x.filterScan(f, r)
	case r.role == cgo.ListingRole:
		if x.Engine.ListingsDiffer() {
			wrap(f, r, nil)
		}
	case r.role == cgo.ImportRole && x.checksSlotMoves():
		wrap(f, r, nil)
	default:
		if r.role == cgo.ExportRole {
			x.announceVersions(f)
		}
		x.filterKeys(f, r, flags)
	}
}

func (x *Interceptor) filterKeys(f *cgo.Filter, r request, flags cgo.Flags) {
	names, cluster := r.keyNames(), cgo.InCluster()
	if len(names) == 0 || !x.Engine.Catalog().Pending() || cluster && !slot.Same(names...) {
		return
	}
	// The script's last call has fixed the slot in which keys are looked up.
	if cluster && flags.Any(cgo.InScript) {
		wrap(f, r, names)
		return
	}
	overwrite := r.overwrite()
	if sender := f.ClientID(); sender != 0 && !flags.Any(cgo.InScript) {
		user := cgo.UserOf(sender)
		if !user.MayRun(r.args...) && user.Listed() {
			return
		}
		// Another module may not propagate its call, and with it what a stand-in migrates.
		if user == "" {
			overwrite = engine.NoOverwrite
		}
	}
	var ready, misrouted bool
	x.Engine.Work(r.name, names[0], func(ctx cgo.Context) {
		if ready = x.prepare(ctx, r, overwrite); !ready && cluster && flags.Any(cgo.Primary) {
			names, misrouted = x.routingNames(ctx, r)
		}
	})
	if misrouted || !r.needsOwnClient() && (!ready || len(r.sortPatterns()) > 0 || r.role == cgo.RenameRole && hasOtherModules()) {
		wrap(f, r, names)
	}
}

func hasOtherModules() bool {
	modules, _ := cgo.Detached.Run(cgo.Local, "module", "list").(cgo.Array)
	return len(modules) > 1
}

// prepare migrates the names in every database, since the filter is not told
// the client's. It reports whether the command can run as it is.
func (x *Interceptor) prepare(ctx cgo.Context, r request, overwrite engine.Overwrite) (ready bool) {
	ready, names := true, r.keyNames()
	mayMigrate := engine.Obstacle(ctx, engine.ForCommands) == ""
	for _, id := range cgo.DirtyDatabases() {
		x.Engine.Use(ctx.DB(id), func(k *engine.Keyspace) {
			for _, name := range names {
				if mayMigrate {
					ready = k.ReadyFor(overwrite, name) && ready
				} else if _, standing := k.Holder(name); standing == engine.Behind || standing == engine.Unaffected && r.is("write") {
					ready = false
				}
			}
			if r.movesToOtherNode() && slices.ContainsFunc(names, k.NeedsExport) {
				ready = false
			}
		})
	}
	return ready
}
