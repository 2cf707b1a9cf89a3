package tests

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

// slotKeeping renames keys such as a:{7}s, and changes their values.
var slotKeeping = specOf([]change{{"a:", "b:", 0, 1, appending("!")}})

func clusterClient(c *rig.Cluster) *redis.ClusterClient {
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{c.Primaries[0].Addr(), c.Primaries[1].Addr()}, MaxRedirects: 50})
	DeferCleanup(client.Close)
	return client
}

func ask(client redis.UniversalClient, command string) string {
	return rig.Spell(client.Do(context.Background(), rig.Args(words(command)...)...))
}

var _ = Describe("Redis Cluster", func() {
	It("migrates three shards with replicas, through a resharding and a failover", func() {
		const tags = 60
		c := rig.StartCluster(3, true, rig.Lazy)
		client := clusterClient(c)
		for i := range tags {
			Expect(ask(client, fmt.Sprintf("mset a:{%d}s x a:{%[1]d}t x", i))).To(Equal("OK"))
			Expect(ask(client, fmt.Sprintf("sadd a:{%d}S x", i))).To(Equal("1"))
		}
		for i, n := range c.Primaries {
			n.Install(slotKeeping)
			c.Replicas[i].CatchUp(n)
		}
		for i := range tags / 2 {
			Expect(ask(client, fmt.Sprintf("get b:{%d}s", i))).To(Equal("x!"))
		}
		for _, tag := range words("{1} {2} {40} {41}") {
			from := c.Owner(tag)
			to := c.Primaries[0]
			if to == from {
				to = c.Primaries[1]
			}
			rig.BeginMove(tag, from, to).Finish()
		}
		c.Replicas[0].CatchUp(c.Primaries[0])
		c.Primaries[0].Crash()
		Eventually(c.Replicas[0].Info).WithArguments("role").Should(Equal("master"))
		c.Primaries[0].Up()
		c.Primaries[0], c.Replicas[0] = c.Replicas[0], c.Primaries[0]
		for i, n := range c.Primaries {
			Eventually(n.Do).WithArguments("cluster", "info").Should(ContainSubstring("cluster_state:ok"))
			expectAgreement(n, c.Replicas[i])
		}
		client = clusterClient(c)
		for i := range tags {
			Expect(ask(client, fmt.Sprintf("mget b:{%d}s b:{%[1]d}t a:{%[1]d}s", i))).To(Equal("[x! x! (nil)]"))
			Expect(ask(client, fmt.Sprintf("smembers b:{%d}S", i))).To(Equal("[x!]"))
		}
	})

	It("shows the migrated view on a replica", func() {
		c := rig.StartCluster(1, true, rig.Lazy)
		primary, replica := c.Primaries[0], c.Replicas[0]
		must(primary.Conn, "set a:{1}s x; sadd a:{1}S x; hset a:{2}h f x")
		primary.Install(slotKeeping)
		replica.CatchUp(primary)
		Expect(replica.Do("get", "b:{1}s")).To(failWith("MOVED"))
		Expect(send(replica.Conn, "readonly; get b:{1}s; hget b:{2}h f; eval_ro return(redis.call('get',KEYS[1])) 1 b:{1}s")).To(Equal(words("OK x! x! x!")))
		Expect(replica.Do("smembers", "b:{1}S")).To(Or(Equal("[x!]"), HaveSuffix(" "+primary.Addr())))
		Expect(replica.Strings("keys", "*")).To(ConsistOf("b:{1}s", "b:{1}S", "b:{2}h"))
		expectAgreement(primary, replica)
	})

	It("gives the keys of a stand-in by position, so that routing runs no code of ours", func() {
		n := rig.StartCluster(1, false).Primaries[0]
		Expect(n.Do("command", "info", "kvolve.runas|read")).To(And(ContainSubstring(" 2 -2 2 "), Not(ContainSubstring("movablekeys"))))
	})

	It("serves scripts, transactions and listings across slots", func() {
		n := rig.StartCluster(1, false, rig.Lazy).Primaries[0]
		for i := range 8 {
			n.Must("set", fmt.Sprintf("a:{%d}s", i), "x")
		}
		n.Install(slotKeeping)
		Expect(n.Do("eval", "return {redis.call('get', KEYS[1]), redis.call('get', 'b:{1}s'), #redis.call('keys', 'b:*')}", "1", "b:{0}s")).To(Equal("[x! x! 8]"))
		Expect(send(n.Conn, "multi; get b:{2}s; keys b:{3}*; exec")[3]).To(Equal("[x! [b:{3}s]]"))
		Expect(n.Do("mget", "b:{4}s", "b:{5}s")).To(failWith("CROSSSLOT"))
		Expect(words(scanAll(n.Conn, "count", "1"))).To(And(HaveLen(8), HaveEach(HavePrefix("b:"))))
		n.Sweep()
		Expect(n.Count("kvolve_migrated_keys")).To(Equal(8))
	})

	Context("with two shards", func() {
		var c *rig.Cluster
		var from, to *rig.Node
		BeforeEach(func() {
			c = rig.StartCluster(2, false, rig.Lazy)
			from, to = c.Owner("{3}"), c.Primaries[1]
			Expect(from).NotTo(BeIdenticalTo(to))
			must(from.Conn, "mset a:{3}1 1 a:{3}2 2 a:{3}3 3 a:{3}4 4; sadd a:{3}S x")
		})

		DescribeTable("refuses to move keys between versions", func(updated func() *rig.Node) {
			updated().Install(slotKeeping)
			move := rig.BeginMove("{3}", from, to)
			Eventually(move.Step).WithArguments(10).Should(failWith("ERR", "other prefix versions"))
			Expect(send(to.Conn, "dbsize")).To(Equal(words("0")))
			from.Install(slotKeeping)
			to.Install(slotKeeping)
			move.Finish()
			to.Sweep()
			Expect(send(to.Conn, "mget b:{3}1 b:{3}4; smembers b:{3}S; dbsize")).To(Equal([]string{"[1! 4!]", "[x!]", "5"}))
		}, Entry("from a newer shard", func() *rig.Node { return from }), Entry("to a newer shard", func() *rig.Node { return to }))

		It("moves keys again after both shards roll back", func() {
			from.Install(slotKeeping)
			to.Install(slotKeeping)
			move := rig.BeginMove("{3}", from, to)
			Eventually(move.Step).WithArguments(1).Should(Equal("OK"))
			from.Install(slotKeeping, "DOWN")
			to.Install(slotKeeping, "DOWN")
			move.Finish()
			Expect(to.Do("mget", "a:{3}1", "a:{3}2", "a:{3}3", "a:{3}4")).To(Equal("[1 2 3 4]"))
		})

		It("serves and sweeps a slot that is half moved", func() {
			move := rig.BeginMove("{3}", from, to)
			Expect(move.Step(2)).To(Equal("OK"))
			from.Install(slotKeeping)
			to.Install(slotKeeping)
			client := clusterClient(c)
			Expect([]string{ask(client, "get b:{3}1"), ask(client, "append b:{3}2 +"), ask(client, "set b:{3}3 new"), ask(client, "smembers b:{3}S")}).
				To(Equal(words("1! 3 OK [x!]")))
			from.Sweep()
			move.Finish()
			to.Sweep()
			Expect(send(to.Conn, "mget b:{3}1 b:{3}2 b:{3}3 b:{3}4; dbsize")).To(Equal([]string{"[1! 2!+ new 4!]", "5"}))
		})

		It("sends no command to the target for a key that is here under its old name", func() {
			from.Install(slotKeeping)
			to.Install(slotKeeping)
			queued := from.Connect()
			must(queued, "multi; set b:{3}2 new")
			move := rig.BeginMove("{3}", from, to)
			from.Must("client", "pause", "60000", "write")
			postponed := from.Connect().Background("append", "b:{3}1", "+")
			Eventually(func() int { return len(postponed) + blockedClients(from.Conn)() }).ShouldNot(BeZero())
			Expect(from.Do("eval_ro", "return redis.call('get', KEYS[1])", "1", "b:{3}3")).To(failWith("TRYAGAIN"))
			from.Must("client", "unpause")
			Expect(<-postponed).To(Or(Equal("3"), failWith("TRYAGAIN")))
			Expect(queued.Do("exec")).To(failWith("TRYAGAIN"))
			move.Finish()
			Expect(to.Do("mget", "b:{3}2", "b:{3}3")).To(Equal("[2! 3!]"))
		})

		It("begins no slot move before the commands that a pause held back have run", func() {
			from.Install(slotKeeping)
			to.Install(slotKeeping)
			from.Must("client", "pause", "60000", "write")
			script := from.Connect().Background("eval", "return redis.call('append', KEYS[1], '+')", "1", "b:{3}1")
			Eventually(blockedClients(from.Conn)).Should(Equal(1))
			begin := []string{"cluster", "setslot", from.Do("cluster", "keyslot", "{3}"), "migrating", to.ID()}
			Expect(from.Do(begin...)).To(failWith("TRYAGAIN", "pause"))
			Expect(from.Pipeline(words("client unpause"), begin)).To(HaveExactElements("OK", Or(Equal("OK"), failWith("TRYAGAIN"))))
			Expect(<-script).To(Equal("3"))
			rig.BeginMove("{3}", from, to).Finish()
			Expect(to.Do("get", "b:{3}1")).To(Equal("1!+"))
		})

		It("neither moves nor hides a failed key", func() {
			from.Install(incrementAToB)
			to.Install(incrementAToB)
			move := rig.BeginMove("{3}", from, to)
			Eventually(move.Step).WithArguments(10).Should(failWith("NOTMIGRATED"))
			Expect(send(from.Conn, "scard b:{3}S; del b:{3}S")).To(HaveExactElements(failWith("NOTMIGRATED"), "1"))
			move.Finish()
			Expect(to.Do("mget", "b:{3}1", "b:{3}4")).To(Equal("[2 5]"))
		})

		DescribeTableSubtree("MIGRATE", func(paused bool) {
			migrate := func(keys string) string {
				command := rig.MigrateTo(to, words(keys)...)
				if !paused {
					return from.Do(command...)
				}
				from.Must("client", "pause", "60000", "write")
				reply := from.Connect().Background(command...)
				Eventually(blockedClients(from.Conn)).Should(Equal(1))
				from.Must("client", "unpause")
				return <-reply
			}

			It("keeps back the key whose name a failed one waits for", func() {
				from.Must("set", "b:{3}1", "owner")
				from.Install(renameAToB)
				to.Install(renameAToB)
				move := rig.BeginMove("{3}", from, to)
				Expect(migrate("b:{3}1")).To(failWith("NOTMIGRATED", "taken"))
				Expect(send(from.Conn, "get b:{3}1; del a:{3}1")).To(Equal(words("owner 1")))
				move.Finish()
				Expect(to.Do("mget", "b:{3}1", "b:{3}2")).To(Equal("[owner 2]"))
			})

			It("marks a rename as mixed when it moves a key that was under the new prefix before", func() {
				replica := c.AddShard()
				replica.Must("cluster", "replicate", from.ID())
				must(from.Conn, "set b:{3}other x; set a:{b}stays x")
				from.Install(renameAToB)
				move := rig.BeginMove("{3}", from, to)
				replica.CatchUp(from)
				Expect(migrate("b:{3}other")).To(failWith("ERR", "other prefix versions"))
				Expect(from.Do("kvolve.status")).NotTo(ContainSubstring("mixed:1"))
				to.Install(renameAToB)
				Expect(migrate("a:{3}1 {3}missing b:{3}other")).To(Equal("OK"))
				move.Finish()
				replica.CatchUp(from)
				Expect([]string{from.Do("kvolve.status"), replica.Do("kvolve.status")}).To(HaveEach(ContainSubstring("mixed:1")))
				Expect([]string{to.Do("mget", "b:{3}other", "b:{3}1"), from.Do("get", "b:{b}stays")}).To(Equal([]string{"[x 1]", "x"}))
			})
		}, Entry("at once", false), Entry("after a pause", true))

		It("keeps back a key whose name another waits for, after a rollback to no versions", func() {
			for _, n := range c.Primaries {
				n.Install(renameAToB)
			}
			must(from.Conn, "get b:{3}1; set a:{3}1 new")
			for _, n := range c.Primaries {
				n.Install(renameAToB, "DOWN")
			}
			must(from.Conn, "set {3}temporary newer; rename {3}temporary a:{3}1")
			rig.BeginMove("{3}", from, to)
			Expect(from.Do("migrate", "127.0.0.1", strconv.Itoa(to.Port), "a:{3}1", "0", "10000")).To(failWith("NOTMIGRATED", "taken"))
		})

		It("moves a key back from the target of a move that is given up", func() {
			from.Must("set", "b:{3}other", "x")
			to.Must("set", "a:{a}stays", "x")
			rig.BeginMove("{3}", from, to)
			from.Must(rig.MigrateTo(to, "b:{3}other")...)
			from.Install(renameAToB)
			to.Install(renameAToB)
			from.Must("cluster", "setslot", from.Do("cluster", "keyslot", "{3}"), "stable")
			Expect(to.Do(rig.MigrateTo(from, "{3}missing", "b:{3}other")...)).To(Equal("OK"))
			Expect(from.Do("get", "b:{3}other")).To(Equal("x"))
		})

		It("takes in a shard that joins later, once it has the specs", func() {
			from.Install(slotKeeping)
			late := c.AddShard(rig.Lazy)
			move := rig.BeginMove("{3}", from, late)
			Eventually(move.Step).WithArguments(10).Should(failWith("ERR", "apply the same specs"))
			late.Install(slotKeeping)
			move.Finish()
			Expect(late.Do("mget", "b:{3}1", "b:{3}4")).To(Equal("[1! 4!]"))
		})
	})

	Context("and a rename that changes slots", func() {
		var n *rig.Node
		BeforeEach(func() { n = rig.StartCluster(1, false, rig.Lazy).Primaries[0] })

		It("refuses it up front where the prefixes or a sample show that", func() {
			Expect(n.Update(update("{a}:", 0, 1, `rename: "{b}:"`))).To(failWith("ERR", "another cluster slot"))
			n.Must("set", "a:1", "x")
			Expect(n.Update(renameAToB)).To(failWith("ERR", "another cluster slot", "hash tag"))
			Expect(send(n.Conn, "get a:1; kvolve.status")).To(Equal(words("x []")))
		})

		blockOn := func(key, spec, target string) {
			n.Fill("{06S}:", 20000, "x") // These fill slot 0, which is sampled first.
			n.Must("set", key, "x")
			if reply := n.Update(spec); reply != "OK" {
				Expect(reply).To(ContainSubstring("another cluster slot"))
				Skip("the sample happened to hold the key")
			}
			sweepUntil(n.Conn, target, "blocked")
		}

		It("lets such a key be deleted, even under the new prefix", func() {
			blockOn("a:x:1", update("a:", 0, 1, `rename: "a:x:"`), "a:x:")
			Expect(n.Do("set", "a:x:1", "new")).To(failWith("NOTMIGRATED"))
			Expect(n.Do("del", "a:x:1")).To(Equal("1"))
			Eventually(stateOf(n.Conn, "a:x:")).Should(Equal("done"))
		})

		It("keeps and reports a key that only the sweep finds", func() {
			blockOn("a:1", renameAToB, "b:")
			Expect(n.Do("kvolve.failures")).To(And(ContainSubstring("key:a:1"), ContainSubstring("another cluster slot")))
			Expect(strings.Join(send(n.Conn, "keys ?:1; get a:1"), " ")).To(HavePrefix("[a:1] -NOTMIGRATED"))
			n.Install(renameAToB, "DOWN")
			Expect(n.Do("get", "a:1")).To(Equal("x"))
		})
	})
})
