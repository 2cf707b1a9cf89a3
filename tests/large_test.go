package tests

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

const (
	// A key of largeLength small numbers takes some hundred pieces under smallPieces.
	largeLength = 3000
	smallPieces = "kvolve.large-value-bytes 512"
	timesTen    = `up: [{json: ". * 10"}], down: [{json: ". / 10"}]`
	runaway     = `up: [{jq: "if . == \"loop\" then last(repeat(1)) else . + \"!\" end"}]`
)

var fillers = map[string]string{"list": "'rpush', KEYS[1], i", "hash": "'hset', KEYS[1], i, i", "set": "'sadd', KEYS[1], i", "zset": "'zadd', KEYS[1], i, i"}

// fillLarge gives a key the numbers from 1 to largeLength.
func fillLarge(c rig.Conn, kind, name string) {
	GinkgoHelper()
	c.Must("eval", fmt.Sprintf("for i = 1, %d do redis.call(%s) end", largeLength, fillers[kind]), "1", name)
}

const sumScript = `local kind = redis.call('type', KEYS[1]).ok
local read = ({list = {'lrange', 0, -1}, hash = {'hvals'}, set = {'smembers'}, zset = {'zrange', 0, -1}})[kind]
local sum = 0
for _, n in ipairs(redis.call(read[1], KEYS[1], unpack(read, 2))) do sum = sum + n end
return sum`

// factorOf is what the numbers of fillLarge have been multiplied by, or an error.
func factorOf(c rig.Conn, name string) string {
	reply := c.Do("eval_ro", sumScript, "1", name)
	if sum, err := strconv.ParseFloat(reply, 64); err == nil {
		return fmt.Sprint(sum / (largeLength * (largeLength + 1) / 2))
	}
	return reply
}

// storedKeys counts drafts too.
func storedKeys(c rig.Conn) func() int {
	return func() (count int) {
		for _, found := range regexp.MustCompile(`:keys=(\d+)`).FindAllStringSubmatch(c.Do("info", "keyspace"), -1) {
			keys, _ := strconv.Atoi(found[1])
			count += keys
		}
		return count
	}
}

func waitingClients(c rig.Conn) func() int {
	return func() int { return c.Count("kvolve_waiting_clients") }
}

// stopMidway runs the sweep until the one large key has a draft.
func stopMidway(c rig.Conn) {
	GinkgoHelper()
	before := storedKeys(c)()
	Eventually(func() int {
		c.Must("config", "set", "kvolve.sweep-percent", "1")
		c.Must("config", "set", "kvolve.sweep-percent", "0")
		return storedKeys(c)()
	}).WithPolling(0).Should(Equal(before + 1))
	Expect(c.Count("kvolve_large_keys")).To(Equal(1))
}

var _ = DescribeTable("A large key is migrated while its client waits alone", func(kind, steps string) {
	n := rig.Start(rig.Lazy, smallPieces)
	replica := n.Replica(smallPieces)
	fillLarge(n.Conn, kind, "a:1")
	n.Must("pexpireat", "a:1", "4102444800123")
	n.Install(update("a:", 0, 1, `rename: "b:", up: [`+steps+`]`))
	replica.CatchUp(n)
	for _, node := range []*rig.Node{replica, n} {
		client, other := node.Connect(), node.Connect()
		answered := make(chan string, 1)
		go func() { answered <- factorOf(client, "b:1") }()
		Eventually(waitingClients(other)).WithPolling(0).Should(Equal(1))
		Eventually(answered).Should(Receive(Equal("10")))
		Expect(send(client, "pexpiretime b:1; keys *; dbsize")).To(Equal(words("4102444800123 [b:1] 1")))
	}
	replica.CatchUp(n)
	Eventually(storedKeys(replica.Conn)).Should(Equal(1))
	Expect(replica.Do("debug", "digest")).To(Equal(n.Do("debug", "digest")))
},
	Entry(nil, "hash", `{json: ". * 10"}`), Entry(nil, "set", `{json: ". * 10"}`), Entry(nil, "zset", `{json: ". * 10"}`),
	Entry(nil, "list", `{json: "if . < 0 then drop else . * 10 end"}`),
	Entry(nil, "hash", `{jq: "map_values(tonumber * 10)"}`), Entry(nil, "list", `{jq: "map(tonumber * 10)", as: set}`),
)

