package intercept

import (
	"fmt"
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/obstacle"
	"kvolve/module/plan"
	"kvolve/module/slot"
)

func routesByCheckedKeys() bool { return cgo.InCluster() && cgo.Server.RoutesByCheckedKeys }

// routingNames returns the keys for a stand-in on a cluster's primary, and
// whether the server would misroute the command as it is.
//
// While a slot is being moved, the server takes a missing key for one that has
// left, and sends the client to the target, where it would create a second one.
// It may decide that long after the filter, for a command that is postponed or
// queued. Given both names of a key, it finds one and answers TRYAGAIN.
func (a arrival) routingNames(ctx cgo.Context, sender cgo.User) (names []string, misrouted bool) {
	names = a.KeyNames()
	mayMigrate := obstacle.ToMigrating(ctx, obstacle.ForCommands) == "" && !a.NeedsOwnClient()
	a.x.Engine.UseDirty(ctx, plan.CanWait, func(k *engine.Keyspace) {
		for i, name := range a.KeyNames() {
			// Where its steps have yet to tell, any key that may have the name will do.
			key, _ := k.Planner.Holder(name)
			if key == nil || slices.Contains(names, key.Name) || key.Name == name {
				continue
			}
			holder := key.Name
			leaving := k.DB().Run(cgo.Local, "exists", name) == (cgo.Misrouted{})
			// The old name would get this sender a NOPERM, which only a slot that is leaving is worth.
			barred := routesByCheckedKeys() && !sender.MayName(holder)
			misrouted = misrouted || leaving
			switch tried := (leaving || barred) && mayMigrate; {
			case tried && k.Resolve(name) == nil, barred && !leaving:
			case tried && names[i] == name:
				// A failed key keeps its name, and must stay in reach.
				names[i] = holder
			case len(names) < len(a.Args):
				names = append(names, holder)
			}
		}
	})
	return names, misrouted
}

const errMoveInPause = cgo.Error("TRYAGAIN while a rename is pending, KVolve lets no slot move begin until the pause of writes has ended")

func (r request) beginsSlotMove() bool {
	return r.Action == cmdtable.SetsSlot && cmdtable.Keyword(r.Args[3]) == "migrating"
}

// hidesSlots reports whether the node may stop serving a slot, and yet keep its keys.
func (r request) hidesSlots() bool {
	return cgo.Server.HidesForeignSlots && (r.Action == cmdtable.DropsSlots || r.Action == cmdtable.SetsSlot && cmdtable.Keyword(r.Args[3]) == "stable")
}

// slotMoveRefusal protects a postponed script. It cannot be given both names of a
// key, and from 7.2 it resumes unfiltered, so it would be sent to the target.
func slotMoveRefusal(current *catalog.Catalog) error {
	renaming := cgo.InCluster() && cgo.Detached.Flags().Any(cgo.Primary) && current.Renaming()
	if renaming && (cgo.WritesPaused() || clients.Resuming(cgo.Detached, clients.List(cgo.Detached))) {
		return errMoveInPause
	}
	return nil
}

// redirected sends to the primary a command that a cluster's replica has not been able to run.
func (in invocation) redirected(reply cgo.Reply) cgo.Reply {
	if _, misrouted := reply.(cgo.Misrouted); misrouted && len(in.Positions) > 0 && !cgo.Resuming() && !in.call.Flags().Any(cgo.Primary) {
		return movedToPrimary(in.call.Context, in.Args[in.Positions[0]])
	}
	return reply
}

// movedToPrimary answers a read that a cluster's replica cannot make a copy for.
func movedToPrimary(ctx cgo.Context, name string) cgo.Reply {
	wanted := cgo.Integer(slot.Of(name))
	ranges, _ := ctx.Run(cgo.Local, "cluster", "slots").(cgo.Array)
	for _, entry := range ranges {
		served := entry.(cgo.Array)
		if primary := served[2].(cgo.Array); served[0].(cgo.Integer) <= wanted && wanted <= served[1].(cgo.Integer) {
			return cgo.Error(fmt.Sprintf("MOVED %d %s:%d", wanted, cgo.Text(primary[0]), primary[1]))
		}
	}
	return cgo.Misrouted{}
}
