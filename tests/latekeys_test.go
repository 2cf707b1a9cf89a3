package tests

import (
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// The sweep, and what had to wait, run from the module's timer, which Redis 7.0 does not expect to wake a client.
var _ = Describe("A worker that is woken from the timer", func() {
	const pushToAll = "for _, key in ipairs(KEYS) do redis.call('lpush', key, 'job') end return 1"
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy, rig.AOF, smallPieces) })

	worker := func(command string) (id string, reply <-chan string) {
		c := n.Connect()
		id = c.Do("client", "id")
		return id, inBackground(n, c, command)
	}
	// Other values take the closed client's memory. Then two writes from the timer have the server look at its current client.
	expectSafeToClose := func(id string) {
		GinkgoHelper()
		Expect(n.Do("client", "kill", "id", id)).To(Equal("1"))
		for size := 560; size < 900; size += 4 {
			n.Must("set", strconv.Itoa(size), strings.Repeat("x", size))
		}
		Expect(n.Do("eval", pushToAll, "2", "x", "y")).To(Equal("1"))
	}
	// Only on Redis 7.0 does one that the server has blocked time out instead.
	expectServed := func(reply <-chan string, job string) {
		GinkgoHelper()
		if n.IsRedis70() {
			job = rig.Nil
		}
		Eventually(reply).Should(Receive(Equal(job)))
	}

	It("takes a script's job, and the next one waits on", func() {
		n.Install(rollingAToB)
		_, first := worker("brpop a:q 0")
		_, second := worker("brpop a:q 0")
		id, _ := worker("brpop a:q 0")
		for _, reply := range []<-chan string{first, second} {
			n.Must("eval", pushToAll, "1", "a:q")
			Eventually(reply).Should(Receive(Equal("[a:q job]")))
		}
		expectSafeToClose(id)
	})

	It("can be closed after a script has filled two of its keys", func() {
		n.Install(rollingAToB)
		id, reply := worker("brpop a:q a:r 0")
		n.Must("eval", pushToAll, "2", "a:q", "a:r")
		Eventually(reply).Should(Receive(Equal("[a:q job]")))
		expectSafeToClose(id)
	})

	It("can be closed after a script that waited for a large key has done so", func() {
		fillLarge(n.Conn, "set", "a:large")
		n.Install(rolling(update("a:", 0, 1, timesTen)))
		id, reply := worker("brpop a:q a:r 0")
		n.Must("eval", "redis.call('lpush', KEYS[1], 1) return redis.call('lpush', KEYS[2], 1)", "3", "a:q", "a:r", "a:large")
		Eventually(reply).Should(Receive(Equal("[a:q 1]")))
		expectSafeToClose(id)
	})

	It("pops before a pause that follows a script", func() {
		n.Install(rollingAToB)
		_, reply := worker("brpop jobs 0")
		Expect(n.Pipeline([]string{"eval", pushToAll, "1", "jobs"}, words("client pause 50 write"))).To(HaveExactElements("1", "OK"))
		Eventually(reply).Should(Receive(Equal("[jobs job]")))
	})

	It("does not pop in a pause that follows a command which waited", func() {
		fillLarge(n.Conn, "set", "a:large")
		n.Install(update("a:", 0, 1, timesTen))
		_, reply := worker("brpop jobs 0")
		Expect(n.Pipeline(words("sort a:large limit 0 1 store jobs"), words("client pause 50 write"))).To(HaveExactElements("1", "OK"))
		expectServed(reply, "[jobs 10]")
	})

	DescribeTable("does not pop in a pause that follows an install which waited", func(pause string) {
		n.Replica()
		must(n.Conn, "rpush a:q job")
		_, reply := worker("blpop b:q 0")
		other, installed := n.Connect(), make(chan []string, 1)
		must(other, "multi; ping")
		go func() { installed <- n.Connect().Pipeline([]string{"kvolve.update", rollingAToB}, words(pause)) }()
		Eventually(blockedClients(n.Conn)).Should(Equal(2))
		other.Must("exec")
		Eventually(installed).Should(Receive(HaveExactElements("OK", "OK")))
		expectServed(reply, "[b:q job]")
	}, Entry(nil, "client pause 50 write"), Entry(nil, "failover"))

	It("is left alone while a pause holds it, though its key is forgotten", func() {
		must(n.Conn, "set a:1 x")
		n.Install(rolling(exclaimA))
		Expect(n.Do("blpop", strings.Repeat("long", 100000), "0.001")).To(Equal(rig.Nil))
		must(n.Conn, "client pause 600000 write")
		_, reply := worker("blpop jobs 0")
		Expect(n.Do("eval_ro", "return redis.call('get', KEYS[1])", "1", "a:1")).To(Equal("x"))
		must(n.Conn, "client unpause; rpush jobs job")
		Eventually(reply).Should(Receive(Equal("[jobs job]")))
	})

	It("gets a stream's new entry from a script that waited", func() {
		fillLarge(n.Conn, "set", "b:large")
		n.Install(update("b:", 0, 1, timesTen))
		n.Install(rolling(update("a:", 0, 1, `rename: "c:"`)))
		_, native := worker("xread block 0 streams events $")
		_, old := worker("xread block 0 streams a:events $")
		n.Must("eval", "redis.call('xadd', KEYS[1], '2-1', 'f', 'v') return redis.call('xadd', KEYS[2], '2-1', 'f', 'v')", "3", "events", "a:events", "b:large")
		Expect([]string{<-native, <-old}).To(HaveEach(ContainSubstring("2-1")))
	})

	It("is left alone by such a command on other keys", func() {
		fillLarge(n.Conn, "set", "a:large")
		n.Install(update("a:", 0, 1, timesTen))
		_, reply := worker("brpop jobs 0")
		must(n.Conn, "sadd a:large 1; lpush jobs job")
		Eventually(reply).Should(Receive(Equal("[jobs job]")))
	})
})

// jobOf returns a worker's reply. Redis 7.0 cannot safely wake it from the timer, so there it times out and asks again.
func jobOf(n *rig.Node, worker <-chan string, command string) (reply string) {
	GinkgoHelper()
	if Eventually(worker).Should(Receive(&reply)); n.IsRedis70() && reply == rig.Nil {
		return n.Do(words(command)...)
	}
	return reply
}
