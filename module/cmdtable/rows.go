package cmdtable

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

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
	// RepliesWithKey means that its reply begins with the name of the key that it took from.
	RepliesWithKey bool
	// TimeoutAt is where a blocking command has its timeout in seconds, counted from the end if negative.
	TimeoutAt int
	// Interest is what a command for keys of any type wants of them.
	Interest Interest
	// NeedsTypeCheck means that a stand-in must see for itself that the key is a string.
	NeedsTypeCheck bool
	// BySlot means that it scans a cluster, with a cursor that names a slot.
	BySlot bool
	// NeedsConnection means that it can end the server if it is run from the timer, as RESTORE does with a bad payload.
	NeedsConnection bool
	// Called means that KVolve runs it by its usual name.
	Called bool

	layouts layouts
	ends    ends
}

// Interest is what a command for keys of any type wants of them.
type Interest int

// The interests.
const (
	InValues Interest = iota
	// InName is for a command that works on a key whatever it holds.
	InName
	// InExistence is for one whose answer depends on whether the key is there, or on its type.
	InExistence
	// InCarrying is for one that gives its second key the value of its first.
	InCarrying
)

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
	called, script, existence := Row{Called: true}, Row{RunsScript: true}, Row{Interest: InExistence}
	blockingPop := Row{RepliesWithKey: true, TimeoutAt: -1}
	crossing, renaming := roleIf(server.EventsSwitchDatabase, cgo.CrossingRole), roleIf(server.RenameRemovesFirst, cgo.RenameRole)
	rows := map[string]Row{
		"set":    {Overwrite: Set, BareArity: 3},
		"setex":  {Overwrite: Set},
		"psetex": {Overwrite: Set},
		"mset":   {Overwrite: Set},
		"del":    {Overwrite: Delete, Interest: InName},
		"unlink": {Overwrite: Delete, Interest: InName},

		"getdel":     {NeedsTypeCheck: server.LosesWrongTypeReply},
		"getset":     {NeedsTypeCheck: server.LosesWrongTypeReply},
		"xread":      {RepliesByStream: true},
		"xreadgroup": {RepliesByStream: true},
		"rename":     {Role: renaming, Interest: InCarrying, Called: true},
		"renamenx":   {Role: renaming, Interest: InCarrying},
		"move":       {Role: crossing, Interest: InName, Destination: func(args []string) string { return args[2] }},
		"copy":       {Role: crossing, Interest: InCarrying, Destination: func(args []string) string { return lastOption(args[3:], "db") }, Called: true},
		"sort":       {Role: cgo.SortRole},
		"sort_ro":    {Role: cgo.SortRole},

		"blpop": blockingPop, "brpop": blockingPop, "bzpopmin": blockingPop, "bzpopmax": blockingPop,
		"lmpop": {RepliesWithKey: true}, "blmpop": {RepliesWithKey: true, TimeoutAt: 1}, "blmove": {TimeoutAt: -1},
		"zmpop": {RepliesWithKey: true}, "bzmpop": {RepliesWithKey: true, TimeoutAt: 1}, "brpoplpush": {TimeoutAt: -1},

		"type": {Interest: InExistence, Called: true}, "exists": {Interest: InExistence, Called: true}, "touch": existence,
		"expire": existence, "pexpire": existence, "expireat": existence, "pexpireat": existence, "persist": existence,
		"ttl": existence, "pttl": existence, "expiretime": existence, "pexpiretime": existence,
		"object|encoding": {Interest: InName}, "object|refcount": {Interest: InName}, "object|idletime": {Interest: InName},
		"object|freq": {Interest: InName}, "memory|usage": {Interest: InName},

		"scan":        {Role: cgo.ScanRole},
		"clusterscan": {Role: cgo.ScanRole, BySlot: true},
		"keys":        {Role: cgo.KeysRole},
		"randomkey":   {Role: cgo.RandomKeyRole},
		"dbsize":      {Role: cgo.SizeRole},

		// These name no key, and need none migrated.
		"flushall": {}, "flushdb": {}, "swapdb": {}, "sflush": {}, "trimslots": {}, "lolwut": {}, "function": {},

		"eval": script, "eval_ro": script, "evalsha": script, "evalsha_ro": script, "fcall": script, "fcall_ro": script,
		"watch": {Role: cgo.WatchRole},
		"multi": {Role: cgo.TransactionRole},
		"exec":  {Role: cgo.TransactionRole},

		"client": {Role: cgo.ClientRole, Called: true},
		"hello":  {Role: cgo.HelloRole, Called: true},
		"auth":   {Role: cgo.AuthRole, Called: true},
		"acl":    {Role: cgo.SessionRole, Called: true},
		"reset":  {Role: cgo.SessionRole},
		"config": {Role: cgo.ConfigRole},

		"client|setname":        {Action: SetsName},
		"config|set":            {Action: SetsConfig},
		"cluster|setslot":       {Action: SetsSlot},
		"cluster|delslots":      {Action: DropsSlots},
		"cluster|delslotsrange": {Action: DropsSlots},

		"cluster":        {Role: cgo.ClusterRole, Called: true, NeedsConnection: server.ClusterNeedsConnection},
		"select":         {Role: cgo.SelectRole},
		"migrate":        {Role: cgo.ExportRole},
		"restore-asking": {Role: cgo.ImportRole, Called: true, NeedsConnection: true},
		"restore":        {NeedsConnection: true},

		"command": called, "get": called, "hget": called, "lrange": called, "smembers": called, "sadd": called, "zrange": called,
		"hpexpireat": {Called: server.FieldsExpire}, "hpexpiretime": {Called: server.FieldsExpire},
		"ping": {Called: server.EventsSwitchDatabase},
	}
	for name, layouts := range elementRows() {
		row := rows[name]
		row.layouts = layouts
		rows[name] = row
	}
	for name, ends := range endRows() {
		row := rows[name]
		row.ends = ends
		rows[name] = row
	}
	return rows
}

// calledInWindows are the other commands that KVolve runs, for the old view of a rolling update.
var calledInWindows = strings.Fields("set del dump restore touch pexpire pexpireat persist hset hmget llen lpos lset scard sismember srandmember srem zcard zscore xinfo")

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
func (c *Command) NeedsOwnClient() bool { return c.Role == cgo.WatchRole || c.RunsScript }
