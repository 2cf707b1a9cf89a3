package tests

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var hashTags = update("user:", 0, 1, `reshape: [{old: "<id>:profile", new: "{<id>}:profile"}, {old: "tags:<rest...>", new: "<rest...>:tags"}]`)

var _ = Describe("A reshape", func() {
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy, rig.AOF) })

	It("moves the names that fit, keeps the prefix in use, and lasts through a restart", func() {
		n.Must(words("mset user:7:profile p user:tags:a:b t user:7 other")...)
		n.Install(hashTags)
		n.Restart()
		Expect(n.Strings("keys", "*")).To(ConsistOf("user:{7}:profile", "user:a:b:tags", "user:7"))
		Expect(send(n.Conn, "kvolve.connect user: 1; mget user:{7}:profile user:a:b:tags user:7 user:7:profile")).To(Equal([]string{"OK", "[p t other (nil)]"}))
		Expect(n.Status("user:")).To(And(HaveKeyWithValue("successor", rig.Nil), HaveKeyWithValue("history", ContainSubstring("old:<id>:profile"))))
		Expect(n.Connect().Update(update("user:", 0, 1, `reshape: [{old: "<id>", new: "x<id>"}]`))).To(failWith("ERR", "reshape"))
	})

	It("keeps both keys of a clash, and lets the failed one be deleted by its stored name", func() {
		n.Must(words("mset user:tags:a new user:a:tags owner")...)
		n.Install(hashTags)
		sweepUntil(n.Conn, "user:", "blocked")
		Expect(send(n.Conn, "get user:a:tags; get user:tags:a; del user:tags:a")).To(HaveExactElements("owner", failWith("NOTMIGRATED", "taken"), "1"))
		Eventually(stateOf(n.Conn, "user:")).Should(Equal("done"))
	})

	It("is marked as mixed if a rollback would take a key that it left alone", func() {
		n.Must("set", "user:a:tags", "x")
		n.Install(hashTags)
		n.Sweep()
		Expect(n.Status("user:")["history"]).To(ContainSubstring("mixed:1"))
	})

	It("may merge two shapes, but not in a window, where old clients would overwrite each other", func() {
		const updates = `updates: [{prefix: "k:", from: 0, to: 1, reshape: [{old: "a:<x>", new: "c:<x>"}, {old: "b:<y>", new: "c:<y>"}]}]`
		Expect(n.Update("{rolling: true, " + updates + "}")).To(failWith("ERR", `"a:<x>" and "b:<x>" one name`))
		n.Install("{" + updates + "}")
	})

	It("leaves Amico's scoped keys in place through a rollback and another install", func() {
		spec := example("amico-reshape/001-scopes.yaml")
		n.Must("zadd", "amico:blocked:1", "1", "3")
		n.Install(spec)
		n.Must("zadd", "amico:blocked:home:1", "1", "2")
		n.Install(spec, "DOWN")
		n.Sweep()
		n.Install(spec)
		Expect(n.Strings("keys", "*")).To(ConsistOf("amico:blocked:default:1", "amico:blocked:home:1"))
	})

	It("must keep each key's slot in a cluster", func() {
		node := rig.StartCluster(1, false, rig.Lazy).Primaries[0]
		must(node.Conn, "set user:7:profile p; set cart:{7}:items i")
		Expect(node.Update(hashTags)).To(failWith("ERR", "another cluster slot"))
		node.Install(update("cart:", 0, 1, `reshape: [{old: "{<id>}:<part>", new: "<part>:{<id>}"}]`))
		Expect(node.Do("get", "cart:items:{7}")).To(Equal("i"))
	})
})

var _ = It("A step's format and spread reach a replica, and come back from a file", func() {
	n := rig.Start(rig.Lazy)
	replica := n.Replica()
	n.Must("set", "a:1", "\x81\xa1d\xc4\x03abc")
	n.Install(update("a:", 0, 1, `up: [{json: '.v = 2', format: msgpack}, {ttl: 1h, spread: 1000h}]`))
	replica.CatchUp(n)
	n.Must("debug", "reload")
	Expect([]string{replica.Do("get", "a:1"), n.Do("get", "a:1")}).To(HaveEach("\x82\xa1d\xc4\x03abc\xa1v\x02"))
	Expect(n.Cmd("ttl", "a:1").Int()).To(BeNumerically(">", 3600))
})

var _ = It("A window serves one of two old names that shapes turn into one", func() {
	n := rig.Start(rig.Lazy)
	n.Install("rolling: true\n" + update("u:", 0, 1, `reshape: [{old: "a:<id>", new: "<id>:x"}, {old: "b:<id>", new: "x:<id>"}]`))
	Expect(send(n.Conn, "set u:a:x 1; set u:b:x 2; set u:b:y 3; mget u:a:x u:b:y")).To(HaveExactElements("OK", failWith("NOTMIGRATED", "u:x:x"), "OK", "[1 3]"))
})
