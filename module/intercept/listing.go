package intercept

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/transformers/glob"
)

// lister turns stored names into the names that a client sees.
type lister struct {
	invocation
	x                 *Interceptor
	keyspace          *engine.Keyspace
	pattern, typeName string
	// pinned means that keys can be looked up in one cluster slot only.
	pinned bool
}

func (x *Interceptor) newLister(in invocation, k *engine.Keyspace) *lister {
	return &lister{invocation: in, x: x, keyspace: k, pattern: "*", pinned: cgo.InCluster() && in.call.Flags().Any(cgo.InScript|cgo.InTransaction)}
}

func (l *lister) matches(name string) bool {
	return l.pattern == "*" || glob.Match(l.pattern, name)
}

func (l *lister) mayMatch(name string) bool {
	shown, _, _ := l.Shows(name)
	return l.matches(name) || shown != name && l.matches(shown)
}

func (l *lister) show(stored []string) (shown []string) {
	for _, name := range stored {
		if final, _ := l.keyspace.Destination(name); !l.mayMatch(final) && !l.mayMatch(name) || l.keyspace.IsDraft(name) {
			continue
		}
		listed := l.keyspace.ListByName(name)
		if !l.pinned {
			listed = l.keyspace.List(name, l.typeName != "")
		}
		if listed = l.showOld(listed); !listed.Gone && l.matches(listed.Name) && (listed.Type == "" || l.typeName == "" || strings.EqualFold(listed.Type, l.typeName)) {
			shown = append(shown, listed.Name)
		}
	}
	return shown
}

func (l *lister) serve() cgo.Reply {
	switch l.Role {
	case cgo.KeysRole:
		l.pattern = l.Args[1]
		return cgo.Bulks(l.keys())
	case cgo.SizeRole:
		return cgo.Integer(int(l.keyspace.DB().Size()) - l.keyspace.CountDrafts(!l.pinned))
	}
	return l.randomKey()
}

func (l *lister) keys() []string {
	db, cursor := l.keyspace.DB(), cgo.NewCursor()
	defer cursor.Close()
	if l.SeesAnyOld() {
		return l.show(cgo.Texts(db.Run(cgo.Local, "keys", "*")))
	}
	current := slices.DeleteFunc(cgo.Texts(db.Run(cgo.Local, "keys", l.pattern)), func(name string) bool {
		_, stale := l.keyspace.Destination(name)
		return stale || l.keyspace.IsDraft(name)
	})
	return append(current, l.show(db.Scan(cursor, math.MaxInt32, true).Names)...)
}

func (l *lister) randomKey() cgo.Reply {
	const tries = 100
	for range tries {
		name, found := l.keyspace.DB().Run(cgo.Local, "randomkey").(cgo.Bulk)
		if !found {
			return cgo.Null{}
		}
		if shown := l.show([]string{string(name)}); len(shown) > 0 {
			return cgo.Bulk(shown[0])
		}
	}
	// Nearly every key is one that a step deletes.
	if left := l.keys(); len(left) > 0 {
		return cgo.Bulk(left[rand.IntN(len(left))])
	}
	return cgo.Null{}
}
