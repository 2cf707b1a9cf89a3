// Package cmdtable says what each command is. It joins the server's own table,
// which has arities, flags and keys, with KVolve's rows for the commands that
// matter for more than the keys that they name. No other package tells commands
// apart by name.
package cmdtable

import (
	"fmt"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/cgo/dialect"
)

// Server is what the table asks about commands.
type Server interface {
	Run(mode cgo.Mode, args ...string) cgo.Reply
	KeyPositions(args []string) []int
}

// Table is the server's commands.
type Table struct {
	server Server
	rows   map[string]Row
	// commands are by the names that clients send.
	commands map[string]*Command
}

// Read asks the server for its commands.
func Read(server Server, traits dialect.Dialect, cluster bool) (*Table, error) {
	t := &Table{server: server, rows: rowsFor(traits, cluster), commands: map[string]*Command{}}
	entries, _ := server.Run(cgo.Local, "command").(cgo.Array)
	for _, entry := range entries {
		// Another module's commands can change, so they are asked about each time.
		if c := t.parse(entry); c != nil && !c.Is("module") {
			t.commands[c.Name] = c
		}
	}
	needed := calledAlways(traits)
	for name, c := range t.commands {
		// The filter in C must be able to tell these.
		if !slices.Contains([]Role{PlainRole, UnknownRole, SizeRole}, c.Role) {
			needed = append(needed, name)
		}
	}
	return t, t.require(needed)
}

// Describe tells the filter in C about the commands.
func (t *Table) Describe() {
	for _, c := range t.commands {
		cgo.DescribeCommand(c.Name, c.description(cgo.InCluster()))
	}
}

// ask looks up a command under the name that clients send, which rename-command may have changed.
func (t *Table) ask(name string) *Command {
	entries, answered := t.server.Run(cgo.Local, "command", "info", name).(cgo.Array)
	if !answered {
		return &Command{Name: "unknown", arity: -1, Row: Row{Role: UnknownRole, Changes: Sender}}
	}
	if len(entries) != 1 || strings.Contains(name, "|") {
		return nil
	}
	return t.parse(entries[0])
}

// CheckWindows returns why this server cannot serve a rolling update, or nil.
func (t *Table) CheckWindows() error { return t.require(calledInWindows) }

func (t *Table) require(names []string) error {
	for _, name := range names {
		if c := t.ask(name); c == nil || c.Name != name {
			return fmt.Errorf("it needs the command %s under that name, but rename-command has changed it; use ACLs instead", strings.ToUpper(name))
		}
	}
	return nil
}

// Has reports whether the server has a command.
func (t *Table) Has(name string) bool { return t.commands[name] != nil }
