package intercept

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/cmdtable"
)

// While a window is open, the filter wraps each command that may be on the old
// view. The stand-in decides, when it runs, which view that is: only it knows its
// client on every server, and a queued command may outlive the window. A script
// is wrapped too, so that its calls can be given its caller's view.

// viewpoint is the sender's, or where that is unknown the oldest.
func (a arrival) viewpoint() (v catalog.Viewpoint, user cgo.User) {
	senders, id := &a.x.Windows.Senders, a.f.ClientID()
	if senders.ChooseContainer(commonContainer); id != 0 {
		user = cgo.UserOf(id)
	}
	switch script, lent := senders.OfScript(); {
	case user != "":
		return senders.Of(id, user).Viewpoint, user
	case lent:
		return script.Viewpoint, ""
	case id != 0:
		senders.NoteModule(id)
	case !a.flags.Any(cgo.InScript):
		return a.unnamedViewpoint(), ""
	}
	return v, ""
}

// unnamedViewpoint looks for the sender of another module's command, which a stand-in might have to refuse. That is too slow for any other.
func (a arrival) unnamedViewpoint() catalog.Viewpoint {
	current := a.x.Engine.Catalog()
	oldest := current.Viewpoint(nil)
	if _, concerned := a.inNewNames(oldest); !a.Is("module") || a.NeverBlocks || !concerned && !a.hasOldSuspect(oldest) {
		return oldest
	}
	senders := slices.DeleteFunc(clients.List(cgo.Detached), func(c clients.Client) bool { return !c.MayHaveSent(a.Args) })
	if len(senders) != 1 {
		return oldest
	}
	return a.x.Gate.Identify(senders[0]).Viewpoint(current)
}

// neverTranslated is true for what moves keys between nodes.
func (r request) neverTranslated() bool { return r.Role == cmdtable.ImportRole || r.movesToOtherNode() }

// hasOldSuspect reports whether some argument would need translating if it were a key.
func (r request) hasOldSuspect(v catalog.Viewpoint) bool {
	return slices.ContainsFunc(r.Suspects, func(position int) bool { return v.RuleFor(r.Args[position]) != nil })
}

// inNewNames returns the request that a viewpoint's amounts to, but for its values.
func (r request) inNewNames(v catalog.Viewpoint) (translated request, concerned bool) {
	translated = r
	for _, position := range r.Positions {
		if rule := v.RuleFor(r.Args[position]); rule != nil {
			if !concerned {
				translated.Args, concerned = slices.Clone(r.Args), true
			}
			translated.Args[position] = rule.NewName(r.Args[position])
		}
	}
	return translated, concerned
}

// filterWindow returns the command to run in place of this one, or nil. Unless it has settled that, the command is filtered as usual.
func (a arrival) filterWindow() (args []string, settled bool) {
	windows := a.x.Windows
	if !windows.Any() || a.neverTranslated() {
		return nil, false
	}
	v, user := a.viewpoint()
	anyName := v.SeesAnyOld() || windows.Awaited()
	renamed, concerned := a.inNewNames(v)
	translated := arrival{renamed, a.x, a.f, a.flags}
	for _, position := range a.Positions {
		// C takes a sender that it does not know yet for an old one.
		if name := a.Args[position]; cgo.Server.NamesSender && v.RuleFor(name) == nil {
			cgo.NoteNewUse(name)
		}
	}
	switch {
	case a.Role == cmdtable.ScanRole:
		return a.filterScan(anyName), true
	case a.hasOldSuspect(v):
		concerned = true
	case a.declaresNoKey():
	case a.listsKeys() || a.unclear():
		concerned = concerned || anyName && a.Finding != cmdtable.Guessed
	case a.Role == cmdtable.WatchRole && concerned:
		translated.filterKeys()
		return watchNewNames(a.request, translated.request, user), true
	case a.Role == cmdtable.WatchRole || len(a.Positions) == 0 && !a.RunsScript:
	case a.RunsScript:
		concerned = anyName && a.f.FromConnection()
	case len(a.sortPatterns()) > 0:
		concerned = anyName
	case cgo.Server.ServesModulesLast && a.Role == cmdtable.BlockingRole && !concerned:
		// So that the two versions' workers take turns.
		concerned = slices.ContainsFunc(a.KeyNames(), windows.IsNewName) || windows.Awaited()
	default:
		concerned = concerned || windows.Awaited()
	}
	if !concerned {
		return nil, false
	}
	return a.wrap(a.routeInWindow(translated, user)), true
}

// routeInWindow returns the keys for the stand-in. A cluster must see those that are stored: see routingNames.
func (a arrival) routeInWindow(translated arrival, user cgo.User) []string {
	if !cgo.InCluster() || len(a.Positions) == 0 || a.flags.Any(cgo.InScript) {
		return a.KeyNames()
	}
	names := translated.makeReady().routedBy
	for i, old := range a.KeyNames() {
		switch {
		case !cgo.Server.NamesSender && old != names[i] && a.x.Windows.IsNewName(old) && len(names[i]) >= len(old) && len(names) < len(a.Args):
			// Where new names lie under the old prefix, the name may be meant as it is.
			names = append(names, old)
		case routesByCheckedKeys() && !user.MayName(names[i]) && !isLeftBehind(old, names[i]):
			names[i] = old
		}
	}
	return names
}

// isLeftBehind reports whether the key is here, in a slot that is being moved away.
func isLeftBehind(old, stored string) bool {
	db := cgo.Detached.DB(0)
	return db.Run(cgo.Local, "exists", stored) == cgo.Integer(1) && db.Run(cgo.Local, "exists", old) == (cgo.Misrouted{})
}

// watchNewNames rewrites WATCH, which a stand-in cannot run. Where the new names
// would change what an ACL says of it, changes are signalled under the old ones instead.
func watchNewNames(sent, translated request, sender cgo.User) []string {
	users := []string{string(sender)}
	if !cgo.Server.NamesSender {
		users = cgo.Texts(cgo.Detached.Run(cgo.Local, "acl", "users"))
		translated.Args = slices.Concat(sent.Args, translated.Args[1:])
	}
	var allowed bool
	for _, name := range users {
		user := cgo.User(name)
		switch {
		case user.Listed() && !user.MayRun(sent.Args...):
		case user.MayRun(translated.Args...):
			allowed = true
		default:
			cgo.EchoChanges()
			return nil
		}
	}
	if !allowed {
		return nil
	}
	return translated.Args
}
