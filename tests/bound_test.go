package tests

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

var _ = Describe("A bound user", func() {
	var n *rig.Node
	logIn := func() rig.Conn { return n.ConnectWith(redis.Options{Username: "app", Password: "password"}) }
	BeforeEach(func() {
		n = rig.Start(rig.Lazy, rig.AOF, "user app on >password +@all ~*")
		n.Must("set", "a:1", "x")
	})

	It("declares for its open and its future connections, on replicas and after a restart", func() {
		replica := n.Replica("user app on >password +@all ~*")
		open := logIn()
		open.Must("ping")
		n.Must("kvolve.bind", "app", "a:", "0")
		n.Install(exclaimA)
		Expect(isOpen(open)).To(BeFalse())
		replica.CatchUp(n)
		n.Restart()
		for _, node := range []*rig.Node{n, replica} {
			Expect(send(node.Connect(), "auth app wrong; auth app password; ping")).To(HaveExactElements(failWith("WRONGPASS"), failWith("WRONGVERSION"), rig.Closed))
			Expect(node.Connect().Do(words("hello 3 auth app password")...)).To(failWith("WRONGVERSION"))
			Expect(node.Status("a:")).To(HaveKeyWithValue("bound", "{app:0}"))
		}
		n.Must("kvolve.unbind", "app")
		Expect(logIn().Do("get", "a:1")).To(Equal("x!"))
	})

	It("gives way to a connection's own declaration", func() {
		n.Must("kvolve.bind", "app", "a:", "0")
		n.Install(exclaimAToB)
		Expect(n.Connect().Do(words("hello 3 auth app password setname kvolve:b:@1")...)).NotTo(HavePrefix("-"))
		Expect(send(n.Connect(), "kvolve.connect b: 1; auth app password; acl whoami")).To(Equal(words("OK OK app")))
	})

	It("sees the side of a window that it is bound to", func() {
		n.Install(rolling(exclaimA))
		c := logIn()
		Expect(c.Do("get", "a:1")).To(Equal("x"))
		n.Must("kvolve.bind", "app", "a:", "1")
		Expect(send(c, "get a:1; get a:1; auth default x; get a:1")).To(Equal(words("x! x! OK x")))
	})

	It("cannot be the default one, or be bound by anyone", func() {
		Expect(send(n.Conn, "kvolve.bind default a: 0; kvolve.bind app a: 0 b:")).To(HaveEach(failWith("ERR")))
		Expect(userOf(n, "plain", "+@all -@admin ~*").Do("kvolve.bind", "app", "a:", "0")).To(failWith("NOPERM"))
	})
})
