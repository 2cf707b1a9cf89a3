package rig

import (
	"fmt"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/module/slot"
	"kvolve/tests/server"
)

func (n *Node) port() string { return strconv.Itoa(n.Port) }

// Replica starts a replica of the node, and waits until it has caught up.
func (n *Node) Replica(config ...string) *Node {
	GinkgoHelper()
	replica := Start(config...)
	replica.Follow(n)
	return replica
}

// Follow makes the node a replica, and waits until it has caught up.
func (n *Node) Follow(primary *Node) {
	GinkgoHelper()
	n.Must("replicaof", "127.0.0.1", primary.port())
	n.CatchUp(primary)
}

// CatchUp waits until a replica has all that its source has now.
func (n *Node) CatchUp(source *Node) {
	GinkgoHelper()
	Eventually(n.Info).WithArguments("master_link_status").Should(Equal("up"))
	Eventually(func() bool { return n.Info("master_replid") == source.Info("master_replid") }).Should(BeTrue())
	Eventually(n.Count).WithArguments("slave_repl_offset").Should(BeNumerically(">=", source.Count("master_repl_offset")))
}

// StartSentinel runs a Sentinel that knows the primary as "main".
func StartSentinel(primary *Node, quorum int) *Node {
	GinkgoHelper()
	return StartWith(server.Options{Sentinel: true, Config: []string{
		fmt.Sprintf("sentinel monitor main 127.0.0.1 %d %d", primary.Port, quorum),
		"sentinel down-after-milliseconds main 1000", "sentinel failover-timeout main 4000",
	}})
}

// Clustered is the configuration of a cluster node.
const Clustered = "cluster-enabled yes\ncluster-node-timeout 2000\ncluster-allow-replica-migration no\ncluster-replica-validity-factor 0\nrepl-ping-replica-period 1"

// Shards are the nodes that hold data.
type Shards struct {
	Primaries []*Node
	// Replicas[i] follows Primaries[i].
	Replicas []*Node
}

// Cluster is a Redis Cluster as it was set up.
type Cluster struct{ Shards }

// StartCluster starts the nodes, and forms a cluster of them.
func StartCluster(shards int, withReplicas bool, config ...string) *Cluster {
	GinkgoHelper()
	var primaries, replicas []*Node
	config = append([]string{Clustered}, config...)
	for range shards {
		if primaries = append(primaries, Start(config...)); withReplicas {
			replicas = append(replicas, Start(config...))
		}
	}
	return FormCluster(primaries, replicas)
}

// FormCluster spreads the slots evenly over the primaries.
func FormCluster(primaries, replicas []*Node) *Cluster {
	GinkgoHelper()
	c, shards := &Cluster{Shards{primaries, replicas}}, len(primaries)
	for i, n := range primaries {
		n.Must("cluster", "addslotsrange", strconv.Itoa(i*slot.Count/shards), strconv.Itoa((i+1)*slot.Count/shards-1))
		n.Must("cluster", "set-config-epoch", strconv.Itoa(i+1))
	}
	c.meet()
	for i, replica := range c.Replicas {
		replica.Must("cluster", "replicate", c.Primaries[i].ID())
	}
	for i, replica := range c.Replicas {
		replica.CatchUp(c.Primaries[i])
	}
	for _, n := range c.Nodes() {
		Eventually(func() int { return strings.Count(n.Do("cluster", "nodes"), "slave") }).Should(Equal(len(c.Replicas)))
	}
	return c
}

// Nodes lists the primaries and then the replicas.
func (s *Shards) Nodes() []*Node { return append(append([]*Node{}, s.Primaries...), s.Replicas...) }

func (c *Cluster) meet() {
	GinkgoHelper()
	nodes := c.Nodes()
	for i, n := range nodes {
		for _, other := range nodes[:i] {
			n.Must("cluster", "meet", "127.0.0.1", other.port(), strconv.Itoa(other.BusPort()))
		}
	}
	for _, n := range nodes {
		for _, other := range nodes {
			Eventually(n.Do).WithArguments("cluster", "nodes").Should(ContainSubstring(other.ID()))
		}
		Eventually(n.Do).WithArguments("cluster", "info").Should(ContainSubstring("cluster_state:ok"))
	}
}

// AddShard joins a primary that has no slots.
func (c *Cluster) AddShard(config ...string) *Node {
	GinkgoHelper()
	n := Start(append([]string{Clustered}, config...)...)
	c.Primaries = append(c.Primaries, n)
	c.meet()
	return n
}

// ID is the node's name in its cluster.
func (n *Node) ID() string { return n.Do("cluster", "myid") }

// Owner returns the running node that serves a key.
func (s *Shards) Owner(key string) *Node {
	GinkgoHelper()
	var owner *Node
	Eventually(func() *Node {
		for _, n := range s.Nodes() {
			if n.Running() && n.Info("role") == "master" && n.Do("exists", slot.Tag(key)) == "0" {
				owner = n
			}
		}
		return owner
	}).ShouldNot(BeNil())
	return owner
}

// MigrateTo spells the command that sends keys to a node.
func MigrateTo(target *Node, keys ...string) []string {
	return append([]string{"migrate", "127.0.0.1", target.port(), "", "0", "10000", "keys"}, keys...)
}

// SlotMove is one slot on its way between two primaries.
type SlotMove struct {
	From, To *Node
	slot     string
}

// BeginMove marks the slot of a key as migrating and importing.
func BeginMove(key string, from, to *Node) SlotMove {
	GinkgoHelper()
	m := SlotMove{from, to, strconv.Itoa(slot.Of(key))}
	to.Must("cluster", "setslot", m.slot, "importing", from.ID())
	// This is refused until a pause has ended.
	Eventually(from.Do).WithArguments("cluster", "setslot", m.slot, "migrating", to.ID()).Should(Equal("OK"))
	return m
}

// Step moves some keys as redis-cli does, and returns MIGRATE's reply, or "" if none is left.
func (m SlotMove) Step(keys int) string {
	names := m.From.Strings("cluster", "getkeysinslot", m.slot, strconv.Itoa(keys))
	if len(names) == 0 {
		return ""
	}
	return m.From.Do(MigrateTo(m.To, names...)...)
}

// Finish moves the other keys, and hands the slot over.
func (m SlotMove) Finish() {
	GinkgoHelper()
	for reply := m.Step(10); reply != ""; reply = m.Step(10) {
		Expect(reply).To(BeElementOf("OK", "NOKEY"))
	}
	m.To.Must("cluster", "setslot", m.slot, "node", m.To.ID())
	m.From.Must("cluster", "setslot", m.slot, "node", m.To.ID())
}
