package intercept

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/cmdtable"
	"kvolve/module/oldview"
	"kvolve/transformers/specfile"
)

// While a window is open, the filter wraps each command that may be on the old
// view. The stand-in decides, when it runs, which view that is: only it knows its
// client on every server, and a queued command may outlive the window. A script
// is wrapped too, so that its calls can be given its caller's view.

// windows is what the filter keeps for the open windows.
type windows struct {
	// told are the rules that C knows, in its order.
	told []*catalog.Rule
	// awaited are those of an install that waits for transactions to end. Those that begin meanwhile must not hold it up.
	awaited   []specfile.Update
	script    *visit
	spellings oldview.Spellings
	// senders are by the remainder of their IDs, as in C.
	senders map[uint64]*sender
	// missesToCheck counts down the look-ups of senders that were not known.
	missesToCheck int
}

// visit is a connection, as seen by one of its commands.
type visit struct {
	client uint64
	catalog.Viewpoint
}

// VersionsChanged must be called after each change to the catalog.
func (x *Interceptor) VersionsChanged() {
	cgo.AttendSlotMoves(x.checksSlotMoves())
	cgo.AttendLogins(len(x.Engine.Catalog().Bindings) > 0)
	x.spellings = oldview.Spellings{}
	x.Await(x.awaited)
}

// Await has every command on these updates' prefixes run through a stand-in, until it is called with nil.
func (x *Interceptor) Await(updates []specfile.Update) {
	x.CollectUses()
	cgo.ClearWindows()
	x.told, x.awaited, x.senders, x.missesToCheck = x.Engine.Catalog().Windows, updates, map[uint64]*sender{}, 0
	for _, rule := range x.told {
		cgo.AddWindow(rule.Prefix, rule.Target, false)
	}
	for _, update := range updates {
		cgo.AddWindow(update.Prefix, update.Target(), true)
	}
}

// CollectUses tells the gate of the commands that never reach Go.
func (x *Interceptor) CollectUses() {
	for i, rule := range x.told {
		oldAt, newAt := cgo.UsedAt(i)
		x.Gate.NoteUses(rule, oldAt, newAt)
	}
}

// viewpointOf is the sender's, or where that is unknown the oldest.
func (x *Interceptor) viewpointOf(f *cgo.Filter, flags cgo.Flags) (v catalog.Viewpoint, user cgo.User) {
	cgo.ChooseContainer(commonContainer)
	id := f.ClientID()
	if id != 0 {
		user = cgo.UserOf(id)
	}
	switch {
	case user != "":
		return x.sender(id, user).Viewpoint, user
	case x.script != nil:
		return x.script.Viewpoint, ""
	case id == 0 && !flags.Any(cgo.InScript):
		return x.Engine.Catalog().Viewpoint(nil), ""
	case id != 0:
		cgo.KnowSender(id, cgo.Sender{SeesNew: cgo.Everything})
	}
	return v, ""
}

// neverTranslated is true for what moves keys between nodes, and for what does not say where its keys are.
func (r request) neverTranslated() bool {
	return r.Role == cgo.ImportRole || r.movesToOtherNode() || r.Finding == cmdtable.Undeclared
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

// OldNames lists the names by which the old views know a key.
func (x *Interceptor) OldNames(name string) (names []string) {
	for _, rule := range x.told {
		if strings.HasPrefix(name, rule.Target) {
			names = append(names, rule.OldNames(name)...)
		}
	}
	return names
}

func (x *Interceptor) isNewName(name string) bool {
	return slices.ContainsFunc(x.told, func(rule *catalog.Rule) bool { return strings.HasPrefix(name, rule.Target) })
}

// filterWindow returns the command to run in place of this one, or nil. Unless it has settled that, the command is filtered as usual.
func (x *Interceptor) filterWindow(f *cgo.Filter, r request, flags cgo.Flags) (args []string, settled bool) {
	if len(x.told)+len(x.awaited) == 0 || r.neverTranslated() {
		return nil, false
	}
	v, user := x.viewpointOf(f, flags)
	anyName := v.SeesAnyOld() || x.awaited != nil
	translated, concerned := r.inNewNames(v)
	for _, position := range r.Positions {
		// C takes a sender that it does not know yet for an old one.
		if name := r.Args[position]; cgo.Server.NamesSender && v.RuleFor(name) == nil {
			cgo.NoteNewUse(name)
		}
	}
	switch {
	case r.Role == cgo.ScanRole:
		return x.filterScan(f, r, anyName), true
	case r.listsKeys() || r.unclear():
		concerned = concerned || anyName && r.Finding != cmdtable.Guessed
	case r.Role == cgo.WatchRole && concerned:
		x.filterKeys(f, translated, flags)
		return watchNewNames(r, translated, user), true
	case r.Role == cgo.WatchRole || len(r.Positions) == 0 && !r.RunsScript:
	case r.RunsScript:
		concerned = anyName && f.FromConnection()
	case len(r.sortPatterns()) > 0:
		concerned = anyName
	case cgo.Server.ServesModulesLast && r.Role == cgo.BlockingRole && !concerned:
		// So that the two versions' workers take turns.
		concerned = slices.ContainsFunc(r.KeyNames(), x.isNewName) || x.awaited != nil
	default:
		concerned = concerned || x.awaited != nil
	}
	if !concerned {
		return nil, false
	}
	return wrap(f, r, x.routeInWindow(f, r, translated, user, flags)), true
}

// routeInWindow returns the keys for the stand-in. A cluster must see those that are stored: see routingNames.
func (x *Interceptor) routeInWindow(f *cgo.Filter, sent, translated request, user cgo.User, flags cgo.Flags) []string {
	if !cgo.InCluster() || len(sent.Positions) == 0 || flags.Any(cgo.InScript) {
		return sent.KeyNames()
	}
	names, _, _ := x.makeReady(f, translated, flags)
	for i, old := range sent.KeyNames() {
		switch {
		case !cgo.Server.NamesSender && old != names[i] && x.isNewName(old) && len(names[i]) >= len(old) && len(names) < len(sent.Args):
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
