package intercept

import (
	"slices"
	"strconv"
	"strings"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/slot"
)

// A filter cannot answer a command, so it turns it into a stand-in: a command of
// ours that holds the original. The server checks and routes a stand-in as it
// would any command, so each kind has the flags of the commands that it wraps,
// and its keys are at fixed positions. That is the only layout by which a
// cluster routes a module's command without calling the module, which Valkey
// would do on an I/O thread.
//
// For a connection, each word of the command comes after a key, the first one
// repeated where they run out:
//
//	MGET a b  ->  KVOLVE.RUN read a MGET b a a b
//
// A call of a script or a module may grow by one argument only: see
// cgo.Filter.Rewrite. Its first key changes places with its first argument, and
// the added one has that key's position and the command's name:
//
//	LMPOP 2 a b LEFT  ->  KVOLVE.RUNAS-write a 2 b LEFT "2 LMPOP"
const (
	// checkedContainer needs authentication, and ACL permission under its own name.
	checkedContainer = "kvolve.run"
	// openContainer needs neither, so that users need not be granted it. Its
	// handler cannot tell whether a client of the default user has authenticated.
	openContainer = "kvolve.runas"
)

// commonContainer returns the container that wrap would choose for any connection, or "".
func commonContainer() string {
	switch {
	case accessOfDefaultUser() != byPassword:
		return openContainer
	case allMayUseChecked():
		return checkedContainer
	}
	return ""
}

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

	// A script that has a stand-in is never a call.
	scripts = []kind{
		{"script", "may-replicate deny-script allow-stale", "scripting", false}, {"script-keys", "may-replicate deny-script allow-stale", "scripting", true},
		{"script-ro", "readonly deny-script allow-stale", "scripting", false}, {"script-ro-keys", "readonly deny-script allow-stale", "scripting", true},
	}

	kinds = []kind{reads, writes, grows, lists, configures, imports, exports}
)

func (k kind) forCalls() string { return openContainer + "-" + k.name }

func (r request) kind() kind {
	switch {
	case r.concernsConnection():
		return configures
	case r.RunsScript:
		return scripts[slices.IndexFunc(scripts, func(of kind) bool {
			return of.keyed == (len(r.Positions) > 0 && !r.unclear()) && strings.HasPrefix(of.flags, "readonly") == r.Is("readonly")
		})]
	case r.BySlot:
		return reads
	case r.listsKeys(), r.unclear():
		return lists
	case r.Role == cmdtable.ImportRole:
		return imports
	case r.movesToOtherNode():
		return exports
	case !r.Is("write"):
		return reads
	case r.Is("denyoom"):
		return grows
	}
	return writes
}

// wrap returns the stand-in for a command. A connection's is routed by keys.
// It returns nil for a command that the server will refuse, since only that refusal aborts a transaction.
func (a arrival) wrap(keys []string) []string {
	r, f, of := a.request, a.f, a.kind()
	if !f.FromConnection() {
		return wrapCall(r, of)
	}
	if isSureToBeRefused(f) {
		return nil
	}
	container := checkedContainer
	if r.authenticates() || !mayBeDefaultUser(f) {
		container = openContainer
	}
	args := append(make([]string, 0, 2+2*len(r.Args)), container, of.name)
	for i, arg := range r.Args {
		if of.keyed && i < len(keys) {
			args = append(args, keys[i])
		} else if of.keyed {
			args = append(args, keys[0])
		}
		args = append(args, arg)
	}
	return args
}

// routedAt returns the position of the first key, or of a cursor that names a slot.
func (r request) routedAt() int {
	if r.BySlot {
		return 1
	}
	return r.Positions[0]
}

func wrapCall(r request, of kind) []string {
	args, first := slices.Clone(r.Args), 0
	if of.keyed {
		first = r.routedAt()
		args[1], args[first] = args[first], args[1]
	}
	args[0] = of.forCalls()
	return append(args, strconv.Itoa(first)+" "+r.Args[0])
}

// unwrapper returns the command in a stand-in and the keys that it was routed by, or nil.
type unwrapper func(standIn []string, of kind) (args, routedBy []string)

func unwrap(standIn []string, of kind) (args, routedBy []string) {
	if !of.keyed {
		return standIn[2:], nil
	}
	args, routedBy = make([]string, 0, len(standIn)/2), make([]string, 0, len(standIn)/2)
	for pair := range slices.Chunk(standIn[2:], 2) {
		routedBy, args = append(routedBy, pair[0]), append(args, pair[len(pair)-1])
	}
	return args, routedBy
}

func unwrapCall(standIn []string, of kind) (args, routedBy []string) {
	args = slices.Clone(standIn[:len(standIn)-1])
	position, name, _ := strings.Cut(standIn[len(args)], " ")
	if args[0] = name; !of.keyed {
		return args, nil
	}
	first, err := strconv.Atoi(position)
	if err != nil || first < 1 || first >= len(args) {
		return nil, nil
	}
	args[1], args[first] = args[first], args[1]
	return args, standIn[1:2]
}

const errInternal = cgo.Error("ERR this command is internal to KVolve")

// wrapped returns the command in a stand-in, or a refusal unless the filter could have put it there.
func (x *Interceptor) wrapped(call cgo.Call, of kind, open unwrapper) (r request, refusal cgo.Reply) {
	args, routedBy := open(call.Args, of)
	if args == nil {
		return r, errInternal
	}
	r, valid := x.parse(args)
	switch {
	case !valid || r.Role == cmdtable.WatchRole || r.kind() != of || of.keyed && len(r.Positions) == 0 && !r.BySlot:
		return r, errInternal
	case !cgo.InCluster():
		return r, nil
	case r.BySlot:
		routedBy = append(slices.Clip(routedBy), args[1])
	case !r.unclear():
		routedBy = append(r.KeyNames(), routedBy...)
	}
	if !slot.Same(routedBy...) {
		return r, cgo.Error("CROSSSLOT Keys in request don't hash to the same slot")
	}
	return r, nil
}

// Commands returns the stand-ins, to be registered.
func (x *Interceptor) Commands() (commands []cgo.Command) {
	const summary = "Internal: runs a command on keys that are not yet migrated."
	describe := func(name string, of kind, authenticated bool, open unwrapper) cgo.Command {
		flags := of.flags + " no-monitor no-slowlog"
		if !authenticated {
			flags += " no-auth"
		}
		return cgo.Command{
			Name: name, Summary: summary, Arity: -2, Flags: flags, Categories: of.categories,
			Handler: func(call cgo.Call) cgo.Reply { return x.standIn(call, of, authenticated, open) },
		}
	}
	for _, name := range []string{checkedContainer, openContainer} {
		container := cgo.Command{Name: name, Summary: summary, Arity: -2}
		for _, of := range slices.Concat(kinds, scripts) {
			sub := describe(of.name, of, name == checkedContainer, unwrap)
			if sub.Arity = -3; of.keyed {
				sub.RoutedBy = cgo.KeyLayout{First: 2, Last: -2, Step: 2}
				sub.KeysChecked = routesByCheckedKeys()
			}
			container.Subcommands = append(container.Subcommands, sub)
		}
		commands = append(commands, container)
	}
	for _, of := range kinds {
		command := describe(of.forCalls(), of, false, unwrapCall)
		if of.keyed {
			command.RoutedBy = cgo.KeyLayout{First: 1, Last: 1, Step: 1}
		}
		commands = append(commands, command)
	}
	return commands
}
