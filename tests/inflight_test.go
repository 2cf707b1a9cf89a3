package tests

import (
	"strconv"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("A command that is under way when an update lands", func() {
	var n *rig.Node
	var c rig.Conn
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		c = n.Connect()
		must(n.Conn, "set a:1 x; set a:2 y")
	})

	It("is discarded with its open transaction", func() {
		other := n.Connect()
		must(c, "multi; append a:1 +")
		must(other, "multi")
		n.Install(exclaimA)
		Expect(send(other, "get a:2; exec")).To(Equal([]string{"QUEUED", "[y!]"}))
		Expect(c.Do("exec")).To(failWith("EXECABORT"))
		Expect(send(c, "multi; append a:1 +; exec; get a:1")).To(Equal([]string{"OK", "QUEUED", "[3]", "x!+"}))
	})

	It("does not doom the client's next transaction", func() {
		must(c, "multi; get a:1")
		n.Install(exclaimA)
		Expect(send(c, "discard; multi; get a:1; exec")).To(Equal([]string{"OK", "OK", "QUEUED", "[x!]"}))
	})

	It("counts the update as a change to a watched key", func() {
		bystander := n.Connect()
		must(c, "watch a:1; get a:1")
		must(bystander, "watch other")
		n.Install(exclaimA)
		Expect(send(c, "multi; set a:1 stale; exec; get a:1")).To(Equal([]string{"OK", "QUEUED", rig.Nil, "x!"}))
		Expect(send(bystander, "multi; get a:2; exec")[2]).To(Equal("[y!]"))
	})

	It("does not count a later migration as one", func() {
		n.Install(exclaimAToB)
		c.Must("watch", "b:1")
		n.Sweep()
		Expect(send(c, "multi; get b:1; exec")[2]).To(Equal("[x!]"))
	})

	It("is woken by a list that gets the name it waits for", func() {
		n.Must("rpush", "a:jobs", "job")
		popped := c.Background("blmpop", "0", "1", "b:jobs", "left")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `rename: "b:", up: [{type: list, jq: "map(ascii_upcase)"}]`))
		Eventually(popped).Should(Receive(Equal("[b:jobs [JOB]]")))
	})

	It("pushes onto the migrated list", func() {
		n.Must("rpush", "a:done", "old")
		moved := c.Background("blmove", "inbox", "a:done", "left", "right", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `up: [{type: list, jq: "map(ascii_upcase)"}]`))
		n.Must("rpush", "inbox", "new")
		Eventually(moved).Should(Receive(Equal("new")))
		Expect(n.Do("lrange", "a:done", "0", "-1")).To(Equal("[OLD new]"))
	})

	It("does not push onto a list that failed", func() {
		n.Must("rpush", "a:done", "old")
		moved := c.Background("blmove", "inbox", "a:done", "left", "right", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `up: [{type: list, jq: "map(tonumber)"}]`))
		n.Must("rpush", "inbox", "new")
		Eventually(moved).Should(Receive(Equal(rig.Nil)))
		Expect(n.Do("llen", "inbox")).To(Equal("1"))
	})

	It("is not served from a list that failed, when SWAPDB brings that", func() {
		must(n.Conn, "select 1; rpush a:jobs old")
		popped := c.Background("blpop", "a:jobs", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `up: [{type: list, jq: "map(tonumber)"}]`))
		n.Must("swapdb", "0", "1")
		Eventually(popped).Should(Receive(Equal(rig.Nil)))
		n.Install(update("a:", 0, 1, `up: [{type: list, jq: "map(ascii_upcase)"}]`), "REPLACE")
		Expect(c.Do("blpop", "a:jobs", "0")).To(Equal("[a:jobs OLD]"))
	})

	It("gets no old element from SWAPDB right after a limit is raised", func() {
		must(n.Conn, "config set kvolve.max-value-bytes 2; select 1; rpush a:jobs old")
		popped := c.Background("blpop", "a:jobs", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `up: [{type: list, jq: "map(ascii_upcase)"}]`))
		Expect(n.Pipeline(words("config set kvolve.max-value-bytes 1mb"), words("swapdb 0 1"))).To(HaveEach("OK"))
		Eventually(popped).Should(Receive(BeElementOf(rig.Nil, "[a:jobs OLD]")))
	})

	It("is woken by a list that was too large, once the limit is raised", func() {
		must(n.Conn, "config set kvolve.max-value-bytes 2; rpush a:jobs job")
		popped := c.Background("blpop", "b:jobs", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `rename: "b:", up: [{type: list, jq: "map(ascii_upcase)"}]`))
		n.Must("config", "set", "kvolve.max-value-bytes", "1mb")
		Expect(jobOf(n, popped, "brpop b:jobs 0")).To(Equal("[b:jobs JOB]"))
	})

	It("is woken by a list that failed, once REPLACE mends it", func() {
		n.Must("rpush", "a:jobs", "job")
		popped := c.Background("blpop", "b:jobs", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(update("a:", 0, 1, `rename: "b:", up: [{type: list, jq: "map(tonumber)"}]`))
		n.Install(update("a:", 0, 1, `rename: "b:", up: [{type: list, jq: "map(ascii_upcase)"}]`), "REPLACE")
		Eventually(popped).Should(Receive(Equal("[b:jobs JOB]")))
	})

	It("does not run for an old client that was postponed behind the update", func() {
		installer := n.Connect()
		installer.Must("ping")
		c.Must("kvolve.connect", "a:", "0")
		n.Must("client", "pause", "60000", "write")
		installed := installer.Background("kvolve.update", exclaimA)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		written := c.Background("set", "a:1", "old")
		Eventually(blockedClients(n.Conn)).Should(Equal(2))
		n.Must("client", "unpause")
		<-installed
		n.Install(exclaimA)
		Expect(<-written + " " + n.Do("get", "a:1")).To(BeElementOf(rig.Closed+" x!", "OK old!"))
	})

	It("is closed while it is postponed, if its server gets newer versions", func() {
		c.Must("kvolve.connect", "a:", "0")
		primary := rig.Start()
		primary.Install(exclaimA)
		n.Must("client", "pause", "60000", "write")
		written := c.Background("set", "a:1", "old")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Must("replicaof", "127.0.0.1", strconv.Itoa(primary.Port))
		Eventually(written).Should(Receive(Equal(rig.Closed)))
	})

	It("overwrites, after a pause, a key that no step took", func() {
		n.Must("hset", "a:hash", "f", "x")
		n.Install(update("a:", 0, 1, `up: [{type: string, jq: '. + "!"'}]`))
		n.Must("client", "pause", "60000", "write")
		written := c.Background("set", "a:hash", "new")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Must("client", "unpause")
		Expect([]string{<-written, n.Do("get", "a:hash")}).To(Equal(words("OK new")))
	})

	It("meets no stale key after it was postponed behind the update", func() {
		installer := n.Connect()
		installer.Must("ping")
		n.Must("client", "pause", "60000", "write")
		installed := installer.Background("kvolve.update", exclaimA)
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		appended := c.Background("append", "a:1", "+")
		Eventually(blockedClients(n.Conn)).Should(Equal(2))
		n.Must("client", "unpause")
		Eventually(appended).Should(Receive())
		if reply := <-installed; reply == "OK" {
			Expect(n.Do("get", "a:1")).To(Equal("x!+"))
		} else {
			Expect(reply).To(failWith("TRYAGAIN"))
			n.Install(exclaimA)
			Expect(n.Do("get", "a:1")).To(Equal("x+!"))
		}
	})
})

var _ = It("A rolling update that waits for a transaction is dropped if its sender has gone", func() {
	n := rig.Start(rig.Lazy)
	other, sender := n.Connect(), n.Connect()
	must(other, "multi; ping")
	id := sender.Must("client", "id")
	sender.Background("kvolve.update", rollingAToB)
	Eventually(blockedClients(n.Conn)).Should(Equal(1))
	n.Must("client", "kill", "id", id)
	other.Must("exec")
	// This one is refused for as long as the first one waits.
	Eventually(n.Update).WithArguments(rolling(update("c:", 0, 1, ""))).Should(Equal("OK"))
	Expect(n.Status("a:")["version"]).To(Equal("0"))
})
