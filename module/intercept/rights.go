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
	case cgo.Resuming():
		// Logging a refusal from the timer crashes Redis 7.0.
		return cgo.Error("NOPERM this user has lost the right to this command while it waited")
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
	return !slices.ContainsFunc(clients.List(cgo.Detached), func(c clients.Client) bool {
		return c.MayHaveSent(f.Args) && c.User != cgo.DefaultUser && !mayUseChecked(c.User)
	})
}

func mayUseChecked(user cgo.User) bool {
	return !slices.ContainsFunc([]kind{reads, writes, grows, lists}, func(of kind) bool { return !user.MayRun(checkedContainer, of.name, "key", "ping") })
}

func allMayUseChecked() bool {
	return !slices.ContainsFunc(cgo.Texts(cgo.Detached.Run(cgo.Local, "acl", "users")), func(user string) bool { return !mayUseChecked(cgo.User(user)) })
}

// isSureToBeRefused reports whether the server's ACL check, which comes right after the filter, will stop the command.
// Another module could put that check off by yielding, or have made a user with the name of a listed one.
func isSureToBeRefused(f *cgo.Filter) bool {
	if !cgo.Server.NamesSender || cgo.BesideOtherModules() {
		return false
	}
	user := cgo.UserOf(f.ClientID())
	for db := range cgo.DatabaseCount() {
		if user.MayRunIn(db, f.Args...) {
			return false
		}
	}
	return user.Listed()
}
