package tests

import (
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

// Blocking commands time out on the server's clock tick. But Redis 8.0 spins on
// each tick until its I/O threads answer, which starves a machine with few cores.
var quickTicks = func() string {
	if rig.Setting("KVOLVE_IO_THREADS", 1) > 1 {
		return "hz 10"
	}
	return "hz 500"
}()

// twins sends the same commands to a server with the module and to a plain
// one that is migrated eagerly, and requires the same replies.
type twins struct {
	*rand.Rand
	lazy, eager *rig.Node
	// replica, if any, follows lazy, and is asked each read first.
	replica *rig.Node
	// The clients send the commands; the inspectors speak RESP2.
	lazyClient, eagerClient, replicaClient rig.Conn
	lazyInspector, eagerInspector          rig.Conn

	commands  map[string][]string
	prefixes  []string
	numbers   int
	lastKey   string
	streamID  int
	constants map[string]string
	// values fill in $v, and respell changes each argument.
	values  []string
	respell func(string) string
}

func startTwins(seed uint64, protocol int, withReplica bool, config ...string) *twins {
	t := &twins{
		Rand: rand.New(rand.NewPCG(seed, 0)), numbers: 2, streamID: 1,
		values: []string{"a", "b", "7", "", "x\x00\xff\r\n"}, respell: func(arg string) string { return arg },
		lazy: rig.Start(append([]string{quickTicks}, config...)...), eager: rig.StartPlain(quickTicks),
	}
	options, resp2 := redis.Options{Protocol: protocol}, redis.Options{Protocol: 2}
	t.lazyClient, t.eagerClient = t.lazy.ConnectWith(options), t.eager.ConnectWith(options)
	t.lazyInspector, t.eagerInspector = t.lazy.ConnectWith(resp2), t.eager.ConnectWith(resp2)
	nodes := []*rig.Node{t.lazy, t.eager}
	if withReplica {
		t.replica = t.lazy.Replica(quickTicks, "kvolve.large-value-bytes "+t.lazy.Setting("kvolve.large-value-bytes"))
		t.replicaClient = t.replica.ConnectWith(options)
		nodes = append(nodes, t.replica)
	}
	t.commands, _ = commandTable(t.eagerInspector)
	must(t.eager.Conn, "rpush payload 4 1")
	t.constants = map[string]string{"$dump": t.eager.Do("dump", "payload")}
	t.eager.Must("del", "payload")
	for _, n := range nodes {
		t.constants["$sha"] = n.Must("script", "load", getScript)
		if n != t.replica {
			n.Must("function", "load", library)
		}
	}
	return t
}

// commandTable returns the flags of each command and subcommand, and those that have keys.
func commandTable(c rig.Conn) (flags map[string][]string, withKeys []string) {
	const name, flagList, keySpecs, subcommands = 0, 2, 8, 9
	flags = map[string][]string{}
	entries, err := c.Cmd("command").Slice()
	Expect(err).NotTo(HaveOccurred())
	for i := 0; i < len(entries); i++ {
		entry := entries[i].([]any)
		command := strings.ToLower(entry[name].(string))
		flags[command] = words(strings.Trim(rig.SpellValue(entry[flagList]), "[]"))
		if len(entry[keySpecs].([]any)) > 0 {
			withKeys = append(withKeys, command)
		}
		entries = append(entries, entry[subcommands].([]any)...)
	}
	return flags, withKeys
}

func nameIn(commands map[string][]string, args []string) string {
	if len(args) > 1 && commands[args[0]+"|"+args[1]] != nil {
		return args[0] + "|" + args[1]
	}
	return args[0]
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

var (
	kinds       = slices.Sorted(maps.Keys(seeds))
	placeholder = regexp.MustCompile(`\$(same|dump|sha|at|id|[a-zA-Z])`)
)

func (t *twins) fill(name string) string {
	switch name {
	case "$same":
	case "$dump", "$sha":
		return t.constants[name]
	case "$p":
		return pick(t.Rand, t.prefixes)
	case "$v":
		return pick(t.Rand, t.values)
	case "$i":
		return strconv.Itoa(t.IntN(4))
	case "$d":
		return pick(t.Rand, testedDatabases)
	case "$at":
		return strconv.Itoa(4102444800001 + t.IntN(1000))
	case "$id":
		t.streamID++
		return strconv.Itoa(t.streamID) + "-1"
	case "$k":
		return t.fill("$" + pick(t.Rand, kinds))
	default:
		t.lastKey = t.fill("$p") + strconv.Itoa(t.IntN(t.numbers)) + name[1:]
	}
	return t.lastKey
}

func (t *twins) expand(template string) (commands [][]string) {
	for command := range strings.SplitSeq(template, "; ") {
		args := words(command)
		for i := range args {
			args[i] = t.respell(placeholder.ReplaceAllStringFunc(args[i], t.fill))
		}
		if t.commands[args[0]] != nil {
			commands = append(commands, args)
		}
	}
	return commands
}

// populate makes some share of all keys anew, in the clients' database.
func (t *twins) populate(share float64) {
	var commands [][]string
	for _, prefix := range t.prefixes {
		for number := range t.numbers {
			for _, kind := range kinds {
				if t.lastKey = prefix + strconv.Itoa(number) + kind; t.Float64() < share {
					commands = append(commands, t.expand("del $same; "+seeds[kind])...)
				}
			}
		}
	}
	Expect(t.lazyClient.Pipeline(commands...)).To(Equal(t.eagerClient.Pipeline(commands...)))
}

func (t *twins) install(changes []change, down bool) {
	if down {
		t.lazy.Install(specOf(changes), "DOWN")
		changes = reversed(changes)
	} else {
		t.lazy.Install(specOf(changes))
	}
	times := regexp.MustCompile(`installed_at:(\d+)`).FindAllStringSubmatch(t.lazy.Status(changes[0].target)["history"], -1)
	installedAt, err := strconv.ParseInt(times[len(times)-1][1], 10, 64)
	Expect(err).NotTo(HaveOccurred())
	migrateEagerly(t.eagerInspector, changes, installedAt)
}

func (t *twins) run(template string) {
	GinkgoHelper()
	commands := t.expand(template)
	for _, args := range commands {
		expected, flags := t.ask(t.eagerClient, args), t.commands[nameIn(t.commands, args)]
		onlyReads := slices.Contains(flags, "readonly") || strings.HasSuffix(args[0], "_ro")
		if t.replica != nil && onlyReads && len(commands) == 1 {
			t.awaitReplica()
			Expect(t.ask(t.replicaClient, args)).To(Equal(expected), "on the replica: %q", args)
		}
		Expect(t.ask(t.lazyClient, args)).To(Equal(expected), "%q in %q", args, commands)
		if t.replica != nil && args[0] == "select" {
			t.replicaClient.Must(args...)
		}
	}
}

func (t *twins) awaitReplica() {
	// WAIT counts from the last write of its own connection.
	Expect(t.lazy.Pipeline(words("publish channel message"), words("wait 1 0"))).To(Equal(words("0 1")))
}

// ask returns a reply with whatever may rightly differ taken out.
func (t *twins) ask(c rig.Conn, args []string) string {
	cmd, name := c.Cmd(args...), nameIn(t.commands, args)
	reply := rig.Spell(cmd)
	switch {
	case reply == rig.Nil || cmd.Err() != nil || reply == "QUEUED":
	case name == "scan":
		return scanAll(c, args[2:]...)
	case name == "randomkey":
		return c.Do("exists", reply)
	case name == "dump":
		t.eager.Must("select", "9")
		t.eager.Must("restore", "dumped", "0", reply, "replace")
		return t.eager.Do("debug", "digest-value", "dumped")
	case slices.Contains(incidental, name):
		return strings.Join(regexp.MustCompile(`^\[?-\d`).FindAllString(reply, 1), "")
	case slices.Contains(unordered, name) || name == "exec":
		return strings.Join(slices.Sorted(strings.FieldsFuncSeq(reply, func(r rune) bool { return strings.ContainsRune("[ ]", r) })), " ")
	}
	return reply
}

// scanAll returns the names of a whole iteration, sorted and without repeats.
func scanAll(c rig.Conn, options ...string) string {
	var names []string
	for cursor := "0"; ; {
		reply, err := c.Cmd(append([]string{"scan", cursor}, options...)...).Slice()
		Expect(err).NotTo(HaveOccurred())
		for _, name := range reply[1].([]any) {
			names = append(names, name.(string))
		}
		if cursor = reply[0].(string); cursor == "0" {
			slices.Sort(names)
			return strings.Join(slices.Compact(names), " ")
		}
	}
}

// finish requires equal contents, once the sweep is done.
func (t *twins) finish() {
	GinkgoHelper()
	t.lazy.Sweep()
	Expect(contents(t.lazyInspector)).To(Equal(contents(t.eagerInspector)))
	Expect(t.lazy.Count("kvolve_tag_bytes")).To(BeZero())
	if t.replica != nil {
		t.awaitReplica()
		Expect(contents(t.replica.ConnectWith(redis.Options{Protocol: 2}))).To(Equal(contents(t.eagerInspector)))
		Expect(sharedInfo(t.replica.Conn)).To(Equal(sharedInfo(t.lazy.Conn)))
	}
}
