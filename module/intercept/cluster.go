package intercept

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"kvolve/cgo"
	"kvolve/module/clients"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/slot"
)

// A key that moves between cluster nodes is migrated first, and arrives as a
// new key, which counts as current. That is right only if both nodes are at
// the same versions. MIGRATE can tell the target nothing but a database
// number, which a cluster has no use for. So the source sends a digest of its
// versions as that number, and the target refuses the keys if its own differs.
// A target without KVolve refuses the number.

const (
	noVersions = "0"
	// handshakeDigits is as in cgo/filter.c.
	handshakeDigits = 16
)

func isDigest(db string) bool {
	_, err := strconv.ParseUint(db, 10, 64)
	return db == noVersions || err == nil && len(db) >= handshakeDigits
}

func (x *Interceptor) digest() string {
	return strconv.FormatInt(x.Engine.Catalog().VersionsDigest(), 10)
}

func (x *Interceptor) checksSlotMoves() bool {
	return cgo.InCluster() && (len(x.handshakes) > 0 || x.digest() != noVersions)
}

// VersionsChanged must be called after each change to the catalog.
func (x *Interceptor) VersionsChanged() { cgo.AttendSlotMoves(x.checksSlotMoves()) }

// announceVersions leaves alone a MIGRATE to a server outside the cluster.
func (x *Interceptor) announceVersions(args []string) []string {
	const port, db = 2, 4
	if !x.checksSlotMoves() || !isDigest(args[db]) {
		return args
	}
	nodes := cgo.Text(cgo.Detached.Run(cgo.Local, "cluster", "nodes"))
	if strings.Contains(nodes, ":"+args[port]+"@") || strings.Contains(nodes, "-port="+args[port]) {
		return withArg(args, db, x.digest())
	}
	return args
}

func (r request) movesToOtherNode() bool { return r.Role == cgo.ExportRole && cgo.InCluster() }

func (r request) isHandshake() bool {
	return r.Role == cgo.SelectRole && cgo.InCluster() && isDigest(r.Args[1])
}

func (x *Interceptor) takeHandshake(in invocation) cgo.Reply {
	sender := in.call.ClientID()
	maps.DeleteFunc(x.handshakes, func(id uint64, _ string) bool { return id == sender || !cgo.Connected(id) })
	if x.handshakes == nil {
		x.handshakes = map[uint64]string{}
	}
	if in.Args[1] != noVersions {
		x.handshakes[sender] = strings.Clone(in.Args[1])
	}
	x.VersionsChanged()
	return cgo.OK
}

func (x *Interceptor) checkImport(in invocation) error {
	switch {
	case !cgo.InCluster():
	case in.call.Flags().Any(cgo.InScript | cgo.InTransaction):
		return errors.New("with KVolve, RESTORE-ASKING cannot run in a transaction or a script")
	case cmp.Or(x.handshakes[in.call.ClientID()], noVersions) != x.digest():
		return errors.New("KVolve refuses this key, since its node has other prefix versions; apply the same specs to both nodes, then move it again")
	}
	return nil
}

// routingNames returns the keys for a stand-in on a cluster's primary, and
// whether the server would misroute the command as it is.
//
// While a slot is being moved, the server takes a missing key for one that has
// left, and sends the client to the target, where it would create a second one.
// It may decide that long after the filter, for a command that is postponed or
// queued. Given both names of a key, it finds one and answers TRYAGAIN.
func (x *Interceptor) routingNames(ctx cgo.Context, r request) (names []string, misrouted bool) {
	names = r.KeyNames()
	mayMigrate := engine.Obstacle(ctx, engine.ForCommands) == ""
	x.Engine.Use(ctx.DB(0), func(k *engine.Keyspace) {
		for i, name := range r.KeyNames() {
			holder, _ := k.Holder(name)
			leaving := holder != name && k.DB().Run(cgo.Local, "exists", name) == (cgo.Misrouted{})
			switch misrouted = misrouted || leaving; {
			case leaving && mayMigrate && !r.NeedsOwnClient():
				// A failed key keeps its name, and must stay in reach.
				if k.Resolve(name) != nil {
					names[i] = holder
				}
			case holder != name && len(names) < len(r.Args):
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

// slotMoveRefusal protects a postponed script. It cannot be given both names of a
// key, and from 7.2 it resumes unfiltered, so it would be sent to the target.
func (x *Interceptor) slotMoveRefusal() error {
	renaming := cgo.InCluster() && cgo.Detached.Flags().Any(cgo.Primary) && len(x.Engine.Catalog().Aliases) > 0
	if renaming && (cgo.WritesPaused() || clients.Resuming(cgo.Detached, clients.List(cgo.Detached))) {
		return errMoveInPause
	}
	return nil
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
