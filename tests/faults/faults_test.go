// Package faults breaks a cluster, and a pair under Sentinel, at random while clients check them against a model.
//
// KVOLVE_FAULTS sets the number of faults, of which each gets half, and KVOLVE_FAULT_SEED their order.
package faults

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

func TestFaults(t *testing.T) { rig.RunSuite(t, "Faults") }

func (w *world) connect(seed uint64, id int) *client {
	c := &client{world: w, Rand: rand.New(rand.NewPCG(seed, uint64(id))), id: id, conns: map[string]*redis.Client{}, routes: map[string]string{}}
	DeferCleanup(func() {
		for _, conn := range c.conns {
			Expect(conn.Close()).To(Succeed())
		}
	})
	return c
}

func (w *world) newClient(seed uint64, id int) *client {
	c := w.connect(seed, id)
	for i := range c.histories {
		c.histories[i] = untouched
		c.do(false, []string{"set", "rpush"}[i%2], c.prefix()+c.key(i), firstToken)
	}
	return c
}

var _ = DescribeTable("Every key goes through every update once, and no acknowledged write is lost", breakAndCheck,
	Entry("in a cluster", startCluster), Entry("under Sentinel", startSentinels))

func breakAndCheck(start func(config ...string) *breaker) {
	// With appendfsync no, kill -9 loses nothing, and the disk is spared.
	b := start("appendonly yes", "appendfsync no", "kvolve.sweep-percent 1", largeValues)
	seed, count := uint64(rig.Setting("KVOLVE_FAULT_SEED", 1)), (rig.Setting("KVOLVE_FAULTS", 2*len(b.faults))+1)/2
	b.Rand = rand.New(rand.NewPCG(seed, 0))
	for _, n := range b.Nodes() {
		b.nodes = append(b.nodes, n.Addr())
	}
	clients := []*client{b.newClient(seed, 1), b.newClient(seed, 2), b.newClient(seed, 3)}
	for i := range coldKeys {
		clients[0].do(false, "set", prefixAt(0)+coldKey(i), firstToken)
	}
	releases, worker := b.newReleases(seed), b.connect(seed, 20)
	worker.fillQueues()
	for _, n := range b.Primaries {
		n.Install(windowSpec)
	}
	b.heal()

	var group sync.WaitGroup
	stop := func() {
		b.stopped.Store(true)
		group.Wait()
	}
	defer stop()
	for _, step := range []func(){clients[0].step, clients[1].step, clients[2].step, releases.step, worker.rotateQueue} {
		group.Go(func() {
			defer GinkgoRecover()
			for pace := time.NewTicker(2 * time.Millisecond); !b.stopped.Load(); <-pace.C {
				step()
			}
		})
	}

	summary := b.doFaults(count)
	stop()

	for i, n := range b.Primaries {
		n.Sweep()
		n.Must("kvolve.complete", "new:", "force")
		b.Replicas[i].CatchUp(n)
		Expect(b.Replicas[i].Do("debug", "digest")).To(Equal(n.Do("debug", "digest")))
		Expect(n.Do("keys", "*kvolve-*")).To(Equal("[]"))
	}
	for _, c := range clients {
		for i, h := range c.histories {
			Eventually(c.verify).WithArguments(c.key(i), i%2 == 1, h).Should(BeTrue())
		}
	}
	for i := range windowKeys {
		Eventually(releases.verify).WithArguments(i, releases.new).Should(BeTrue())
	}
	for i := range queues {
		Eventually(worker.verifyQueue).WithArguments(i).Should(BeTrue())
	}
	for i := range coldKeys {
		Eventually(clients[0].verify).WithArguments(coldKey(i), false, untouched).Should(BeTrue())
	}
	AddReportEntry("Result", fmt.Sprintf("%s\n%d updates, %d acknowledged writes, %d others, %d reads checked",
		summary, b.confirmed.Load(), b.acknowledged.Load(), b.unsure.Load(), b.checked.Load()))
}

var _ = DescribeTable("The model notices", func(value, complaint string) {
	h := history{1, []write{{"w1", true}, {"w2", false}, {"w3", true}}}
	Expect(h.check("w1,u2-2,w3,u3-4", 3, 4)).To(Succeed())
	Expect(h.check(value, 3, 4)).To(MatchError(ContainSubstring(complaint)))
},
	Entry("a double transformation", "w1,u2-2,u2-3,w3", "in place of u3"), Entry("a skipped update", "w1,w3,u3-3", "in place of u2"),
	Entry("an old format", "w1,u2-2,w3", "at version 2"), Entry("a lost write", "w1,u2-2,w2,u3-3", "lost w3"), Entry("a repeated write", "w1,w1,u2-3,w3", "out of turn"),
)
