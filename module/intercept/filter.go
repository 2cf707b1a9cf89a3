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
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/reshard"
	"kvolve/module/slot"
)

// Interceptor is the filter and the stand-ins.
type Interceptor struct {
	Table        *cmdtable.Table
	Engine       *engine.Engine
	Gate         *clients.Gate
	Transactions *clients.Transactions
	Waiters      *clients.Waiters
	Moves        *reshard.Guard
	// SlotsHidden is called before a command that may take keys out of the sweep's sight.
	SlotsHidden func()
	// Hurry has Resume called before the server next reads from a client.
	Hurry func()
	windows
	postponed  []*postponed
	handshakes map[uint64]int64
}

type request struct{ cmdtable.Request }

func (x *Interceptor) parse(ctx cgo.Context, args []string) (r request, valid bool) {
	r.Request, valid = x.Table.Parse(ctx, args)
	return r, valid
}

// unclear means that KVolve cannot tell which keys the command uses.
func (r request) unclear() bool { return r.Role == cgo.UnknownRole || r.Finding == cmdtable.Guessed }

func (r request) listsKeys() bool {
	return r.Role == cgo.ScanRole || r.Role == cgo.KeysRole || r.Role == cgo.RandomKeyRole || r.Role == cgo.SizeRole
}

// Filter sees the commands that the fast path in C could not clear.
func (x *Interceptor) Filter(f *cgo.Filter) {
	// Another module may send commands from the keyspace events of a move.
	if r, valid := x.parse(cgo.Detached, f.Args); valid && !x.Engine.Moving() {
		if args := x.filter(f, r); args != nil {
			f.Rewrite(args)
		}
	}
}

// filter returns the command to run in place of this one, or nil.
func (x *Interceptor) filter(f *cgo.Filter, r request) []string {
	flags := cgo.Detached.Flags()
	switch {
	case r.NeedsConnection && cgo.Resuming():
		return wrap(f, r, r.KeyNames())
	case r.Role == cgo.TransactionRole:
		return x.Transactions.Filter(f)
	case r.Role == cgo.SelectRole:
		return x.filterSelect(f, r)
	case r.concernsConnection():
		if r.hidesSlots() {
			x.SlotsHidden()
		}
		if x.connectionRefusal(r, f.ClientID()) != nil {
			return wrap(f, r, nil)
		}
	case r.Role == cgo.CrossingRole && r.DestinationArg() != "" && cgo.DatabaseCount() > 1:
		return wrap(f, r, r.KeyNames())
	case flags.Any(cgo.Loading), r.Is("write") && flags.Any(cgo.ReadOnlyReplica), r.Is("noscript") && flags.Any(cgo.InScript):
		// The server refuses it, or it comes from the primary, which has migrated its keys.
	case f.CreatingKey():
		// Some key has yet to get its tag, so none can be told to be stale.
	default:
		if args, settled := x.filterWindow(f, r, flags); settled {
			return args
		}
		return x.filterData(f, r, flags)
	}
	return nil
}

func (x *Interceptor) filterData(f *cgo.Filter, r request, flags cgo.Flags) []string {
	switch {
	case r.Role == cgo.ScanRole:
		return x.filterScan(f, r, false)
	case r.Role == cgo.UnknownRole:
		if x.Engine.Catalog().Pending() {
			return wrap(f, r, nil)
		}
	case r.listsKeys():
		if x.Engine.ListingsDiffer() {
			return wrap(f, r, nil)
		}
	case r.Role == cgo.ImportRole && x.checksSlotMoves():
		return wrap(f, r, nil)
	case r.Role == cgo.ExportRole:
		r.Args = x.announceVersions(r)
		if standIn := x.filterKeys(f, r, flags); standIn != nil {
			return standIn
		}
		return r.Args
	default:
		return x.filterKeys(f, r, flags)
	}
	return nil
}

func (x *Interceptor) filterKeys(f *cgo.Filter, r request, flags cgo.Flags) []string {
	cluster := cgo.InCluster()
	switch {
	case len(r.Positions) == 0 || !x.Engine.Catalog().Pending(), cluster && r.Finding == cmdtable.Undeclared && !f.FromConnection():
		return nil
	case cluster && r.Finding == cmdtable.ByServer && !slot.Same(r.KeyNames()...):
		return nil
	case cluster && flags.Any(cgo.InScript):
		// The script's last call has fixed the slot in which keys are looked up.
		return wrap(f, r, r.KeyNames())
	}
	names, ready, misrouted := x.makeReady(f, r, flags)
	if misrouted || r.RunsScript && !ready && f.FromConnection() && x.holdsUpScript(r) || !r.NeedsOwnClient() && (!ready || len(r.sortPatterns()) > 0 || r.Role == cgo.RenameRole && cgo.BesideOtherModules()) {
		return wrap(f, r, names)
	}
	return nil
}

// makeReady migrates a command's keys, and returns the names by which a stand-in would be routed.
// The sender's rights do not matter here: they can change before the command runs, and a migration shows nothing.
func (x *Interceptor) makeReady(f *cgo.Filter, r request, flags cgo.Flags) (names []string, ready, misrouted bool) {
	if names = r.KeyNames(); !x.Engine.Catalog().Pending() {
		return names, true, false
	}
	if x.Engine.PluginsOpening() && (!cgo.InCluster() || !flags.Any(cgo.Primary)) {
		// Looking at a key would wait for them, which a stand-in does alone.
		return names, false, false
	}
	overwrite, sender := r.Overwrites(), cgo.UserOf(f.ClientID())
	// Another module may not propagate its call, and with it what a stand-in migrates.
	if cgo.Server.NamesSender && sender == "" && !flags.Any(cgo.InScript) {
		overwrite = cmdtable.NoOverwrite
	}
	x.Engine.Work(r.Name, names[0], func(ctx cgo.Context) {
		if r.Finding == cmdtable.Undeclared {
			// Such a key is migrated in case the module opens it. What it reads through calls passes the filter again.
			x.prepare(ctx, r, overwrite)
			ready = true
			return
		}
		wait := x.Engine.Patiently(func() { ready = x.prepare(ctx, r, overwrite) })
		if ready = ready && wait == nil; !ready && cgo.InCluster() && flags.Any(cgo.Primary) {
			x.Engine.Patiently(func() { names, misrouted = x.routingNames(ctx, r, sender) })
		}
	})
	return names, ready, misrouted
}

// prepare migrates the names in every database, since the filter is not told
// the client's. It reports whether the command can run as it is.
func (x *Interceptor) prepare(ctx cgo.Context, r request, overwrite cmdtable.Overwrite) (ready bool) {
	ready, names := true, r.KeyNames()
	mayMigrate := engine.Obstacle(ctx, engine.ForCommands) == ""
	for _, id := range cgo.DirtyDatabases() {
		x.Engine.Use(ctx.DB(id), func(k *engine.Keyspace) {
			for _, name := range names {
				if mayMigrate {
					ready = k.ReadyFor(overwrite, name) && ready
				} else if _, standing := k.Holder(name); standing == engine.Behind || standing == engine.Unaffected && r.Is("write") {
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

func withArg(args []string, position int, arg string) []string {
	args = slices.Clone(args)
	args[position] = arg
	return args
}
