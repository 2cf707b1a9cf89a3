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
	"kvolve/module/obstacle"
	"kvolve/module/oldview"
	"kvolve/module/park"
	"kvolve/module/plan"
	"kvolve/module/reshard"
	"kvolve/module/slot"
	"kvolve/module/window"
)

// Parts are what the filter and the stand-ins work with.
type Parts struct {
	Table        *cmdtable.Table
	Engine       *engine.Engine
	Gate         *clients.Gate
	Transactions *clients.Transactions
	Windows      *window.Windows
	Lot          *park.Lot
	Moves        *reshard.Guard
	// SlotsHidden is called before a command that may take keys out of the sweep's sight.
	SlotsHidden func()
}

// Interceptor is the filter and the stand-ins.
type Interceptor struct {
	Parts
	handshakes handshakes
	spellings  oldview.Spellings
	waiting    int
}

// New returns one that knows of no versions.
func New(parts Parts) *Interceptor {
	return &Interceptor{Parts: parts, handshakes: handshakes{parts.Engine, map[uint64]int64{}}}
}

// VersionsChanged must be called after each change to the catalog.
func (x *Interceptor) VersionsChanged() {
	cgo.Attend(cgo.ForSlotMoves, x.handshakes.checked())
	cgo.Attend(cgo.ForLogins, len(x.Engine.Catalog().Bindings) > 0)
	x.spellings = oldview.Spellings{}
	x.Windows.Changed()
}

// Waiting counts the commands that wait for a key to be migrated.
func (x *Interceptor) Waiting() int { return x.waiting }

type request struct{ cmdtable.Request }

func (x *Interceptor) parse(args []string) (r request, valid bool) {
	r.Request, valid = x.Table.Parse(args)
	return r, valid
}

// unclear means that KVolve cannot tell which keys the command uses.
func (r request) unclear() bool {
	return r.Role == cmdtable.UnknownRole || r.Finding == cmdtable.Guessed || r.declaresNoKey()
}

// declaresNoKey is for another module's command that may have some all the same.
func (r request) declaresNoKey() bool { return len(r.Positions) == 0 && len(r.Suspects) > 0 }

func (r request) listsKeys() bool {
	return r.Role == cmdtable.ScanRole || r.Role == cmdtable.KeysRole || r.Role == cmdtable.RandomKeyRole || r.Role == cmdtable.SizeRole
}

// arrival is a command in the filter. Its methods return the command to run in its place, or nil.
type arrival struct {
	request
	x     *Interceptor
	f     *cgo.Filter
	flags cgo.Flags
}

// Filter sees the commands that the fast path in C could not clear.
func (x *Interceptor) Filter(f *cgo.Filter) {
	r, valid := x.parse(f.Args)
	if !valid {
		return
	}
	args := arrival{r, x, f, cgo.Detached.Flags()}.filter()
	// This comes second, since the filter notes the sender as it is before the command.
	if x.Windows.Any() {
		x.Windows.Senders.Follow(f, r.Request)
	}
	if args != nil {
		f.Rewrite(args)
	}
}

func (a arrival) filter() []string {
	switch {
	case a.NeedsConnection && cgo.Resuming():
		return a.wrap(a.KeyNames())
	case a.Role == cmdtable.TransactionRole:
		return a.x.Transactions.Filter(a.f)
	case a.Role == cmdtable.SelectRole:
		return a.filterSelect()
	case a.concernsConnection():
		return a.filterConnection()
	case a.Role == cmdtable.CrossingRole && a.DestinationArg() != "" && cgo.DatabaseCount() > 1:
		return a.wrap(a.KeyNames())
	case a.flags.Any(cgo.Loading), a.Is("write") && a.flags.Any(cgo.ReadOnlyReplica), a.Is("noscript") && a.flags.Any(cgo.InScript):
		// The server refuses it, or it comes from the primary, which has migrated its keys.
	case a.f.CreatingKey():
		// Some key has yet to get its tag, so none can be told to be stale.
	default:
		if args, settled := a.filterWindow(); settled {
			return args
		}
		return a.filterData()
	}
	return nil
}

func (a arrival) filterData() []string {
	switch current := a.x.Engine.Catalog(); {
	case a.Role == cmdtable.ScanRole:
		return a.filterScan(false)
	case a.Role == cmdtable.UnknownRole && current.Pending(), a.listsKeys() && current.ListingsDiffer():
		return a.wrap(nil)
	case a.Role == cmdtable.ImportRole && a.x.handshakes.checked():
		return a.wrap(nil)
	case a.Role == cmdtable.ExportRole:
		a.Args = a.x.handshakes.announce(a.request)
		if standIn := a.filterKeys(); standIn != nil {
			return standIn
		}
		return a.Args
	}
	return a.filterKeys()
}

