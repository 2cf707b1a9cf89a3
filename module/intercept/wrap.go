package intercept

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/clients"
	"kvolve/module/slot"
)

// A stand-in is CONTAINER KIND and the wrapped command. If that has keys, each
// of its words comes after a key, the first one repeated where they run out:
//
//	KVOLVE.RUN read a MGET b a a b
//
// So the keys are at fixed steps, the only layout by which a cluster routes a
// module's command without calling the module, which Valkey would do on an I/O
// thread. The server checks a stand-in as it would any command.
const (
	// checkedContainer needs authentication, and ACL permission under its own name.
	checkedContainer = "kvolve.run"
	// openContainer needs neither, so that users need not be granted it. Its
	// handler cannot tell whether a client of the default user has authenticated.
	openContainer = "kvolve.runas"
)

// kind gives a stand-in the flags of the command that it wraps.
type kind struct {
	name, flags, categories string
	keyed                   bool
}

var (
	reads      = kind{"read", "readonly", "read", true}
	writes     = kind{"write", "write", "write", true}
	grows      = kind{"grow", "write deny-oom", "write", true}
	lists      = kind{"list", "readonly", "read keyspace", false}
	configures = kind{"conn", "allow-stale allow-loading", "connection", false}
	// imports has no keys, since only RESTORE-ASKING itself may name one in a slot that is being imported.
	imports = kind{"import", "write deny-oom", "write", false}
	// exports has none either, since only MIGRATE itself is served in an open slot wherever its keys are.
	exports = kind{"export", "write", "write", false}
)

func (r request) kind() kind {
	switch {
	case r.concernsConnection():
		return configures
	case r.role == cgo.ScanRole || r.role == cgo.ListingRole:
		return lists
	case r.role == cgo.ImportRole:
		return imports
	case r.movesToOtherNode():
		return exports
	case !r.is("write"):
		return reads
	case r.is("denyoom"):
		return grows
	}
	return writes
}

func wrap(f *cgo.Filter, r request, keys []string) {
	container, of := checkedContainer, r.kind()
	if r.authenticates() || !mayBeDefaultUser(f) {
		container = openContainer
	}
	if of.keyed {
		f.Interleave(keys)
	}
	f.Insert(0, container, of.name)
}

func (x *Interceptor) unwrap(call cgo.Call, of kind) (r request, valid bool) {
	args := call.Args[2:]
	var declared []string
	if of.keyed {
		args = nil
		for pair := range slices.Chunk(call.Args[2:], 2) {
			declared, args = append(declared, pair[0]), append(args, pair[len(pair)-1])
		}
	}
	if r, valid = x.parse(call.Context, args); !valid || r.needsOwnClient() || r.kind() != of {
		return r, false
	}
	return r, (!of.keyed || len(r.positions) > 0) && (!cgo.InCluster() || slot.Same(append(declared, r.keyNames()...)...))
}

type defaultAccess int

const (
	disabled defaultAccess = iota
	byPassword
	open
)

func accessOfDefaultUser() defaultAccess {
	rules := cgo.DefaultUser.Rules()
	switch {
	case !slices.Contains(rules, "on"):
		return disabled
	case slices.Contains(rules, "nopass"):
		return open
	}
	return byPassword
}

// mayBeDefaultUser reports whether the server has to check that the sender has authenticated.
func mayBeDefaultUser(f *cgo.Filter) bool {
	if cgo.Detached.Flags().Any(cgo.InScript) || accessOfDefaultUser() != byPassword {
		return false
	}
	if sender := f.ClientID(); sender != 0 {
		return cgo.UserOf(sender) == cgo.DefaultUser
	}
	// Redis 7.0 does not name the sender. Finding it is slow, so first see whether it matters.
	users := cgo.Texts(cgo.Detached.Run(cgo.Local, "acl", "users"))
	if !slices.ContainsFunc(users, func(user string) bool { return !cgo.User(user).MayRun(checkedContainer, lists.name, "ping") }) {
		return true
	}
	size := 0
	for _, arg := range f.Args {
		size += len(arg)
	}
	return !slices.ContainsFunc(clients.List(cgo.Detached), func(c clients.Client) bool { return c.ArgBytes == size && c.User != cgo.DefaultUser })
}

// Commands returns the stand-ins, to be registered.
func (x *Interceptor) Commands() []cgo.Command {
	const summary = "Internal: runs a command on keys that are not yet migrated."
	var containers []cgo.Command
	for name, extraFlags := range map[string]string{checkedContainer: "", openContainer: " no-auth"} {
		container := cgo.Command{Name: name, Summary: summary, Arity: -2}
		for _, of := range []kind{reads, writes, grows, lists, configures, imports, exports} {
			container.Subcommands = append(container.Subcommands, cgo.Command{
				Name: of.name, Summary: summary, Arity: -3, InterleavedKeys: of.keyed,
				Flags: of.flags + " no-monitor no-slowlog" + extraFlags, Categories: of.categories,
				Handler: func(call cgo.Call) cgo.Reply { return x.standIn(call, of, name == checkedContainer) },
			})
		}
		containers = append(containers, container)
	}
	return containers
}
