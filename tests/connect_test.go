package tests

import (
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("Declaring versions", func() {
	var n *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		n.Must("set", "a:1", "x")
	})

	ways := []TableEntry{
		Entry("by KVOLVE.CONNECT", "kvolve.connect PREFIX VERSION"),
		Entry("by CLIENT SETNAME", "client setname kvolve:PREFIX@VERSION"),
		Entry("by HELLO", "hello 3 setname kvolve:other:@0,PREFIX@VERSION"),
	}
	declaration := func(way, prefix, version string) []string {
		return words(strings.NewReplacer("PREFIX", prefix, "VERSION", version).Replace(way))
	}
	declared := func(way, prefix, version string) rig.Conn {
		GinkgoHelper()
		c := n.Connect()
		c.Must(declaration(way, prefix, version)...)
		return c
	}

	DescribeTable("closes the connections of an affected prefix, and no others", func(way string) {
		old, wider, unrelated, undeclared := declared(way, "a:", "0"), declared(way, "a", "0"), declared(way, "b:", "0"), n.Connect()
		undeclared.Must("client", "setname", "worker-1")
		installer := declared(way, "a:", "0")
		installer.Install(exclaimA)
		Expect([]string{old.Do("ping"), wider.Do("ping"), installer.Do("ping")}).To(HaveEach(rig.Closed))
		Expect([]string{unrelated.Do("get", "a:1"), undeclared.Do("get", "a:1"), declared(way, "a:", "1").Do("get", "a:1")}).To(HaveEach("x!"))
	}, ways)

	DescribeTable("refuses an old version, and runs nothing behind it", func(way string) {
		n.Install(exclaimA)
		replies := n.Connect().Pipeline(declaration(way, "a:", "0"), words("set a:1 old"))
		Expect(replies).To(HaveExactElements(failWith("WRONGVERSION", `"a:"`, "version 1", "version 0"), Equal(rig.Closed)))
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
	}, ways)

	DescribeTable("names the successor of a retired prefix", func(way string) {
		n.Install(renameAToB)
		Expect(n.Connect().Do(declaration(way, "a:", "1")...)).To(failWith("WRONGVERSION", `renamed to "b:"`, "declare b:@1"))
		Expect(n.Connect().Do(declaration(way, "b:", "1")...)).NotTo(failWith("WRONGVERSION"))
	}, ways)

	It("sets the name as usual", func() {
		Expect(declared("client setname kvolve:PREFIX@VERSION", "a:", "0").Do("client", "getname")).To(Equal("kvolve:a:@0"))
	})

	It("refuses a malformed name", func() {
		Expect(n.Connect().Do("client", "setname", "kvolve:a:")).To(failWith("ERR", "kvolve:PREFIX@VERSION"))
	})

	It("refuses an overlapping prefix unless the versioned one is declared too", func() {
		n.Install(exclaimA)
		Expect(n.Connect().Do("kvolve.connect", "a", "0")).To(failWith("WRONGVERSION", "overlaps"))
		Expect(n.Connect().Do("kvolve.connect", "a", "0", "a:", "1")).To(Equal("OK"))
	})

	It("compares versions as text", func() {
		n.Install("updates: [{prefix: 'a:', from: 0, to: 1.10}]")
		Expect(n.Connect().Do("kvolve.connect", "a:", "1.1")).To(failWith("WRONGVERSION"))
		Expect(n.Connect().Do("kvolve.connect", "a:", "1.10")).To(Equal("OK"))
	})

	It("keeps old clients through compatible updates, until one that is not", func() {
		old := declared("kvolve.connect PREFIX VERSION", "a:", "0")
		n.Install(update("a:", 0, 1, "compatible: true, "+exclaim))
		n.Install(update("a:", 1, 2, "compatible: true"))
		Expect(old.Do("get", "a:1")).To(Equal("x!"))
		Expect(n.Connect().Do("kvolve.connect", "a:", "0")).To(Equal("OK"))
		n.Install(update("a:", 2, 3, ""))
		Expect(old.Do("ping")).To(Equal(rig.Closed))
	})

	It("hands no migrated element to an old client that is blocked", func() {
		n.Must("rpush", "a:jobs", "job")
		old := declared("kvolve.connect PREFIX VERSION", "b:", "0").Background("brpop", "b:jobs", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(renameAToB)
		Eventually(old).Should(Receive(BeElementOf(rig.Closed, rig.Nil)))
		Expect(n.Do("lrange", "b:jobs", "0", "-1")).To(Equal("[job]"))
	})

	It("closes a connection that names an old version inside a transaction", func() {
		n.Install(exclaimA)
		c := n.Connect()
		Expect(send(c, "multi; client setname kvolve:a:@0; exec")[2]).To(ContainSubstring("WRONGVERSION"))
		Eventually(c.Do).WithArguments("ping").Should(Equal(rig.Closed))
	})

	It("refuses bad arguments, and stays open", func() {
		Expect(send(n.Conn, "kvolve.connect a:; kvolve.connect a: 0 b:; kvolve.connect a: 0 a: 1")).To(HaveEach(failWith("ERR")))
		Expect(n.Do("kvolve.connect", strings.Repeat("x", 1<<17), "0")).To(failWith("ERR", "at most"))
		Expect(n.Do("ping")).To(Equal("PONG"))
	})
})
