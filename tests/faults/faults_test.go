// Package faults breaks a cluster at random while clients check it against a model.
//
// KVOLVE_FAULTS sets the number of faults, and KVOLVE_FAULT_SEED their order.
package faults

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

func TestFaults(t *testing.T) { rig.RunSuite(t, "Faults") }

// breaker does one fault at a time, and then waits for the cluster to heal.
// So plain Redis would lose no write that a replica has acknowledged.
type breaker struct {
	*world
	*rand.Rand
	*rig.Cluster
}

const atomicFault = "slot moved atomically"

var faults = map[string]func(b *breaker, shard int){
	"primary killed and restarted": func(b *breaker, shard int) { b.Primaries[shard].Restart() },
	"primary killed and replaced":  (*breaker).replacePrimary,
	"primary killed during an AOF rewrite": func(b *breaker, shard int) {
		b.Primaries[shard].Do("bgrewriteaof")
		b.Primaries[shard].Restart()
	},
	"primary killed during an install": func(b *breaker, shard int) {
		b.install(func(spec string) {
			b.Primaries[shard].Install(spec)
			b.replacePrimary(shard)
			b.heal()
		})
	},
	"replica killed": func(b *breaker, shard int) { b.Replicas[shard].Restart() },
	"replica promoted": func(b *breaker, shard int) {
		Eventually(func() string {
			b.Replicas[shard].Do("cluster", "failover")
			return b.Replicas[shard].Info("role")
		}).WithPolling(time.Second).Should(Equal("master"))
	},
	"replication cut": func(b *breaker, shard int) { b.Primaries[shard].Must("client", "kill", "type", "replica") },
	"writes paused":   func(b *breaker, shard int) { b.Primaries[shard].Must("client", "pause", "300", "write") },
	"slot moved":      (*breaker).moveSlot,
	atomicFault:       (*breaker).moveSlotAtomically,
}

func (b *breaker) replacePrimary(shard int) {
	b.Primaries[shard].Crash()
	Eventually(b.Replicas[shard].Info).WithArguments("role").Should(Equal("master"))
	b.Primaries[shard].Up()
}

// install lets begin send the spec to some primary, and then sends it to all.
func (b *breaker) install(begin func(spec string)) {
	version := int(b.confirmed.Load()) + 1
	if prefixAt(version) != prefixAt(version-1) {
		b.renaming.Lock()
		defer b.renaming.Unlock()
	}
	b.installing.Lock()
	defer b.installing.Unlock()
	b.begun.Add(1)
	begin(spec(version))
	for i, n := range b.Primaries {
		Eventually(n.Update).WithArguments(spec(version)).Should(Equal("OK"))
		b.Replicas[i].CatchUp(n)
	}
	b.confirmed.Add(1)
}

func (b *breaker) heal() {
	for i := range b.Primaries {
		Eventually(func() string {
			if b.Primaries[i].Info("role") == "slave" {
				b.Primaries[i], b.Replicas[i] = b.Replicas[i], b.Primaries[i]
			}
			return b.Primaries[i].Info("role") + " " + b.Replicas[i].Info("role")
		}).Should(Equal("master slave"))
		b.Replicas[i].CatchUp(b.Primaries[i])
	}
	for _, n := range b.Nodes() {
		Eventually(n.Do).WithArguments("cluster", "info").Should(ContainSubstring("cluster_state:ok"))
		Eventually(n.Do).WithArguments("cluster", "nodes").Should(And(Not(ContainSubstring("fail")),
			WithTransform(func(nodes string) int { return strings.Count(nodes, "slave ") }, Equal(len(b.Replicas)))))
	}
}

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

var _ = It("Every key goes through every update once, and no acknowledged write is lost", func() {
	seed, count := uint64(rig.Setting("KVOLVE_FAULT_SEED", 1)), rig.Setting("KVOLVE_FAULTS", len(faults))
	// With appendfsync no, kill -9 loses nothing, and the disk is spared.
	b := &breaker{&world{}, rand.New(rand.NewPCG(seed, 0)), rig.StartCluster(3, true, "appendonly yes", "appendfsync no", "kvolve.sweep-percent 1", largeValues)}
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

	start, names, done, whilePending := time.Now(), slices.Sorted(maps.Keys(faults)), map[string]int{}, 0
	if !b.Primaries[0].MovesAtomically() {
		names = slices.DeleteFunc(names, func(name string) bool { return name == atomicFault })
	}
	for i := 0; i < count && !CurrentSpecReport().Failed(); i++ {
		if i%len(names) == 0 {
			b.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		}
		name, shard := names[i%len(names)], b.IntN(len(b.Primaries))
		if b.IntN(3) == 0 || b.Primaries[shard].Pending() == 0 {
			b.install(func(string) {})
		}
		if done[name]++; b.Primaries[shard].Pending() > 0 {
			whilePending++
		}
		By(fmt.Sprintf("fault %d: %s in shard %d", i+1, name, shard))
		faults[name](b, shard)
		b.heal()
	}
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
	Expect(b.acknowledged.Load()).To(BeNumerically(">", 10*count))
	AddReportEntry("Result", fmt.Sprintf("%d faults (%d with an update pending on that shard) in %s: %v\n%d updates, %d acknowledged writes, %d others, %d reads checked",
		count, whilePending, time.Since(start).Round(time.Second), done, b.confirmed.Load(), b.acknowledged.Load(), b.unsure.Load(), b.checked.Load()))
})

var _ = DescribeTable("The model notices", func(value, complaint string) {
	h := history{1, []write{{"w1", true}, {"w2", false}, {"w3", true}}}
	Expect(h.check("w1,u2,w3,u3", 3, 4)).To(Succeed())
	Expect(h.check(value, 3, 4)).To(MatchError(ContainSubstring(complaint)))
},
	Entry("a double transformation", "w1,u2,u2,w3,u3", "in place of u3"), Entry("a skipped update", "w1,w3,u3", "in place of u2"),
	Entry("an old format", "w1,u2,w3", "at version 2"), Entry("a lost write", "w1,u2,w2,u3", "lost w3"), Entry("a repeated write", "w1,w1,u2,w3,u3", "out of turn"),
)
