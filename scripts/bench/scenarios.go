package main

import "fmt"

// A scenario is a state of the module whose overhead is measured.
type scenario struct {
	name, title string
	families    []family
	start       starter
	// targets has the overhead allowed at each depth of pipeline, in percent.
	targets map[int]float64
}

type starter func(l *lab, f family, keys int) *node

var (
	restTargets     = map[int]float64{1: 1, 10: 2}
	migratedTargets = map[int]float64{1: 2.5, 10: 8}
	outsideTargets  = map[int]float64{10: 4}
)

var scenarios = []scenario{
	{"noise", "Noise: the plain server against itself", hits, startPlain, nil},
	{"rest", "At rest, before any update", hits, startUnused, restTargets},
	{"finished", "At rest, after a finished update", hits, startFinished, restTargets},
	{"migrated", "Update pending, keys already migrated", hits, startMigrated, migratedTargets},
	{"misses", "Update pending, misses under the renamed prefix", misses, startMigrated, migratedTargets},
	{"outside1", "Update pending, keys outside its 1 prefix", hits, startOutside(1), outsideTargets},
	{"outside100", "Update pending, keys outside its 100 prefixes", hits, startOutside(100), outsideTargets},
}

func startPlain(l *lab, f family, keys int) *node { return l.plain(f.untagged(keys)) }

func startUnused(l *lab, f family, keys int) *node {
	n := l.module(f.untagged(keys))
	expect("state", n.state(), state{})
	return n
}

func startMigrated(l *lab, f family, keys int) *node {
	n := l.module(f.migrated(keys), noSweep)
	expect("pending updates", n.state().pending, 1)
	expect("tagged keys", n.state().tagged, keys)
	return n
}

func startFinished(l *lab, f family, keys int) *node {
	n := startMigrated(l, f, keys)
	n.sweep()
	expect("tagged keys", n.state().tagged, 0)
	return n
}

// The prefixes begin as the keys do, so that a first byte does not rule them out.
func startOutside(prefixes int) starter {
	var entries []string
	for i := range prefixes {
		prefix := fmt.Sprintf("app:%c%d:", 'a'+(i+'u'-'a')%26, i)
		entries = append(entries, renaming(prefix, prefix+"v1:"))
	}
	return func(l *lab, f family, keys int) *node {
		n := l.module(f.untagged(keys), noSweep)
		n.install(newUpdate(entries...))
		expect("state", n.state(), state{pending: prefixes})
		return n
	}
}

// state is what must not change while an overhead is measured.
type state struct{ pending, tagged, migrated int }

func (n *node) state() state {
	if n.Plain {
		return state{}
	}
	return state{n.counter("pending_updates"), n.counter("tagged_keys"), n.counter("migrated_keys")}
}
