package cmdtable

import (
	"strconv"
	"strings"

	"kvolve/cgo/dialect"
	"kvolve/module/plan"
)

// rowsFor is the one table of commands.
func rowsFor(server dialect.Dialect, cluster bool) map[string]Row {
	script, existence, name := Row{RunsScript: true}, Row{Interest: InExistence}, Row{Interest: InName}
	crossing, renaming := roleIf(server.EventsSwitchDatabase, CrossingRole), roleIf(server.RenameRemovesFirst, RenameRole)
	blind, every, members := Row{layouts: always(Layout{})}, Row{layouts: always(Layout{Reply: Every})}, Row{layouts: listsMembers}
	namesOne, namesAll, onField := Row{layouts: always(Layout{Named: []int{2}})}, Row{layouts: namesMembers}, Row{layouts: always(Layout{Way: OnField})}
	writesLast, rpoplpush := always(Layout{Written: []int{3}}), always(Layout{Way: Moves, ToHead: true})
	pushes := func(at end) Row { return Row{layouts: writes(2, 1), ends: at.pushes} }
	blockingPop := func(at end, ends ends) Row {
		return Row{RepliesWithKey: true, TimeoutAt: -1, layouts: at.blockingPop, ends: ends}
	}
	rows := map[string]Row{
		"get": every, "mget": {layouts: always(Layout{Reply: Every, ByKey: true})}, "setnx": {layouts: writes(2, 1)},
		"set":    {Overwrite: plan.Set, BareArity: 3, layouts: setLayout},
		"setex":  {Overwrite: plan.Set, layouts: writesLast},
		"psetex": {Overwrite: plan.Set, layouts: writesLast},
		"mset":   {Overwrite: plan.Set, layouts: writes(2, 2)},
		"getdel": {NeedsTypeCheck: server.LosesWrongTypeReply},
		"getset": {NeedsTypeCheck: server.LosesWrongTypeReply},

		"hlen": blind, "hexists": blind, "hkeys": blind, "hdel": blind, "hpersist": blind, "httl": blind, "hpttl": blind,
		"hexpire": blind, "hpexpire": blind, "hexpireat": blind, "hpexpireat": blind, "hexpiretime": blind, "hpexpiretime": blind,
		"hget": every, "hmget": every, "hvals": every, "hgetall": {layouts: always(Layout{Reply: Seconds})},
		"hscan": {layouts: hscanLayout}, "hrandfield": {layouts: hrandfieldLayout},
		"hset": {layouts: writes(3, 2)}, "hmset": {layouts: writes(3, 2)}, "hsetnx": {layouts: writesLast},
		"hsetex": {layouts: setsFields}, "hgetdel": {layouts: takesFields}, "hgetex": {layouts: takesFields},
		"hstrlen": onField, "hincrby": onField, "hincrbyfloat": onField,

		"lpush": pushes(head), "lpushx": pushes(head), "rpush": pushes(tail), "rpushx": pushes(tail),
		"blpop": blockingPop(head, head.popsOne), "brpop": blockingPop(tail, tail.popsOne),
		"ltrim": blind, "lpos": namesOne,
		"llen":       {layouts: blind.layouts, ends: noEnds},
		"lindex":     {layouts: every.layouts, ends: rangeEnds},
		"lrange":     {layouts: every.layouts, ends: rangeEnds},
		"lset":       {layouts: writesLast, ends: lsetEnds},
		"lrem":       {layouts: always(Layout{Named: []int{3}})},
		"linsert":    {layouts: always(Layout{Named: []int{3}, Written: []int{4}})},
		"lpop":       {layouts: head.pop, ends: head.popsSome},
		"rpop":       {layouts: tail.pop, ends: tail.popsSome},
		"lmpop":      {RepliesWithKey: true, layouts: multiPop(false, 1), ends: multiPopEnds(1)},
		"blmpop":     {RepliesWithKey: true, TimeoutAt: 1, layouts: multiPop(false, 2), ends: multiPopEnds(2)},
		"lmove":      {layouts: lmoveLayout, ends: moveEnds},
		"blmove":     {TimeoutAt: -1, layouts: lmoveLayout, ends: moveEnds},
		"rpoplpush":  {layouts: rpoplpush, ends: moveEnds},
		"brpoplpush": {TimeoutAt: -1, layouts: rpoplpush, ends: moveEnds},

		"scard": blind, "smembers": every, "srandmember": every, "srem": namesAll, "sismember": namesAll, "smismember": namesAll,
		"sscan": {layouts: scansMembers(Every)}, "spop": {layouts: spopLayout}, "sadd": {layouts: addsMembers},
		"smove": {layouts: always(Layout{Named: []int{3}, Way: MovesMember})},

		"zcard": blind, "zcount": blind, "zremrangebyscore": blind, "zremrangebyrank": blind,
		"zrem": namesAll, "zmscore": namesAll, "zscore": namesOne, "zrank": namesOne, "zrevrank": namesOne,
		"zrange": members, "zrevrange": members, "zrangebyscore": members, "zrevrangebyscore": members, "zrandmember": members,
		"zadd": {layouts: zaddLayout}, "zincrby": {layouts: always(Layout{Added: []int{3}})}, "zscan": {layouts: scansMembers(Firsts)},
		"zpopmin": {layouts: lowest.pop}, "zpopmax": {layouts: highest.pop}, "bzpopmin": blockingPop(lowest, nil), "bzpopmax": blockingPop(highest, nil),
		"zmpop":  {RepliesWithKey: true, layouts: multiPop(true, 1)},
		"bzmpop": {RepliesWithKey: true, TimeoutAt: 1, layouts: multiPop(true, 2)},

		"xread": {RepliesByStream: true}, "xreadgroup": {RepliesByStream: true},

		"type": existence, "exists": existence, "touch": existence, "persist": existence,
		"expire": existence, "pexpire": existence, "expireat": existence, "pexpireat": existence,
		"ttl": existence, "pttl": existence, "expiretime": existence, "pexpiretime": existence,
		"object|encoding": name, "object|refcount": name, "object|idletime": name, "object|freq": name, "memory|usage": name,
		"del":            {Overwrite: plan.Delete, Interest: InName},
		"unlink":         {Overwrite: plan.Delete, Interest: InName},
		"rename":         {Role: renaming, Interest: InCarrying},
		"renamenx":       {Role: renaming, Interest: InCarrying},
		"move":           {Role: crossing, Interest: InName, Destination: func(args []string) string { return args[2] }},
		"copy":           {Role: crossing, Interest: InCarrying, Destination: func(args []string) string { return lastOption(args[3:], "db") }},
		"sort":           {Role: SortRole},
		"sort_ro":        {Role: SortRole},
		"migrate":        {Role: ExportRole},
		"restore":        {NeedsConnection: true},
		"restore-asking": {Role: ImportRole, NeedsConnection: true},

		"scan": {Role: ScanRole}, "clusterscan": {Role: ScanRole, BySlot: true},
		"keys": {Role: KeysRole}, "randomkey": {Role: RandomKeyRole}, "dbsize": {Role: SizeRole},
		// These name no key, and need none migrated.
		"flushall": {}, "flushdb": {}, "swapdb": {}, "sflush": {}, "trimslots": {}, "lolwut": {}, "function": {}, "command": {},

		"eval": script, "eval_ro": script, "evalsha": script, "evalsha_ro": script, "fcall": script, "fcall_ro": script,
		"watch": {Role: WatchRole}, "multi": {Role: TransactionRole}, "exec": {Role: TransactionRole}, "select": {Role: SelectRole},

		"hello":                 {Role: HelloRole, Changes: Sender},
		"auth":                  {Role: AuthRole, Changes: Sender},
		"reset":                 {Changes: Sender},
		"acl":                   {Changes: Everybody},
		"client":                {Role: ClientRole},
		"client|setname":        {Action: SetsName, Changes: Sender},
		"client|tracking":       {Action: SetsTracking, Changes: Sender},
		"client|no-touch":       {Action: SetsNoTouch},
		"config":                {Role: ConfigRole},
		"config|set":            {Action: SetsConfig, Changes: Everybody},
		"cluster":               {Role: ClusterRole, NeedsConnection: server.ClusterNeedsConnection},
		"cluster|setslot":       {Action: SetsSlot},
		"cluster|delslots":      {Action: DropsSlots},
		"cluster|delslotsrange": {Action: DropsSlots},
	}
	addBundledModules(rows, cluster)
	return rows
}

