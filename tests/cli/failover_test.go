package cli_test

import (
	"fmt"
	"strconv"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
)

// A Sentinel cannot change the role of a server with this configuration, so a failover stops there.
const stubborn = "user default on nopass ~* &* +@all -slaveof"

// watchedBy starts a Sentinel that knows the replicas, and never gives up on a server or a failover.
func watchedBy(primary *rig.Node, replicas ...*rig.Node) *rig.Node {
	GinkgoHelper()
	sentinel := rig.StartSentinel(primary, 1)
	sentinel.Must("sentinel", "set", "main", "down-after-milliseconds", "600000", "failover-timeout", "600000")
	sentinel.Must("sentinel", "debug", "info-period", "100", "publish-period", "100", "slave-reconf-timeout", "600000")
	for _, replica := range replicas {
		Eventually(sentinel.Do).WithArguments("sentinel", "replicas", "main").Should(ContainSubstring(replica.Addr()))
	}
	return sentinel
}

func failOver(sentinel *rig.Node, stage string) {
	GinkgoHelper()
	Eventually(sentinel.Do).WithArguments("sentinel", "failover", "main").Should(Equal("OK"))
	Eventually(sentinel.Do).WithArguments("sentinel", "master", "main").Should(ContainSubstring("failover-state:" + stage))
}

var _ = Describe("a Sentinel's failover", func() {
	var old, promoted *rig.Node

	Context("that has yet to move the other replicas", func() {
		var sentinel *rig.Node

		BeforeEach(func() {
			old = rig.Start(promptSync, stubborn)
			promoted = old.Replica()
			sentinel = watchedBy(old, promoted, old.Replica(stubborn, "replica-priority 0"))
		})

		It("sends changes to the new primary", func() {
			failOver(sentinel, "reconf_slaves")
			sh := shellAt(sentinel).specs(increment)
			Expect(sh.json(0, "apply", "m").at("specs.0.primaries.0")).To(Equal(strconv.Quote(promoted.Addr())))
			Expect(promoted.Connect().Status("n:")).To(HaveKeyWithValue("version", "1"))
			promoted.Connect().Must("acl", "setuser", "app")
			Expect(sh.json(0, "bind", "app", "n:", "1").at("primaries.0")).To(Equal(strconv.Quote(promoted.Addr())))
		})

		It("counts the clients that the old primary still has", func() {
			sh := shellAt(sentinel).specs(rollingIncrement)
			sh.ok("apply", "m")
			promoted.CatchUp(old)
			failOver(sentinel, "reconf_slaves")
			old.Connect().Must("kvolve.connect", "n:", "0")
			Expect(sh.fails("complete", "m/1.yaml")).To(says("the replica " + old.Addr() + `: version 0 of "n:" is still declared`))
		})
	})

	Context("that has yet to promote a replica", func() {
		var leader *rig.Node

		BeforeEach(func() {
			old = rig.Start(promptSync, stubborn)
			promoted = old.Replica(stubborn)
			leader = watchedBy(old, promoted)
		})

		endsOnTheNewPrimary := func(session *gexec.Session) {
			GinkgoHelper()
			Eventually(session.Err).Should(gbytes.Say("waiting: the Sentinel at " + leader.Addr() + " is replacing"))
			promoted.Must("replicaof", "no", "one")
			Eventually(session).Should(gexec.Exit(0))
			Expect(session.Out).To(gbytes.Say("installed"))
			Expect(promoted.Status("n:")).To(HaveKeyWithValue("version", "1"))
		}

		It("is waited for by apply, and not by status", func() {
			failOver(leader, "wait_promotion")
			sh := shellAt(leader).specs(increment)
			Expect(sh.ok("status")).NotTo(says("waiting"))
			endsOnTheNewPrimary(sh.start("apply", "m"))
			Expect(shellAt(old).ok("status")).To(says("No update"))
		})

		It("is seen through a Sentinel that does not lead it", func() {
			follower := watchedBy(old, promoted)
			Eventually(follower.Do).WithArguments("sentinel", "sentinels", "main").Should(ContainSubstring(fmt.Sprint("port:", leader.Port)))
			failOver(leader, "wait_promotion")
			endsOnTheNewPrimary(shellAt(follower).specs(increment).start("apply", "m"))
		})

		It("is waited out by a user who may only list the primaries", func() {
			failOver(leader, "wait_promotion")
			leader.Must("acl", "setuser", "default", "-sentinel", "+sentinel|masters")
			endsOnTheNewPrimary(shellAt(leader).specs(increment).start("apply", "m"))
		})

		It("has the update sent again if it began during the install", func() {
			old.Must("client", "pause", "600000", "write")
			session := shellAt(leader).specs(increment).start("apply", "m", "--json")
			Eventually(old.Do).WithArguments("client", "list").Should(MatchRegexp("name=kvolve-cli .*flags=b"))
			failOver(leader, "wait_promotion")
			promoted.Must("replicaof", "no", "one")
			old.Must("client", "unpause")
			Eventually(session).Should(gexec.Exit(0))
			Expect(document(session.Out.Contents()).at("specs.0.primaries")).To(MatchJSON(fmt.Sprintf("[%q]", promoted.Addr())))
			Expect(promoted.Status("n:")).To(HaveKeyWithValue("version", "1"))
		})
	})
})

var _ = Describe("a cluster's node that has not heard of a primary", func() {
	It("holds an update up until it has", func() {
		cluster := rig.StartCluster(3, false)
		asked, unknown := cluster.Primaries[0], cluster.Primaries[2]
		if !asked.IsRedis70() {
			Skip("this server spreads CLUSTER FORGET, so its nodes cannot be kept in disagreement")
		}
		asked.Must("cluster", "forget", unknown.ID())
		session := shellAt(asked).specs(increment).start("apply", "m")
		Eventually(session.Err).Should(gbytes.Say("waiting: .* whether " + unknown.Addr() + " is a primary"))
		asked.Must("cluster", "meet", "127.0.0.1", strconv.Itoa(unknown.Port), strconv.Itoa(unknown.BusPort()))
		Eventually(session).Should(gexec.Exit(0))
		Expect(session.Out).To(gbytes.Say("on 3 of 3 primaries"))
	})
})
