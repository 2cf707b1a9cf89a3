package cli_test

import (
	"os"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

// startWaiting returns once apply --wait has installed its specs on a server whose sweep is off.
func startWaiting(sh shell) *gexec.Session {
	GinkgoHelper()
	session := sh.start("apply", "m", "--wait")
	Eventually(session.Err).Should(gbytes.Say("waiting: kvolve.sweep-percent is 0"))
	return session
}

func sweepOn(node *rig.Node) { node.Must("config", "set", "kvolve.sweep-percent", "100") }

var _ = Describe("apply", func() {
	It("installs a folder in order, once", func() {
		node := rig.Start(rig.Lazy)
		node.Must("set", "n:a", one)
		node.Connect().Must("kvolve.connect", "n:", "0")
		sh := shellAt(node).specs(increment, double)
		Expect(sh.ok("apply", "m")).To(says("installed m/1.yaml, closing 1 connection installed m/2.yaml", "status --watch"))
		Expect(sh.ok("apply", "m")).To(Equal("unchanged  m/1.yaml\nunchanged  m/2.yaml\n"))
		Expect(node.Do("get", "n:a")).To(Equal(`{"n":4}`))
	})

	It("works on an empty database, and scans nothing for an installed rename", func() {
		node := rig.Start()
		sh := shellAt(node).specs(rename("a:", "b:", 0))
		Expect(sh.json(0, "apply", "m", "--wait").at("specs")).To(MatchJSON(
			`[{"file":"m/1.yaml","action":"install","primaries":["` + node.Addr() + `"],"closed_connections":0}]`))
		node.Must("mset", "a:1", "x", "b:1", "y")
		Expect(sh.json(0, "apply", "m").at("specs.0.action")).To(Equal(`"none"`))
		Expect(node.Do("info", "commandstats")).NotTo(ContainSubstring("cmdstat_scan"))
	})

	DescribeTable("installs nothing if a later spec is bad",
		func(later, complaint string) {
			node := rig.Start()
			Expect(shellAt(node).specs(increment, later).fails("apply", "m")).To(says("m/2.yaml", complaint))
			Expect(node.Count("kvolve_epoch")).To(BeZero())
		},
		Entry("its syntax", "updates: [", "line 1"),
		Entry("its versions", rename("n:", "m:", 5), "from is 5"),
		Entry("its example", `{updates: [{prefix: x, from: 0, to: 1}], examples: [{key: x, before: a, after: b}]}`, "example"),
		Entry("its plugin", `{updates: [{prefix: x, from: 0, to: 1, up: [{plugin: p.so, func: F}]}]}`, "plugin build"),
	)

	It("fails on failed keys, which --replace mends", func() {
		node := rig.Start(rig.Eager)
		node.Must("mset", "n:a", one, "n:bad", "{")
		sh := shellAt(node).specs(increment)
		Expect(sh.fails("apply", "m", "--wait")).To(says("1 key could not be migrated; `kvolve failures`"))
		Expect(sh.json(1, "apply", "m", "--wait").at("sweep.failed")).To(Equal("1"))
		sh.specs(mended, double)
		Expect(sh.fails("apply", "m")).To(says("use --replace"))
		Expect(sh.ok("apply", "m", "--replace", "--wait")).To(says("replaced m/1.yaml installed m/2.yaml Every key is through"))
		Expect(node.Do("mget", "n:a", "n:bad")).To(Equal(`[{"n":4} {"n":2}]`))
		Expect(sh.specs(increment).fails("apply", "m", "--replace")).To(says("has finished, with other steps"))
	})

	It("needs a plugin only while its direction is unfinished", func() {
		node := rig.Start(rig.Plugins)
		node.Must("set", "order:1", `{"order":{"orderItems":[{"product":"Tea","price":5}]}}`)
		sh := shellAt(node).specs(`{updates: [{prefix: "order:", from: 0, to: 1,
			up: [{plugin: up.so, func: AddDiscount}], down: [{plugin: down.so, func: RemoveDiscount}]}]}`)
		Expect(os.Symlink(server.Built("plugins/orders.so"), sh.path("m/up.so"))).To(Succeed())
		sh.ok("apply", "m", "--wait")
		Expect(node.Do("get", "order:1")).To(ContainSubstring("fullPrice"))
		Expect(os.Rename(sh.path("m/up.so"), sh.path("m/down.so"))).To(Succeed())
		sh.ok("apply", "m")
		sh.ok("rollback", "m/1.yaml", "--wait")
		Expect(node.Do("get", "order:1")).NotTo(ContainSubstring("fullPrice"))
	})

	Describe("--wait", func() {
		It("rides out a restart", func() {
			node := rig.Start(rig.Lazy, rig.AOF)
			node.Fill("n:", 100, one)
			session := startWaiting(shellAt(node).specs(increment))
			node.Crash()
			Eventually(session.Err).Should(gbytes.Say("waiting: cannot reach"))
			node.Up()
			sweepOn(node)
			Eventually(session).Should(gexec.Exit(0))
			Expect(node.Pending()).To(BeZero())
		})

		It("follows a primary that has become a replica", func() {
			node := rig.Start(rig.Lazy)
			node.Fill("n:", 100, one)
			replica := node.Replica(rig.Eager)
			session := startWaiting(shellAt(node).specs(increment))
			node.Must("failover")
			Eventually(session).Should(gexec.Exit(0))
			Expect(replica.Pending()).To(BeZero())
		})

		It("fails if a restart has lost the update", func() {
			node := rig.Start(rig.Lazy)
			node.Fill("n:", 100, one)
			session := startWaiting(shellAt(node).specs(increment))
			node.Restart()
			Eventually(session).Should(gexec.Exit(1))
			Expect(session.Err).To(gbytes.Say("run this again"))
		})
	})
})

// failedRollback leaves the rollback of increment held up by one key with this value.
func failedRollback(node *rig.Node, value string) shell {
	GinkgoHelper()
	sh := shellAt(node).specs(increment)
	sh.ok("apply", "m")
	node.Must("set", "n:bad", value)
	sh.fails("rollback", "m/1.yaml", "--wait")
	return sh
}

var _ = Describe("rollback", func() {
	It("reverses a spec once, after which it can be applied again", func() {
		node := rig.Start(rig.Eager)
		node.Must("set", "n:a", one)
		sh := shellAt(node).specs(increment)
		Expect(sh.fails("rollback", "m/1.yaml")).To(says("not installed"))
		for range 2 {
			sh.ok("apply", "m", "--wait")
			Expect(node.Do("get", "n:a")).To(Equal(two))
			Expect(sh.ok("rollback", "m/1.yaml", "--wait")).To(says("rolled back m/1.yaml"))
			Expect(sh.ok("rollback", "m/1.yaml")).To(says("unchanged"))
			Expect(node.Do("get", "n:a")).To(Equal(one))
		}
	})

	It("refuses a folder, a spec without down steps, and one that a later spec builds on", func() {
		sh := shellAt(rig.Start()).specs(increment, double)
		sh.ok("apply", "m")
		Expect(sh.fails("rollback", "m")).To(says("is a directory"))
		Expect(sh.fails("rollback", "m/2.yaml")).To(says("no down"))
		Expect(sh.fails("rollback", "m/1.yaml")).To(says("roll that back first"))
	})

	It("refuses to rename a key onto another", func() {
		node := rig.Start()
		sh := shellAt(node).specs(rename("a:", "b:", 0))
		sh.ok("apply", "m")
		node.Must("mset", "a:1", "x", "b:1", "y")
		Expect(sh.fails("rollback", "m/1.yaml")).To(says("would clash", "b:1 -> a:1"))
	})

	It("takes back a rename that is blocked by a clash", func() {
		node := rig.Start(rig.Eager)
		node.Must("mset", "a:1", "x", "b:1", "y")
		node.Install(rename("a:", "b:", 0))
		shellAt(node).specs(rename("a:", "b:", 0)).ok("rollback", "m/1.yaml", "--wait")
		Expect(node.Do("mget", "a:1", "b:1")).To(Equal("[x y]"))
	})

	It("mends its down steps with --replace", func() {
		node := rig.Start(rig.Eager)
		sh := failedRollback(node, "{")
		sh.specs(`{updates: [{prefix: "n:", from: 0, to: 1, up: [json: ".n += 1"], down: []}]}`)
		Expect(sh.ok("rollback", "m/1.yaml", "--replace", "--wait")).To(says("replaced"))
	})

	DescribeTable("mends its down steps after the spec has been installed again", func(rolledBackAgain bool, want string) {
		node := rig.Start(rig.Eager)
		sh := failedRollback(node, `{"n":"7"}`)
		Expect(sh.ok("failures")).To(says("rollback --replace"))
		sh.specs(`{updates: [{prefix: "n:", from: 0, to: 1, up: [json: ".n += 1"], down: [json: ".n |= tonumber - 1"]}]}`)
		if sh.ok("apply", "m"); rolledBackAgain {
			sh.ok("rollback", "m/1.yaml")
		}
		Expect(sh.ok("rollback", "m/1.yaml", "--replace", "--wait")).To(says("replaced"))
		Expect(node.Do("get", "n:bad")).To(Equal(want))
	}, Entry("once", false, `{"n":7}`), Entry("and rolled back again", true, `{"n":6}`))

	It("keeps the down steps that belong to other up steps", func() {
		node := rig.Start(rig.Eager)
		sh := failedRollback(node, "{")
		sh.specs(`{updates: [{prefix: "n:", from: 0, to: 1, up: [], down: []}]}`).ok("apply", "m")
		Expect(sh.fails("rollback", "m/1.yaml", "--replace")).To(says("no down steps to replace"))
		Expect(node.Do("get", "n:bad")).To(ContainSubstring("NOTMIGRATED"))
	})
})

var _ = It("rolls back a rename among other keys only by force, as plan foretells", func() {
	node := rig.Start(rig.Eager)
	node.Must("mset", "n:a", one, "other", two)
	sh := shellAt(node).specs(rename("n:", "", 0))
	Expect(sh.ok("plan", "m")).To(says("rollback impossible: after the end, it would also take 1 other key"))
	sh.ok("apply", "m", "--wait")
	Expect(sh.fails("rollback", "m/1.yaml")).To(says("other keys under a new prefix", "--force"))
	Expect(node.Strings("keys", "*")).To(ConsistOf("a", "other"))
	sh.ok("rollback", "m/1.yaml", "--force")
	Expect(node.Strings("keys", "*")).To(ConsistOf("n:a", "n:other"))
})

var _ = It("does not let one file replace the steps of another", func() {
	node := rig.Start(rig.Lazy)
	node.Must("set", "n:a", one)
	sh := shellAt(node).specs(increment)
	sh.ok("apply", "m")
	Expect(sh.specs(increment, mended).fails("apply", "m", "--replace")).To(says(`m/1.yaml and m/2.yaml both update "n:" from 0 to 1`))
})

var _ = It("sends an update again that met commands resuming after a pause", func() {
	node := rig.Start(rig.Lazy)
	node.Must("set", "n:a", one)
	pause := []string{"client", "pause", "600000", "write"}
	// resumeWith lets the command of apply that is held back run, with more behind it.
	resumeWith := func(commands ...[]string) {
		GinkgoHelper()
		Eventually(node.Count).WithArguments("blocked_clients").Should(Equal(1))
		other, replies := node.Connect(), make(chan []string, 1)
		go func() { replies <- other.Pipeline(commands...) }()
		Eventually(node.Count).WithArguments("blocked_clients").Should(Equal(2))
		node.Must("client", "unpause")
		Eventually(replies).Should(Receive(HaveEach("OK")))
	}
	node.Must(pause...)
	session := shellAt(node).specs(increment).start("apply", "m")
	// The first pause holds the validation back, and the second the install.
	resumeWith([]string{"set", "other", "x"}, pause)
	resumeWith([]string{"set", "other", "y"})
	Eventually(session).Should(gexec.Exit(0))
	Expect(node.Do("get", "n:a")).To(Equal(two))
	if !node.IsRedis70() {
		Expect(node.Info("errorstat_TRYAGAIN")).To(Equal("count=1"))
	}
})
