package cmdtable

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/transformers/values"
)

// Command is one of the server's commands or subcommands.
type Command struct {
	Row
	// Name is as COMMAND gives it, such as get or config|set.
	Name string
	// Kind is the type of the keys that it is for, if it is Typed.
	Kind        values.Kind
	Typed       bool
	arity       int
	keys        cgo.KeyLayout
	specs       []keySpec
	flags       []string
	subcommands map[string]*Command
}

// Keyword reads a word as the server does, which stops at a NUL.
func Keyword(arg string) string {
	arg, _, _ = strings.Cut(arg, "\x00")
	return strings.ToLower(arg)
}

// Is reports whether the server gives the command a flag, such as write.
func (c *Command) Is(flag string) bool { return slices.Contains(c.flags, flag) }

func (c *Command) isOurs() bool { return strings.HasPrefix(c.Name, "kvolve.") }

func (c *Command) hasKeys() bool { return c.keys.First > 0 || c.keys.Movable }

// parse reads one entry of COMMAND, and returns nil for an unknown command's.
func (t *Table) parse(reply cgo.Reply) *Command {
	const name, arity, flags, first, last, step, categories, keySpecs, subcommands = 0, 1, 2, 3, 4, 5, 6, 8, 9
	entry, _ := reply.(cgo.Array)
	if len(entry) <= subcommands {
		return nil
	}
	c := &Command{Name: strings.ToLower(cgo.Text(entry[name])), arity: cgo.Number(entry[arity]), flags: cgo.Texts(entry[flags])}
	c.Kind, c.Typed = c.kindBy(cgo.Texts(entry[categories]))
	specs, _ := entry[keySpecs].(cgo.Array)
	for _, reply := range specs {
		if spec := parseKeySpec(reply); !spec.routesOnly() {
			c.specs = append(c.specs, spec)
		}
	}
	if onlyRouted := len(specs) > 0 && len(c.specs) == 0; !onlyRouted && !c.isOurs() {
		c.keys = cgo.KeyLayout{First: cgo.Number(entry[first]), Last: cgo.Number(entry[last]), Step: max(cgo.Number(entry[step]), 1)}
		c.keys.Movable = c.Is("movablekeys") || c.keys.First == 0 && len(c.specs) > 0
	}
	container, _, _ := strings.Cut(c.Name, "|")
	c.Row = t.rows[c.Name]
	c.NeedsConnection = t.rows[container].NeedsConnection
	if c.Role = t.rows[container].Role; c.Is("blocking") && c.hasKeys() {
		c.Role = cgo.BlockingRole
	}
	subs, _ := entry[subcommands].(cgo.Array)
	for _, entry := range subs {
		c.addSubcommand(t.parse(entry))
	}
	if _, known := t.rows[container]; !known && !c.hasKeys() && (c.Is("write") || c.Is("readonly")) && !c.Is("module") {
		c.Role = cgo.UnknownRole
	}
	return c
}

var kindOfCategory = map[string]values.Kind{
	"@string": values.KindString, "@bitmap": values.KindString, "@hyperloglog": values.KindString, "@hash": values.KindHash,
	"@list": values.KindList, "@set": values.KindSet, "@sortedset": values.KindZSet, "@geo": values.KindZSet, "@stream": values.KindOther,
}

func (c *Command) kindBy(categories []string) (kind values.Kind, typed bool) {
	if c.Is("module") {
		return values.KindOther, true
	}
	categories = slices.DeleteFunc(categories, func(category string) bool { _, known := kindOfCategory[category]; return !known })
	if len(categories) != 1 {
		return values.KindOther, false
	}
	return kindOfCategory[categories[0]], true
}

func (c *Command) addSubcommand(sub *Command) {
	if sub == nil {
		return
	}
	if c.subcommands == nil {
		c.subcommands = map[string]*Command{}
	}
	c.subcommands[strings.TrimPrefix(sub.Name, c.Name+"|")] = sub
	c.keys.Movable = c.keys.Movable || sub.hasKeys()
	if sub.Role == cgo.UnknownRole {
		c.Role = sub.Role
	}
}

func (c *Command) description() cgo.Description {
	d := cgo.Description{Keys: c.keys, Role: c.Role, Arity: c.arity, RunsScript: c.RunsScript, NeedsConnection: c.NeedsConnection}
	// A stream's errors name its key.
	d.ByName = !c.RepliesWithKey && (!c.Typed || c.Kind != values.KindOther)
	switch {
	case c.RunsScript && !cgo.InCluster():
		// In a window, only a cluster node must find a script's keys, to route it.
		d.Keys = cgo.KeyLayout{}
	case c.Role != cgo.PlainRole || c.keys.Movable || c.keys.First == 0:
	case !c.Is("write"):
		d.StandIn = cgo.Reads
	case c.Is("denyoom"):
		d.StandIn = cgo.Grows
	default:
		d.StandIn = cgo.Writes
	}
	return d
}
