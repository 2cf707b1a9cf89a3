package tests

import (
	"os"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// A server's plugin runs its init and its function only while that server's folder has no file of their name.
const gates = `import ("os"; "time")
func pass(gate string) { for _, err := os.Stat(gate); err == nil; _, err = os.Stat(gate) { time.Sleep(time.Millisecond) } }
func init() { pass("init") }`

func shut(n *rig.Node, gate string) (open func()) {
	GinkgoHelper()
	path := n.File(gate)
	Expect(os.WriteFile(path, nil, 0o600)).To(Succeed())
	return func() { Expect(os.Remove(path)).To(Succeed()) }
}

var _ = Describe("An update that is checked in the background", Ordered, ContinueOnFailure, func() {
	const example = "examples: [{key: \"a:1\", before: x, after: x!}]\n"
	spec := update("a:", 0, 1, `up: [{plugin: p.so, func: F}], down: [{jq: 'rtrimstr("!")'}]`) + example
	var gated []string
	var n *rig.Node

	// hold returns once the update's sender waits for its example.
	hold := func(sender rig.Conn, spec string, options ...string) (reply <-chan string, release func()) {
		GinkgoHelper()
		release = shut(n, "call")
		reply = sender.Background(append(append([]string{"kvolve.update", spec}, options...), gated...)...)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		return reply, release
	}

	BeforeAll(func() { gated = pluginWith(gates, `pass("call"); return append(in, '!'), nil`) })

	BeforeEach(func() {
		n = rig.Start(rig.Lazy, rig.Plugins, "kvolve.transform-timeout-ms 50000")
		n.Must("set", "a:1", "x")
	})

	It("blocks only its sender, and builds on the catalog of the moment at which it lands", func() {
		reply, release := hold(n.Connect(), spec)
		n.Install(update("b:", 0, 1, exclaim))
		Expect(n.Do("get", "a:1")).To(Equal("x"))
		release()
		Eventually(reply).Should(Receive(Equal("OK")))
		n.Must("debug", "reload")
		Expect(n.Count("kvolve_epoch")).To(Equal(2))
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
	})

	It("is refused if another has taken its place", func() {
		reply, release := hold(n.Connect(), spec)
		n.Install(update("a:", 0, 2, exclaim))
		release()
		Eventually(reply).Should(Receive(failWith("ERR", "is at version 2")))
	})

	It("explains itself without counting its sender", func() {
		reply, release := hold(n.Connect(), spec, "EXPLAIN")
		release()
		Eventually(reply).Should(Receive(And(ContainSubstring("install"), MatchRegexp(`undeclared.1`))))
		Expect(n.Count("kvolve_epoch")).To(BeZero())
	})

	It("waits for a pause that began meanwhile", func() {
		replica := n.Replica(rig.Plugins)
		reply, release := hold(n.Connect(), spec)
		n.Must("client", "pause", "50000", "write")
		release()
		Consistently(reply, "500ms").ShouldNot(Receive())
		n.Must("client", "unpause")
		Eventually(reply).Should(Receive(Equal("OK")))
		replica.CatchUp(n)
		Expect(replica.Do("get", "a:1")).To(Equal("x!"))
	})

	It("is refused if the server may no longer write", func() {
		reply, release := hold(n.Connect(), spec)
		n.Must("config", "set", "min-replicas-to-write", "1")
		release()
		Eventually(reply).Should(Receive(failWith("TRYAGAIN", "replicas")))
	})

	It("is dropped if its sender has gone", func() {
		sender := n.Connect()
		id := sender.Do("client", "id")
		_, release := hold(sender, spec)
		n.Must("client", "kill", "id", id)
		release()
		n.Install(spec, append(gated, "DRYRUN")...)
		Expect(n.Count("kvolve_epoch")).To(BeZero())
	})

	It("goes on to wait for transactions if it is rolling", func() {
		reply, release := hold(n.Connect(), "rolling: true\n"+spec)
		other := n.Connect()
		must(other, "multi; get a:1")
		release()
		Consistently(reply, "500ms").ShouldNot(Receive())
		Expect(other.Do("exec")).To(Equal("[x]"))
		Eventually(reply).Should(Receive(Equal("OK")))
	})

	It("answers a sender whom it shuts out, and runs nothing more of it", func() {
		sender := n.Connect()
		sender.Must("kvolve.connect", "a:", "0")
		sender.Install(spec, gated...)
		Expect(sender.Do("set", "a:1", "old")).To(Equal(rig.Closed))
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
	})

	It("may have an example that never ends", func() {
		n.Must("config", "set", "kvolve.transform-timeout-ms", "2000")
		reply := n.Connect().Background("kvolve.update", update("a:", 0, 1, `up: [{jq: "until(false; .)"}]`)+example)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		Eventually(reply).Should(Receive(failWith("ERR", "example", "timed out")))
	})

	It("leaves a replica and a restarted server serving while its plugin opens", func() {
		replica := n.Replica(rig.Plugins)
		open := shut(replica, "init")
		n.Install(spec, gated...)
		n.Must("mset", "other", "y")
		replica.CatchUp(n)
		Expect(replica.Do("get", "other")).To(Equal("y"))
		open()
		Expect(replica.Do("get", "a:1")).To(Equal("x!"))

		n.Must("save")
		n.Config, open = []string{rig.Plugins}, shut(n, "init")
		n.Restart()
		Expect(n.Do("get", "other")).To(Equal("y"))
		Expect(n.Pending()).To(Equal(1))
		open()
		Eventually(n.Pending).Should(BeZero())
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
	})
})