var _ = Describe("In the middle of a large key", func() {
	var n, replica *rig.Node
	spec := update("a:", 0, 1, `rename: "b:", `+timesTen)

	BeforeEach(func() {
		n = rig.Start(rig.Lazy, smallPieces, "appendonly yes")
		replica = n.Replica(rig.Lazy, smallPieces)
		fillLarge(n.Conn, "hash", "a:1")
		n.Install(spec)
		stopMidway(n.Conn)
		replica.CatchUp(n)
	})

	// endsWith requires that nothing else is left, on either node.
	endsWith := func(name, factor string) {
		GinkgoHelper()
		Expect(factorOf(n.Conn, name)).To(Equal(factor))
		n.Sweep()
		replica.CatchUp(n)
		for _, node := range []*rig.Node{n, replica} {
			Eventually(storedKeys(node.Conn)).Should(Equal(1))
			Expect(factorOf(node.Conn, name)).To(Equal(factor))
		}
	}

	It("no listing shows the work, and the status does", func() {
		for _, c := range []rig.Conn{n.Conn, replica.Conn} {
			Expect(storedKeys(c)()).To(Equal(2))
			Expect(send(c, "keys *; dbsize; multi; dbsize; exec")).To(Equal(words("[b:1] 1 OK QUEUED [1]")))
			Expect(scanAll(c)).To(Equal("b:1"))
			for range 20 {
				Expect(c.Do("randomkey")).To(Equal("b:1"))
			}
		}
		Expect(n.Status("b:")["large_keys"]).To(MatchRegexp(
			`^\[{clients:0 db:0 done:[1-9]\d* key:a:1 phase:transforming total:3000 waiting:kvolve.sweep-percent is 0}]$`))
		endsWith("b:1", "10")
	})

	DescribeTable("the promise holds through", func(commands, name, factor string) {
		Expect(send(n.Conn, commands)).NotTo(ContainElement(HavePrefix("-")))
		endsWith(name, factor)
	},
		Entry(nil, "hincrby b:1 1 4501500", "b:1", "11"), Entry(nil, "rename b:1 c", "c", "10"),
		Entry(nil, "multi; hincrby b:1 1 4501500; exec", "b:1", "11"),
		Entry(nil, "eval redis.call('hincrby','b:1',1,4501500) 0", "b:1", "11"),
		Entry(nil, "debug reload", "b:1", "10"), Entry(nil, "debug loadaof", "b:1", "10"),
		Entry(nil, "swapdb 0 1; select 1; move b:1 0; select 0", "b:1", "10"),
		Entry(nil, "config set kvolve.transform-timeout-ms 9000", "b:1", "10"),
	)

	DescribeTable("nothing is left behind after", func(commands string) {
		Expect(send(n.Conn, commands)).NotTo(ContainElement(HavePrefix("-")))
		Eventually(storedKeys(n.Conn)).Should(BeZero())
		fillLarge(n.Conn, "hash", "b:1")
		endsWith("b:1", "1")
	},
		Entry(nil, "del b:1"), Entry(nil, "flushall"), Entry(nil, "set b:1 x px 1"),
		Entry(nil, "config set maxmemory-policy allkeys-random maxmemory 1; ping; config set maxmemory 0"),
	)

	It("a second update takes it through both", func() {
		n.Install(update("b:", 1, 2, `rename: "c:", up: [{jq: "map_values(tonumber * 2)"}]`))
		endsWith("c:1", "20")
	})

	It("a rollback leaves it as it was", func() {
		n.Install(spec, "DOWN")
		endsWith("a:1", "1")
	})

	It("a pause holds up writers, and not readers", func() {
		n.Must("client", "pause", "600000", "write")
		Expect(factorOf(n.Conn, "b:1")).To(Equal("10"))
		n.Must("client", "unpause")
		endsWith("b:1", "10")
	})

	It("a writer that waits is held by a pause that begins meanwhile", func() {
		written := n.Connect().Background("hincrby", "b:1", "1", "4501500")
		Eventually(waitingClients(n.Conn)).WithPolling(0).Should(Equal(1))
		n.Must("client", "pause", "600000", "write")
		Expect(n.Do("hget", "b:1", "2")).To(Equal("20"))
		n.Must("client", "unpause")
		Eventually(written).Should(Receive(Equal("4501510")))
		endsWith("b:1", "11")
	})

	DescribeTable("kill -9 loses nothing", func(before string) {
		n.Must(before)
		awaitChild(n)
		n.Restart()
		Expect(n.Do("dbsize")).To(Equal("1"))
		endsWith("b:1", "10")
	}, Entry(nil, "ping"), Entry(nil, "bgrewriteaof"))

	It("a full sync brings the draft, which the switch then needs", func() {
		replica = n.Replica(rig.Lazy, smallPieces)
		Expect(replica.Do("dbsize")).To(Equal("1"))
		endsWith("b:1", "10")
	})

	DescribeTable("a replica that evicts the draft serves no part of the key", func(afterwards string) {
		must(replica.Conn, "config set replica-ignore-maxmemory no maxmemory-policy allkeys-random maxmemory 1")
		Eventually(storedKeys(replica.Conn)).Should(BeZero())
		must(replica.Conn, "config set maxmemory 1gb; "+afterwards)
		n.Sweep()
		replica.CatchUp(n)
		Expect(storedKeys(replica.Conn)()).To(BeZero())
	}, Entry(nil, "ping"), Entry(nil, "debug reload"))

	It("a failover starts the work again", func() {
		Expect(factorOf(replica.Conn, "b:1")).To(Equal("10"))
		replica.Must("replicaof", "no", "one")
		n.Follow(replica)
		n, replica = replica, n
		endsWith("b:1", "10")
	})
})

