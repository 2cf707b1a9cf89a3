package tests

import (
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

const (
	hideLarge   = `up: [{json: .}], down: [{json: 'if . > 9 then drop else . end'}]`
	renameField = `up: [{jq: '.q = .p | del(.p)'}], down: [{jq: '.p = .q | del(.q)'}]`
)

var (
	rollingAToB = rolling(renameAToB)
	hidesLarge  = rolling(update("a:", 0, 1, hideLarge))
)

// inBackground returns once the server holds the command.
func inBackground(n *rig.Node, c rig.Conn, command string) <-chan string {
	GinkgoHelper()
	before := blockedClients(n.Conn)()
	reply := c.Background(words(command)...)
	Eventually(blockedClients(n.Conn)).Should(Equal(before + 1))
	return reply
}

var _ = Describe("A worker that is blocked in a window", func() {
	var n *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		n.Conn = admin(n)
	})

	It("times out if it came while the install waited", func() {
		open := n.Connect()
		must(open, "multi; incr other")
		installed := admin(n).Background("kvolve.update", rollingAToB)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		worker := inBackground(n, n.Connect(), "brpop a:q 0")
		open.Must("exec")
		Expect(<-installed).To(Equal("OK"))
		Eventually(worker).Should(Receive(Equal(rig.Nil)))
	})

	It("times out when another window renames one of its keys, and only then", func() {
		replica := n.Replica()
		n.Install(rollingAToB)
		replica.CatchUp(n)
		both, one := inBackground(n, n.Connect(), "brpop a:q x:q 0"), inBackground(n, n.Connect(), "brpop a:r 0")
		reader := inBackground(replica, replica.Connect(), "xread block 0 streams a:s x:s $ $")
		n.Install(rolling(update("x:", 0, 1, `rename: "y:"`)))
		Eventually(both).Should(Receive(Equal(rig.Nil)))
		Eventually(reader).Should(Receive(Equal(rig.Nil)))
		n.Must("lpush", "b:r", "job")
		Eventually(one).Should(Receive(Equal("[a:r job]")))
	})

	It("times out at the next update of its prefix", func() {
		n.Install(rollingAToB)
		worker := inBackground(n, named(n, "kvolve:b:@1"), "brpop b:q 0")
		n.Must("kvolve.complete", "a:", "force")
		n.Install(rolling(update("b:", 1, 2, `rename: "c:"`)))
		Eventually(worker).Should(Receive(Equal(rig.Nil)))
	})

	DescribeTable("wakes though its key was there, with nothing for it", func(spec, nothing, job string, early bool) {
		n.Install(spec)
		if early {
			must(n.Conn, nothing)
		}
		worker := inBackground(n, n.Connect(), "blpop a:q 0")
		if !early {
			must(n.Conn, nothing)
		}
		must(n.Conn, job)
		Eventually(worker).Should(Receive(Equal("[a:q 1]")))
	},
		Entry("from before", hidesLarge, "rpush a:q 10", "rpush a:q 1", true),
		Entry("from meanwhile", hidesLarge, "rpush a:q 10", "rpush a:q 1", false),
		Entry("as another type", rolling(update("a:", 0, 1, `up: [{jq: tojson, as: string}], down: [{jq: fromjson, as: list}]`)), "set a:q []", `set a:q ["1"]`, true),
	)

	It("wakes when mended steps show it an element", func() {
		n.Install(hidesLarge)
		n.Must("rpush", "a:q", "10")
		worker := inBackground(n, n.Connect(), "blpop a:q 0")
		n.Install(rolling(update("a:", 0, 1, `up: [{json: .}], down: [{json: .}]`)), "REPLACE")
		Eventually(worker).Should(Receive(Equal("[a:q 10]")))
	})

	It("loses its rights as on a plain server", func() {
		outcome := func(n *rig.Node) string {
			worker := inBackground(n, userOf(n, "worker", "+@all ~a:*"), "brpop a:q 0")
			must(n.Connect(), "acl setuser worker resetkeys; lpush a:q job")
			return <-worker
		}
		n.Install(rollingAToB)
		Expect(outcome(n)).To(Equal(outcome(rig.StartPlain())))
	})
})

