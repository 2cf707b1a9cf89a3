package tests

import (
	"bytes"
	"compress/zlib"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

// migrationCase is one folder of examples/.
type migrationCase struct {
	spec    string
	options func() []string
	// data is commands with semicolons between them; check reads the migrated keys.
	data  string
	check func(rig.Conn)
	// oldClient is what the application declared before.
	oldClient    string
	irreversible bool
}

func replies(commands string, expected ...string) func(rig.Conn) {
	return func(c rig.Conn) {
		GinkgoHelper()
		Expect(send(c, commands)).To(Equal(expected))
	}
}

func inflate(compressed string) string {
	GinkgoHelper()
	reader, err := zlib.NewReader(bytes.NewReader([]byte(compressed)))
	Expect(err).NotTo(HaveOccurred())
	plain, err := io.ReadAll(reader)
	Expect(err).NotTo(HaveOccurred())
	return string(plain)
}

const (
	secondsJob      = `{"jid":"a","enqueued_at":1700000000.25}`
	millisecondsJob = `{"jid":"a","enqueued_at":1700000000250}`
)

var cases = []migrationCase{{
	spec: "orders-plugin/001-discount.yaml", options: ordersPlugin, oldClient: "order:",
	data: "set order:1 " + oldOrder + "; set orders:1 x", check: replies("get order:1; get orders:1", newOrder, "x"),
}, {
	spec: "orders-json/001-discount.yaml", oldClient: "order:",
	data: "set order:1 " + oldOrder, check: replies("get order:1", newOrder),
}, {
	spec: "orders-rolling/001-discount.yaml", oldClient: "order:",
	data: "set order:1 " + oldOrder, check: replies("get order:1", newOrder),
}, {
	spec: "sidekiq-rolling/001-drop-namespace.yaml", oldClient: "town:",
	data: "rpush town:queue:mail job", check: replies("lindex queue:mail 0; keys town:*", "job", "[]"),
}, {
	spec: "amico-reshape/001-scopes.yaml", oldClient: "amico:",
	data: "zadd amico:followers:42 1 7", check: replies("zrange amico:followers:default:42 0 -1; exists amico:followers:42", "[7]", "0"),
}, {
	spec: "amico/001-scopes.yaml", oldClient: "amico:followers:",
	data: "zadd amico:followers:42 1 7; zadd amico:followers:default:42 2 8; zadd amico:following:7 1 42; zadd amico:blocked:1 1 2; " +
		"zadd amico:reciprocated:1 1 2; zadd amico:pending:1 1 2",
	check: replies("zadd amico:followers:home:42 1 9; zrange amico:followers:default:42 0 -1; zrange amico:followers:default:default:42 0 -1; "+
		"zcount amico:following:default:7 0 9; exists amico:blocked:default:1 amico:reciprocated:default:1 amico:pending:default:1; "+
		"exists amico:followers:42; del amico:followers:home:42", "1", "[7]", "[8]", "1", "3", "0", "1"),
}, {
	spec: "redisfs/001-compress.yaml", oldClient: "skx:INODE:",
	data: "sadd skx:/docs 9; set skx:INODE:9:DATA a\x00b; eval redis.call('set','skx:INODE:8:DATA','') 0; " +
		"set skx:INODE:9:NAME notes; set skx:PATH p; set skx:GLOBAL g",
	check: func(c rig.Conn) {
		replies("smembers skx:DIR:/docs; exists skx:/docs; mget skx:INODE:9:NAME skx:PATH skx:GLOBAL", "[9]", "0", "[notes p g]")(c)
		Expect(inflate(c.Do("get", "skx:INODE:9:DATA"))).To(Equal("a\x00b"))
		Expect(inflate(c.Do("get", "skx:INODE:8:DATA"))).To(BeEmpty())
	},
}, {
	spec: "sidekiq-namespace/001-drop-namespace.yaml", oldClient: "town:",
	data:  "rpush town:queue:mail job; sadd town:queues mail; zadd town:retry 1 job; hset town:host busy 1; set town:stat 5; xadd town:log 1-1 f v",
	check: replies("lindex queue:mail 0; exists queues retry host stat; xlen log; keys town:*", "job", "4", "1", "[]"),
}, {
	spec: "sidekiq-milliseconds/001-milliseconds.yaml", oldClient: "queue:",
	data: "rpush queue:mail " + secondsJob + ` {"jid":"b"}; zadd retry 1700000060.5 ` + secondsJob + "; sadd queues mail",
	check: replies("lrange queue:mail 0 -1; zcount retry 1700000060.5 1700000060.5; zrange retry 0 -1",
		"["+millisecondsJob+` {"jid":"b"}]`, "1", "["+millisecondsJob+"]"),
}, {
	spec: "json-to-hash/001-hash.yaml", oldClient: "run:",
	data: `set run:7 {"state":"queued","tries":2} pxat 4102444800123`,
	check: replies("eval return(redis.call('hincrby','run:7','tries',1)) 0; hincrby run:7 tries -1; hgetall run:7; pexpiretime run:7",
		"3", "2", "{state:queued tries:2}", "4102444800123"),
}, {
	spec: "gitlab-ttl/001-expire.yaml", irreversible: true,
	data: "hset cache:project:31:pipeline_status status ok; set cache:project:32:pipeline_status x pxat 4102444800123; set cache:project:31:name x",
	check: func(c rig.Conn) {
		replies("pexpiretime cache:project:32:pipeline_status; ttl cache:project:31:name", "4102444800123", "-1")(c)
		_, rest, _ := strings.Cut(c.Status("cache:project:")["history"], "installed_at:")
		installedAt, _ := strconv.ParseInt(words(rest)[0], 10, 64)
		Expect(c.Do("pexpiretime", "cache:project:31:pipeline_status")).To(Equal(strconv.FormatInt(installedAt+(8*time.Hour).Milliseconds(), 10)))
	},
}}

func (m migrationCase) install(n *rig.Node, options ...string) {
	GinkgoHelper()
	if m.options != nil {
		options = append(options, m.options()...)
	}
	n.Install(example(m.spec), options...)
	n.Must("kvolve.complete", m.oldClient, "force")
}

func (m migrationCase) run(sweepFirst bool) {
	n := rig.Start(rig.Lazy, rig.Plugins)
	Expect(send(n.Conn, m.data)).NotTo(ContainElement(HavePrefix("-")))
	inspector := n.ConnectWith(redis.Options{Protocol: 2})
	before := contents(inspector)
	apply := func() {
		if m.install(n); sweepFirst {
			n.Sweep()
		}
		m.check(n.Conn)
		n.Sweep()
		m.check(n.Conn)
	}
	if apply(); m.irreversible {
		Expect(n.Update(example(m.spec), "DOWN")).To(failWith("ERR", "no down"))
		return
	}
	Expect(n.Connect().Do("kvolve.connect", m.oldClient, "0")).To(failWith("WRONGVERSION"))
	if m.install(n, "DOWN"); sweepFirst {
		n.Sweep()
	}
	Expect(contents(inspector)).To(Equal(before))
	Expect(n.Connect().Do("kvolve.connect", m.oldClient, "0")).To(Equal("OK"))
	apply()
}

var _ = Describe("The examples", func() {
	It("all have a case here", func() {
		entries, err := os.ReadDir(server.Path("examples"))
		Expect(err).NotTo(HaveOccurred())
		for _, entry := range entries {
			if entry.IsDir() {
				Expect(cases).To(ContainElement(WithTransform(func(m migrationCase) string { return m.spec }, HavePrefix(entry.Name()+"/"))))
			}
		}
	})

	for _, m := range cases {
		It(m.spec+" is applied, rolled back and applied again, on first touch", func() { m.run(false) })
		It(m.spec+" is applied, rolled back and applied again, by the sweep", func() { m.run(true) })
	}

	It("keep both of Sidekiq's queues where they clash, and wake its worker", func() {
		n := rig.Start()
		must(n.Conn, "rpush town:queue:mail old; rpush queue:mail new; rpush town:queue:sms text")
		worker := n.Connect().Background("brpop", "queue:sms", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(example("sidekiq-namespace/001-drop-namespace.yaml"))
		Eventually(worker).Should(Receive(Equal("[queue:sms text]")))
		Eventually(stateOf(n.Conn, "")).Should(Equal("blocked"))
		Expect(n.Do("kvolve.failures")).To(And(ContainSubstring("key:town:queue:mail"), ContainSubstring("name is taken")))
		Expect(n.Strings("keys", "*")).To(ConsistOf("town:queue:mail", "queue:mail"))
		Expect(send(n.Conn, "llen town:queue:mail; lpop queue:mail")).To(HaveExactElements(failWith("NOTMIGRATED"), "new"))
		Eventually(n.Pending).Should(BeZero())
		Expect(n.Do("lrange", "queue:mail", "0", "-1")).To(Equal("[old]"))
	})
})