// addBundledModules has the commands of the modules that come with Redis 8, and of Valkey's for
// the same types. Any argument of another module's command may be a key that it has not declared.
func addBundledModules(rows map[string]Row, cluster bool) {
	add := func(row Row, family, names string) {
		for name := range strings.FieldsSeq(names) {
			rows[family+name] = row
		}
	}
	declared, keyless := Row{NeverBlocks: true}, Row{keysAt: func([]string) []int { return nil }}
	add(declared, "json.", `get set mset merge del forget type clear toggle resp strlen strappend objkeys objlen numincrby nummultby numpowby
		arrappend arrindex arrinsert arrlen arrpop arrtrim debug`)
	add(declared, "bf.", "reserve add madd insert exists mexists info card debug scandump loadchunk load")
	add(declared, "cf.", "reserve add addnx insert insertnx del exists mexists count info debug compact scandump loadchunk")
	add(declared, "cms.", "initbydim initbyprob incrby query info")
	add(declared, "topk.", "reserve add incrby query count list info")
	add(declared, "tdigest.", "create add reset min max quantile cdf rank revrank byrank byrevrank trimmed_mean info")
	add(declared, "ts.", "create alter add madd incrby decrby del get info range revrange nrange nrevrange")
	// In a cluster, Search asks the other shards.
	add(Row{NeverBlocks: !cluster}, "ft.", "sugadd sugdel sugget suglen get add safeadd del")
	add(Row{}, "", "ts.read vadd vrem vsim vdim vcard vemb vlinks vinfo vgetattr vsetattr vrandmember vismember vrange")
	add(keyless, "ts.", "mget mrange mrevrange queryindex querylabels")
	for _, family := range []string{"ft.", "_ft."} {
		add(keyless, family, `create _createifnx alter _alterifnx drop dropindex _dropifx _dropindexifx search aggregate hybrid profile cursor
			info explain explaincli tagvals spellcheck synadd synupdate syndump dictadd dictdel dictdump _list config debug _debug
			aliasadd _aliasaddifnx aliasupdate aliasdel _aliasdelifx aliaslist`)
		add(Row{NeverBlocks: !cluster, keysAt: func(args []string) []int { return from(args, 2, 1) }}, family, "mget")
	}
	// These declare only their first key, in some or all of their versions.
	add(Row{NeverBlocks: true, keysAt: func(args []string) []int { return span(1, len(args)-2, 1) }}, "json.", "mget")
	add(Row{NeverBlocks: true, keysAt: func(args []string) []int { return span(1, min(2, len(args)-1), 1) }}, "ts.", "createrule deleterule")
	add(Row{NeverBlocks: true, keysAt: mergedKeys}, "", "cms.merge tdigest.merge")
}

// mergedKeys is for MERGE destination count source...
func mergedKeys(args []string) []int {
	if len(args) < 3 {
		return from(args, 1, 1)
	}
	// The module refuses any other count.
	count, _ := strconv.ParseUint(args[2], 10, 31)
	return append([]int{1}, span(3, min(2+int(count), len(args)-1), 1)...)
}

// calledAlways are the commands that KVolve runs by their usual names. COMMAND comes first, since without it all seem to be missing.
func calledAlways(server dialect.Dialect) []string {
	called := "command acl auth client cluster copy exists get hello hget lrange rename restore-asking sadd smembers type zrange"
	if server.FieldsExpire {
		called += " hpexpireat hpexpiretime"
	}
	if server.EventsSwitchDatabase {
		called += " ping"
	}
	return strings.Fields(called)
}

// calledInWindows are the others, for the old view of a rolling update.
var calledInWindows = strings.Fields("set del dump restore touch pexpire pexpireat persist hset hmget llen lpos lset scard sismember srandmember srem zcard zscore xinfo")

func roleIf(needed bool, role Role) Role {
	if needed {
		return role
	}
	return PlainRole
}
