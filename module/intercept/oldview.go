package intercept

import (
	"fmt"
	"slices"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/module/oldview"
	"kvolve/module/text"
)

// onOldView also notes which sides the command uses.
func onOldView(in invocation) (old bool) {
	if len(in.x.Engine.Catalog().Windows) == 0 || in.neverTranslated() {
		return false
	}
	for _, position := range in.Positions {
		if rule := in.RuleFor(in.Args[position]); rule != nil {
			in.x.Windows.Usage.NoteOld(in.Client, rule)
			old = true
		} else if !cgo.Server.NamesSender {
			cgo.NoteNewUse(in.Args[position])
		}
	}
	isOld := func(pattern sortPattern) bool { return in.SeesOldUnder(pattern.before) }
	if old = old || slices.ContainsFunc(in.sortPatterns(), isOld) || in.hasOldSuspect(in.Viewpoint); old {
		cgo.CountOldCommand()
	}
	return old
}

func serveOld(in invocation, k *engine.Keyspace) (cgo.Reply, error) {
	if in.hasOldSuspect(in.Viewpoint) {
		return nil, cgo.Error(fmt.Sprintf("NOTMIGRATED KVolve cannot tell which arguments of %s are keys, so it cannot give them their new names; declare the new version", text.Quote(in.Name)))
	}
	command := oldview.Command{Request: in.Request, Host: host{service{in, k}}, Pipelines: in.x.Engine.Pipelines, Keyspace: k, Viewpoint: in.Viewpoint, Spellings: &in.x.spellings}
	return command.Run()
}

// host is oldview.Host for one invocation.
type host struct{ service }

func (h host) Serve(k *engine.Keyspace, args ...string) (cgo.Reply, error) {
	return service{h.with(args...), k}.serve()
}

func (h host) RunLocally(args []string) cgo.Reply { return h.forward(h.k.DB(), cgo.Local, args) }

func (h host) HasPatterns() bool { return len(h.sortPatterns()) > 0 }

func (h host) Gather(view *engine.View, args []string, substitute func(string) (string, error)) error {
	return gatherSortPatterns(h.service, view, args, func(name string) (string, error) {
		if rule := h.RuleFor(name); rule != nil {
			h.x.Windows.Usage.NoteOld(h.Client, rule)
		}
		return substitute(name)
	})
}

func (h host) InDestination(f func(*engine.Keyspace)) {
	if db, elsewhere := h.destinationDB(); elsewhere {
		h.x.Engine.Use(h.call.DB(db), h.k.Waiting(), f)
	} else {
		f(h.k)
	}
}

func (h host) MayMigrate() bool {
	return h.x.Engine.Catalog().Pending() && h.call.Flags().Any(cgo.Primary) && (h.Is("write") || h.mayMigrateToRead())
}

func (h host) Caches() bool { return cgo.Caches(h.Client) }
