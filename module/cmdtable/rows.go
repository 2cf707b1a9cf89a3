package cmdtable

import (
	"slices"

	"kvolve/cgo"
	"kvolve/cgo/dialect"
)

// Row is what KVolve knows of a command beyond what the server's table says.
// A command without one is plain: it touches the keys that it declares, and no others.
// If it declares none and yet reads or writes data, it gets cgo.UnknownRole.
type Row struct {
	// Role says when the filter in C hands the command to Go.
	Role cgo.Role
	// Action tells apart the subcommands that matter under one role.
	Action Action
	// Overwrite is how it replaces its keys without looking at them. With a
	// nonzero BareArity, that holds only for so many arguments, or for those and an expiry.
	Overwrite Overwrite
	BareArity int
	// RunsScript means that its keys are met by the script's own calls.
	RunsScript bool
	// Destination finds the other database in which it uses its last key, as text, or "".
	Destination func(args []string) string
	// RepliesByStream means that its reply is keyed by the names of its keys.
	RepliesByStream bool
	// NeedsTypeCheck means that a stand-in must see for itself that the key is a string.
	NeedsTypeCheck bool
	// BySlot means that it scans a cluster, with a cursor that names a slot.
	BySlot bool
	// Called means that KVolve runs it by its usual name.
	Called bool
}

// Action is what a subcommand does.
type Action int

// The actions.
const (
	NoAction Action = iota
	SetsName
	SetsConfig
	SetsSlot
	DropsSlots
)

// Overwrite is how a command replaces a key without looking at it.
type Overwrite int

// The overwrites.
const (
	NoOverwrite Overwrite = iota
	Set
	// Delete answers whether the key existed, which a step that can drop it decides.
	Delete
)

func rowsFor(server dialect.Dialect) map[string]Row {
	called, script := Row{Called: true}, Row{RunsScript: true}
	crossing, renaming := roleIf(server.EventsSwitchDatabase, cgo.CrossingRole), roleIf(server.RenameRemovesFirst, cgo.RenameRole)
	return map[string]Row{
		"set":    {Overwrite: Set, BareArity: 3},
		"setex":  {Overwrite: Set},
		"psetex": {Overwrite: Set},
		"mset":   {Overwrite: Set},
		"del":    {Overwrite: Delete},
		"unlink": {Overwrite: Delete},

		"getdel":   {NeedsTypeCheck: server.LosesWrongTypeReply},
		"getset":   {NeedsTypeCheck: server.LosesWrongTypeReply},
		"xread":    {RepliesByStream: true},
		"rename":   {Role: renaming, Called: true},
		"renamenx": {Role: renaming},
		"move":     {Role: crossing, Destination: func(args []string) string { return args[2] }},
		"copy":     {Role: crossing, Destination: func(args []string) string { return lastOption(args[3:], "db") }, Called: true},
		"sort":     {Role: cgo.SortRole},
		"sort_ro":  {Role: cgo.SortRole},

		"scan":        {Role: cgo.ScanRole},
		"clusterscan": {Role: cgo.ScanRole, BySlot: true},
		"keys":        {Role: cgo.KeysRole},
		"randomkey":   {Role: cgo.RandomKeyRole},

		// These name no key, and need none migrated.
		"dbsize": {}, "flushall": {}, "flushdb": {}, "swapdb": {}, "sflush": {}, "trimslots": {}, "lolwut": {}, "function": {},

		"eval": script, "eval_ro": script, "evalsha": script, "evalsha_ro": script, "fcall": script, "fcall_ro": script,
		"watch": {Role: cgo.WatchRole},
		"multi": {Role: cgo.TransactionRole},
		"exec":  {Role: cgo.TransactionRole},

		"client": {Role: cgo.ClientRole, Called: true},
		"hello":  {Role: cgo.HelloRole, Called: true},
		"config": {Role: cgo.ConfigRole},

		"client|setname":        {Action: SetsName},
		"config|set":            {Action: SetsConfig},
		"cluster|setslot":       {Action: SetsSlot},
		"cluster|delslots":      {Action: DropsSlots},
		"cluster|delslotsrange": {Action: DropsSlots},

		"cluster":        {Role: cgo.ClusterRole, Called: true},
		"select":         {Role: cgo.SelectRole},
		"migrate":        {Role: cgo.ExportRole},
		"restore-asking": {Role: cgo.ImportRole, Called: true},

		"command": called, "acl": called, "auth": called, "type": called, "exists": called,
		"get": called, "hget": called, "lrange": called, "smembers": called, "zrange": called,
		"hpexpireat": {Called: server.FieldsExpire}, "hpexpiretime": {Called: server.FieldsExpire},
		"ping": {Called: server.EventsSwitchDatabase},
	}
}

func roleIf(needed bool, role cgo.Role) cgo.Role {
	if needed {
		return role
	}
	return cgo.PlainRole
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
func (r Request) Overwrites() Overwrite {
	options := r.Args[r.BareArity:]
	onlyExpiry := len(options) == 2 && slices.Contains([]string{"ex", "px", "exat", "pxat"}, Keyword(options[0]))
	if r.BareArity == 0 || len(options) == 0 || onlyExpiry {
		return r.Overwrite
	}
	return NoOverwrite
}

// DestinationArg returns the database that MOVE or COPY names, or "".
func (r Request) DestinationArg() string {
	if r.Destination == nil {
		return ""
	}
	return r.Destination(r.Args)
}

// NeedsOwnClient marks the commands that a stand-in cannot run for a client.
func (c *Command) NeedsOwnClient() bool { return c.Role == cgo.WatchRole || c.RunsScript }
