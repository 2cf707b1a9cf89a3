package tests

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("The ways out", func() {
	var n *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy, rig.AOF)
		must(n.Conn, "mset a:reached 1 a:unreached 1.0 a:bad x")
		n.Install(incrementAToB)
		Expect(send(n.Conn, "get b:reached; get b:bad")).To(HaveExactElements("2", failWith("NOTMIGRATED")))
	})

	It("REPLACE mends the keys that were not reached, and those that failed", func() {
		current := n.Connect()
		current.Must("kvolve.connect", "b:", "1")
		n.Install(exclaimAToB, "REPLACE")
		Expect(n.Count("kvolve_failed_keys")).To(BeZero())
		Expect(current.Do("get", "b:bad")).To(Equal("x!"))
		n.Restart()
		n.Sweep()
		Expect(n.Do("mget", "b:reached", "b:unreached", "b:bad")).To(Equal("[2 1.0! x!]"))
		Expect(n.Update(incrementAToB, "REPLACE")).To(failWith("ERR", "has finished"))
	})

	It("REPLACE changes nothing but steps", func() {
		Expect(n.Update(update("a:", 0, 1, `rename: "c:"`), "REPLACE")).To(failWith("ERR", "only steps"))
	})

	It("DOWN halfway keeps the bytes of keys that the update never changed", func() {
		current := n.Connect()
		must(current, "kvolve.connect b: 1; set b:new 10")
		n.Install(incrementAToB, "DOWN")
		n.Install(incrementAToB, "DOWN")
		Expect(current.Do("ping")).To(Equal(rig.Closed))
		n.Restart()
		old := n.Connect()
		old.Must("kvolve.connect", "a:", "0")
		Expect(old.Do("mget", "a:reached", "a:unreached", "a:bad", "a:new", "b:reached")).To(Equal("[1 1.0 x 9 (nil)]"))
		n.Sweep()
		Expect(n.Strings("keys", "*")).To(ConsistOf("a:reached", "a:unreached", "a:bad", "a:new"))
	})

	It("an update is applied again before its rollback has finished", func() {
		n.Install(incrementAToB, "DOWN")
		n.Install(exclaimAToB)
		n.Sweep()
		Expect(n.Do("mget", "b:reached", "b:unreached", "b:bad")).To(Equal("[1! 1.0! x!]"))
	})

	It("a failing rollback is mended by REPLACE", func() {
		n.Must("set", "b:text", "words")
		n.Install(incrementAToB, "DOWN")
		Expect(n.Do("get", "a:text")).To(failWith("NOTMIGRATED"))
		n.Install(update("a:", 0, 1, `rename: "b:", up: [{jq: "tonumber + 1"}], down: [{jq: "(tonumber - 1)? // ."}]`), "DOWN", "REPLACE")
		Expect(n.Do("mget", "a:text", "a:reached")).To(Equal("[words 1]"))
	})

	It("DOWN waits for later updates of the same keys", func() {
		later := update("b:", 1, 2, exclaim)
		n.Install(later)
		Expect(n.Update(incrementAToB, "DOWN")).To(failWith("ERR", "roll that back first"))
		n.Must("get", "b:reached")
		n.Install(later, "DOWN")
		n.Install(incrementAToB, "DOWN")
		Expect(n.Do("mget", "a:reached", "a:unreached", "a:bad")).To(Equal("[1 1.0 x]"))
	})

	// docs/operations.md gives these steps.
	It("KVOLVE.RESET takes the module out of a server and its replica", func() {
		replica := n.Replica()
		Expect(n.Do("kvolve.reset")).To(failWith("ERR", "pending"))
		n.Must("del", "b:bad")
		n.Sweep()
		n.Must("kvolve.reset")
		replica.CatchUp(n)
		for _, node := range []*rig.Node{replica, n} {
			Expect(node.Do("kvolve.status")).To(Equal("[]"))
			node.RewriteAOF()
			awaitChild(node)
			node.Must("save")
			node.Down()
			node.Plain, node.Config = true, []string{rig.AOF}
			node.Up()
			Expect(node.Do("mget", "b:reached", "b:unreached")).To(Equal("[2 2]"))
		}
	})
})
