package tests

import (
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

var _ = Describe("A runaway program on a small key", func() {
	It("holds up only the client that needs the key, and ends when that is deleted", func() {
		n := rig.Start(rig.Lazy, "kvolve.transform-timeout-ms 3600000")
		must(n.Conn, "set a:1 loop; set a:2 x")
		n.Install(update("a:", 0, 1, runaway))
		read := n.Connect().Background("get", "a:1")
		Eventually(waitingClients(n.Conn)).Should(Equal(1))
		Expect(send(n.Conn, "get a:2; del a:1")).To(Equal(words("x! 1")))
		Eventually(read).Should(Receive(Equal(rig.Nil)))
	})

	// closeBehind sends commands, and closes the connection once the last of them waits.
	closeBehind := func(n *rig.Node, commands string) {
		GinkgoHelper()
		socket := n.Dial()
		_, err := socket.Write([]byte(strings.ReplaceAll(commands+"; ", "; ", "\r\n")))
		Expect(err).NotTo(HaveOccurred())
		Eventually(waitingClients(n.Conn)).Should(Equal(1))
		Expect(socket.Close()).To(Succeed())
		Eventually(blockedClients(n.Conn)).Should(BeZero())
	}
	const reversible = runaway + `, down: [{jq: 'rtrimstr("!")'}]`

	DescribeTable("does not lose the write of a client that closes its connection meanwhile", func(spec, commands, stored string) {
		n := rig.Start(rig.Lazy, "kvolve.transform-timeout-ms 3600000")
		must(n.Conn, "set a:1 loop; client setname kvolve-cli")
		n.Install(spec)
		closeBehind(n, commands)
		n.Install(update("other:", 0, 1, ""))
		must(n.Conn, "del a:1")
		Eventually(waitingClients(n.Conn)).Should(BeZero())
		Expect(n.Do("get", "a:1")).To(Equal(stored))
	},
		Entry("with no window", update("a:", 0, 1, runaway), "append a:1 x", "x"),
		Entry("on the old view", rolling(update("a:", 0, 1, reversible)), "append a:1 x", "x!"),
		Entry("on the new view", rolling(update("a:", 0, 1, reversible)), "client setname kvolve:a:@1; append a:1 x", "x"),
		Entry("that declares by command", rolling(update("a:", 0, 1, reversible)), "kvolve.connect a: 1; append a:1 x", "x"),
	)

	DescribeTable("drops that write if its version is no longer served", func(spec, commands string, end []string) {
		n := rig.Start(rig.Lazy, "kvolve.transform-timeout-ms 3600000")
		must(n.Conn, "set a:1 loop; client setname kvolve-cli")
		n.Install(spec)
		closeBehind(n, commands)
		n.Must(end...)
		must(n.Conn, "del a:1")
		Eventually(waitingClients(n.Conn)).Should(BeZero())
		Expect(n.Do("exists", "a:1")).To(Equal("0"))
	},
		Entry("after an update", update("a:", 0, 1, runaway), "kvolve.connect a: 1; append a:1 x", []string{"kvolve.update", update("a:", 1, 2, "")}),
		Entry("after its window", rolling(update("a:", 0, 1, reversible)), "append a:1 x", words("kvolve.complete a: force")),
	)

	It("drops a write that the server has answered with an error meanwhile", func() {
		n := rig.Start(rig.Lazy, "kvolve.transform-timeout-ms 3600000")
		n.Must("set", "a:1", "loop")
		n.Install(update("a:", 0, 1, runaway))
		written := inBackground(n, n.Connect(), "append a:1 x")
		Expect(n.Pipeline(words("replicaof 127.0.0.1 "+strconv.Itoa(server.FreePort())), words("replicaof no one"), words("del a:1"))).To(Equal(words("OK OK 1")))
		Eventually(written).Should(Receive(failWith("UNBLOCKED")))
		Eventually(waitingClients(n.Conn)).Should(BeZero())
		Expect(n.Do("exists", "a:1")).To(Equal("0"))
	})
})

var _ = Describe("A slow script in a window", func() {
	var n *rig.Node
	BeforeEach(func() {
		n = rig.Start("busy-reply-threshold 10")
		n.Install("rolling: true\n" + renameAToB)
	})

	It("survives its client's going away, and can be killed", func() {
		socket := n.Dial()
		_, err := socket.Write([]byte("eval \"while true do end\" 0\r\nping\r\n"))
		Expect(err).NotTo(HaveOccurred())
		Eventually(n.Do).WithArguments("ping").Should(failWith("BUSY"))
		Expect(socket.Close()).To(Succeed())
		Expect(send(n.Conn, "ping; ping; script kill")).To(HaveExactElements(failWith("BUSY"), failWith("BUSY"), "OK"))
		Eventually(n.Do).WithArguments("ping").Should(Equal("PONG"))
	})

	It("does not blind a WATCH that comes meanwhile", func() {
		watcher := n.Connect()
		watcher.Must("set", "a:1", "1")
		ended := n.Connect().Background("eval", "while true do end", "0")
		Eventually(n.Do).WithArguments("ping").Should(failWith("BUSY"))
		watcher.Must("watch", "a:1")
		n.Must("script", "kill")
		Eventually(ended).Should(Receive())
		n.Must("incr", "b:1")
		Expect(send(watcher, "multi; set a:1 7; exec")).To(HaveExactElements("OK", "QUEUED", rig.Nil))
	})

	It("sees no expired key on a replica that is cut off", func() {
		replica := n.Replica()
		must(n.Conn, "debug set-active-expire 0; set other x px 200")
		replica.CatchUp(n)
		n.Crash()
		Eventually(replica.Info).WithArguments("master_link_status").Should(Equal("down"))
		Eventually(replica.Do).WithArguments("get", "other").Should(Equal(rig.Nil))
		Expect(replica.Do("eval_ro", "return redis.call('get', 'other')", "0")).To(Equal(rig.Nil))
	})

	It("may restore a key only in a transaction, where a bad payload cannot end the server", func() {
		const script = "eval return(redis.call('restore','a:2',0,redis.call('dump','a:1'))) 0"
		Expect(send(n.Conn, "set a:1 x; "+script+"; multi; "+script+"; exec")).To(HaveExactElements("OK", failWith("ERR", "transaction"), "OK", "QUEUED", "[OK]"))
	})

	It("is left alone in a transaction", func() {
		const slow = "for i = 1, 3e7 do end return redis.call('incr', 'a:n')"
		Expect(n.Pipeline(words("multi"), []string{"eval", slow, "0"}, words("exec"), words("get b:n"))).To(Equal(words("OK QUEUED [1] 1")))
		Expect(n.Setting("busy-reply-threshold")).To(Equal("10"))
	})
})