var _ = Describe("A connection in a window", func() {
	var n *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy, "appendonly yes")
		n.Conn = admin(n)
	})

	It("has its WATCH of a missing key broken by the install and by the rollback", func() {
		c := n.Connect()
		c.Must("select", "1")
		for _, options := range [][]string{nil, {"DOWN"}} {
			c.Must("watch", "a:k")
			n.Install(rollingAToB, options...)
			Expect(send(c, "multi; get a:k; exec")[2]).To(Equal(rig.Nil))
		}
	})

	Describe("that caches", func() {
		// invalidations returns a connection whose invalidations go to a subscriber, and the names that arrive there.
		invalidations := func(name string) (rig.Conn, func() []string) {
			subscription := n.Client(redis.Options{Protocol: 2}).Subscribe(GinkgoT().Context(), "__redis__:invalidate")
			DeferCleanup(subscription.Close)
			Eventually(n.Do).WithArguments("client", "list", "type", "pubsub").Should(HavePrefix("id="))
			id := strings.TrimPrefix(words(n.Do("client", "list", "type", "pubsub"))[0], "id=")
			c, messages := named(n, name), subscription.Channel()
			c.Must("client", "tracking", "on", "redirect", id)
			return c, func() []string {
				select {
				case message := <-messages:
					return message.PayloadSlice
				default:
					return nil
				}
			}
		}

		It("hears of a key that was missing before the install", func() {
			c, next := invalidations("plain")
			c.Must("get", "a:k")
			n.Install(rollingAToB)
			n.Must("set", "b:k", "1")
			Eventually(next).Should(ContainElement("a:k"))
		})

		It("hears of each key that it has read in the new version", func() {
			n.Install(hidesLarge)
			c, next := invalidations("kvolve:a:@1")
			must(c, "get a:0; mget a:1 a:2")
			n.Must("set", "a:2", "1")
			Eventually(next).Should(ContainElement("a:2"))
		})
	})

	It("is not taken for a blocked one whose command is as long", func() {
		n.Install(rollingAToB)
		worker := userOf(n, "worker", "+brpop ~a:*")
		n.Must("config", "set", "requirepass", "password")
		inBackground(n, worker, "brpop a:q 0")
		Expect(n.ConnectWith(redis.Options{Password: "password"}).Do("get", "a:1234")).To(Equal(rig.Nil))
	})

	DescribeTable("has its transaction aborted by a command that an ACL refuses", func(rules, refused string) {
		if n.IsRedis70() {
			Skip("the filter is not told the sender")
		}
		n.Install(repriced)
		replies := send(userOf(n, "narrow", rules), `get a:1; multi; set a:1 {"p":1}; `+refused+"; exec")
		Expect(replies[3:]).To(HaveExactElements(failWith("NOPERM"), failWith("EXECABORT")))
		Expect(n.Do("dbsize")).To(Equal("0"))
	},
		Entry(nil, "+@all ~a:*", "mget a:1 secret"),
		Entry(nil, "+@all ~* -strlen", "strlen a:1"),
		Entry(nil, "+@all ~* -eval", "eval return(1) 0"),
	)

	It("is translated in the one database that its user may use", func() {
		if n.Do("acl", "setuser", "narrow", "db=1") != "OK" {
			Skip("ACLs know no databases")
		}
		n.Install(rollingAToB)
		Expect(send(userOf(n, "narrow", "+@all ~*"), "select 1; set a:1 x")).To(HaveEach("OK"))
		Expect(send(n.Conn, "select 1; get b:1")).To(Equal(words("OK x")))
	})

	It("is back on the old view after RESET", func() {
		n.Must("set", "a:1", "x")
		n.Install(rolling(exclaimA))
		Expect(send(n.ConnectWith(redis.Options{Protocol: 2}), "client setname kvolve:a:@1; get a:1; reset; get a:1")).To(Equal(words("OK x! RESET x")))
	})

	It("loses a right that it takes from itself", func() {
		must(n.Conn, "acl setuser app on nopass ~* +@all")
		n.Install(rollingAToB)
		Expect(send(n.Connect(), "auth app any; set a:1 x; acl setuser app -set; get a:1; set a:1 y")).To(HaveExactElements("OK", "OK", "OK", "x", failWith("NOPERM")))
	})

	It("stays logged in when its user gets a password", func() {
		n.Install(rollingAToB)
		Expect(send(n.Connect(), "set a:1 x; get a:1; acl setuser default resetpass >word; get a:1; get a:1")).To(Equal(words("OK x OK x x")))
	})

	It("loses its rights to a change that was queued", func() {
		n.Install(rollingAToB)
		c := userOf(n, "app", "+@all ~*")
		n.Must("multi")
		Expect(n.Connect().Do("discard")).To(failWith("ERR", "without MULTI"))
		n.Must("acl", "setuser", "app", "-@all")
		Expect(send(c, "xlen a:s; xlen a:s")).To(HaveEach("0"))
		n.Must("exec")
		Expect(c.Do("xlen", "a:s")).To(failWith("NOPERM"))
	})

	It("loses its rights to a change that was postponed", func() {
		n.Install(rollingAToB)
		c, other := userOf(n, "app", "+@all ~*"), admin(n)
		must(other, "multi; acl setuser app -@all; set other 1")
		n.Must("client", "pause", "600000", "write")
		changed := inBackground(n, other, "exec")
		Expect(send(c, "xlen a:s; xlen a:s")).To(HaveEach("0"))
		n.Must("client", "unpause")
		Expect(<-changed).To(Equal("[OK OK]"))
		Expect(c.Do("xlen", "a:s")).To(failWith("NOPERM"))
	})

	It("follows a name that it sets in the middle of a transaction", func() {
		n.Install(repriced)
		Expect(send(n.Connect(), `set a:1 {"p":1}; multi; get a:1; client setname kvolve:b:@1; exec; get a:1`)[4:]).To(Equal([]string{`[{"p":1} OK]`, rig.Nil}))
	})

	It("propagates nothing for a read in a pause", func() {
		n.Install(rollingAToB)
		c := n.Connect()
		must(c, "pfadd a:h x; get a:1")
		// The server holds a PFCOUNT that needs no stand-in until the pause ends.
		n.Must("client", "pause", "500", "write")
		Expect(c.Do("pfcount", "a:h")).To(Equal("1"))
	})

	It("shows as a use of the new version from its first command", func() {
		n.Install(hidesLarge)
		named(n, "kvolve:a:@1").Do("get", "a:1")
		Expect(n.Status("a:")["window"]).To(MatchRegexp(`new_idle_ms:\d`))
	})

	It("is no application's if it is Sentinel's", func() {
		before := n.Update(rollingAToB, "EXPLAIN")
		rig.StartSentinel(n, 1)
		Eventually(n.Do).WithArguments("client", "list").Should(And(ContainSubstring("-cmd "), ContainSubstring("-pubsub ")))
		Expect(n.Update(rollingAToB, "EXPLAIN")).To(Equal(before))
	})
})

