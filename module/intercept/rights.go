package intercept

import (
	"fmt"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/clients"
)

// permission returns the server's refusal of the wrapped command, or nil.
func (in invocation) permission(authenticated bool) cgo.Reply {
	inScript := in.call.Flags().Any(cgo.InScript)
	switch {
	case inScript && in.Is("noscript"):
		return cgo.Error("ERR This Redis command is not allowed from script")
	case in.authenticates():
		return in.checkCredentials()
	case !authenticated && !inScript && in.user == cgo.DefaultUser && accessOfDefaultUser() != open:
		return cgo.Error("NOAUTH Authentication required.")
	case in.user == "":
		return nil
	case cgo.Server.DryRuns:
		// The server judges, with the database and whatever else its ACLs know. Routing is left to the real run.
		refusal, _ := in.call.Run(cgo.AsCaller+cgo.DryRun, in.Args...).(cgo.Error)
		if refusal == "" {
			return nil
		}
		return refusal
	case in.user.MayRun(in.Args...):
		return nil
	case !in.user.Listed():
		return cgo.Error("NOPERM on Redis 7.0, KVolve cannot check the rights of a user that a module has made")
	}
	// This attempt is refused too, and gets its entry in ACL LOG.
	refusal, _ := in.call.Run(cgo.AsCaller, in.Args...).(cgo.Error)
	switch {
	case strings.HasPrefix(string(refusal), "NOPERM"):
		return refusal
	case strings.Contains(string(refusal), "key"):
		return cgo.Error("NOPERM this user has no permissions to access one of the keys used as arguments")
	}
	return cgo.Error(fmt.Sprintf("NOPERM this user has no permissions to run the '%s' command", in.Name))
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
	if allMayUseChecked() {
		return true
	}
	size := 0
	for _, arg := range f.Args {
		size += len(arg)
	}
	return !slices.ContainsFunc(clients.List(cgo.Detached), func(c clients.Client) bool { return c.ArgBytes == size && c.User != cgo.DefaultUser })
}

func allMayUseChecked() bool {
	return !slices.ContainsFunc(cgo.Texts(cgo.Detached.Run(cgo.Local, "acl", "users")), func(user string) bool {
		return slices.ContainsFunc([]kind{reads, writes, grows, lists}, func(of kind) bool { return !cgo.User(user).MayRun(checkedContainer, of.name, "key", "ping") })
	})
}
