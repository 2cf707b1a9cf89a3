package tests

import (
	"os/exec"
	"path/filepath"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("Another module", func() {
	var n, replica *rig.Node
	BeforeEach(func() {
		built := filepath.Join(GinkgoT().TempDir(), "neighbour.so")
		Expect(exec.Command("cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", built, "testdata/neighbour.c").CombinedOutput()).To(BeEmpty())
		n = rig.Start(rig.Lazy, "loadmodule "+built)
		replica = n.Replica("loadmodule " + built)
		send(n.Conn, "mset a:1 x a:2 x")
		n.Install(exclaimA)
		replica.CatchUp(n)
	})

	It("gets migrated keys from its calls", func() {
		Expect([]string{replica.Do("neighbour.get", "a:1"), n.Do("neighbour.get", "a:1")}).To(HaveEach("x!"))
	})

	It("may block its client on a key that is not yet migrated", func() {
		if replica.IsRedis70() {
			Expect(replica.Do("neighbour.length", "a:1")).To(failWith("NOTMIGRATED", "another module"))
		} else {
			Expect(replica.Do("neighbour.length", "a:1")).To(Equal("2"))
		}
		Expect(n.Do("neighbour.length", "a:1")).To(Equal("2"))
		expectAgreement(n, replica)
	})

	It("may log clients in as users of its own", func() {
		c := n.Connect()
		replies := send(c, "neighbour.login; get a:1; del a:2; set a:2 new")
		Expect(replies[:3]).To(HaveExactElements("OK", "x!", failWith("NOPERM")))
		if n.IsRedis70() {
			Expect(replies[3]).To(failWith("NOPERM", "a user that a module has made"))
		} else {
			Expect([]string{replies[3], c.Do("get", "a:2")}).To(Equal(words("OK new")))
		}
	})
})
