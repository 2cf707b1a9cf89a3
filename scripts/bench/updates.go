package main

import (
	"fmt"
	"os"
	"strings"

	"kvolve/tests/server"
)

// An update is the command that installs it.
type update []string

func newUpdate(entries ...string) update {
	return update{"KVOLVE.UPDATE", "updates:\n" + strings.Join(entries, "")}
}

// entry takes a prefix from version 0 to 1. The action is a line of YAML.
func entry(prefix, action string) string {
	return fmt.Sprintf("- prefix: %q\n  from: 0\n  to: 1\n  %s\n", prefix, action)
}

func renaming(prefix, target string) string { return entry(prefix, fmt.Sprintf("rename: %q", target)) }

// example reads a spec under examples/.
func example(path string) update {
	return update{"KVOLVE.UPDATE", readFile(server.Path("examples", path))}
}

func (u update) withPlugin() update {
	return append(u, "PLUGIN", "orders.so", readFile(server.Built("plugins/orders.so")))
}

func readFile(path string) string {
	content, err := os.ReadFile(path)
	check(err)
	return string(content)
}

// install returns the seconds that the installing client waits.
func (n *node) install(u update) float64 { return n.timed(u...) }
