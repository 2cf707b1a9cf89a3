package tests

import (
	"bytes"
	"compress/gzip"
	"strconv"
	"strings"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

func gzipBomb() string {
	var bomb bytes.Buffer
	writer := gzip.NewWriter(&bomb)
	_, _ = writer.Write(make([]byte, 16<<20)) // A bytes.Buffer takes everything.
	Expect(writer.Close()).To(Succeed())
	return strings.Repeat(bomb.String(), 40)
}

var _ = Describe("A key that cannot be migrated", func() {
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy, "kvolve.max-value-bytes 1mb", "kvolve.transform-timeout-ms 50000") })

	DescribeTable("is kept byte for byte, and blocks the update", func(write, steps, cause string) {
		n.Must(words(write)...)
		if strings.Contains(steps, "gunzip") {
			n.Must("set", "a:1", gzipBomb())
		}
		if strings.Contains(cause, "timed out") {
			n.Must("config", "set", "kvolve.transform-timeout-ms", "50")
		}
		must(n.Conn, "pexpireat a:1 4102444800123; set a:other x")
		digest := n.Do("debug", "digest-value", "a:1")
		spec := update("a:", 0, 1, `rename: "b:", down: [], up: [{match: "a:1", `+steps+`}]`)
		n.Install(spec)
		Expect(send(n.Conn, "type b:1; exists other b:1; dump a:1; rename b:1 c; copy other b:1; move b:1 1; expire b:1 1")).
			To(HaveEach(And(failWith("NOTMIGRATED", `:1"`, cause), Not(ContainSubstring("secret")))))
		n.Must("config", "set", "kvolve.sweep-percent", "100")
		Eventually(n.Status).WithArguments("b:").Should(And(HaveKeyWithValue("state", "blocked"), HaveKeyWithValue("failed", "1")))
		Expect(n.Do("kvolve.failures")).To(And(ContainSubstring(`db:0 key:a:1 update:"a:" from 0 to 1`), ContainSubstring(cause)))
		Expect(n.Do("get", "b:other")).To(Equal("x"))
		Expect(n.Do("debug", "digest-value", "a:1")).To(Equal(digest))
		n.Install(spec, "DOWN")
		Expect(n.Do("pexpiretime", "a:1")).To(Equal("4102444800123"))
		Expect(n.Do("debug", "digest-value", "a:1")).To(Equal(digest))
	},
		Entry("when its step fails", "set a:1 secret", "jq: tonumber", "step 1"),
		Entry("when it is no JSON", "set a:1 secret", "json: .a", "JSON"),
		Entry("when its program gives nothing", "set a:1 secret", "jq: empty", "no result"),
		Entry("when it is a stream", "xadd a:1 1-1 f secret", "jq: .", "step 1"),
		Entry("when its program is endless", "set a:1 secret", `jq: "until(false; .)"`, "timed out"),
		Entry("when its program is hungry", "set a:1 secret", `jq: "[repeat(. * 1000)]"`, "memory"),
		Entry("when it is a decompression bomb", "set a:1 x", "jq: gunzip", "max-value-bytes"),
		Entry("when it is too large", "setrange a:1 2000000 secret", "jq: ascii_upcase", "max-value-bytes"),
		Entry("when two fields would merge", "hset a:1 f secret F secret", `jq: "with_entries(.key |= ascii_downcase)"`, "step 1"),
		Entry("when two members would merge", `zadd a:1 1 {"a":1} 2 {"a":2}`, `json: "del(.a)"`, "step 1"),
	)

	Context("once it has failed", func() {
		BeforeEach(func() {
			must(n.Conn, "mset a:1 1 a:bad x")
			n.Install(incrementAToB)
			Expect(n.Do("get", "b:bad")).To(failWith("NOTMIGRATED"))
		})

		DescribeTable("can be overwritten, which ends the update", func(command, left string) {
			n.Must(words(command)...)
			Expect(n.Count("kvolve_failed_keys")).To(BeZero())
			n.Sweep()
			Expect(n.Do("mget", "b:bad", "b:1")).To(Equal("[" + left + " 2]"))
		}, Entry(nil, "del b:bad", rig.Nil), Entry(nil, "unlink a:bad", rig.Nil), Entry(nil, "set b:bad 7", "7"))

		It("is not overwritten through its old name, which clients take to be free", func() {
			Expect(send(n.Conn, "set a:bad 7; mset other 1 a:bad 7; get b:bad")).To(HaveEach(failWith("NOTMIGRATED")))
		})

		It("stays when the overwrite is refused", func() {
			Expect(send(n.Conn, "set b:bad 7 ex -1; get b:bad; dbsize")).To(HaveExactElements(failWith("ERR"), failWith("NOTMIGRATED"), "2"))
		})

		It("fails only its own command in a transaction or a script", func() {
			Expect(send(n.Conn, "multi; get b:1; incr b:bad; exec")[3]).To(HavePrefix("[2 -NOTMIGRATED"))
			Expect(n.Do("eval", "return redis.pcall('get', 'b:bad').err", "0")).To(HavePrefix("NOTMIGRATED"))
		})

		It("does not stand in the way of its name in another database", func() {
			Expect(send(n.Conn, "select 1; rpush b:bad x; blpop b:bad 0; set b:bad y; move b:bad 0")).
				To(HaveExactElements("OK", "1", "[b:bad x]", "OK", failWith("NOTMIGRATED")))
		})

		It("does not change the errors of its name in another database", func() {
			Expect(send(n.Conn, "select 1; rpush b:bad x; getdel b:bad; getset b:bad y; llen b:bad")).
				To(HaveExactElements("OK", "1", failWith("WRONGTYPE"), failWith("WRONGTYPE"), "1"))
		})

		It("is found again after a restart", func() {
			n.Must("save")
			n.Config = nil
			n.Restart()
			Eventually(n.Do).WithArguments("kvolve.failures").Should(ContainSubstring("key:a:bad"))
		})

		It("does not hold up the update of another prefix", func() {
			n.Must("set", "c:1", "x")
			n.Install(update("c:", 0, 1, exclaim))
			sweepUntil(n.Conn, "c:", "done")
			Expect(n.Status("b:")).To(HaveKeyWithValue("state", "blocked"))
			Expect(n.Do("get", "c:1")).To(Equal("x!"))
		})
	})

	It("is not tried again on each access, but is after a limit changes", func() {
		n = rig.Start(rig.Lazy, rig.Plugins)
		n.Must("set", "a:1", "x")
		n.Install(pluginSpec("F"), plugin(`if calls++; calls == 1 { panic("the first call") }; return append(in, '!'), nil`)...)
		Expect(send(n.Conn, "get a:1; get a:1; strlen a:1")).To(HaveEach(failWith("NOTMIGRATED")))
		n.Must("config", "set", "kvolve.transform-timeout-ms", "60000")
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
	})

	It("is remembered when it is only asked whether it leaves its name to another", func() {
		must(n.Conn, "mset a:1 x b:1 y")
		n.Install(update("a:", 0, 1, `rename: "c:", up: [jq: "if tonumber > 0 then drop end"]`))
		n.Install(update("b:", 0, 1, `rename: "c:"`))
		Expect(n.Do("get", "b:1")).To(failWith("NOTMIGRATED"))
		Expect(n.Do("kvolve.failures")).To(ContainSubstring("key:a:1"))
	})

	It("holds up only its own update, among more causes than are kept", func() {
		const keys = 9000
		n.Must("eval", `for i = 1, ARGV[1] do redis.call('set', 'a:' .. i, string.rep(' ', i) .. 'x') end`, "0", strconv.Itoa(keys))
		n.Must("set", "c:1", "x")
		n.Install(update("a:", 0, 1, `up: [json: .]`))
		n.Install(update("c:", 0, 1, exclaim))
		sweepUntil(n.Conn, "c:", "done")
		Expect(n.Status("a:")).To(HaveKeyWithValue("failed", strconv.Itoa(keys)))
		Expect(n.Do("kvolve.failures", "count", "10000")).To(ContainSubstring("too many different failures"))
	})

	It("is none that an earlier update has expired", func() {
		n.Must("set", "a:1", "x")
		n.Install(update("a:", 0, 1, `up: [ttl: 1ms]`))
		Eventually(n.Do).WithArguments("keys", "*").Should(Equal("[]"))
		n.Install(update("a:", 1, 2, `up: [json: .]`))
		Expect(n.Do("get", "a:1")).To(Equal(rig.Nil))
	})

	It("costs little memory, and a log line in ten seconds, among a million", func() {
		const keys = 1_000_000
		n.Fill("a:", keys, "x")
		n.Install(incrementAToB)
		began := time.Now()
		sweepUntil(n.Conn, "b:", "blocked")
		Expect(n.Count("kvolve_failed_keys")).To(Equal(keys))
		Expect(n.Count("kvolve_tag_bytes")).To(BeNumerically("<", 20*keys))
		Expect(strings.Count(n.Log(), "is kept as it was")).To(And(
			BeNumerically(">=", 1), BeNumerically("<=", 1+time.Since(began)/(10*time.Second))))
		Expect(n.Strings("kvolve.failures")).To(HaveLen(100))
		Expect(n.Strings("kvolve.failures", "count", "999999")).To(HaveLen(10000))
	})
})
