package intercept

import (
	"fmt"
	"slices"
	"strings"

	"kvolve/cgo"
)

// command is what the server's own table says about a command.
type command struct {
	name        string
	arity       int
	keys        cgo.KeyLayout
	role        cgo.Role
	flags       []string
	subcommands map[string]*command
}

// roles has the commands that matter for more than the keys that they name.
var roles = map[string]cgo.Role{
	"watch": cgo.WatchRole, "client": cgo.ClientRole, "hello": cgo.HelloRole, "config": cgo.ConfigRole,
	"multi": cgo.TransactionRole, "exec": cgo.TransactionRole,
	"cluster": cgo.ClusterRole, "select": cgo.SelectRole, "migrate": cgo.ExportRole, "restore-asking": cgo.ImportRole,
	"scan": cgo.ScanRole, "keys": cgo.ListingRole, "randomkey": cgo.ListingRole,
	"sort": cgo.SortRole, "sort_ro": cgo.SortRole,
}

// keyword reads a word as the server does, which stops at a NUL.
func keyword(arg string) string {
	arg, _, _ = strings.Cut(arg, "\x00")
	return strings.ToLower(arg)
}

func (c *command) is(flag string) bool { return slices.Contains(c.flags, flag) }

func (c *command) hasKeys() bool { return c.keys.First > 0 || c.keys.Movable }

// runsScript marks the commands whose keys are met by the script's own calls.
func (c *command) runsScript() bool {
	return strings.HasPrefix(c.name, "eval") || strings.HasPrefix(c.name, "fcall")
}

// needsOwnClient marks the commands that a stand-in cannot run for a client.
func (c *command) needsOwnClient() bool { return c.role == cgo.WatchRole || c.runsScript() }

func (c *command) keyPositions(ctx cgo.Context, args []string) (positions []int) {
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

// parseCommand reads one entry of COMMAND, and returns nil for an unknown command's.
func parseCommand(reply cgo.Reply) *command {
	const name, arity, flags, first, last, step, subcommands = 0, 1, 2, 3, 4, 5, 9
	entry, _ := reply.(cgo.Array)
	if len(entry) <= subcommands {
		return nil
	}
	number := func(field int) int {
		n, _ := entry[field].(cgo.Integer)
		return int(n)
	}
	c := &command{name: strings.ToLower(cgo.Text(entry[name])), arity: number(arity), flags: cgo.Texts(entry[flags])}
	// Sharded Pub/Sub gives its channels as keys.
	if !c.is("pubsub") && !strings.HasPrefix(c.name, "kvolve.") {
		c.keys = cgo.KeyLayout{First: number(first), Last: number(last), Step: max(number(step), 1), Movable: c.is("movablekeys")}
	}
	container, _, _ := strings.Cut(c.name, "|")
	if c.role = roles[container]; c.is("blocking") && c.hasKeys() {
		c.role = cgo.BlockingRole
	}
	subs, _ := entry[subcommands].(cgo.Array)
	c.addSubcommands(subs)
	return c
}

func (c *command) addSubcommands(entries cgo.Array) {
	for _, entry := range entries {
		if sub := parseCommand(entry); sub != nil {
			if c.subcommands == nil {
				c.subcommands = map[string]*command{}
			}
			c.subcommands[strings.TrimPrefix(sub.name, c.name+"|")] = sub
			c.keys.Movable = c.keys.Movable || sub.hasKeys()
		}
	}
}

// ask looks up a command under the name that clients send, which rename-command may have changed.
func ask(ctx cgo.Context, name string) *command {
	entries, _ := ctx.Run(cgo.Local, "command", "info", name).(cgo.Array)
	if len(entries) != 1 || strings.Contains(name, "|") {
		return nil
	}
	return parseCommand(entries[0])
}

// Table is the server's commands, by the names that clients send.
type Table map[string]*command

// ReadTable asks the server for its commands, and tells the filter about them.
func ReadTable(ctx cgo.Context) (Table, error) {
	entries, _ := ctx.Run(cgo.Local, "command").(cgo.Array)
	table := Table{}
	for _, entry := range entries {
		// Another module's commands can change, so they are asked about each time.
		if c := parseCommand(entry); c != nil && !c.is("module") {
			table[c.name] = c
		}
	}
	if err := table.checkNames(ctx); err != nil {
		return nil, err
	}
	valkey := cgo.IsValkey()
	for _, c := range table {
		if valkey && (c.name == "move" || c.name == "copy") {
			c.role = cgo.CrossingRole
		}
		if !cgo.IsRedis70() && (c.name == "rename" || c.name == "renamenx") {
			c.role = cgo.RenameRole
		}
		keys := c.keys
		// A cluster node must find a script's keys to route it.
		if c.runsScript() && !cgo.InCluster() {
			keys = cgo.KeyLayout{}
		}
		cgo.DescribeCommand(c.name, keys, c.role)
	}
	return table, nil
}

// ownCalls are the commands that KVolve runs by their usual names, on every server.
var ownCalls = strings.Fields("command client rename restore-asking acl auth hello cluster type exists copy get hget lrange smembers zrange")

func (t Table) checkNames(ctx cgo.Context) error {
	needed := slices.Clone(ownCalls)
	for name, c := range t {
		if c.role != cgo.PlainRole {
			needed = append(needed, name)
		}
	}
	for _, name := range needed {
		if ask(ctx, name) == nil {
			return fmt.Errorf("it needs the command %s under that name, but rename-command has changed it; use ACLs instead", strings.ToUpper(name))
		}
	}
	return nil
}

// Has reports whether the server has a command.
func (t Table) Has(name string) bool { return t[name] != nil }

// find returns nil for a command that is unknown or has the wrong number of arguments.
func (t Table) find(ctx cgo.Context, args []string) *command {
	c := t[keyword(args[0])]
	if c == nil {
		c = ask(ctx, args[0])
	}
	if c != nil && c.subcommands != nil && len(args) > 1 {
		c = c.subcommands[keyword(args[1])]
	}
	if c == nil || c.arity > 0 && len(args) != c.arity || len(args) < -c.arity {
		return nil
	}
	return c
}
