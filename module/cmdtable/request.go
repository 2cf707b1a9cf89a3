package cmdtable

import (
	"slices"

	"kvolve/cgo"
)

// Request is a command with the right number of arguments.
type Request struct {
	*Command
	Args []string
	// Positions are those of its keys.
	Positions []int
	Finding   Finding
}

// Finding is how the keys of a request were found.
type Finding int

// The findings.
const (
	// ByServer keys are those by which a cluster is sure to route the command.
	ByServer Finding = iota
	BySpecs
	// Guessed means that the command has keys, and that any argument may be one.
	Guessed
	// Undeclared is the same for another module's command that claims to have no keys.
	Undeclared
)

// Parse finds a command and its keys. It is not valid if the server would refuse its name or its arity.
func (t *Table) Parse(ctx cgo.Context, args []string) (r Request, valid bool) {
	c := t.commands[Keyword(args[0])]
	if c == nil {
		c = t.ask(ctx, args[0])
	}
	if c != nil && c.subcommands != nil && len(args) > 1 {
		c = c.subcommands[Keyword(args[1])]
	}
	if c == nil || c.arity > 0 && len(args) != c.arity || len(args) < -c.arity {
		return r, false
	}
	r = Request{Command: c, Args: args}
	r.Positions, r.Finding = c.findKeys(ctx, args)
	return r, true
}

func (c *Command) findKeys(ctx cgo.Context, args []string) ([]int, Finding) {
	switch {
	case c.keys.Movable:
		return c.findMovableKeys(args, ctx.KeyPositions(args))
	case c.keys.First == 0 && c.Is("module") && !c.isOurs():
		return span(1, len(args)-1, 1), Undeclared
	case c.keys.Last < 0:
		return span(c.keys.First, len(args)+c.keys.Last, c.keys.Step), ByServer
	}
	return span(c.keys.First, min(c.keys.Last, len(args)-1), c.keys.Step), ByServer
}

// findMovableKeys adds what the key specs find to what the server has found.
func (c *Command) findMovableKeys(args []string, byServer []int) ([]int, Finding) {
	all := slices.Clone(byServer)
	for _, spec := range c.specs {
		positions, sure := spec.positions(args)
		switch {
		case !sure && len(byServer) > 0:
			return byServer, ByServer
		case !sure:
			return span(1, len(args)-1, 1), Guessed
		}
		all = append(all, positions...)
	}
	slices.Sort(all)
	if all = slices.Compact(all); len(all) > len(byServer) {
		return all, BySpecs
	}
	return byServer, ByServer
}

// KeyNames lists the keys, in the order of their positions.
func (r Request) KeyNames() []string {
	names := make([]string, len(r.Positions))
	for i, position := range r.Positions {
		names[i] = r.Args[position]
	}
	return names
}

// WithKeys returns the arguments with other names for the keys.
func (r Request) WithKeys(names []string) []string {
	args := slices.Clone(r.Args)
	for i, position := range r.Positions {
		args[position] = names[i]
	}
	return args
}
