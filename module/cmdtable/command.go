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
	Kind  values.Kind
	Typed bool
	// listed is false for a command that has no row.
	listed      bool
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

// isStranger is true for another module's command of which only its own word is known.
func (c *Command) isStranger() bool { return c.Is("module") && !c.listed && !c.isOurs() }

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
	containerName, _, _ := strings.Cut(c.Name, "|")
	container, listed := t.rows[containerName]
	c.Row, c.listed = t.rows[c.Name], listed
	c.Role, c.NeedsConnection, c.Changes = container.Role, container.NeedsConnection, max(c.Changes, container.Changes)
	switch {
	case c.Is("blocking") && c.hasKeys():
		c.Role = BlockingRole
	case !listed && !c.hasKeys() && (c.Is("write") || c.Is("readonly")) && !c.Is("module"):
		c.Role = UnknownRole
	}
	if c.isStranger() {
		// It can log its client in.
		c.Changes = Sender
	}
	subs, _ := entry[subcommands].(cgo.Array)
	for _, entry := range subs {
		c.addSubcommand(t.parse(entry))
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
	if sub.Role == UnknownRole {
		c.Role = sub.Role
	}
}

// attention is when the filter in C must hand the command to Go.
func (c *Command) attention(cluster bool) (attention cgo.Attention) {
	var inCluster cgo.Attention
	if cluster {
		inCluster = ^inCluster
	}
	// A script, a listing or a pattern can meet keys that it does not name.
	const anyKey = cgo.WhilePending | cgo.OnOldSide
	attention = map[Role]cgo.Attention{
		ClientRole: cgo.Always, HelloRole: cgo.Always, ConfigRole: cgo.Always, AuthRole: cgo.ForLogins,
		TransactionRole: cgo.ForTransactions | cgo.UntilTransaction,
		ClusterRole:     cgo.Always & inCluster, SelectRole: cgo.Always & inCluster,
		ExportRole: cgo.ForSlotMoves | cgo.WhilePending&inCluster, ImportRole: cgo.ForSlotMoves,
		// A cursor of ours can outlive its update.
		ScanRole: cgo.AfterUpdate, KeysRole: anyKey, RandomKeyRole: anyKey, SortRole: anyKey, UnknownRole: anyKey, SizeRole: cgo.WhilePending,
		CrossingRole: cgo.AfterUpdate, RenameRole: cgo.ForCensus,
	}[c.Role]
	if c.RunsScript {
		attention |= cgo.OnOldSide
	}
	if c.Changes != Nobody {
		attention |= cgo.InWindow
	}
	if c.NeedsConnection {
		attention |= cgo.WhileResuming
	}
	return attention
}

func (c *Command) description(cluster bool) cgo.Description {
	d := cgo.Description{
		Keys: c.keys, Arity: c.arity, Attention: c.attention(cluster), Blocks: c.Role == BlockingRole, Watches: c.Role == WatchRole,
		RunsScript: c.RunsScript, RunsOthers: c.RunsScript || c.Role == TransactionRole,
	}
	// A stream's errors name its key.
	d.ByName = !c.RepliesWithKey && (!c.Typed || c.Kind != values.KindOther)
	switch {
	case c.RunsScript && !cluster:
		// In a window, only a cluster node must find a script's keys, to route it.
		d.Keys = cgo.KeyLayout{}
	case c.Role != PlainRole || c.keys.Movable || c.keys.First == 0:
	case !c.Is("write"):
		d.StandIn = cgo.Reads
	case c.Is("denyoom"):
		d.StandIn = cgo.Grows
	default:
		d.StandIn = cgo.Writes
	}
	return d
}
