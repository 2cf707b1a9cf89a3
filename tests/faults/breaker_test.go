package faults

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// breaker does one fault at a time, and then waits for the servers to heal.
// So plain Redis would lose no write that a replica has acknowledged.
type breaker struct {
	*world
	*rand.Rand
	*rig.Shards
	supervisor
	faults map[string]fault
}

// A supervisor, the cluster or the Sentinels, decides who is primary. It fails
// over only when asked to, so that a busy machine adds no second fault.
type supervisor interface {
	// replacePrimary kills the primary, and restarts it once its replica has taken over.
	replacePrimary(shard int)
	promoteReplica(shard int)
	restartReplica(shard int)
	// awaitAgreement waits until all know the roles, and none takes a node for dead.
	awaitAgreement()
}

type fault func(b *breaker, shard int)

const writesBetweenFaults = 20

func newBreaker(shards *rig.Shards, s supervisor) *breaker {
	return &breaker{world: &world{}, Shards: shards, supervisor: s, faults: map[string]fault{
		"primary killed and restarted": func(b *breaker, shard int) { b.Primaries[shard].Restart() },
		"primary killed and replaced":  (*breaker).replacePrimary,
		"primary killed during an AOF rewrite": func(b *breaker, shard int) {
			b.Primaries[shard].RewriteAOF()
			b.Primaries[shard].Restart()
		},
		"primary killed during an install": func(b *breaker, shard int) {
			b.install(func(spec string) {
				b.Primaries[shard].Install(spec)
				b.replacePrimary(shard)
				b.heal()
			})
		},
		"replica killed":   (*breaker).restartReplica,
		"replica promoted": (*breaker).promoteReplica,
		"replication cut":  (*breaker).cutReplication,
		"full sync forced": func(b *breaker, shard int) {
			b.Primaries[shard].Must("debug", "change-repl-id")
			b.cutReplication(shard)
		},
		"writes paused": func(b *breaker, shard int) { b.Primaries[shard].Must("client", "pause", "300", "write") },
	}}
}

func (b *breaker) cutReplication(shard int) {
	b.Primaries[shard].Must("client", "kill", "type", "replica")
}

// doFaults goes through all kinds in random order, again and again, and returns a summary.
func (b *breaker) doFaults(count int) string {
	start, names, done, whilePending := time.Now(), slices.Sorted(maps.Keys(b.faults)), map[string]int{}, 0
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
		b.faults[name](b, shard)
		b.heal()
		b.awaitWrites()
	}
	return fmt.Sprintf("%d faults (%d with an update pending on that shard) in %s: %v", count, whilePending, time.Since(start).Round(time.Second), done)
}

// awaitWrites gives the next fault something to lose.
func (b *breaker) awaitWrites() {
	enough := b.acknowledged.Load() + writesBetweenFaults
	Eventually(func() bool { return b.acknowledged.Load() >= enough || CurrentSpecReport().Failed() }).Should(BeTrue())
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
		// After a full sync, a node that is killed comes back with its old data until it has written a new AOF.
		Eventually(b.Replicas[i].Do).WithArguments("info", "persistence").Should(
			And(ContainSubstring("aof_rewrite_in_progress:0"), ContainSubstring("aof_rewrite_scheduled:0")))
	}
	b.awaitAgreement()
}
