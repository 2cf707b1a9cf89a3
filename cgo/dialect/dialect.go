// Package dialect names each way in which the supported servers differ. All
// other code asks for one of these traits, and never for a product or a version.
package dialect

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The products.
const (
	Redis  = "Redis"
	Valkey = "Valkey"
)

type version [3]int

func (v version) atLeast(parts ...int) bool { return slices.Compare(v[:], parts) >= 0 }

// newestTested has the latest series of each product that the tests have run on.
var newestTested = map[string]version{Redis: {8, 6}, Valkey: {9, 1}}

// Dialect is one server's traits. A server newer than any tested gets those of the newest.
type Dialect struct {
	Product, Version string
	// Untested says in a sentence that the server is newer than any tested, or is "".
	Untested string
	// BuiltInModules are listed as modules, but are part of the server and follow no keyspace events.
	BuiltInModules []string
	// AtomicMoves is nil where a slot can be moved only key by key.
	AtomicMoves *AtomicMoves

	// NamesSender means that a filter is told which client sent the command.
	NamesSender bool
	// ResumesUnfiltered means that a postponed command does not pass the filter again.
	ResumesUnfiltered bool
	// ChecksWokenCommands means that ACLs judge a blocked command again when its key is ready.
	ChecksWokenCommands bool
	// DryRuns means that a module can have a command checked without running it.
	DryRuns bool
	// CallsMayBlock means that a command which a module runs may block its client.
	CallsMayBlock bool
	// CategorizesModules means that a module's commands can be in ACL categories.
	CategorizesModules bool
	// OpensWithoutEffects means that a key can be read without counting a hit or a miss.
	OpensWithoutEffects bool
	// SkipsEmptyAux means that an RDB file gets no aux field from a module that saves nothing.
	SkipsEmptyAux bool
	// RenameRemovesFirst means that RENAME removes the old key, unannounced, before it creates the new one.
	RenameRemovesFirst bool
	// NoTouchBreaksLookups means that finding a key outside a command crashes
	// the server if the current client is in CLIENT NO-TOUCH mode.
	NoTouchBreaksLookups bool
	// ServesModulesLast means that clients which a module has blocked on a key wait behind all that the server has.
	ServesModulesLast bool
	// FieldsExpire means that the fields of a hash can have TTLs.
	FieldsExpire bool
	// EventsSwitchDatabase means that a keyspace event leaves the running client in its key's database.
	EventsSwitchDatabase bool
	// MisnamesEventDatabase means that in a transaction, the context of a keyspace event names the client's database, and not the key's.
	MisnamesEventDatabase bool
	// LosesWrongTypeReply means that a module's GETDEL or GETSET of another type
	// gets no reply, and its next call gets that error.
	LosesWrongTypeReply bool
	// MayMisreadIdleTime means that setting a key's idle time may multiply it by a million.
	MayMisreadIdleTime bool
	// HidesForeignSlots means that a cluster node's scans, and at times its count
	// of keys, leave out the keys of slots that it does not serve.
	HidesForeignSlots bool
	// RoutesByCheckedKeys means that a connection's command is routed only by the keys that its ACL check sees.
	RoutesByCheckedKeys bool
	// KeepsCrossSlotMark means that after one cross-slot call of a script, a cluster node refuses
	// every call that reuses its client, until a filter replaces that call's first argument.
	KeepsCrossSlotMark bool
	// ScriptsShareClients means that a script's calls get the clients that modules use. One that
	// has served a thread-safe context keeps the ID of the connection that was blocked.
	ScriptsShareClients bool
	// ClusterNeedsConnection means that CLUSTER SLOTS and its like crash the server if no connection is being served.
	ClusterNeedsConnection bool
	// TimerPassesForPrimary means that a replica which is cut off takes a timer's commands for its primary's, which see expired keys.
	TimerPassesForPrimary bool
	// ServesLateKeysUnsafely means that two things can crash the server if a key becomes ready outside a client's command.
	// A pause may begin before the blocked client pops. And a module's client that the server passes over stays
	// the current one, even after another client has closed it.
	ServesLateKeysUnsafely bool
	// ScriptsRefuseBlock means that XREAD in a script is refused if it has the option BLOCK.
	ScriptsRefuseBlock bool
	// SignalCountsLookup means that announcing a changed key counts a hit or a miss.
	SignalCountsLookup bool
}

// Of reads the fields of INFO server.
func Of(info func(field string) string) Dialect {
	product, text := Redis, info("redis_version")
	if own := info("valkey_version"); own != "" {
		product, text = Valkey, own
	}
	var v version
	for i, part := range strings.SplitN(text, ".", len(v)) {
		v[i], _ = strconv.Atoi(part) // A part such as 0-rc1 counts as 0.
	}
	valkey := product == Valkey
	since72 := v.atLeast(7, 2)
	d := Dialect{
		Product: product, Version: text, Untested: untested(product, text, v),
		NamesSender: since72, ResumesUnfiltered: since72, DryRuns: since72, CallsMayBlock: since72, CategorizesModules: since72,
		OpensWithoutEffects: since72, SkipsEmptyAux: since72, RenameRemovesFirst: since72, NoTouchBreaksLookups: since72,
		ChecksWokenCommands:    since72,
		ServesModulesLast:      !since72,
		FieldsExpire:           !valkey && v.atLeast(7, 4) || v.atLeast(9),
		EventsSwitchDatabase:   valkey && !v.atLeast(9, 1, 2),
		MisnamesEventDatabase:  valkey && v.atLeast(9),
		LosesWrongTypeReply:    valkey,
		MayMisreadIdleTime:     valkey && v.atLeast(9),
		HidesForeignSlots:      !valkey && v.atLeast(8, 4),
		RoutesByCheckedKeys:    !valkey && v.atLeast(8, 2),
		KeepsCrossSlotMark:     valkey && v.atLeast(9),
		ScriptsShareClients:    valkey && v.atLeast(9),
		ClusterNeedsConnection: valkey && !v.atLeast(9, 1),
		TimerPassesForPrimary:  !since72,
		ServesLateKeysUnsafely: !since72,
		ScriptsRefuseBlock:     !since72,
		SignalCountsLookup:     !valkey && v.atLeast(8, 6),
		BuiltInModules:         []string{"vectorset", "lua"},
	}
	if valkey && v.atLeast(9) {
		d.AtomicMoves = &pushedMoves
	} else if !valkey && v.atLeast(8, 4) {
		d.AtomicMoves = &pulledMoves
	}
	return d
}

func untested(product, text string, v version) string {
	newest := newestTested[product]
	if !v.atLeast(newest[0], newest[1]+1) {
		return ""
	}
	return fmt.Sprintf("%s %s is newer than any server that this release of KVolve was tested on (up to %[1]s %[3]d.%[4]d)", product, text, newest[0], newest[1])
}
