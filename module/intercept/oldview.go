package intercept

import (
	"strings"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/module/oldview"
)

// visitOf returns whom a stand-in runs for. The primary, the AOF and other modules see the newest version.
func (x *Interceptor) visitOf(call cgo.Call, user cgo.User) visit {
	switch client := call.ClientID(); {
	case len(x.told) == 0 || user == "":
	case x.script != nil:
		return *x.script
	case !call.Flags().Any(cgo.InScript):
		return x.sender(client, user).visit
	}
	return visit{}
}

// answer runs a command in its sender's view.
func (x *Interceptor) answer(in invocation) (reply cgo.Reply) {
	x.Engine.Use(in.call.DB(in.call.Selected), func(k *engine.Keyspace) {
		if x.noteUse(in) {
			reply = x.serveOld(in, k)
		} else {
			reply = x.serve(in, k)
		}
	})
	return in.redirected(reply)
}

// noteUse reports whether the command is on the old view.
func (x *Interceptor) noteUse(in invocation) (old bool) {
	if len(x.told) == 0 || in.neverTranslated() {
		return false
	}
	for _, position := range in.Positions {
		if rule := in.RuleFor(in.Args[position]); rule != nil {
			x.Gate.NoteOldUse(in.client, rule)
			old = true
		} else if !cgo.Server.NamesSender {
			cgo.NoteNewUse(in.Args[position])
		}
	}
	if old = old || in.SeesAnyOld() && len(in.sortPatterns()) > 0; old {
		cgo.CountOldCommand()
	}
	return old
}

func (x *Interceptor) serveOld(in invocation, k *engine.Keyspace) cgo.Reply {
	command := oldview.Command{Request: in.Request, Host: host{x, in, k}, Engine: x.Engine, Keyspace: k, Viewpoint: in.Viewpoint, Spellings: &x.spellings}
	reply, err := command.Run()
	if err != nil {
		return errorReply(err)
	}
	return reply
}

// with returns another command for the same client.
func (x *Interceptor) with(in invocation, args ...string) invocation {
	in.request, _ = x.parse(in.call.Context, args)
	return in
}

// host is oldview.Host for one invocation.
type host struct {
	x  *Interceptor
	in invocation
	k  *engine.Keyspace
}

func (h host) Serve(k *engine.Keyspace, args ...string) cgo.Reply {
	return h.x.serve(h.x.with(h.in, args...), k)
}

func (h host) RunLocally(args []string) cgo.Reply {
	return h.in.forward(h.k.DB(), cgo.Local, args)
}

func (h host) HasPatterns() bool { return len(h.in.sortPatterns()) > 0 }

func (h host) Gather(view *engine.View, args []string, substitute func(string) (string, error)) error {
	return h.in.gatherSortPatterns(view, h.k.DB(), args, func(name string) (string, error) {
		if rule := h.in.RuleFor(name); rule != nil {
			h.x.Gate.NoteOldUse(h.in.client, rule)
		}
		return substitute(name)
	})
}

func (h host) InDestination(f func(*engine.Keyspace)) {
	if db, elsewhere := h.in.destinationDB(); elsewhere {
		h.x.Engine.Use(h.in.call.DB(db), f)
	} else {
		f(h.k)
	}
}

func (h host) MayMigrate() bool {
	return h.x.Engine.Catalog().Pending() && h.in.call.Flags().Any(cgo.Primary) && (h.in.Is("write") || h.in.mayMigrateToRead())
}

func (h host) Caches() bool { return cgo.Caches(h.in.client) }

// showOld turns a key's entry in a listing into that of the old view.
func (l *lister) showOld(listed engine.Listed) engine.Listed {
	shown, rule, visible := l.Shows(listed.Name)
	switch {
	case !visible:
		return engine.Listed{Gone: true}
	case rule == nil || listed.Gone:
		return listed
	case !l.matches(shown):
		// A prefix that a rename shortens, as to "", has other applications' keys under it too. They find them as before.
		listed.Gone = len(rule.Target) >= len(rule.Prefix) || !strings.HasPrefix(rule.Prefix, rule.Target) || l.RuleFor(listed.Name) != nil
		return listed
	}
	l.x.Gate.NoteOldUse(l.client, rule)
	if _, down := l.x.Engine.Pipelines(rule); !l.pinned && down.MayReshape(listed.Name) {
		// A key that down fails on is listed, and fails when it is used.
		if kind, answered := cgo.Opened(l.x.serveOld(l.x.with(l.invocation, "type", shown), l.keyspace)).(cgo.Status); answered {
			listed.Type, listed.Gone = string(kind), kind == "none"
		}
	}
	listed.Name = shown
	return listed
}
