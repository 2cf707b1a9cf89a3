package intercept

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/large"
	"kvolve/module/plan"
	"kvolve/transformers/glob"
	"kvolve/transformers/values"
)

// lister turns stored names into the names that a client sees.
type lister struct {
	service
	pattern, typeName string
	// pinned means that keys can be looked up in one cluster slot only.
	pinned bool
}

func newLister(s service) *lister {
	return &lister{service: s, pattern: "*", pinned: cgo.InCluster() && s.call.Flags().Any(cgo.InScript|cgo.InTransaction)}
}

func (l *lister) serve() (cgo.Reply, error) {
	switch {
	case l.BySlot:
		return scanner{lister: l}.scanSlot()
	case l.Role == cmdtable.ScanRole:
		return scanner{lister: l}.scan()
	case l.Role == cmdtable.SizeRole:
		return cgo.Integer(int(l.k.DB().Size()) - l.x.Engine.Drafts.Count(l.k.DB(), !l.pinned)), nil
	case l.Role == cmdtable.RandomKeyRole:
		return l.randomKey()
	}
	l.pattern = l.Args[1]
	names, err := l.keys()
	return cgo.Bulks(names), err
}

func (l *lister) matches(name string) bool { return l.pattern == "*" || glob.Match(l.pattern, name) }

func (l *lister) mayMatch(name string) bool {
	shown, _, _ := l.Shows(name)
	return l.matches(name) || shown != name && l.matches(shown)
}

func (l *lister) show(stored []string) (shown []string, err error) {
	for _, name := range stored {
		if !l.mayMatch(l.k.Planner.PathOf(name).Final) && !l.mayMatch(name) || l.k.IsDraft(name) {
			continue
		}
		listed, err := l.list(name)
		if err == nil {
			listed, err = l.showOld(listed)
		}
		if err != nil {
			return nil, err
		}
		if !listed.Gone && l.matches(listed.Name) && (listed.Type == "" || l.typeName == "" || strings.EqualFold(listed.Type, l.typeName)) {
			shown = append(shown, listed.Name)
		}
	}
	return shown, nil
}

func (l *lister) list(name string) (plan.Listed, error) {
	if l.pinned {
		return l.k.Planner.ListByName(name), nil
	}
	withType := l.typeName != ""
	listed, err := engine.Ask(l.k, func(p plan.Planner, name string) (plan.Listed, plan.Findings) { return p.List(name, withType) }, name)
	if !withType || listed.Type != "" || err != nil {
		return listed, err
	}
	if info := l.k.Info(name); info.Exists && info.Kind != values.KindOther {
		listed.Type = info.Kind.String()
	} else {
		listed.Type = cgo.Text(l.k.DB().Run(cgo.Local, "type", name))
	}
	return listed, nil
}

// showOld turns a key's entry in a listing into that of the old view.
func (l *lister) showOld(listed plan.Listed) (plan.Listed, error) {
	shown, rule, visible := l.Shows(listed.Name)
	switch {
	case !visible:
		return plan.Listed{Gone: true}, nil
	case rule == nil || listed.Gone:
		return listed, nil
	case !l.matches(shown):
		// A prefix that a rename shortens, as to "", has other applications' keys under it too. They find them as before.
		listed.Gone = len(rule.Target) >= len(rule.Prefix) || !strings.HasPrefix(rule.Prefix, rule.Target) || l.RuleFor(listed.Name) != nil
		return listed, nil
	}
	l.x.Windows.Usage.NoteOld(l.Client, rule)
	if _, down := l.x.Engine.Pipelines.Of(rule); !l.pinned && down.MayReshape(listed.Name) {
		reply, err := serveOld(l.with("type", shown), l.k)
		if _, waits := errors.AsType[*large.Wait](err); waits {
			return listed, err
		}
		// A key that down fails on is listed, and fails when it is used.
		if kind, answered := cgo.Opened(reply).(cgo.Status); answered {
			listed.Type, listed.Gone = string(kind), kind == "none"
		}
	}
	listed.Name = shown
	return listed, nil
}

func (l *lister) keys() ([]string, error) {
	db, cursor := l.k.DB(), cgo.NewCursor()
	defer cursor.Close()
	if l.SeesAnyOld() {
		return l.show(cgo.Texts(db.Run(cgo.Local, "keys", "*")))
	}
	current := slices.DeleteFunc(cgo.Texts(db.Run(cgo.Local, "keys", l.pattern)), func(name string) bool {
		return l.k.Planner.PathOf(name).Stale || l.k.IsDraft(name)
	})
	stale, err := l.show(db.Scan(cursor, math.MaxInt32, true).Names)
	return append(current, stale...), err
}

func (l *lister) randomKey() (cgo.Reply, error) {
	const tries = 100
	for range tries {
		name, found := l.k.DB().Run(cgo.Local, "randomkey").(cgo.Bulk)
		if !found {
			return cgo.Null{}, nil
		}
		if shown, err := l.show([]string{string(name)}); err != nil {
			return nil, err
		} else if len(shown) > 0 {
			return cgo.Bulk(shown[0]), nil
		}
	}
	// Nearly every key is one that a step deletes.
	left, err := l.keys()
	if len(left) == 0 {
		return cgo.Null{}, err
	}
	return cgo.Bulk(left[rand.IntN(len(left))]), err
}
