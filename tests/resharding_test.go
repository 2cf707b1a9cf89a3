package tests

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

var _ = Describe("An atomic slot move", func() {
	const read, original, migrated = "mget a:{3}1 a:{3}2 b:{3}1 b:{3}2", "[1 2 (nil) (nil)]", "[(nil) (nil) 1! 2!]"
	var c *rig.Cluster
	var move rig.AtomicMove
	prepare := func(cluster *rig.Cluster) {
		c = cluster
		move = rig.NewAtomicMove("{3}", c.Primaries[0], c.Primaries[1])
		must(move.From.Conn, "mset a:{3}1 1 a:{3}2 2; set a:{b}stays x")
		move.To.Must("set", "a:{a}stays", "x")
	}
	BeforeEach(func() {
		if !rig.StartPlain().MovesAtomically() {
			Skip("this server moves slots only key by key")
		}
	})
	finishOn := func(nodes ...*rig.Node) {
		for _, n := range nodes {
			Eventually(n.Update).WithArguments(slotKeeping).Should(Equal("OK"))
			n.Sweep()
		}
	}
	expectRefusal := func(reason string) {
		GinkgoHelper()
		if reply := move.Start(); reply != "OK" {
			Expect(reply).To(failWith("ERR", reason))
			return
		}
		Eventually(move.Reasons).Should(ContainSubstring(reason))
		move.Cancel()
	}
	expectMove := func(values string) {
		GinkgoHelper()
		Expect(move.Start()).To(Equal("OK"))
		move.Await()
		Expect(move.To.Do(words(read)...)).To(Equal(values))
	}

	It("works with no update ever installed", func() {
		prepare(rig.StartCluster(2, false, rig.Lazy))
		expectMove(original)
	})

	It("works at rest, and its keys take the next update once, also on the replica", func() {
		prepare(rig.StartCluster(2, true, rig.Lazy))
		finishOn(move.From, move.To)
		move.To.Must("flushall")
		expectMove(migrated)
		Eventually(move.To.Update).WithArguments(update("b:", 1, 2, exclaim)).Should(Equal("OK"))
		replica := c.Replicas[1]
		replica.CatchUp(move.To)
		replica.Must("readonly")
		Eventually(replica.Do).WithArguments("get", "b:{3}1").Should(Equal("1!!"))
		expectAgreement(move.To, replica)
	})

	DescribeTable("is refused with the reason, and works once that is mended", func(reason string, disturb func()) {
		prepare(rig.StartCluster(2, false, rig.Lazy))
		disturb()
		expectRefusal(reason)
		finishOn(move.From, move.To)
		expectMove(migrated)
	},
		Entry("while the initiator migrates", "an update is pending", func() { finishOn(move.Responder()); move.Initiator().Install(slotKeeping) }),
		Entry("while the responder migrates", "an update is pending", func() { finishOn(move.Initiator()); move.Responder().Install(slotKeeping) }),
		Entry("from a newer shard", "other prefix versions", func() { finishOn(move.From) }),
		Entry("to a newer shard", "other prefix versions", func() { finishOn(move.To) }),
	)

	DescribeTable("with a node that lacks KVolve is refused if there are versions", func(plainSource bool) {
		nodes := []*rig.Node{rig.Start(rig.Clustered), rig.StartPlain(rig.Clustered)}
		versioned := nodes[0]
		if plainSource {
			slices.Reverse(nodes)
		}
		prepare(rig.FormCluster(nodes, nil))
		finishOn(versioned)
		expectRefusal("other prefix versions")
		Expect(move.From.Do(words(read)...)).To(BeElementOf(original, migrated))
	}, Entry("as the source", true), Entry("as the target", false))

	It("holds off installs at both ends", func() {
		prepare(rig.StartCluster(2, false, rig.Lazy))
		finishOn(move.From, move.To)
		move.From.Must("config", "set", "rdb-key-save-delay", "60000000")
		Expect(move.Start()).To(Equal("OK"))
		next := update("b:", 1, 2, exclaim)
		for _, n := range c.Primaries {
			Eventually(n.Update).WithArguments(next, "DRYRUN").Should(failWith("TRYAGAIN", "slots are being moved"))
			Expect([]string{n.Update(next), n.Update(slotKeeping, "DOWN"), n.Do("kvolve.reset")}).To(HaveEach(failWith("TRYAGAIN")))
		}
		move.Cancel()
		for _, n := range c.Primaries {
			Eventually(n.Update).WithArguments(next).Should(Equal("OK"))
		}
		Expect(move.From.Do("get", "b:{3}1")).To(Equal("1!!"))
	})
})

