package intercept

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
)

// sender is what is known of a connection, for as long as cgo.IsKnown says so. Asking
// the server for its name, its user and its rights would cost more than the command.
type sender struct {
	visit
	user cgo.User
	// allKeys means that no ACL can tell a key's two names apart. allCommands goes with it.
	allKeys, allCommands bool
	// admitted means that a stand-in has found it to be logged in.
	admitted bool
	byName   cgo.Windows
}

func (x *Interceptor) knownSender(id uint64) *sender {
	if known := x.senders[id%cgo.SenderSlots]; known != nil && known.client == id && cgo.IsKnown(id) {
		return known
	}
	return nil
}

func (x *Interceptor) sender(id uint64, user cgo.User) *sender {
	if known := x.knownSender(id); known != nil {
		return known
	}
	x.checkDeferred()
	s, rules := &sender{visit: visit{id, x.Gate.Viewpoint(id, user)}, user: user}, user.Rules()
	narrows := func(prefixes ...string) bool {
		return slices.ContainsFunc(rules, func(rule string) bool {
			return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(rule, prefix) })
		})
	}
	s.allKeys = slices.Contains(rules, "~*") && !narrows("(")
	s.allCommands = s.allKeys && slices.Contains(rules, "+@all") && !narrows("-", "db=", "resetdbs")
	x.senders[id%cgo.SenderSlots] = s
	// Where only a stand-in knows its client, C must hear of it from one, which has seen that it is logged in.
	if cgo.Server.NamesSender {
		x.tell(s)
	}
	return s
}

// missesPerClient makes the cost of listing the clients a small part of what the unknown senders cost anyway.
const missesPerClient = 16

// checkDeferred lets senders be known again, once no change to them can be outstanding.
func (x *Interceptor) checkDeferred() {
	if x.missesToCheck--; x.missesToCheck > 0 || !cgo.ChangeDeferred() {
		return
	}
	list := clients.List(cgo.Detached)
	if x.missesToCheck = missesPerClient * len(list); !clients.AnyDeferred(list) {
		cgo.NothingDeferred()
	}
}

func (x *Interceptor) tell(s *sender) {
	cgo.KnowSender(s.client, cgo.Sender{SeesNew: x.seesNew(s.Viewpoint), ByName: s.byName, Unrestricted: s.allCommands})
}

func (x *Interceptor) seesNew(v catalog.Viewpoint) (bits cgo.Windows) {
	if !v.SeesAnyOld() {
		return cgo.Everything
	}
	for i := range min(len(x.told), cgo.MaxKnownWindows) {
		if !v.SeesOld(i) {
			bits |= 1 << i
		}
	}
	return bits
}

// admit follows a command that a stand-in has run for a connection. C may then rename
// its keys in each window that it is on record as using, if that is all there is to do.
func (x *Interceptor) admit(in invocation) {
	known := x.knownSender(in.client)
	// A transaction may be about to change who the sender is.
	if in.client == 0 || known != nil && known.admitted && !x.mayRenameMore(known) || in.call.Flags().Any(cgo.InTransaction|cgo.InScript) {
		return
	}
	s := x.sender(in.client, in.user)
	s.admitted, s.byName = true, x.renamable(s)
	if s.allKeys {
		x.tell(s)
	}
}

func (x *Interceptor) mayRenameMore(s *sender) bool { return x.renamable(s) != s.byName }

func (x *Interceptor) renamable(s *sender) (bits cgo.Windows) {
	for i, rule := range x.told[:min(len(x.told), cgo.MaxKnownWindows)] {
		if s.allKeys && s.SeesOld(i) && len(rule.Steps)+len(rule.Down)+len(rule.Reshape) == 0 && x.Gate.HasUsedOld(s.client, rule) && !cgo.Caches(s.client) {
			bits |= 1 << i
		}
	}
	return bits
}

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
