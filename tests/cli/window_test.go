package cli_test

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"
	"github.com/onsi/gomega/gexec"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

const promptSync = "repl-diskless-sync-delay 0"

var _ = Describe("complete", func() {
	It("waits for the clients of a replica's replica, which status shows", func() {
		primary := rig.Start(promptSync)
		last := primary.Replica(promptSync).Replica()
		old := declaring(last, "n:@0")
		sh := shellAt(primary).specs(rollingIncrement)
		Expect(sh.fails("complete", "m/1.yaml", "--wait")).To(says("does not have this spec"))
		sh.ok("apply", "m")
		current := declaring(primary, "n:@1")
		current.Must("set", "n:a", two)
		Expect(current.Do("get", "n:a")).To(Equal(two))
		obstacle := "the replica " + last.Addr() + `: version 0 of "n:" is still declared by 1 connection`
		Expect(sh.ok("status")).To(And(says("old n: 0 1 never", "not safe", obstacle), MatchRegexp(`new +n: +1 +1 +\d+s ago`)))
		Expect(sh.fails("complete", "m/1.yaml")).To(says(obstacle, "--force"))

		session := sh.start("complete", "m/1.yaml", "--wait")
		Eventually(session.Err).Should(gbytes.Say("waiting: the replica"))
		old.Must("client", "setname", "kvolve:n:@1")
		Eventually(session).Should(gexec.Exit(0))
		Expect(primary.Count("kvolve_open_windows")).To(BeZero())
		Expect(sh.ok("complete", "m/1.yaml")).To(says("no open window"))
	})

	It("is refused after a use of the old view, except by force", func() {
		node := rig.Start("user watcher on >pw +kvolve.status")
		sh := shellAt(node).specs(rollingIncrement)
		sh.ok("apply", "m")
		Expect(sh.ok("status")).To(says("It is safe to complete"))
		node.Connect().Must("set", "n:a", one)
		Expect(sh.ok("status", "--url", "redis://watcher:pw@"+node.Addr())).To(says("0, and 1 undeclared", "was used", "cannot be listed"))
		Expect(sh.json(1, "complete", "m/1.yaml").at("obstacles.0")).To(says("declare nothing"))
		Expect(sh.json(0, "complete", "m/1.yaml", "--force").at("primaries")).To(Equal(`["` + node.Addr() + `"]`))
		Expect(sh.json(0, "status").at("prefixes.0.window")).To(Equal("null"))
	})

	It("is held up by a restart, which status shows even in a pause", func() {
		node := rig.Start()
		sh := shellAt(node).specs(rollingIncrement)
		sh.ok("apply", "m")
		node.Must("save")
		node.Restart()
		node.Must("client", "pause", "600000", "write")
		Expect(sh.ok("status")).To(says("not safe", "took over"))
		node.Must("client", "unpause")
	})

	It("is refused for a replica that Sentinel knows, and that cannot be asked", func() {
		primary := rig.Start(promptSync)
		replica := primary.Replica()
		sentinel := rig.StartSentinel(primary, 1)
		Eventually(sentinel.Do).WithArguments("sentinel", "replicas", "main").Should(ContainSubstring(replica.Addr()))
		sh := shellAt(sentinel).specs(rollingIncrement)
		sh.ok("apply", "m")
		replica.Crash()
		Expect(sh.fails("complete", "m/1.yaml")).To(says("the replica " + replica.Addr() + " cannot be asked"))
		sh.ok("complete", "m/1.yaml", "--force")
	})

	It("asks a whole cluster before it completes any shard, and a new shard catches up", func() {
		cluster := rig.StartCluster(2, true, promptSync)
		sh := shellAt(cluster.Primaries[0]).specs(rollingIncrement)
		sh.ok("apply", "m")
		Expect(sh.ok("bind", "app", "n:", "1")).To(says("on 2 of 2 primaries"))
		for _, node := range []*rig.Node{cluster.Primaries[0], cluster.Primaries[1], cluster.Replicas[1]} {
			old := declaring(node, "n:@0")
			Expect(sh.fails("complete", "m/1.yaml")).To(says(node.Addr(), "still declared"))
			old.Must("client", "setname", "kvolve:n:@1")
		}
		Expect(sh.ok("complete", "m/1.yaml")).To(says("on 2 of 2 primaries"))
		added := cluster.AddShard()
		Expect(sh.ok("apply", "m")).To(says("completed m/1.yaml on 1 of 3"))
		Expect(added.Count("kvolve_open_windows")).To(BeZero())
		Expect(sh.ok("status")).To(says("different bound users"))
	})
})

var _ = It("binds and unbinds a user", func() {
	node := rig.Start("user app on >pw ~* +@all")
	node.Must("set", "n:a", one)
	sh := shellAt(node).specs(rollingIncrement)
	Expect(sh.ok("bind", "app", "n:", "1")).To(says("bound app to kvolve:n:@1", "cannot log in for now"))
	sh.ok("apply", "m")
	Expect(sh.json(0, "bind", "app", "n:", "1").at("warnings")).To(Equal("[]"))
	Expect(node.ConnectWith(redis.Options{Username: "app", Password: "pw"}).Do("get", "n:a")).To(Equal(two))
	Expect(sh.ok("status")).To(says("BOUND USER PREFIX VERSION app n: 1"))
	sh.ok("unbind", "app")
	Expect(sh.json(0, "status").at("prefixes.0.bound")).To(Equal("{}"))
	Expect(sh.fails("bind", "default", "n:", "1")).To(says("default user cannot be bound"))
	Expect(sh.run(2, "bind", "app", "n:")).To(says("pairs of a prefix and a version"))
})

var _ = It("prints Prometheus' text format", func() {
	node := rig.Start()
	sh := shellAt(node).specs(rolling(rename("a\"\\\n\x1b", "b:", 0)))
	sh.ok("apply", "m")
	const prefix = `prefix="a\"\\\n\\x1b"`
	Expect(sh.ok("status", "--prometheus")).To(And(
		says(`# TYPE kvolve_refused_declarations counter kvolve_refused_declarations{node="`+node.Addr()+`"} 0`,
			`kvolve_prefix_info{prefix="b:",version="1"} 1`, "kvolve_window_safe_to_complete{"+prefix+"} 1"),
		MatchRegexp(`^((# TYPE \w+ (gauge|counter)|\w+\{.*\} [\d.]+)\n)+$`)))
	sh.run(2, "status", "--prometheus", "--json")
})