func (a arrival) filterKeys() []string {
	cluster, hasPatterns := cgo.InCluster(), len(a.sortPatterns()) > 0
	concerned := hasPatterns || a.movesToOtherNode() || slices.ContainsFunc(slices.Concat(a.KeyNames(), a.SuspectNames()), cgo.IsConcerned)
	switch {
	case !concerned || len(a.Positions)+len(a.Suspects) == 0 || !a.x.Engine.Catalog().Pending():
		return nil
	case a.declaresNoKey():
		// Such a key is migrated in case the module opens it. What it reads through calls passes the filter again.
		if !cluster || a.f.FromConnection() {
			a.makeReady()
		}
		return nil
	case cluster && a.Finding == cmdtable.ByServer && !slot.Same(a.KeyNames()...):
		return nil
	case cluster && a.flags.Any(cgo.InScript):
		// The script's last call has fixed the slot in which keys are looked up.
		return a.wrap(a.KeyNames())
	}
	r := a.makeReady()
	needsStandIn := !r.ready || hasPatterns || a.Role == cmdtable.RenameRole && cgo.BesideOtherModules()
	scriptMustWait := a.RunsScript && !r.ready && a.f.FromConnection() && a.holdsUpScript()
	if r.misrouted || scriptMustWait || needsStandIn && !a.NeedsOwnClient() {
		return a.wrap(r.routedBy)
	}
	return nil
}

// readiness is what the filter has made of a command's keys.
type readiness struct {
	// ready means that the command can run as it is, and misrouted that the server would send it to the wrong node.
	ready, misrouted bool
	// routedBy are the keys for a stand-in.
	routedBy []string
}

// makeReady migrates a command's keys. The sender's rights do not matter here:
// they can change before the command runs, and a migration shows nothing.
func (a arrival) makeReady() (r readiness) {
	e, routes := a.x.Engine, cgo.InCluster() && a.flags.Any(cgo.Primary) && len(a.Positions) > 0
	if r.routedBy, r.ready = a.KeyNames(), !e.Catalog().Pending(); r.ready || e.Pipelines.PluginsOpening() && !routes {
		// Looking at a key would wait for the plugins, which a stand-in does alone.
		return r
	}
	overwrite, sender := a.Overwrites(), cgo.UserOf(a.f.ClientID())
	// Another module may not propagate its call, and with it what a stand-in migrates.
	if cgo.Server.NamesSender && sender == "" && !a.flags.Any(cgo.InScript) {
		overwrite = plan.NoOverwrite
	}
	names := slices.Concat(r.routedBy, a.SuspectNames())
	cgo.Work(a.Name, names[0], func(ctx cgo.Context) {
		if r.ready = a.prepare(ctx, names, overwrite); !r.ready && routes {
			r.routedBy, r.misrouted = a.routingNames(ctx, sender)
		}
	})
	return r
}

// prepare migrates the names in every database, since the filter is not told
// the client's. It reports whether the command can run as it is.
func (a arrival) prepare(ctx cgo.Context, names []string, overwrite plan.Overwrite) (ready bool) {
	ready, mayMigrate := true, obstacle.ToMigrating(ctx, obstacle.ForCommands) == ""
	// What is not ready is left to a stand-in, which says for itself whether it can wait. Another module's command never can.
	a.x.Engine.UseDirty(ctx, plan.Waiting(len(a.Suspects) == 0), func(k *engine.Keyspace) {
		for _, name := range names {
			var left plan.Plan
			var err error
			if mayMigrate {
				left, err = k.Prepare(name, overwrite)
			} else if left.Holder, err = engine.Ask(k, plan.Planner.Holder, name); !a.Is("write") && !left.Holder.Changes() {
				left.Holder = nil
			}
			if ready = ready && left.Holder == nil && err == nil && (!a.movesToOtherNode() || !engine.NeedsExport(k, name)); err != nil {
				// Each further name could take as long.
				return
			}
		}
	})
	return ready
}

// holdsUpScript looks in every database too.
func (a arrival) holdsUpScript() (held bool) {
	if a.x.Engine.Pipelines.PluginsOpening() {
		return true
	}
	cgo.Work(a.Name, a.KeyNames()[0], func(ctx cgo.Context) {
		a.x.Engine.UseDirty(ctx, plan.CanWait, func(k *engine.Keyspace) {
			held = held || slices.ContainsFunc(a.KeyNames(), func(name string) bool {
				holds, err := engine.Ask(k, plan.Planner.HoldsUp, name)
				return holds || err != nil
			})
		})
	})
	return held
}

func withArg(args []string, position int, arg string) []string {
	args = slices.Clone(args)
	args[position] = arg
	return args
}
