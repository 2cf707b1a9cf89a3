package tests

import (
	"fmt"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("A rename to a prefix that has other keys", func() {
	const mixed = "mixed:1"
	var n, replica *rig.Node
	dropPrefix := update("town:", 0, 1, `rename: "", up: [{jq: "tonumber + 1"}], down: [{jq: "tonumber - 1"}]`)
	history := func(node *rig.Node) string { return node.Do("kvolve.status", "town:") }

	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		replica = n.Replica()
		n.Must("set", "town:a", "1")
	})

	It("leaves them alone in a rollback while it is blocked, in every database", func() {
		other := n.Connect()
		must(n.Conn, "mset town:bad x mine 5")
		must(other, "select 1; mset session 7 town:b 1")
		n.Install(dropPrefix)
		sweepUntil(n.Conn, "town:", "blocked")
		Expect(history(n)).NotTo(ContainSubstring(mixed))
		n.Install(dropPrefix, "DOWN")
		n.Sweep()
		Expect(send(n.Conn, "mget town:a town:bad mine; dbsize")).To(Equal([]string{"[1 x 5]", "3"}))
		Expect(send(other, "mget session town:b; dbsize")).To(Equal([]string{"[7 1]", "2"}))
		expectAgreement(n, replica)
	})

	It("is marked as mixed once it ends, and its rollback logs that", func() {
		n.Must("set", "mine", "5")
		n.Install(dropPrefix)
		n.Sweep()
		n.Must("debug", "reload")
		replica.CatchUp(n)
		Expect([]string{history(n), history(replica)}).To(HaveEach(ContainSubstring(mixed)))
		n.Install(dropPrefix, "DOWN")
		Expect(n.Log()).To(ContainSubstring("also takes keys"))
	})

	It("is not, if they are gone by then", func() {
		n.Must("set", "a", "clash")
		n.Install(dropPrefix)
		sweepUntil(n.Conn, "town:", "blocked")
		must(n.Conn, "del a; set new 1")
		n.Sweep()
		Expect(history(n)).To(ContainSubstring("mixed:0"))
	})

	It("is marked as soon as another update migrates one of them", func() {
		n.Must("set", "a:1", "x")
		n.Install(exclaimA)
		n.Install(dropPrefix)
		Expect(history(n)).NotTo(ContainSubstring(mixed))
		n.Must("get", "a:1")
		n.Must("debug", "reload")
		replica.CatchUp(n)
		Expect([]string{history(n), history(replica)}).To(HaveEach(ContainSubstring(mixed)))
	})

	It("is marked on every node when a SET replaces one that another update has yet to migrate", func() {
		n.Must("set", "a:1", "x")
		n.Install(exclaimA)
		n.Install(dropPrefix)
		n.Must("set", "a:1", "new")
		replica.CatchUp(n)
		Expect([]string{history(n), history(replica)}).To(HaveEach(ContainSubstring(mixed)))
	})

	It("is marked when it ends while one of them has failed another update", func() {
		n.Must("set", "a:1", "junk")
		n.Install(update("a:", 0, 1, `up: [jq: tonumber]`))
		n.Install(dropPrefix)
		sweepUntil(n.Conn, "a:", "blocked")
		Expect(history(n)).To(And(ContainSubstring("state:done"), ContainSubstring(mixed)))
	})

	It("is marked when one of its spec's keys lands under another of its new prefixes", func() {
		n.Must("set", "town:x:1", "x")
		n.Install(`{updates: [{prefix: "town:", from: 0, to: 1, rename: "b:"}, {prefix: "c:", from: 0, to: 1, rename: "b:x:"}]}`)
		n.Must("get", "b:a")
		Expect(history(n)).NotTo(ContainSubstring(mixed))
		n.Must("get", "b:x:1")
		Expect(history(n)).To(ContainSubstring(mixed))
	})
})

var _ = It("A merge is not mixed by failed keys that have been deleted", func() {
	const pairs = 60
	n := rig.Start(rig.Lazy)
	n.Fill("a:", pairs, "x")
	n.Fill("b:", pairs, "y")
	n.Install(update("a:", 0, 1, `rename: "c:", up: [jq: "if tonumber > 0 then drop end"]`))
	n.Install(update("b:", 0, 1, `rename: "c:"`))
	n.Must("config", "set", "kvolve.sweep-percent", "100")
	Eventually(n.Count).WithArguments("kvolve_failed_keys").Should(Equal(2 * pairs))
	for i := range pairs {
		n.Must("del", fmt.Sprint("a:", i))
	}
	n.Sweep()
	Expect(n.Do("kvolve.status")).NotTo(ContainSubstring("mixed:1"))
})
