package main

import (
	"math/rand/v2"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/stats"
)

// A migration is one change of every key, as an update and as a Lua script.
type migration struct {
	name   string
	data   dataset
	update update
	script string
	// read adds a request for key i, which must not answer null.
	read func(s *client.Stream, i int, updated bool)
	// done looks at a key to see that the change was made.
	done func(*node) bool
	// allowance is the CPU that a sweep may use, in multiples of the script's.
	allowance float64
}

// migrations returns those that a section's selection has.
func (l *lab) migrations(section string) (selected []migration) {
	for _, m := range []migration{l.amicoRename(), l.ordersByPlugin(), l.ordersByJSON()} {
		if l.selection.has(section, m.name) {
			selected = append(selected, m)
		}
	}
	return selected
}

func (m migration) randomReads(count, seed int, updated bool) *client.Stream {
	var stream client.Stream
	random := rand.New(rand.NewPCG(0, uint64(seed)))
	for range count {
		m.read(&stream, random.IntN(m.data.keys), updated)
	}
	return &stream
}

// scriptTimes are in seconds, for all keys.
type scriptTimes struct{ pause, cpu stats.Sample }

// timeScript adds one run on a fresh plain server.
func (l *lab) timeScript(m migration, times *scriptTimes) {
	n := l.plain(m.data)
	defer n.remove()
	before := n.cpu()
	times.pause.Add(n.timed("EVAL", m.script, "0"))
	times.cpu.Add((n.cpu() - before).Seconds())
	m.verify(n)
}

func (m migration) verify(n *node) {
	if !n.Plain {
		// Before any key is looked at, which would migrate it.
		expect("migrated keys", n.counter("migrated_keys"), m.data.keys)
	}
	expect("keys", n.size(), m.data.keys)
	expect("changed", m.done(n), true)
}
