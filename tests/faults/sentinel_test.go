package faults

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// Milliseconds after which a Sentinel takes a silent node for dead.
const (
	patient   = "600000"
	impatient = "500"
)

// watchedPair is one primary and its replica under three Sentinels.
type watchedPair struct {
	rig.Shards
	sentinels []*rig.Node
	config    []string
}

func startSentinels(config ...string) *breaker {
	primary := rig.Start(config...)
	p := &watchedPair{Shards: rig.Shards{Primaries: []*rig.Node{primary}, Replicas: []*rig.Node{primary.Replica(config...)}}, config: config}
	for _, n := range p.Nodes() {
		n.KeepConnected()
	}
	b := newBreaker(&p.Shards, p)
	for range 3 {
		sentinel := rig.StartSentinel(primary, 2)
		// With the usual periods a failover takes 10 s to settle, and a stall of 2 s stops a Sentinel for 30.
		sentinel.Must("sentinel", "debug", "info-period", "200", "ping-period", "200", "ask-period", "100", "publish-period", "250", "tilt-trigger", patient)
		sentinel.Must("sentinel", "set", "main", "failover-timeout", "2000")
		p.sentinels, b.sentinels = append(p.sentinels, sentinel), append(b.sentinels, sentinel.Addr())
	}
	p.setDownAfter(patient)
	return b
}

func (p *watchedPair) setDownAfter(milliseconds string) {
	for _, sentinel := range p.sentinels {
		sentinel.Must("sentinel", "set", "main", "down-after-milliseconds", milliseconds)
	}
}

var askForPrimary = []string{"sentinel", "get-master-addr-by-name", "main"}

// addressIn turns a Sentinel's [host port] into host:port.
func addressIn(reply string) string { return strings.Replace(strings.Trim(reply, "[]"), " ", ":", 1) }

func primaryNamedBy(sentinel *rig.Node) string { return addressIn(sentinel.Do(askForPrimary...)) }

// The old primary comes back as a primary, and takes writes until a Sentinel demotes it.
func (p *watchedPair) replacePrimary(shard int) {
	p.Primaries[shard].Crash()
	p.setDownAfter(impatient)
	for _, sentinel := range p.sentinels {
		Eventually(primaryNamedBy).WithArguments(sentinel).Should(Equal(p.Replicas[shard].Addr()))
	}
	p.setDownAfter(patient)
	p.Primaries[shard].Up()
}

// The old primary goes on taking writes for a while. They are lost, but no replica acknowledges them.
func (p *watchedPair) promoteReplica(shard int) {
	Eventually(func() bool {
		promoted := primaryNamedBy(p.sentinels[0]) == p.Replicas[shard].Addr()
		if !promoted {
			Expect(p.sentinels[0].Do("sentinel", "failover", "main")).To(MatchRegexp("^(OK|-INPROG|-NOGOODSLAVE)"))
		}
		return promoted
	}).Should(BeTrue())
}

// Each run gets a new redis.conf, without the line that the Sentinel had the replica write.
func (p *watchedPair) restartReplica(shard int) {
	replica := p.Replicas[shard]
	replica.Config = append(slices.Clone(p.config), fmt.Sprint("replicaof 127.0.0.1 ", p.Primaries[shard].Port))
	replica.Restart()
	replica.Config = p.config
}

func (p *watchedPair) awaitAgreement() {
	for _, sentinel := range p.sentinels {
		Eventually(sentinel.Do).WithArguments("sentinel", "master", "main").Should(And(ContainSubstring(" flags:master "),
			ContainSubstring(" port:%d ", p.Primaries[0].Port), ContainSubstring(" num-other-sentinels:%d ", len(p.sentinels)-1)))
		Eventually(sentinel.Do).WithArguments("sentinel", "replicas", "main").Should(And(ContainSubstring(" flags:slave "),
			ContainSubstring(" role-reported:slave "), ContainSubstring(" master-link-status:ok ")))
	}
}

// sendBySentinel trusts no answer from a node that is not primary, since a replica may lag.
// A primary that has been replaced lacks no acknowledged write: there is none until it is the replica.
func (c *client) sendBySentinel(args, last []string) (reply, lastReply string) {
	if c.primary == "" {
		c.primary = addressIn(c.send(c.sentinels[c.IntN(len(c.sentinels))], askForPrimary)[0])
	}
	replies := c.send(c.primary, args, []string{"role"}, last)
	if !strings.HasPrefix(replies[1], "[master ") {
		c.primary = ""
		if !failed(replies[0]) {
			return rig.Closed, ""
		}
	}
	return replies[0], replies[2]
}
