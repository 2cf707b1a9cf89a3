package intercept

import (
	"slices"
	"strconv"

	"kvolve/cgo"
	"kvolve/module/clients"
)

// A stand-in is CONTAINER KIND numkeys key... command arg...
//
// The server checks it as it would any command. Its kind carries the flags of
// the wrapped command, and its keys serve for routing and client-side caching.
const (
	// checkedContainer needs authentication, and ACL permission under its own name.
	checkedContainer = "kvolve.run"
	// openContainer needs neither, so that users need not be granted it. Its
	// handler cannot tell whether a client of the default user has authenticated.
	openContainer = "kvolve.runas"
)

var kindFlags = map[string]string{
	"read":  "readonly",
	"write": "write",
	"grow":  "write deny-oom",
	"conn":  "allow-stale allow-loading",
}

func (r request) kind() string {
	switch {
	case r.concernsConnection():
		return "conn"
	case !r.is("write"):
		return "read"
	case r.is("denyoom"):
		return "grow"
	}
	return "write"
}

func wrap(f *cgo.Filter, r request, keys []string) {
	head := append([]string{checkedContainer, r.kind(), strconv.Itoa(len(keys))}, keys...)
	if r.authenticates() || !mayBeDefaultUser(f, r.kind()) {
		head[0] = openContainer
	}
	f.Insert(0, head...)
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
func mayBeDefaultUser(f *cgo.Filter, kind string) bool {
	if cgo.Detached.Flags().Any(cgo.InScript) || accessOfDefaultUser() != byPassword {
		return false
	}
	if sender := f.ClientID(); sender != 0 {
		return cgo.UserOf(sender) == cgo.DefaultUser
	}
	// Redis 7.0 does not name the sender. Finding it is slow, so first see whether it matters.
	users := cgo.Texts(cgo.Detached.Run(cgo.Local, "acl", "users"))
	if !slices.ContainsFunc(users, func(user string) bool { return !cgo.User(user).MayRun(checkedContainer, kind, "0", "ping") }) {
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
		for kind, flags := range kindFlags {
			container.Subcommands = append(container.Subcommands, cgo.Command{
				Name: kind, Summary: summary, Arity: -4,
				Flags:   flags + " getkeys-api no-mandatory-keys no-monitor no-slowlog" + extraFlags,
				Handler: func(call cgo.Call) cgo.Reply { return x.standIn(call, kind, name == checkedContainer) },
			})
		}
		containers = append(containers, container)
	}
	return containers
}