var _ = Describe("A large key", func() {
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy, smallPieces) })

	DescribeTable("that fails is kept as it was", func(kind, spoil, program, cause string) {
		fillLarge(n.Conn, kind, "a:1")
		n.Must(words(spoil)...)
		before := n.Do("debug", "digest")
		n.Install(update("a:", 0, 1, `up: [{json: "`+program+`"}]`))
		Expect(n.Do("dump", "a:1")).To(failWith("NOTMIGRATED", cause))
		Eventually(n.Do).WithArguments("debug", "digest").Should(Equal(before))
	},
		Entry(nil, "list", "lset a:1 2500 x", ". * 10", "element 2500"),
		Entry(nil, "zset", "zadd a:1 5000 -1", ". * .", "two members would merge"),
		Entry(nil, "hash", "config set kvolve.max-value-bytes 9000", ". * 10", "kvolve.max-value-bytes"),
	)

	It("is not failed by a timeout that each of its documents keeps", func() {
		n.Must("eval", "for i = 1, 300 do redis.call('rpush', 'a:1', 1) end", "0")
		n.Must("config", "set", "kvolve.transform-timeout-ms", "500", "kvolve.large-value-bytes", "1mb")
		n.Install(update("a:", 0, 1, `up: [{json: "last(range(20000))"}]`))
		Expect(send(n.Conn, "multi; lindex a:1 150; exec")).To(Equal(words("OK QUEUED [19999]")))
	})

	It("gets its TTL though its last elements are dropped", func() {
		fillLarge(n.Conn, "list", "a:1")
		n.Install(update("a:", 0, 1, `up: [{json: "if . > 2000 then drop else . end"}, {ttl: 1000h}]`))
		Expect(send(n.Conn, "llen a:1; ttl a:1")).To(HaveExactElements("2000", MatchRegexp(`^\d{7}$`)))
	})

	It("is not handed to a blocked worker by SWAPDB", func() {
		n.Must("select", "1")
		fillLarge(n.Conn, "list", "a:1")
		popped := n.Connect().Background("blpop", "a:1", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, timesTen))
		n.Must("swapdb", "0", "1")
		Eventually(popped).Should(Receive(Equal(rig.Nil)))
	})

	It("is tracked for a client that caches it", func() {
		fillLarge(n.Conn, "hash", "a:1")
		n.Install(update("a:", 0, 1, timesTen))
		Expect(send(n.Connect(), "client tracking on; hget a:1 7")).To(Equal(words("OK 70")))
		Expect(n.Count("tracking_total_keys")).To(Equal(1))
	})

	It("is read from the primary when a cluster's replica is asked", func() {
		cluster := rig.StartCluster(1, true, rig.Lazy, smallPieces)
		primary, replica := cluster.Primaries[0], cluster.Replicas[0]
		fillLarge(primary.Conn, "hash", "a:1")
		primary.Install(update("a:", 0, 1, timesTen))
		replica.CatchUp(primary)
		Expect(send(replica.Conn, "readonly; hget a:1 7")).To(HaveExactElements("OK", failWith("MOVED", primary.Addr())))
		// On one server, this would crash a script that runs from the timer.
		Expect(primary.Do("eval", "redis.pcall('cluster', 'slots') return redis.call('hget', KEYS[1], 7)", "1", "a:1")).To(Equal("70"))
	})

	It("lets no waiting write through once its user has lost the right", func() {
		must(n.Conn, "config set kvolve.transform-timeout-ms 3600000; set a:1 loop; acl setuser app on nopass ~* +@all")
		n.Install(update("a:", 0, 1, runaway))
		app := n.Connect()
		app.Must("auth", "app", "any")
		written := app.Background("append", "a:1", "x")
		Eventually(waitingClients(n.Conn)).Should(Equal(1))
		must(n.Conn, "acl setuser app -append; del a:1")
		Eventually(written).Should(Receive(failWith("NOPERM")))
	})

	It("is a string too", func() {
		text := strings.Repeat("0123456789", 10000)
		n.Must("set", "a:1", text)
		replica := n.Replica(smallPieces)
		n.Install(exclaimA)
		replica.CatchUp(n)
		Expect([]string{replica.Do("get", "a:1"), n.Do("get", "a:1")}).To(HaveEach(text + "!"))
		replica.CatchUp(n)
		Expect(replica.Do("get", "a:1")).To(Equal(text + "!"))
	})

	It("keeps its fields' TTLs", func() {
		if !n.Dialect().FieldsExpire {
			Skip("this server has none")
		}
		fillLarge(n.Conn, "hash", "a:1")
		n.Must(words("hpexpireat a:1 4102444800123 fields 1 2999")...)
		n.Install(update("a:", 0, 1, timesTen))
		Expect(n.Do(words("hpexpiretime a:1 fields 2 2999 3000")...)).To(Equal("[4102444800123 -1]"))
	})

	DescribeTable("has the same fields on its replica if some expire during its task", func(step string) {
		if !n.Dialect().FieldsExpire {
			Skip("this server has no field TTLs")
		}
		replica := n.Replica(smallPieces)
		fillLarge(n.Conn, "hash", "a:1")
		// Two end in each millisecond, for longer than the task takes to begin.
		n.Must("eval", "for i = 1, 2000 do redis.call('hpexpire', KEYS[1], 100 + math.floor(i / 2), 'fields', 1, i) end", "1", "a:1")
		n.Install(update("a:", 0, 1, "up: ["+step+"]"))
		n.Sweep()
		Eventually(n.Do).WithArguments("hlen", "a:1").Should(Equal("1000"))
		replica.CatchUp(n)
		Expect(replica.Do("hlen", "a:1")).To(Equal("1000"))
	}, Entry(nil, `{json: "last(range(2000)) as $slow | . * 10"}`), Entry(nil, `{jq: "last(range(3000000)) as $slow | map_values(tonumber * 10)"}`))

	It("waits for memory and says so, but is migrated for a client that needs it", func() {
		n.Must("eval", `for i = 1, 4000 do redis.call('hset', 'a:1', i, '"' .. string.rep('x', 2000) .. '"') end`, "0")
		n.Must("config", "set", "maxmemory", strconv.Itoa(n.Count("used_memory")+4<<20), "kvolve.large-value-bytes", "64kb")
		n.Install(update("a:", 0, 1, `up: [{json: ascii_upcase}]`))
		n.Must("config", "set", "kvolve.sweep-percent", "100")
		Eventually(func() string { return n.Status("a:")["waiting"] }).Should(ContainSubstring("second copy of a large key"))
		Expect(storedKeys(n.Conn)()).To(Equal(1))
		Expect(n.Do("hget", "a:1", "7")).To(HavePrefix(`"XXX`))
		Eventually(n.Pending).Should(BeZero())
	})

	It("is moved to another cluster node once, without its draft", func() {
		cluster := rig.StartCluster(2, false, rig.Lazy, smallPieces)
		from, to := cluster.Primaries[0], cluster.Primaries[1]
		if cluster.Owner("a:1") != from {
			from, to = to, from
		}
		fillLarge(from.Conn, "set", "a:1")
		for _, node := range cluster.Primaries {
			node.Install(update("a:", 0, 1, timesTen))
		}
		stopMidway(from.Conn)
		rig.BeginMove("a:1", from, to).Finish()
		Expect(factorOf(to.Conn, "a:1")).To(Equal("10"))
		Expect([]int{storedKeys(from.Conn)(), storedKeys(to.Conn)()}).To(Equal([]int{0, 1}))
	})
})

var _ = It("A client that waits for a large key gets an error when the cluster goes down", func() {
	n := rig.StartCluster(1, false, rig.Lazy, smallPieces).Primaries[0]
	fillLarge(n.Conn, "set", "a:1")
	n.Install(update("a:", 0, 1, `up: [{json: "last(range(50000)) as $slow | . * 10"}]`))
	reply := inBackground(n, n.Connect(), "sadd a:1 1")
	n.Must("cluster", "delslots", "1")
	Eventually(reply).Should(Receive(Or(failWith("TRYAGAIN"), failWith("CLUSTERDOWN"))))
})
