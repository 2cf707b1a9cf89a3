package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"kvolve/scripts/bench/client"
	"kvolve/tests/server"
)

// A dataset is built once and saved. Servers that load the same file hold the
// same keys, laid out alike, in a table that need not grow.
type dataset struct {
	name  string
	keys  int
	build func(*node)
	// tagged data is built with the module.
	tagged bool
}

var noData dataset

// generated is a dataset whose key i is made by add.
func generated(name string, keys int, add func(s *client.Stream, i int)) dataset {
	return dataset{name: name, keys: keys, build: func(n *node) { n.each(keys, add) }}
}

// snapshot returns the path of the dataset's RDB file.
func (l *lab) snapshot(data dataset) string {
	id := fmt.Sprint(data.name, "-", data.keys)
	if l.snapshots[id] == "" {
		n := l.start(noData, server.Options{Plain: !data.tagged})
		defer n.remove()
		data.build(n)
		n.do("SAVE")
		l.snapshots[id] = filepath.Join(l.folder, id+".rdb")
		check(os.Rename(n.File("dump.rdb"), l.snapshots[id]))
	}
	return l.snapshots[id]
}

// numbered names keys so that all have the same length.
func numbered(prefix string, i int) string { return prefix + strconv.Itoa(1_000_000_000+i) }
