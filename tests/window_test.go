package tests

import (
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

// repriced renames the field p to q, and the prefix too. The new version also has a field of its own, x.
var repriced = rolling(update("a:", 0, 1, `rename: "b:", up: [{json: '.q = .p + 0 | del(.p)'}], down: [{json: '.p = .q + 0 | del(.q, .x)'}]`))

func named(n *rig.Node, name string) rig.Conn { return n.ConnectWith(redis.Options{ClientName: name}) }

// admin is a connection that is never translated, and so never closed for having used a window.
func admin(n *rig.Node) rig.Conn { return named(n, "kvolve-cli") }

func isOpen(c rig.Conn) bool { return c.Do("ping") == "PONG" }

var _ = Describe("A window", func() {
	var n *rig.Node
	var old, current rig.Conn
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		n.Conn = admin(n)
		old = named(n, "kvolve:a:@0")
		old.Must("set", "a:1", `{"p":1}`)
		n.Install(repriced)
		current = named(n, "kvolve:b:@1")
	})

	It("serves both versions, and changes nothing for a read or an expiry", func() {
		current.Must("set", "b:2", `{"q":2, "x":true}`)
		Expect(send(old, "get a:1; get a:2; strlen a:2; expire a:2 100; getex a:2 persist")).To(Equal([]string{`{"p":1}`, `{"p":2}`, "7", "1", `{"p":2}`}))
		Expect(old.Strings("keys", "*")).To(ConsistOf("a:1", "a:2"))
		Expect(send(current, "get b:1; get b:2; ttl b:2; exists a:1; dbsize")).To(Equal([]string{`{"q":1}`, `{"q":2, "x":true}`, "-1", "0", "2"}))
	})

	DescribeTable("keeps the bytes of the elements that a command does not write", func(setUp, command, read, left string) {
		must(current, setUp)
		Expect(send(old, command)).NotTo(ContainElement(HavePrefix("-")))
		Expect(current.Do(words(read)...)).To(Equal(left))
	},
		Entry(nil, `rpush b:l {"q":1,"x":1} {"q":2,"x":2}`, `linsert a:l before {"p":2} {"p":3}`, "lrange b:l 0 -1", `[{"q":1,"x":1} {"q":3} {"q":2,"x":2}]`),
		Entry(nil, `rpush b:l {"q":1,"x":1} {"q":1,"x":2} {"q":1,"x":3}`, `lrem a:l -1 {"p":1}`, "lrange b:l 0 -1", `[{"q":1,"x":1} {"q":1,"x":2}]`),
		Entry(nil, `rpush b:l {"q":1,"x":1}`, "rpoplpush a:l a:m; rename a:m a:n", "lrange b:n 0 -1", `[{"q":1,"x":1}]`),
		Entry(nil, `rpush b:l {"q":1,"x":1}`, "rpoplpush a:l outside", "lrange outside 0 -1", `[{"p":1}]`),
		Entry(nil, `rpush outside {"p":1}`, "rpoplpush outside a:l", "lrange b:l 0 -1", `[{"q":1}]`),
		Entry(nil, `zadd b:z 1 {"q":1,"x":1}`, `zadd a:z 5 {"p":1}; zunionstore a:z 1 a:z weights 2`, "zrange b:z 0 -1 withscores", `[[{"q":1,"x":1} 10]]`),
		Entry(nil, `sadd b:S {"q":1,"x":1} {"q":1,"x":2} {"q":2,"x":3}`, `srem a:S {"p":1}`, "smembers b:S", `[{"q":2,"x":3}]`),
		Entry(nil, `hset b:h f {"q":1,"x":1}`, `hset a:h g {"p":2}; hstrlen a:h f`, "hmget b:h f g", `[{"q":1,"x":1} {"q":2}]`),
	)

	It("lets a member of a large key be named back", func() {
		current.Must("eval", `for i = 1, 500 do redis.call('zadd', KEYS[1], i, '{"q":' .. i .. ',"x":1}') end`, "1", "b:z")
		due := old.Strings("zrangebyscore", "a:z", "0", "2")
		Expect(due).To(Equal([]string{`{"p":1}`, `{"p":2}`}))
		Expect([]string{old.Do("zrem", "a:z", due[0], due[1], "junk"), old.Do("zrem", "a:z", due[0]), old.Do("zcard", "a:z")}).To(Equal(words("2 0 498")))
	})

	It("changes nothing when a step fails, either way", func() {
		must(current, `rpush b:l {"q":"secret"}; sadd b:S {"q":"secret"}; set plain junk`)
		before := n.Do("debug", "digest")
		Expect(send(old, `rpop a:l; brpop a:l 0; lmove a:l a:m left left; spop a:S; rpush a:l {"p":1} junk; mset plain 1 a:2 junk; rename plain a:3; sort a:l alpha store plain`)).
			To(HaveEach(And(failWith("NOTMIGRATED"), Not(ContainSubstring("secret")))))
		Expect(n.Do("debug", "digest")).To(Equal(before))
		Expect(old.Do("append", "a:1", "junk")).To(failWith("NOTMIGRATED", "kept as it was"))
		Expect(send(old, "get a:1; del a:l")).To(Equal(words(`{"p":1} 1`)))
	})

	It("serves blocked workers of both versions in turn", func() {
		var replies []<-chan string
		for i, name := range words("a:@0 b:@1 a:@0 b:@1") {
			replies = append(replies, named(n, "kvolve:"+name).Background("brpop", name[:2]+"q", "0"))
			Eventually(blockedClients(n.Conn)).Should(Equal(i + 1))
		}
		for i, want := range []string{`[a:q {"p":0}]`, `[b:q {"q":1}]`, `[a:q {"p":2}]`, `[b:q {"q":3}]`} {
			current.Must("lpush", "b:q", fmt.Sprintf(`{"q":%d}`, i))
			Eventually(replies[i]).Should(Receive(Equal(want)))
		}
		Expect(send(old, "brpop a:q 0.01; multi; brpop a:q 0; exec")).To(Equal(words("(nil) OK QUEUED [(nil)]")))
	})

	It("replicates what a woken worker does, and holds it through a pause", func() {
		replica := n.Replica()
		moved := old.Background("blmove", "a:q", "outside", "left", "left", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		current.Must("lpush", "b:q", `{"q":1}`)
		Eventually(moved).Should(Receive(Equal(`{"p":1}`)))
		paused := old.Background("brpop", "a:q", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		must(current, `multi; lpush b:q {"q":2}; client pause 60000 write; exec; client unpause`)
		if <-paused == rig.Nil {
			Expect(old.Do("brpop", "a:q", "0")).To(Equal(`[a:q {"p":2}]`))
		}
		expectAgreement(n, replica)
	})

	It("breaks a WATCH on a change by the other version, also for a user with few keys", func() {
		for _, c := range []rig.Conn{old, userOf(n, "narrow", "+@all ~a:*")} {
			Expect(send(c, "watch a:1; multi; get a:1; exec")[3]).To(HavePrefix(`[{"p":`))
			c.Must("watch", "a:1")
			current.Must("set", "b:1", `{"q":2}`)
			Expect(send(c, "multi; get a:1; exec")[2]).To(Equal(rig.Nil))
		}
	})

	It("has ACLs judge the command as it was sent", func() {
		Expect(send(userOf(n, "before", "+@all ~a:*"), "get a:1; eval return(redis.call('get',KEYS[1])) 1 a:1")).To(HaveEach(`{"p":1}`))
		Expect(send(userOf(n, "after", "+@all ~b:*"), "get a:1; watch a:1; eval return(redis.call('get','a:1')) 0")).To(HaveEach(HavePrefix("-")))
		Expect(userOf(n, "reader", "+get +eval ~*").Do("eval", "return redis.call('del', 'a:1')", "0")).To(HavePrefix("-"))
	})

	It("refuses what it cannot keep to the model", func() {
		Expect(old.Do("migrate", "127.0.0.1", strconv.Itoa(n.Port), "a:1", "1", "10")).To(failWith("ERR", "MIGRATE"))
		Expect(send(old, "client tracking on; get a:1; get other")).To(HaveExactElements("OK", failWith("ERR", "TRACKING"), rig.Nil))
	})

	It("follows a connection that changes what it declares", func() {
		Expect(send(n.Connect(), "get a:1; client setname kvolve:b:@1; get a:1; get a:1; client setname plain; get a:1; kvolve.connect b: 1; get a:1")).
			To(Equal(words(`{"p":1} OK (nil) (nil) OK {"p":1} OK (nil)`)))
	})

	It("is completed only when the old version is quiet, and says who is in the way", func() {
		undeclared, idle := n.Connect(), n.Connect()
		undeclared.Must("get", "a:1")
		idle.Must("get", "other")
		current.Must("get", "b:1")
		Expect(n.Status("a:")["window"]).To(And(
			ContainSubstring("old_connections:1"), ContainSubstring("undeclared_connections:1"), ContainSubstring("new_connections:1"),
			MatchRegexp(`old_idle_ms:\d`), MatchRegexp(`new_idle_ms:\d`)))
		Expect(n.Do("kvolve.complete", "b:")).To(failWith("ERR", "name=kvolve:a:@0"))
		old.Must("client", "setname", "plain")
		Expect(n.Do("kvolve.complete", "a:")).To(failWith("ERR", "was used", "id="+undeclared.Do("client", "id")))
		Expect([]string{n.Update(update("b:", 1, 2, "")), n.Do("kvolve.reset")}).To(HaveExactElements(failWith("ERR", "complete"), failWith("ERR")))

		declared := named(n, "kvolve:a:@0")
		declared.Must("ping")
		Expect(send(n.Conn, "kvolve.complete a: force; kvolve.complete a:")).To(HaveEach("OK"))
		Expect([]bool{isOpen(declared), isOpen(undeclared), isOpen(idle), isOpen(current)}).To(Equal([]bool{false, false, true, true}))
		Expect(send(n.Connect(), "get a:1; get b:1; kvolve.connect a: 0")).To(HaveExactElements(rig.Nil, `{"q":1}`, failWith("WRONGVERSION")))
		Expect(n.Count("kvolve_refused_declarations")).To(Equal(1))
		Expect(n.Log()).To(ContainSubstring("refused the connection"))
		Expect(n.Update(repriced)).To(Equal("OK"))
		Expect(n.Count("kvolve_open_windows")).To(BeZero())
	})

	It("is rolled back under the old version's feet", func() {
		worker := named(n, "kvolve:a:@0").Background("brpop", "a:q", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		current.Must("set", "b:2", `{"q":2}`)
		undeclared := n.Connect()
		undeclared.Must("get", "a:1")
		n.Install(repriced, "DOWN")
		Expect(isOpen(current)).To(BeFalse())
		Expect([]string{undeclared.Do("get", "a:2"), old.Do("lpush", "a:q", "job")}).To(Equal(words(`{"p":2} 1`)))
		Eventually(worker).Should(Receive(Equal("[a:q job]")))
	})

	It("takes mended steps after the sweep, and lasts through a restart and a failover", func() {
		replica := n.Replica()
		n.Sweep()
		mended := rolling(update("a:", 0, 1, `rename: "b:", up: [{json: '.q = .p | del(.p)'}], down: [{json: '{p: (.q + 1)}'}]`))
		Expect(n.Update(mended)).To(failWith("ERR", "REPLACE"))
		n.Install(mended, "REPLACE")
		replica.CatchUp(n)
		Expect(replica.Do("get", "a:1")).To(Equal(`{"p":2}`))
		n.Must("save")
		n.Restart()
		replica.Must("replicaof", "no", "one")
		for _, node := range []*rig.Node{n, replica} {
			Expect(admin(node).Do("kvolve.complete", "b:")).To(failWith("ERR", "ago"))
			Expect(send(node.Connect(), `set a:2 {"p":2}; get a:2`)).To(Equal(words(`OK {"p":3}`)))
		}
	})
})

var _ = Describe("A rolling install", func() {
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy) })

	It("changes a type for the new version alone", func() {
		n.Must("set", "a:1", `{"f":"v"}`)
		n.Install(rolling(update("a:", 0, 1, `up: [{jq: fromjson, as: hash}], down: [{jq: tojson, as: string}]`)))
		Expect(send(n.Conn, `type a:1; get a:1; set a:2 {"g":"w"}; hget a:1 f; scan 0 type hash`)).
			To(HaveExactElements("string", `{"f":"v"}`, "OK", failWith("WRONGTYPE"), "[0 []]"))
		Expect(send(named(n, "kvolve:a:@1"), "type a:1; hget a:2 g")).To(Equal(words("hash w")))
	})

	It("keeps the elements that down hides", func() {
		n.Install(hidesLarge)
		current := named(n, "kvolve:a:@1")
		current.Must("rpush", "a:l", "1", "10", "2")
		Expect(send(n.Conn, "llen a:l; rpush a:l 3; lpop a:l 5; exists a:l")).To(Equal([]string{"2", "3", "[1 2 3]", "0"}))
		Expect(current.Do("lrange", "a:l", "0", "-1")).To(Equal("[10]"))
	})

	It("wakes a reader of a stream under its old name", func() {
		n.Must("xadd", "a:x", "1-1", "f", "first")
		n.Install(rolling(renameAToB))
		read := n.ConnectWith(redis.Options{Protocol: 2}).Background(words("xread block 0 streams a:x $")...)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		named(n, "kvolve:b:@1").Must("xadd", "b:x", "2-1", "f", "second")
		Eventually(read).Should(Receive(Equal("[[a:x [[2-1 [f second]]]]]")))
	})

	It("times out a worker that was blocked before, and hands it nothing in the new format", func() {
		worker := n.Connect().Background("brpop", "a:q", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(rolling(update("a:", 0, 1, `up: [{json: '[.]'}], down: [{json: '.[0]'}]`)))
		Eventually(worker).Should(Receive(Equal(rig.Nil)))
	})

	It("waits for an open transaction, and gives up on one that stays open", func() {
		c := n.Connect()
		must(c, `multi; set a:1 {"p":1}`)
		Expect(n.Update(repriced)).To(failWith("TRYAGAIN", "transaction"))
		installed := n.Connect().Background("kvolve.update", repriced)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		later := n.Connect()
		must(later, `multi; get a:1; set a:2 {"p":2}; eval return(redis.call('get','a:2')) 0`)
		Expect(c.Do("exec")).To(Equal("[OK]"))
		Expect(<-installed).To(Equal("OK"))
		Expect(later.Do("exec")).To(Equal(`[{"p":1} OK {"p":2}]`))
		Expect(admin(n).Do("mget", "b:1", "b:2")).To(Equal(`[{"q":1} {"q":2}]`))
	})

	It("fails none of a stream of transactions", func() {
		var stop atomic.Bool
		var done atomic.Int64
		var group sync.WaitGroup
		for range 8 {
			c := n.Connect()
			group.Go(func() {
				defer GinkgoRecover()
				for !stop.Load() {
					Expect(send(c, `multi; rpush a:q {"p":1}; lindex a:q 0; exec`)[3]).To(HaveSuffix(` {"p":1}]`))
					done.Add(1)
				}
			})
		}
		Eventually(done.Load).Should(BeNumerically(">", 50))
		n.Install(repriced)
		Eventually(done.Load).Should(BeNumerically(">", done.Load()+50))
		stop.Store(true)
		group.Wait()
		Expect(admin(n).Strings("lrange", "b:q", "0", "-1")).To(And(HaveLen(int(done.Load())), HaveEach(`{"q":1}`)))
	})

	It("to the empty prefix leaves other applications alone", func() {
		other := named(n, "kvolve:user:@0")
		must(other, "set user:1 x; set app:queue y")
		n.Install(rolling(update("app:", 0, 1, `rename: ""`)))
		Expect(send(other, "keys user:*; get user:1")).To(Equal(words("[user:1] x")))
		Expect(admin(n).Do("kvolve.complete", "", "force")).To(Equal("OK"))
		Expect(n.Connect().Do("kvolve.connect", "user:", "0")).To(Equal("OK"))

		n.Install(update("", 1, 2, ""))
		n.Install(update("dead", 0, 1, ""))
		Expect(n.Connect().Do("kvolve.connect", "user:", "0")).To(failWith("WRONGVERSION", "as in kvolve:@2,dead@1,user:@0"))
		Expect(named(n, "kvolve:@2,dead@1,user:@0").Do("ping")).To(Equal("PONG"))
	})

	It("works in a cluster, through a slot move", func() {
		c := rig.StartCluster(2, true, rig.Lazy)
		from, to := c.Primaries[0], c.Primaries[1]
		must(from.Conn, `set a:{3}1 {"p":1}; rpush a:{3}l {"p":2}`)
		for _, n := range c.Primaries {
			n.Install(repriced)
		}
		c.Replicas[0].CatchUp(from)
		Expect(send(c.Replicas[0].Conn, "readonly; get a:{3}1; eval_ro return(redis.call('lindex',KEYS[1],0)) 1 a:{3}l")).To(Equal(words(`OK {"p":1} {"p":2}`)))
		narrow := userOf(from, "narrow", "+@all ~a:*")
		Expect(send(narrow, "get a:{3}1; get a:{a}1")).To(HaveExactElements(`{"p":1}`, failWith("MOVED")))
		from.Sweep()
		from.Conn, to.Conn = admin(from), admin(to)
		move := rig.BeginMove("{3}", from, to)
		Expect(move.Step(1)).To(Equal("OK"))
		client := clusterClient(c)
		Expect([]string{ask(client, "get a:{3}1"), ask(client, `rpush a:{3}l {"p":3}`)}).To(Equal(words(`{"p":1} 2`)))
		move.Finish()
		Expect(to.Do("lrange", "b:{3}l", "0", "-1")).To(Equal(`[{"q":2} {"q":3}]`))
	})
})
