package cli_test

import (
	"fmt"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
)

// The keys n:{a} and n:{b} are on different shards of a cluster that has two or three.
func fill(cluster *rig.Cluster, b string) {
	cluster.Owner("{a}").Must("set", "n:{a}", one)
	cluster.Owner("{b}").Must("set", "n:{b}", b)
}

var _ = Describe("a cluster", Ordered, func() {
	var cluster *rig.Cluster
	var sh shell

	// A cluster takes seconds to form, so these specs share one.
	BeforeAll(func() { cluster = rig.StartCluster(2, false, rig.Eager) })

	BeforeEach(func() {
		for _, node := range cluster.Primaries {
			node.Must("flushall")
			Eventually(node.Do).WithArguments("kvolve.reset").Should(Equal("OK"))
		}
		fill(cluster, one)
		sh = shellAt(cluster.Primaries[0]).specs(increment)
	})

	It("is planned, migrated and rolled back on every shard", func() {
		sh.specs(increment, rename("n:", "m:", 1))
		Expect(sh.ok("plan", "m")).To(says("matches 2 keys"))
		Expect(sh.ok("apply", "m", "--wait")).To(says("m/2.yaml on 2 of 2 primaries"))
		Expect(sh.ok("status")).To(says("m: 2 done 2 0"))
		sh.ok("rollback", "m/2.yaml", "--wait")
		Expect(cluster.Owner("{a}").Do("get", "n:{a}")).To(Equal(two))
	})

	It("refuses a rename that changes a slot", func() {
		cluster.Owner("n:plain").Must("set", "n:plain", one)
		sh.specs(rename("n:", "m:", 0))
		Expect(sh.fails("plan", "m")).To(says("1 key would change slot", "n:plain -> m:plain"))
		Expect(sh.fails("apply", "m")).To(says("1 key would change slot", "Nothing was changed"))
	})

	It("refuses a rename whose clash a half-moved slot would hide", func() {
		from, to := cluster.Owner("{a}"), cluster.Owner("{b}")
		from.Must("set", "m:{a}", two)
		rig.BeginMove("{a}", from, to)
		for _, node := range cluster.Primaries {
			DeferCleanup(func() { node.Must("cluster", "setslot", node.Do("cluster", "keyslot", "{a}"), "stable") })
		}
		from.Must(rig.MigrateTo(to, "m:{a}")...)
		sh.specs(rename("n:", "m:", 0))
		Expect(sh.fails("apply", "m")).To(says("a slot is moving"))
		Expect(sh.ok("status")).To(says("No update"))
	})

	It("gets a spec nowhere if any primary refuses it", func() {
		for _, refusing := range cluster.Primaries {
			refusing.Must("acl", "setuser", "default", "-kvolve.update")
			Expect(sh.fails("apply", "m")).To(says(refusing.Addr(), "NOPERM"))
			refusing.Must("acl", "setuser", "default", "+@all")
			Expect(sh.ok("status")).To(says("No update"))
		}
	})

	It("shows a run that was cut short, which can be finished or rolled back", func() {
		cluster.Primaries[1].Install(increment)
		Expect(sh.ok("status")).To(says("n: mixed", cluster.Primaries[0].Addr()+" 0 done", "The shards disagree"))
		Expect(sh.ok("rollback", "m/1.yaml", "--wait")).To(says("on 1 of 2 primaries"))
		cluster.Primaries[0].Install(increment)
		Expect(sh.ok("apply", "m", "--wait")).To(says("on 1 of 2 primaries"))
		Expect(sh.json(0, "status").at("prefixes.0.agree")).To(Equal("true"))
	})

	It("takes mended steps on the shard that needs them, though another has finished", func() {
		fill(cluster, "{")
		sh.fails("apply", "m", "--wait")
		Expect(sh.json(0, "failures").at("failures.0.primary")).To(Equal(fmt.Sprintf("%q", cluster.Owner("{b}").Addr())))
		Expect(sh.specs(mended).ok("apply", "m", "--replace", "--wait")).To(says("replaced m/1.yaml on 1 of 2"))
		Expect(sh.ok("apply", "m")).To(says("unchanged"))
		Expect(sh.ok("rollback", "m/1.yaml")).To(says("rolled back"))
	})

	It("catches up a new shard that has no slots", func() {
		sh.specs(increment, rename("n:", "m:", 1)).ok("apply", "m", "--wait")
		added := cluster.AddShard()
		Expect(sh.ok("apply", "m", "--wait")).To(says("m/1.yaml on 1 of 3", "m/2.yaml on 1 of 3"))
		Expect(added.Status("m:")).To(HaveKeyWithValue("version", "2"))
	})
})

var _ = Describe("a cluster with replicas", func() {
	It("is found through a replica, and waited for when the URL's node fails", func() {
		cluster := rig.StartCluster(3, true, rig.Lazy, "cluster-node-timeout 1000")
		fill(cluster, one)
		Expect(shellAt(cluster.Replicas[1]).specs(increment).ok("plan", "m")).To(says("matches 2 keys"))
		session := startWaiting(shellAt(cluster.Primaries[0]).specs(increment))
		cluster.Replicas[0].CatchUp(cluster.Primaries[0])
		cluster.Primaries[0].Crash()
		for _, node := range cluster.Nodes()[1:] {
			sweepOn(node)
		}
		Eventually(session).Should(gexec.Exit(0))
		Expect(cluster.Replicas[0].Pending()).To(BeZero())
	})
})

var _ = Describe("a cluster with hostnames", func() {
	It("is dialled as it prefers", func() {
		cluster := rig.StartCluster(2, false, "cluster-announce-hostname localhost")
		asked, other := cluster.Primaries[0], cluster.Primaries[1]
		Eventually(asked.Do).WithArguments("cluster", "nodes").Should(MatchRegexp(other.ID() + ` \S*,localhost`))
		primaries := func() string { return shellAt(asked).json(0, "unbind", "default").at("primaries") }
		byName := fmt.Sprintf(`"localhost:%d"`, other.Port)

		asked.Must("config", "set", "cluster-preferred-endpoint-type", "ip")
		Expect(primaries()).To(says(other.Addr()))
		asked.Must("config", "set", "cluster-preferred-endpoint-type", "hostname")
		Expect(primaries()).To(says(byName))
		asked.Must("acl", "setuser", "default", "-cluster|shards")
		Expect(primaries()).To(says(byName))
	})
})
