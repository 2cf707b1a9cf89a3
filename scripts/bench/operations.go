package main

import (
	"kvolve/scripts/bench/client"
)

// The new prefix extends the old one, as in Amico. That is the costly kind of
// rename, since a name alone does not say whether its key is old.
const (
	oldPrefix = "app:user:"
	newPrefix = "app:user:v1:"
	tenBytes  = "0123456789"
)

// An operation is a command on one key.
type operation struct {
	command string
	// argument, if any, is made from a number that is never used twice.
	argument func(serial int) string
}

func (o operation) add(s *client.Stream, key string, serial int) {
	if o.argument == nil {
		s.Add(o.command, key)
	} else {
		s.Add(o.command, key, o.argument(serial))
	}
}

var (
	get   = operation{command: "GET"}
	set   = operation{"SET", func(serial int) string { return numbered("v", serial)[:len(tenBytes)] }}
	lpush = operation{"LPUSH", set.argument}
	lpop  = operation{command: "LPOP"}
	sadd  = operation{"SADD", func(serial int) string { return numbered("", serial) }}
	spop  = operation{command: "SPOP"}
)

// A family is the operations that share a type of key.
type family struct {
	name   string
	create operation
	// The operations of a group run in turn on the same keys. A pop thus takes
	// back what a push added, and no key is ever emptied.
	groups [][]operation
	// absent families ask for keys that do not exist.
	absent bool
}

var (
	stringKeys = family{name: "strings", create: set, groups: [][]operation{{get}, {set}}}
	hits       = []family{
		stringKeys,
		{name: "lists", create: lpush, groups: [][]operation{{lpush, lpop}}},
		{name: "sets", create: sadd, groups: [][]operation{{sadd, spop}}},
	}
	misses = []family{{name: stringKeys.name, create: set, groups: [][]operation{{get}, {lpop}, {spop}}, absent: true}}
)

func (f family) under(prefix string, keys int) dataset {
	return generated(prefix+f.name, keys, func(s *client.Stream, i int) { f.create.add(s, numbered(prefix, i), 0) })
}

// untagged is the family's keys as plain Redis holds them.
func (f family) untagged(keys int) dataset { return f.under(newPrefix, keys) }

// migrated is the same keys, each renamed by an update that is still pending.
func (f family) migrated(keys int) dataset {
	return dataset{name: "migrated-" + f.name, keys: keys, tagged: true, build: func(n *node) {
		n.setSweep("0")
		f.under(oldPrefix, keys).build(n)
		n.install(newUpdate(renaming(oldPrefix, newPrefix)))
		n.each(keys, func(s *client.Stream, i int) { s.Add("EXISTS", numbered(newPrefix, i)) })
		expect("migrated keys", n.counter("migrated_keys"), keys)
	}}
}
