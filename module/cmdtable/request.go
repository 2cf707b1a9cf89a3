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
}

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
	return Request{c, args, c.keyPositions(ctx, args)}, true
}

func (c *Command) keyPositions(ctx cgo.Context, args []string) (positions []int) {
	if c.keys.Movable {
		return ctx.KeyPositions(args)
	}
	last := min(c.keys.Last, len(args)-1)
	if last < 0 {
		last += len(args)
	}
	for i := c.keys.First; i > 0 && i <= last; i += c.keys.Step {
		positions = append(positions, i)
	}
	return positions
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
