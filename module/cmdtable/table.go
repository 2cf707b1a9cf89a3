// Package cmdtable says what each command is. It joins the server's own table,
// which has arities, flags and keys, with KVolve's rows for the commands that
// matter for more than the keys that they name. No other package tells commands
// apart by name.
package cmdtable

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"kvolve/cgo"
)

// Table is the server's commands.
type Table struct {
	rows map[string]Row
	// commands are by the names that clients send.
	commands map[string]*Command
}

// Read asks the server for its commands, and tells the filter about them.
func Read(ctx cgo.Context) (*Table, error) {
	t := &Table{rows: rowsFor(cgo.Server), commands: map[string]*Command{}}
	entries, _ := ctx.Run(cgo.Local, "command").(cgo.Array)
	for _, entry := range entries {
		// Another module's commands can change, so they are asked about each time.
		if c := t.parse(entry); c != nil && !c.Is("module") {
			t.commands[c.Name] = c
		}
	}
	if err := t.checkNames(ctx); err != nil {
		return nil, err
	}
	for _, c := range t.commands {
		cgo.DescribeCommand(c.Name, c.description())
	}
	return t, nil
}

// ask looks up a command under the name that clients send, which rename-command may have changed.
func (t *Table) ask(ctx cgo.Context, name string) *Command {
	entries, answered := ctx.Run(cgo.Local, "command", "info", name).(cgo.Array)
	if !answered {
		return &Command{Name: "unknown", arity: -1, Row: Row{Role: cgo.UnknownRole}}
	}
	if len(entries) != 1 || strings.Contains(name, "|") {
		return nil
	}
	return t.parse(entries[0])
}

// checkNames requires the commands that KVolve runs, and that the filter in C can tell those with a role.
func (t *Table) checkNames(ctx cgo.Context) error {
	var needed []string
	for _, name := range slices.Sorted(maps.Keys(t.rows)) {
		if t.rows[name].Called {
			needed = append(needed, name)
		}
	}
	for name, c := range t.commands {
		if !slices.Contains([]cgo.Role{cgo.PlainRole, cgo.UnknownRole, cgo.SessionRole, cgo.SizeRole}, c.Role) {
			needed = append(needed, name)
		}
	}
	// COMMAND comes first, since without it all seem to be missing.
	return t.require(ctx, append([]string{"command"}, needed...))
}

// CheckWindows returns why this server cannot serve a rolling update, or nil.
func (t *Table) CheckWindows(ctx cgo.Context) error { return t.require(ctx, calledInWindows) }

func (t *Table) require(ctx cgo.Context, names []string) error {
	for _, name := range names {
		if c := t.ask(ctx, name); c == nil || c.Name != name {
			return fmt.Errorf("it needs the command %s under that name, but rename-command has changed it; use ACLs instead", strings.ToUpper(name))
		}
	}
	return nil
}

// Has reports whether the server has a command.
func (t *Table) Has(name string) bool { return t.commands[name] != nil }
