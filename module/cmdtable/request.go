package cmdtable

import (
	"math"
	"slices"
	"strconv"
	"time"

	"kvolve/module/plan"
)

// Request is a command with the right number of arguments.
type Request struct {
	*Command
	Args []string
	// Positions are those of its keys.
	Positions []int
	Finding   Finding
	// Suspects are the positions of the arguments that may be keys which another module has not declared.
	Suspects []int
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
)

// Parse finds a command and its keys. It is not valid if the server would refuse its name or its arity.
func (t *Table) Parse(args []string) (r Request, valid bool) {
	c := t.commands[Keyword(args[0])]
	if c == nil {
		c = t.ask(args[0])
	}
	if c != nil && c.subcommands != nil && len(args) > 1 {
		c = c.subcommands[Keyword(args[1])]
	}
	if c == nil || c.arity > 0 && len(args) != c.arity || len(args) < -c.arity {
		return r, false
	}
	r = Request{Command: c, Args: args}
	if r.Positions, r.Finding = c.findKeys(t.server, args); c.isStranger() {
		r.Suspects = slices.DeleteFunc(from(args, 1, 1), func(at int) bool { return slices.Contains(r.Positions, at) })
	}
	return r, true
}

func (c *Command) findKeys(server Server, args []string) ([]int, Finding) {
	switch {
	case c.keysAt != nil:
		return c.keysAt(args), BySpecs
	case c.keys.Movable:
		return c.findMovableKeys(args, server.KeyPositions(args))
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
func (r Request) KeyNames() []string { return r.argsAt(r.Positions) }

// SuspectNames lists the Suspects.
func (r Request) SuspectNames() []string { return r.argsAt(r.Suspects) }

func (r Request) argsAt(positions []int) []string {
	args := make([]string, len(positions))
	for i, position := range positions {
		args[i] = r.Args[position]
	}
	return args
}

// WithKeys returns the arguments with other names for the keys.
func (r Request) WithKeys(names []string) []string {
	args := slices.Clone(r.Args)
	for i, position := range r.Positions {
		args[position] = names[i]
	}
	return args
}

func lastOption(options []string, name string) (value string) {
	for i := 0; i+1 < len(options); i++ {
		if Keyword(options[i]) == name {
			value = options[i+1]
		}
	}
	return value
}

// Overwrites returns how this use of the command replaces its keys.
func (r Request) Overwrites() plan.Overwrite {
	options := r.Args[r.BareArity:]
	onlyExpiry := len(options) == 2 && slices.Contains([]string{"ex", "px", "exat", "pxat"}, Keyword(options[0]))
	if r.BareArity == 0 || len(options) == 0 || onlyExpiry {
		return r.Overwrite
	}
	return plan.NoOverwrite
}

// DestinationArg returns the database that MOVE or COPY names, or "".
func (r Request) DestinationArg() string {
	if r.Destination == nil {
		return ""
	}
	return r.Destination(r.Args)
}

// Timeout returns how long the command waits for its keys, where 0 is for ever.
func (r Request) Timeout() (timeout time.Duration, blocks bool) {
	text, unit := "", time.Second
	if r.TimeoutAt != 0 {
		text = r.Args[(r.TimeoutAt+len(r.Args))%len(r.Args)]
	} else if r.RepliesByStream && len(r.Positions) > 0 {
		text, unit = lastOption(r.Args[:r.Positions[0]], "block"), time.Millisecond
	}
	amount, err := strconv.ParseFloat(text, 64)
	const longest = float64(math.MaxInt64/time.Millisecond) / 2
	return time.Duration(min(math.Ceil(amount*float64(unit/time.Millisecond)), longest)) * time.Millisecond, err == nil
}

// NeedsOwnClient marks the commands that a stand-in does not run, unless it is a script in a window, or one that has to wait.
func (c *Command) NeedsOwnClient() bool { return c.Role == WatchRole || c.RunsScript }
