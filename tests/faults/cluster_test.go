package faults

import (
	"regexp"
	"strings"
	"time"

	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

const noFailover = "cluster-replica-no-failover"

type cluster struct{ *rig.Cluster }

func startCluster(config ...string) *breaker {
	c := cluster{rig.StartCluster(3, true, append(config, noFailover+" yes")...)}
	b := newBreaker(&c.Shards, c)
	b.faults["slot moved"] = (*breaker).moveSlot
	if c.Primaries[0].MovesAtomically() {
		b.faults["slot moved atomically"] = (*breaker).moveSlotAtomically
	}
	return b
}

func (c cluster) replacePrimary(shard int) {
	replica := c.Replicas[shard]
	c.Primaries[shard].Crash()
	replica.Must("config", "set", noFailover, "no")
	Eventually(replica.Info).WithArguments("role").Should(Equal("master"))
	replica.Must("config", "set", noFailover, "yes")
	c.Primaries[shard].Up()
}

func (c cluster) promoteReplica(shard int) {
	replica, asked := c.Replicas[shard], time.Time{}
	Eventually(func() string {
		// An election can be lost, and asking again at once would restart it.
		if time.Since(asked) > time.Second {
			// It may have won since it was last asked for its role.
			Expect(replica.Do("cluster", "failover")).To(Or(Equal("OK"), ContainSubstring("to a replica"), ContainSubstring("is down or failed")))
			asked = time.Now()
		}
		return replica.Info("role")
	}).Should(Equal("master"))
}

func (c cluster) restartReplica(shard int) { c.Replicas[shard].Restart() }

func (c cluster) awaitAgreement() {
	for _, n := range c.Nodes() {
		Eventually(n.Do).WithArguments("cluster", "info").Should(ContainSubstring("cluster_state:ok"))
		Eventually(n.Do).WithArguments("cluster", "nodes").ShouldNot(MatchRegexp(`,fail\b`))
		for _, replica := range c.Replicas {
			Eventually(n.Do).WithArguments("cluster", "nodes").Should(MatchRegexp(`(?m)^%s \S+ (myself,)?slave`, replica.ID()))
		}
	}
}

var hashTag = regexp.MustCompile(`{\d+}`)

// sendToCluster follows redirections.
func (c *client) sendToCluster(args, last []string) (reply, lastReply string) {
	tag := hashTag.FindString(strings.Join(args, " "))
	addr, first := c.routes[tag], "readwrite"
	if addr == "" {
		addr = c.nodes[c.IntN(len(c.nodes))]
	}
	for range 4 {
		replies := c.send(addr, []string{first}, args, last)
		switch reply = replies[1]; {
		case strings.HasPrefix(reply, "-MOVED"):
			addr, first = strings.Fields(reply)[2], "readwrite"
			c.routes[tag] = addr
		case strings.HasPrefix(reply, "-ASK"):
			addr, first = strings.Fields(reply)[2], "asking"
		case failed(reply):
			delete(c.routes, tag)
			return reply, ""
		default:
			return reply, replies[2]
		}
	}
	return reply, ""
}
