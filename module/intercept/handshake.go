package intercept

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/slot"
)

// A key that MIGRATE takes to another cluster node is migrated first, and arrives
// as a new key, which counts as current. That is right only if both nodes are at
// the same versions. MIGRATE can tell the target nothing but a database number.
// So the source sends that number XORed with the digest of its versions:
//
//	MIGRATE host port key 2 ...  ->  SELECT <digest ^ 2>, RESTORE-ASKING key ...
//
// The target gets a database back only if its own digest is the same, and
// otherwise refuses the keys. A target without KVolve refuses the number. Without
// versions the digest is 0, so an ordinary SELECT tells of a source that has none.

// lowestDigest is the least that a digest other than 0 can be.
const lowestDigest = 1 << 62

// handshakes is this node's end of that.
type handshakes struct {
	engine *engine.Engine
	// heard has the digest that each connection has sent.
	heard map[uint64]int64
}

func (h handshakes) digest() int64 { return h.engine.Catalog().VersionsDigest() }

func (h handshakes) checked() bool { return cgo.InCluster() && (len(h.heard) > 0 || h.digest() != 0) }

func (r request) movesToOtherNode() bool { return r.Role == cmdtable.ExportRole && cgo.InCluster() }

// announce leaves alone a MIGRATE to a server outside the cluster.
func (h handshakes) announce(r request) []string {
	const host, port, database = 1, 2, 4
	db, err := strconv.ParseInt(r.Args[database], 10, 32)
	if !h.checked() || err != nil || db < 0 || len(r.Positions) == 0 || !isNode(r.Args[host], r.Args[port], slot.Of(r.KeyNames()[0])) {
		return r.Args
	}
	return withArg(r.Args, database, strconv.FormatInt(h.digest()^db, 10))
}

// isNode reports whether an address is that of a node of this cluster. A node may
// have more addresses than it announces, so the port is enough while the slot is open.
// In doubt it says yes, since an outside server refuses the handshake.
func isNode(host, port string, moving int) bool {
	nodes := cgo.Text(cgo.Detached.Run(cgo.Local, "cluster", "nodes"))
	if nodes == "" {
		return true
	}
	var hosts []string
	for line := range strings.Lines(nodes) {
		// id ip:port@bus-port,hostname,name=value... flags ...
		details := strings.Split(strings.Fields(line)[1], ",")
		address, _, _ := strings.Cut(details[0], "@")
		if strings.HasSuffix(address, ":"+port) || slices.ContainsFunc(details, func(detail string) bool { return strings.HasSuffix(detail, "-port="+port) }) {
			hosts = append(append(hosts, address[:strings.LastIndex(address, ":")]), details[1:]...)
		}
	}
	isListed := func(address string) bool { return slices.Contains(hosts, address) }
	return len(hosts) > 0 && (isListed(host) || strings.Contains(nodes, "["+strconv.Itoa(moving)+"-") || slices.ContainsFunc(cgo.AddressesOf(host), isListed))
}

// filterSelect takes note of a handshake, and leaves a plain SELECT of its database.
func (a arrival) filterSelect() []string {
	number, err := strconv.ParseInt(a.Args[1], 10, 64)
	switch plain := number < lowestDigest; {
	case err != nil || plain && (!a.x.handshakes.checked() || number != 0 && !cgo.Server.NamesSender) || !cgo.InCluster():
		return nil
	case !cgo.Server.NamesSender:
		// Such a server has one database in a cluster, so the stand-in need not select any.
		return a.wrap(nil)
	}
	if db := a.x.handshakes.take(a.f.ClientID(), number); db != number {
		return withArg(a.Args, 1, strconv.FormatInt(db, 10))
	}
	return nil
}

// take returns the database that the sender means, or 0 if its versions differ.
func (h handshakes) take(sender uint64, number int64) (db int64) {
	defer func() { cgo.Attend(cgo.ForSlotMoves, h.checked()) }()
	if delete(h.heard, sender); number < lowestDigest {
		return number
	}
	maps.DeleteFunc(h.heard, func(id uint64, _ int64) bool { return !cgo.Connected(id) })
	if db = number ^ h.digest(); db >= int64(cgo.DatabaseCount()) {
		db = 0
	}
	h.heard[sender] = number ^ db
	return db
}

func (h handshakes) check(call cgo.Call) error {
	switch {
	case !cgo.InCluster():
	case call.Flags().Any(cgo.InScript | cgo.InTransaction):
		return errors.New("with KVolve, RESTORE-ASKING cannot run in a transaction or a script")
	case h.heard[call.ClientID()] != h.digest():
		return errors.New("KVolve refuses this key, since its node has other prefix versions or more databases; apply the same specs to both nodes, then move it again")
	}
	return nil
}
