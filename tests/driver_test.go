package tests

import (
	"fmt"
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

// setUp is what varies between runs of the twins.
type setUp struct {
	seed        uint64
	protocol    int
	withReplica bool
	// slow turns the fast paths in C off.
	slow     bool
	allLarge bool
	usage    usage
	// config is for the primary with the module.
	config []string
}

// twins sends the same commands to a server with the module and to a plain
// one that is migrated eagerly, and requires the same replies.
type twins struct {
	*rand.Rand
	setUp
	lazy, eager *rig.Node
	// replica, if any, follows lazy, and is asked each read first.
	replica *rig.Node
	// The clients send the commands, in the database db; the inspectors speak RESP2.
	lazyClient, eagerClient, replicaClient rig.Conn
	lazyInspector, eagerInspector          rig.Conn
	db                                     string

	commands  map[string][]string
	prefixes  []string
	numbers   int
	lastKey   string
	streamID  int
	constants map[string]string
	// values fill in $v, and respell changes each argument.
	values  []string
	respell func(string) string

	// calm is the mean number of requests to a disturbance, or 0 for none.
	calm int
	// unrelated counts the updates of other prefixes, and window is the prefix of one that is open.
	unrelated         int
	window            string
	mayHoldExpiredKey bool
}

func startTwins(s setUp) *twins {
	shared := []string{quickTicks}
	if s.slow {
		shared = append(shared, rig.NoFastPaths)
	}
	if s.allLarge {
		shared = append(shared, rig.AllLarge)
	}
	t := &twins{
		Rand: rand.New(rand.NewPCG(s.seed, 0)), setUp: s, db: "0", numbers: 2, streamID: 1,
		values: []string{"a", "b", "7", "", "x\x00\xff\r\n"}, respell: func(arg string) string { return arg },
		lazy: rig.Start(slices.Concat(shared, s.config, []string{s.usage.config()})...), eager: rig.StartPlain(quickTicks, s.usage.config()),
	}
	t.eagerClient, t.eagerInspector = t.eager.ConnectWith(redis.Options{Protocol: s.protocol}), t.eager.ConnectWith(redis.Options{Protocol: 2})
	t.commands, _ = commandTable(t.eagerInspector)
	must(t.eager.Conn, "rpush payload 4 1")
	t.constants = map[string]string{"$dump": t.eager.Must("dump", "payload")}
	t.eager.Must("del", "payload")
	if s.withReplica {
		t.replica = t.lazy.Replica(shared...)
		t.replica.Must("script", "load", getScript)
		// No use of a key is counted until the child of the full sync has gone.
		awaitChild(t.lazy)
	}
	for _, n := range []*rig.Node{t.lazy, t.eager} {
		t.constants["$sha"] = n.Must("script", "load", getScript)
		n.Must("function", "load", library)
	}
	t.connect()
	return t
}

// connect replaces the connections that read keys from the servers with the module.
func (t *twins) connect() {
	options := redis.Options{Protocol: t.protocol}
	t.lazyClient, t.lazyInspector = t.lazy.ConnectWith(options), t.lazy.ConnectWith(redis.Options{Protocol: 2})
	if t.replica != nil {
		t.replicaClient = t.replica.ConnectWith(options)
	}
	t.use(t.db)
}

// use has the clients select a database.
func (t *twins) use(db string) {
	t.db = db
	t.lazyClient.Must("select", db)
	t.eagerClient.Must("select", db)
	if t.replica != nil {
		t.replicaClient.Must("select", db)
	}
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

func (t *twins) fill(tr *trial, name string) string {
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
		tr.databases = append(tr.databases, pick(t.Rand, testedDatabases))
		return tr.databases[len(tr.databases)-1]
	case "$at":
		return strconv.Itoa(4102444800001 + t.IntN(1000))
	case "$id":
		t.streamID++
		return strconv.Itoa(t.streamID) + "-1"
	case "$k":
		return t.fill(tr, "$"+pick(t.Rand, kinds))
	default:
		t.lastKey = t.fill(tr, "$p") + strconv.Itoa(t.IntN(t.numbers)) + name[1:]
		if !slices.Contains(tr.keys, t.lastKey) {
			tr.keys = append(tr.keys, t.lastKey)
		}
	}
	return t.lastKey
}

// expand leaves out the commands that the server does not have.
func (t *twins) expand(a attempt) trial {
	tr := trial{form: a.form}
	for command := range strings.SplitSeq(a.template, "; ") {
		args := words(command)
		for i := range args {
			args[i] = t.respell(placeholder.ReplaceAllStringFunc(args[i], func(name string) string { return t.fill(&tr, name) }))
		}
		if t.commands[args[0]] != nil {
			tr.calls = append(tr.calls, args)
		}
	}
	return tr
}

// anyAttempt leaves out RESTORE in a script, which is refused once a disturbance has opened a window.
func (t *twins) anyAttempt() attempt {
	for {
		template := pick(t.Rand, templates)
		if f := pick(t.Rand, formsOf(template)); f != inScript || !strings.HasPrefix(template, "restore") {
			return attempt{template, f}
		}
	}
}

// allKeys lists the names that the templates may choose, but for those that begin missing.
func (t *twins) allKeys() (keys []string) {
	for _, prefix := range t.prefixes {
		for number := range t.numbers {
			for _, kind := range kinds {
				keys = append(keys, prefix+strconv.Itoa(number)+kind)
			}
		}
	}
	return keys
}

// seed returns the commands that make a key anew.
func (t *twins) seed(key string) [][]string {
	t.lastKey = key
	return t.expand(attempt{strings.TrimSuffix("del $same; "+seeds[key[len(key)-1:]], "; "), alone}).calls
}

// populate makes some share of all keys anew, in the clients' database.
func (t *twins) populate(share float64) {
	var commands [][]string
	for _, key := range t.allKeys() {
		if t.Float64() < share {
			commands = append(commands, t.seed(key)...)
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
	migrateEagerly(t.eagerInspector, changes, installedAt, t.usage)
}

func (t *twins) run(template string) {
	GinkgoHelper()
	t.play(t.expand(attempt{template, alone}))
}

// play compares the replies only once the trial is over, so that a failure leaves no transaction open.
func (t *twins) play(tr trial) {
	GinkgoHelper()
	requests, db := tr.requests(), t.db
	var onReplica, got, expected []string
	if t.replica != nil && t.replicaCanAnswer(tr) {
		t.awaitReplica()
		onReplica = t.askAll(t.replicaClient, requests)
	}
	for _, r := range requests {
		t.disturb(r)
		expected, got = append(expected, t.ask(t.eagerClient, r)), append(got, t.ask(t.lazyClient, r))
		t.mayHoldExpiredKey = strings.HasSuffix(strings.Join(r.args, " "), "pxat 1")
		if r.args[0] == "select" {
			db = r.args[1]
		}
	}
	// The migration of a large key breaks a WATCH. There is one for each watched key at most.
	for i := 0; t.allLarge && i < len(tr.keys) && wasAborted(got) && !wasAborted(expected); i++ {
		got = t.askAll(t.lazyClient, requests)
	}
	if db != t.db {
		t.use(db)
	}
	context := fmt.Sprintf("%q %s", tr.calls, tr.form)
	expectSameLines(got, expected, context)
	if onReplica != nil {
		expectSameLines(onReplica, expected, "on the replica: "+context)
	}
}

func wasAborted(replies []string) bool {
	return slices.Contains(replies, "QUEUED") && replies[len(replies)-1] == rig.Nil
}

// replicaCanAnswer is true of reads, but for those of a key's usage, which each node counts for itself.
func (t *twins) replicaCanAnswer(tr trial) bool {
	return !slices.ContainsFunc(tr.calls, func(args []string) bool {
		name := nameIn(t.commands, args)
		return !slices.Contains(t.commands[name], "readonly") && !strings.HasSuffix(name, "_ro") ||
			t.usage != noUsage && (name == "object|freq" || name == "object|idletime")
	})
}

func (t *twins) awaitReplica() {
	if t.replica != nil {
		// WAIT counts from the last write of its own connection.
		Expect(t.lazy.Pipeline(words("publish channel message"), words("wait 1 0"))).To(Equal(words("0 1")))
	}
}

// finish requires equal contents, once the sweep is done.
func (t *twins) finish() {
	GinkgoHelper()
	t.lazy.Sweep()
	expected := contents(t.eagerInspector)
	Expect(contents(t.lazyInspector)).To(BeComparableTo(expected))
	Expect(t.lazy.Count("kvolve_tag_bytes")).To(BeZero())
	if t.replica != nil {
		t.awaitReplica()
		Expect(contents(t.replica.ConnectWith(redis.Options{Protocol: 2}))).To(BeComparableTo(expected), "on the replica")
		Expect(sharedInfo(t.replica.Conn)).To(Equal(sharedInfo(t.lazy.Conn)))
	}
}