var _ = Describe("The old view", func() {
	DescribeTable("keeps the TTL of a field that it does not see by its name", func(steps, write, left string) {
		n := rig.Start(rig.Lazy)
		if !n.Dialect().FieldsExpire {
			Skip("fields have no TTLs")
		}
		n.Install(rolling(update("a:", 0, 1, steps)))
		current := named(n, "kvolve:a:@1")
		must(current, "hset a:h q 10 z 1; hexpireat a:h 4000000000 fields 2 q z")
		Expect(send(n.Conn, write)).NotTo(ContainElement(HavePrefix("-")))
		Expect(current.Do(words("hexpiretime a:h fields 2 q z")...)).To(Equal(left))
	},
		Entry(nil, hideLarge, "hset a:h other 2", "[4000000000 4000000000]"),
		Entry(nil, hideLarge, "hpersist a:h fields 1 z", "[4000000000 -1]"),
		Entry(nil, hideLarge, "hdel a:h z", "[4000000000 -2]"),
		Entry(nil, hideLarge, "hset a:h q 2", "[-1 4000000000]"),
		Entry(nil, renameField, "hset a:h z 2", "[4000000000 -1]"),
		Entry(nil, renameField, "hset a:h p 2", "[-1 4000000000]"),
	)

	It("serves a key that is still in a slot that is leaving", func() {
		c := rig.StartCluster(2, false, rig.Lazy)
		from := c.Primaries[0]
		for _, n := range c.Primaries {
			n.Install(repriced)
			n.Install(rolling(update("x:", 0, 1, exclaim)))
		}
		must(from.Conn, `hset a:{3}h f {"p":1}; set x:{3} v`)
		rig.BeginMove("{3}", from, c.Primaries[1])
		Expect(send(from.Conn, "hstrlen a:{3}h missing; set x:{3} w; get x:{3}")).To(Equal(words("0 OK w")))
	})

	It("never renames a key into another slot", func() {
		n := rig.StartCluster(1, false, rig.Lazy).Primaries[0]
		n.Install(rollingAToB)
		Expect(send(n.Conn, "set a:{3} x; get a:{3}; set a:1 x")).To(HaveExactElements("OK", "x", failWith("CROSSSLOT")))
	})
})

var _ = DescribeTable("A script of the old view on a full server", func(policy string, served bool) {
	n := rig.Start(rig.Lazy, "maxmemory-policy "+policy)
	n.Install(rollingAToB)
	n.Must("eval", "for i = 1, 4000 do redis.call('set', i, string.rep('x', 1000)) end", "0")
	n.Must("config", "set", "maxmemory", strconv.Itoa(n.Count("used_memory")-500_000))
	Eventually(func() bool { return !served || n.Count("used_memory") < n.Count("maxmemory")+50_000 }).Should(BeTrue())
	for i := range 30 {
		reply := n.Do("eval", "#!lua\nreturn redis.call('set', KEYS[1], ARGV[1])", "1", "a:"+strconv.Itoa(i), strings.Repeat("y", 1000))
		if served {
			Expect(reply).To(Equal("OK"))
		} else {
			Expect(reply).To(failWith("OOM"))
		}
	}
}, Entry("runs if keys are evicted", "allkeys-lru", true), Entry("is refused if they are not", "noeviction", false))