var _ = Describe("A cluster node", func() {
	It("moves the keys of several databases, and selects as it is told", func() {
		if !strings.Contains(rig.StartPlain().Do("config", "get", "cluster-databases"), "cluster-databases") {
			Skip("this server has one database in a cluster")
		}
		c := rig.StartCluster(2, true, rig.Lazy, "cluster-databases 4")
		from, to := c.Primaries[0], c.Primaries[1]
		must(from.Conn, "set a:{3}1 zero; select 2; set a:{3}1 two; set a:{3}2 two; set a:b x; select 0")
		Expect(from.Update(slotKeeping)).To(failWith("ERR", "another cluster slot"))
		must(from.Conn, "select 2; del a:b; select 0")
		from.Install(slotKeeping)
		Expect(send(from.Conn, "select 1; select 0; get b:{3}1; set b:{3}new x; select 2")).To(Equal(words("OK OK zero! OK OK")))
		c.Replicas[0].CatchUp(from)
		Expect(send(c.Replicas[0].Conn, "readonly; get b:{3}new")).To(Equal(words("OK x")))

		move := rig.BeginMove("{3}", from, to)
		migrate := func(db string, keys ...string) string {
			from.Must("select", db)
			return from.Do(append([]string{"migrate", "127.0.0.1", strconv.Itoa(to.Port), "", db, "10000", "keys"}, keys...)...)
		}
		Expect(migrate("2", "b:{3}1")).To(failWith("ERR", "other prefix versions"))
		to.Install(slotKeeping)
		Expect(from.Do("append", "b:{3}2", "+")).To(Equal("5"))
		Expect([]string{migrate("2", "b:{3}1"), migrate("0", "b:{3}1"), migrate("2", "b:{3}2"), migrate("0", "b:{3}new")}).To(HaveEach("OK"))
		move.Finish()
		expectAgreement(to, c.Replicas[1])
		Expect(send(to.Conn, "mget b:{3}1 b:{3}new; select 2; mget b:{3}1 b:{3}2")).To(Equal([]string{"[zero! x]", "OK", "[two! two!+]"}))
	})

	It("sends a key to an outside server that has the port of a node", func() {
		n := rig.StartCluster(1, false, rig.Lazy).Primaries[0]
		outside := rig.Prepare(server.Options{Plain: true, Config: []string{"bind 127.0.0.2", "protected-mode no"}})
		outside.Port = n.Port
		Expect(outside.Run()).To(Succeed())
		n.Must("set", "a:{3}1", "x")
		n.Install(slotKeeping)
		Expect(n.Do("migrate", "127.0.0.2", strconv.Itoa(n.Port), "b:{3}1", "0", "10000")).To(Equal("OK"))
	})

	It("knows another node by a name of its host", func() {
		c := rig.StartCluster(2, false, rig.Lazy)
		from, to := c.Primaries[0], c.Primaries[1]
		from.Must("set", "a:{3}1", "x")
		from.Install(slotKeeping)
		to.Must("cluster", "setslot", from.Do("cluster", "keyslot", "{3}"), "importing", from.ID())
		Expect(from.Do("migrate", "localhost", strconv.Itoa(to.Port), "b:{3}1", "0", "10000")).To(failWith("ERR", "other prefix versions"))
	})

	It("routes a stand-in as it would the command, for a user with few keys too", func() {
		c := rig.StartCluster(2, false, rig.Lazy)
		n := c.Primaries[0]
		must(n.Conn, "mset a:{3}1 1 a:{3}bad x; set a:{b}1 1")
		n.Install(incrementAToB)
		narrow := userOf(n, "narrow", "+@all ~b:*")
		Expect(send(narrow, "set b:{3}1 new; get b:{3}bad; del b:{3}bad")).To(HaveExactElements("OK", failWith("NOTMIGRATED"), "1"))
		Expect(send(n.Conn, "multi; get b:{3}1; set b:{b}1 new; exec")).To(ContainElement(failWith("CROSSSLOT")))
		Expect(n.Do("kvolve.runas", "read", "{a}", "get", "{a}", "{a}")).To(failWith("MOVED"))
	})

	It("goes on after a script's call across slots", func() {
		n := rig.StartCluster(1, false, rig.Lazy).Primaries[0]
		n.Must("set", "a:{3}1", "x")
		n.Install(slotKeeping)
		Expect(n.Do("eval_ro", "return redis.pcall('mget', 'x', 'y')", "0")).To(HavePrefix("-"))
		Expect(n.Do("get", "b:{3}1")).To(Equal("x!"))
		n.Install(update("c:", 0, 1, exclaim))
	})

	It("does not end an update before it has seen the keys of a slot that it has given up", func() {
		n := rig.StartCluster(1, false, rig.Lazy, "cluster-require-full-coverage no").Primaries[0]
		must(n.Conn, "set a:{3}1 x; set a:{b}1 x")
		number := n.Do("cluster", "keyslot", "{3}")
		n.Install(exclaimA)
		must(n.Conn, "cluster delslots "+number+"; config set kvolve.sweep-percent 100")
		Eventually(n.Count).WithArguments("kvolve_migrated_keys").ShouldNot(BeZero())
		n.Must("cluster", "addslots", number)
		n.Sweep()
		Expect(n.Do("get", "a:{3}1")).To(Equal("x!"))
	})
})

