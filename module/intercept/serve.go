package intercept

import (
	"cmp"
	"fmt"
	"slices"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/plan"
	"kvolve/module/slot"
	"kvolve/module/text"
)

// service is a command on the new view, in its client's database. After an error it has not run.
type service struct {
	invocation
	k *engine.Keyspace
}

func (s service) serve() (cgo.Reply, error) {
	switch {
	case s.listsKeys():
		return newLister(s).serve()
	case s.Role == cmdtable.ImportRole:
		if err := s.x.handshakes.check(s.call); err != nil {
			return nil, err
		}
	}
	if err := s.checkSuspects(); err != nil {
		return nil, err
	}
	switch {
	case s.user != "" && !cgo.WritesPaused() && (!s.x.Engine.Catalog().Pending() || s.Role == cmdtable.PlainRole && !s.mayMeetStaleKey()):
		return s.run(s.Args), nil
	case !s.Is("write") && !s.mayMigrateToRead():
		return s.read()
	case !s.call.Flags().Any(cgo.Primary):
		return s.writeOnReplica()
	case s.Overwrites() != plan.NoOverwrite:
		return engine.RunOverwrite(s.k, s.Overwrites(), s.KeyNames(), s.runOn)
	}
	if ends, enough := s.Ends(); enough {
		if reply, err := engine.RunOnEnds(s.k, s.KeyNames(), ends, s.Is("write"), s.runOn); reply != nil || err != nil {
			return reply, err
		}
	}
	if err := s.resolve(); err != nil {
		return nil, err
	}
	if s.movesToOtherNode() {
		return engine.RunExport(s.k, s.KeyNames(), s.runOn)
	}
	return s.run(s.Args), nil
}

func (s service) run(args []string) cgo.Reply { return s.forward(s.k.DB(), cgo.Replicated, args) }

// runOn is an engine.Run.
func (s service) runOn(names []string) cgo.Reply {
	args := s.WithKeys(names)
	return s.WithSentNames(s.run(args), args)
}

func (s service) mayMeetStaleKey() bool {
	return slices.ContainsFunc(s.Positions, func(position int) bool { return cgo.MayBeStale(s.Args[position]) })
}

// checkSuspects migrates the keys that another module's command may use without saying so.
// Nothing can be put in their place, since they may be values.
func (s service) checkSuspects() error {
	for _, name := range s.SuspectNames() {
		if !cgo.IsConcerned(name) || cgo.InCluster() && !slot.Same(name, s.Args[s.Positions[0]]) {
			continue
		}
		if s.mayMigrateToRead() {
			if err := s.k.Resolve(name); err != nil {
				return err
			}
		} else if holder, err := engine.Ask(s.k, plan.Planner.Holder, name); err != nil || holder.Changes() {
			return cmp.Or(err, s.errUnclear())
		}
	}
	return nil
}

func (s service) resolve() (err error) {
	for i, name := range s.KeyNames() {
		if db, elsewhere := s.destinationDB(); elsewhere && i == len(s.Positions)-1 {
			s.x.Engine.Use(s.call.DB(db), s.k.Waiting(), func(other *engine.Keyspace) { err = other.Resolve(name) })
			if err != nil || len(s.Positions) > 1 {
				return err
			}
		}
		if err := s.k.Resolve(name); err != nil {
			return err
		}
	}
	return resolveSortPatterns(s)
}

// read answers from a view, and so changes and propagates nothing.
func (s service) read() (cgo.Reply, error) {
	view := engine.NewView(s.k)
	defer view.Close()
	args := slices.Clone(s.Args)
	for _, position := range s.Positions {
		var err error
		if args[position], err = s.substitute(view, s.Args[position]); err != nil {
			return nil, err
		}
	}
	if err := gatherSortPatterns(s, view, args, view.Name); err != nil {
		return nil, err
	}
	return s.WithSentNames(s.forward(s.k.DB(), cgo.Local, args), args), nil
}

// substitute needs no copy of a queue for a command that reads none of its elements.
func (s service) substitute(view *engine.View, name string) (string, error) {
	if ends, enough := s.Ends(); enough && len(ends) == 0 {
		if queue, err := engine.Ask(s.k, plan.Planner.Queue, name); err != nil {
			return "", err
		} else if queue != nil {
			return queue.Name, nil
		}
	}
	return view.Name(name)
}

// writeOnReplica serves a client of a writable replica. A key that it migrated
// there would be migrated again by the primary's record.
func (s service) writeOnReplica() (cgo.Reply, error) {
	for _, name := range s.KeyNames() {
		if holder, err := engine.Ask(s.k, plan.Planner.Holder, name); err != nil {
			return nil, err
		} else if holder.Changes() {
			return nil, cgo.Error(fmt.Sprintf("NOTMIGRATED key %s cannot be changed on a replica until its primary has migrated it", text.Quote(name)))
		}
	}
	return s.run(s.Args), nil
}
