package window

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
)

// Visit is a connection, as seen by one of its commands. The zero Visit sees the newest version of everything.
type Visit struct {
	Client uint64
	catalog.Viewpoint
}

// Sender is what is known of a connection. Asking the server for its name, its user and its rights would cost more than the command.
type Sender struct {
	Visit
	User cgo.User
	// allKeys means that no ACL can tell a key's two names apart. allCommands goes with it.
	allKeys, allCommands bool
	// admitted means that a stand-in has found it to be logged in.
	admitted bool
	byName   cgo.Windows
}

// Senders remembers each one from its first command in a window, here and in C. That holds until it logs in or
// changes its name, or anyone changes the ACLs. Where the filter is not told who sends such a command, all are forgotten.
type Senders struct {
	engine *engine.Engine
	gate   *clients.Gate
	usage  *Usage
	// known are by the remainder of their IDs, as in C.
	known map[uint64]*Sender
	// changeDeferred means that such a command is queued or postponed, and will take effect unseen. Nobody is remembered until that is over.
	changeDeferred, mayHaveTransactions bool
	// missesToCheck counts down the look-ups of senders that were not known.
	missesToCheck   int
	containerChosen bool
}

func (s *Senders) restart(inWindow bool) {
	s.forgetAll()
	// No command is followed outside a window.
	s.changeDeferred, s.missesToCheck = inWindow, 0
	s.expectTransactions(true)
}

func (s *Senders) expectTransactions(expected bool) {
	s.mayHaveTransactions = expected
	cgo.Attend(cgo.UntilTransaction, !expected)
}

func (s *Senders) forgetAll() {
	s.known, s.containerChosen = map[uint64]*Sender{}, false
	cgo.ForgetSenders()
}

// Forget is for a connection that has changed its declaration or its user.
func (s *Senders) Forget(id uint64) {
	if s.lookUp(id) != nil {
		delete(s.known, id%cgo.SenderSlots)
	}
	cgo.ForgetSender(id)
}

// Follow must see each command that the filter in C hands over in a window.
func (s *Senders) Follow(f *cgo.Filter, r cmdtable.Request) {
	if r.Role == cmdtable.TransactionRole {
		s.expectTransactions(true)
	}
	if r.Changes == cmdtable.Nobody {
		return
	}
	id := f.ClaimedID()
	// Where the sender is unknown, a postponed command passes the filter again.
	queued := s.mayHaveTransactions && (id == 0 || cgo.HasTransaction(id))
	s.changeDeferred = s.changeDeferred || queued || id != 0 && cgo.WritesPaused()
	if s.changeDeferred || id == 0 || r.Changes == cmdtable.Everybody {
		s.forgetAll()
	} else {
		s.Forget(id)
	}
}

// ChooseContainer asks, unless the ACLs are as they were, for the container of stand-ins that suits every connection, or "".
func (s *Senders) ChooseContainer(choose func() string) {
	if !s.changeDeferred && !s.containerChosen {
		s.containerChosen = true
		cgo.SetContainer(choose())
	}
}

func (s *Senders) lookUp(id uint64) *Sender {
	if known := s.known[id%cgo.SenderSlots]; known != nil && known.Client == id {
		return known
	}
	return nil
}

// Trusted returns a sender that has logged in and may run everything, or nil.
func (s *Senders) Trusted(id uint64) *Sender {
	if known := s.lookUp(id); known != nil && known.admitted && known.allCommands {
		return known
	}
	return nil
}

// Of is for a connection.
func (s *Senders) Of(id uint64, user cgo.User) *Sender {
	if known := s.lookUp(id); known != nil {
		return known
	}
	s.checkDeferred()
	identity, rules := s.gate.Identify(clients.Client{ID: id, Name: cgo.NameOf(id), User: user}), user.Rules()
	sender := &Sender{Visit: Visit{id, identity.Viewpoint(s.engine.Catalog())}, User: user}
	narrows := func(prefixes ...string) bool {
		return slices.ContainsFunc(rules, func(rule string) bool {
			return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(rule, prefix) })
		})
	}
	sender.allKeys = slices.Contains(rules, "~*") && !narrows("(")
	sender.allCommands = sender.allKeys && slices.Contains(rules, "+@all") && !narrows("-", "db=", "resetdbs")
	if s.changeDeferred {
		return sender
	}
	// Where only a stand-in knows its client, C must hear of it from one, which has seen that it is logged in.
	if s.known[id%cgo.SenderSlots] = sender; cgo.Server.NamesSender {
		s.tell(sender)
	}
	return sender
}

// NoteModule is for a client that a module's calls come from.
func (s *Senders) NoteModule(id uint64) {
	if !s.changeDeferred {
		cgo.KnowSender(id, cgo.Sender{SeesNew: cgo.Everything})
	}
}

// missesPerClient makes the cost of listing the clients a small part of what the unknown senders cost anyway.
const missesPerClient = 16

// checkDeferred lets senders be known again, once no change to them can be outstanding.
func (s *Senders) checkDeferred() {
	if s.missesToCheck--; s.missesToCheck > 0 || !s.changeDeferred {
		return
	}
	list := clients.List(cgo.Detached)
	if s.missesToCheck = missesPerClient * len(list); !clients.AnyDeferred(list) {
		s.changeDeferred = false
		s.expectTransactions(false)
	}
}

func (s *Senders) tell(sender *Sender) {
	cgo.KnowSender(sender.Client, cgo.Sender{SeesNew: sender.seesNew(), ByName: sender.byName, Unrestricted: sender.allCommands})
}

// Admit follows a command that a stand-in has run for a connection. C may then rename
// its keys in each window that it is on record as using, if that is all there is to do.
func (s *Senders) Admit(call cgo.Call, id uint64, user cgo.User) {
	known := s.lookUp(id)
	// A transaction may be about to change who the sender is.
	if id == 0 || known != nil && known.admitted && s.renamable(known) == known.byName || call.Flags().Any(cgo.InTransaction|cgo.InScript) {
		return
	}
	sender := s.Of(id, user)
	sender.admitted, sender.byName = true, s.renamable(sender)
	if sender.allKeys && !s.changeDeferred {
		s.tell(sender)
	}
}

func (s *Senders) renamable(sender *Sender) (bits cgo.Windows) {
	open := s.engine.Catalog().Windows
	for i, rule := range open[:min(len(open), cgo.MaxKnownWindows)] {
		onlyRenames := len(rule.Steps)+len(rule.Down)+len(rule.Reshape) == 0
		if onlyRenames && sender.allKeys && sender.SeesOld(i) && s.usage.hasUsedOld(sender.Client, rule) && !cgo.Caches(sender.Client) {
			bits |= 1 << i
		}
	}
	return bits
}

func (v Visit) seesNew() (bits cgo.Windows) {
	if !v.SeesAnyOld() {
		return cgo.Everything
	}
	for i := range min(len(v.Sides()), cgo.MaxKnownWindows) {
		if !v.SeesOld(i) {
			bits |= 1 << i
		}
	}
	return bits
}

// ForScript lends the visit to a script's calls.
func (v Visit) ForScript() cgo.ScriptSender {
	return cgo.ScriptSender{ID: v.Client, SeesNew: v.seesNew(), Sides: v.Sides()}
}

// OfScript returns what ForScript has lent to the running script, if anything.
func (s *Senders) OfScript() (_ Visit, lent bool) {
	sender, lent := cgo.RunningScript()
	return Visit{sender.ID, s.engine.Catalog().ViewpointWith(sender.Sides)}, lent
}