var _ = Describe("CLUSTERSCAN", func() {
	const spread, crowded = 200, 300
	var c *rig.Cluster
	var all []string
	BeforeEach(func() {
		if !rig.StartPlain().Has("clusterscan") {
			Skip("this server lacks it")
		}
		c, all = rig.StartCluster(2, false, rig.Lazy), nil
		client := clusterClient(c)
		for i := range spread + crowded {
			name := fmt.Sprintf("{%d}%d", min(i, spread), i)
			Expect(client.Set(context.Background(), "a:"+name, "x", 0).Err()).To(Succeed())
			all = append(all, "b:"+name)
		}
		slices.Sort(all)
		for _, n := range c.Primaries {
			n.Install(slotKeeping)
		}
	})
	scan := func(between func(cursor string), options ...string) (names []string) {
		for cursor := "0"; ; {
			reply, err := c.Owner(cursor).Cmd(append([]string{"clusterscan", cursor}, options...)...).Slice()
			Expect(err).NotTo(HaveOccurred())
			for _, name := range reply[1].([]any) {
				names = append(names, name.(string))
			}
			if cursor = reply[0].(string); cursor == "0" {
				slices.Sort(names)
				return slices.Compact(names)
			}
			between(cursor)
		}
	}

	It("lists the new names", func() {
		idle := func(string) {}
		Expect(scan(idle, "match", "b:*")).To(Equal(all))
		Expect(scan(idle, "match", "a:*")).To(BeEmpty())
		Expect(scan(idle, "type", "list")).To(BeEmpty())
		Expect(scan(idle, "match", "b:{200}*", "count", "7")).To(HaveLen(crowded))
		Expect(scan(idle, "slot", c.Primaries[0].Do("cluster", "keyslot", "{7}"))).To(Equal(words("b:{7}7")))
		Expect(c.Owner("{7}").Do("clusterscan", "0-{7}-0", "count", "0")).To(failWith("ERR", "syntax"))
	})

	DescribeTable("misses no key of a slot that is migrated meanwhile", func(pages int) {
		owner := c.Owner("{200}")
		Expect(scan(func(cursor string) {
			if c.Owner(cursor) != owner || owner.Do("cluster", "keyslot", cursor) != owner.Do("cluster", "keyslot", "{200}") {
				return
			}
			owner.Must("get", fmt.Sprint("b:{200}", spread+pages))
			if pages--; pages == 0 {
				owner.Sweep()
			}
		})).To(Equal(all))
	}, Entry("in the first pass", 10), Entry("in the second", 40), Entry("key by key", crowded-1))
})
