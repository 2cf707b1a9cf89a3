package faults

import (
	"fmt"
	"strings"

	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// relocate has move take some slot to the shard, or away if it is there.
func (b *breaker) relocate(shard int, move func(tag string, from, to *rig.Node)) {
	b.slotMoves.Add(1)
	defer b.slotMoves.Add(1)
	tag := fmt.Sprintf("{%d}", b.IntN(tags))
	from, to := b.Owner(tag), b.Primaries[shard]
	if from == to {
		to = b.Primaries[(shard+1)%len(b.Primaries)]
	}
	move(tag, from, to)
	b.heal()
	for _, n := range b.Nodes() {
		Eventually(func() string { return n.Do("exists", tag) }).Should(Or(Equal("0"), HaveSuffix(" "+to.Addr())))
	}
}

// moveSlot sometimes installs an update when half the keys have gone.
func (b *breaker) moveSlot(shard int) {
	b.relocate(shard, func(tag string, from, to *rig.Node) {
		move := rig.BeginMove(tag, from, to)
		Expect(move.Step(100)).To(BeElementOf("OK", "NOKEY"))
		if b.IntN(2) == 0 {
			b.install(func(spec string) {
				from.Install(spec)
				Expect(move.Step(100)).To(Or(ContainSubstring("other prefix versions"), Equal("NOKEY")))
			})
		}
		move.Finish()
	})
}

// moveSlotAtomically tries while the shards migrate, then races an install, and at last must succeed.
func (b *breaker) moveSlotAtomically(shard int) {
	b.relocate(shard, func(tag string, from, to *rig.Node) {
		move := rig.NewAtomicMove(tag, from, to)
		try := func(meanwhile func()) (moved bool) {
			reply := move.Start()
			if meanwhile(); reply != "OK" {
				Expect(reply).To(ContainSubstring("an update is pending"))
				return false
			}
			Eventually(func() bool {
				latest := move.Latest()
				moved = strings.Contains(latest, "state:completed") || strings.Contains(latest, "state:success")
				return moved || strings.Contains(latest, "state:failed") || strings.Contains(latest, "state:cancel")
			}).Should(BeTrue(), move.Latest)
			move.Cancel()
			return moved
		}
		rest := func() {
			for _, n := range []*rig.Node{from, to} {
				n.Sweep()
				n.Must("config", "set", "kvolve.sweep-percent", "1")
			}
		}
		moved := try(func() {})
		if !moved {
			rest()
			moved = try(func() { b.install(func(string) {}) })
		}
		if !moved {
			rest()
			Expect(try(func() {})).To(BeTrue(), move.Reasons)
		}
		move.Await()
	})
}
