package tests

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/cgo/dialect"
	"kvolve/tests/rig"
	"kvolve/tests/server"
)

var _ = Describe("Loading the module", func() {
	module := server.Built("kvolve.so")

	It("works in a running server that holds data, and cannot be undone", func() {
		n := rig.StartPlain()
		must(n.Conn, "set a:1 one; rpush a:2 two")
		n.Must("module", "load", module)
		n.Install(renameAToB)
		Expect(send(n.Conn, "get b:1; lpop b:2; exists a:1")).To(Equal(words("one two 0")))
		Expect(n.Do("module", "unload", "kvolve")).To(failWith("ERR", "unload"))
		Expect(n.Do("module", "load", module)).To(failWith("ERR"))
		Expect(n.Do("get", "b:1")).To(Equal("one"))
	})

	It("serves a client that was blocked before the module came", func() {
		n := rig.StartPlain()
		n.Must("rpush", "a:jobs", "job")
		worker := n.Connect().Background("brpop", "b:jobs", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Must("module", "load", module)
		n.Install(renameAToB)
		Expect(jobOf(n, worker, "brpop b:jobs 0")).To(Equal("[b:jobs job]"))
	})

	It("leaves the server well after a refusal, and loads on the next try", func() {
		n := rig.StartPlain("aof-use-rdb-preamble no")
		Expect(n.Do("module", "load", module)).To(failWith("ERR"))
		Expect(n.Log()).To(ContainSubstring("KVolve needs 'aof-use-rdb-preamble yes'"))
		n.Must("config", "set", "aof-use-rdb-preamble", "yes")
		Expect(n.Do("module", "load", module, "argument")).To(failWith("ERR"))
		Expect(n.Do("module", "loadex", module, "config", "kvolve.sweep-percent", "101")).To(failWith("ERR"))
		n.Must("module", "loadex", module, "config", "kvolve.sweep-percent", "0")
		n.Must("set", "a:1", "x")
		n.Install(exclaimA)
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
	})

	DescribeTable("stops the start with a message", func(config, message string) {
		Expect(rig.Prepare(server.Options{Config: []string{config}}).Run()).To(MatchError(ContainSubstring(message)))
	},
		Entry("without the AOF preamble", "aof-use-rdb-preamble no", "KVolve needs 'aof-use-rdb-preamble yes'"),
		Entry("without RENAME", `rename-command RENAME ""`, "needs the command RENAME"),
		Entry("with CLIENT under another name", "rename-command CLIENT secret", "needs the command CLIENT"),
		Entry("with KEYS under another name", "rename-command KEYS secret", "needs the command KEYS"),
		Entry("with an AOF that it cannot check", "appendonly yes\nrename-command CONFIG \"\"", "needs the command CONFIG"),
	)

	DescribeTable("needs a command where the server's traits call for it", func(command string, needed func(dialect.Dialect) bool) {
		if !needed(rig.StartPlain().Dialect()) {
			Skip("this server does without it")
		}
		Expect(rig.Prepare(server.Options{Config: []string{"rename-command " + command + " secret"}}).Run()).To(MatchError(ContainSubstring("needs the command " + command)))
	},
		Entry(nil, "HPEXPIREAT", func(d dialect.Dialect) bool { return d.FieldsExpire }),
		Entry(nil, "HPEXPIRETIME", func(d dialect.Dialect) bool { return d.FieldsExpire }),
		Entry(nil, "MOVE", func(d dialect.Dialect) bool { return d.EventsSwitchDatabase }),
	)

	It("migrates for a command that has been given another name", func() {
		n := rig.Start(rig.Lazy, "rename-command GETDEL fetch", `rename-command KEYS ""`, `rename-command CONFIG ""`)
		must(n.Conn, "set a:1 one; set a:2 two")
		n.Install(exclaimAToB)
		Expect(n.Do("fetch", "b:1")).To(Equal("one!"))
	})

	It("keeps the signal handlers of Go's runtime", func() {
		Expect(send(rig.Start().Conn, "config set crash-log-enabled yes; config set crash-log-enabled no")).To(HaveExactElements("OK", failWith("ERR", "start-up")))
	})

	It("has its settings", func() {
		n := rig.Start()
		Expect(n.Do("config", "get", "kvolve.*")).To(Equal(
			"{kvolve.enable-plugins:no kvolve.large-value-bytes:65536 kvolve.max-value-bytes:268435456 kvolve.sweep-percent:10 kvolve.transform-timeout-ms:5000}"))
		Expect(send(n.Conn, "config set kvolve.enable-plugins yes; config set kvolve.sweep-percent 101; config set kvolve.transform-timeout-ms 0")).
			To(HaveEach(failWith("ERR")))
		must(n.Conn, "config set kvolve.max-value-bytes 1mb; config rewrite")
		Expect(rig.Read(n.File("server.conf"))).To(ContainSubstring("kvolve.max-value-bytes 1mb"))
	})

	It("documents its commands, and flags them", func() {
		n := rig.Start()
		Expect(n.Do("command", "docs", "kvolve.update")).To(And(ContainSubstring("token:DRYRUN"), ContainSubstring("summary:Installs")))
		flags, _ := commandTable(n.ConnectWith(redis.Options{Protocol: 2}))
		Expect(flags["kvolve.update"]).To(ContainElements("admin", "write", "noscript"))
		Expect(flags["kvolve.reset"]).To(ContainElements("admin", "write", "noscript"))
		Expect(flags["kvolve.connect"]).NotTo(ContainElement("write"))
	})

	It("reports the same status in RESP2 and RESP3", func() {
		n := rig.Start(rig.Lazy)
		Expect(n.Do("kvolve.status")).To(Equal("[]"))
		must(n.Conn, "set a:1 x; set a:2 y")
		n.Install(exclaimAToB)
		n.Connect().Must("kvolve.connect", "b:", "1")
		n.Must("get", "b:1")
		Expect(n.Status("b:")).To(And(
			HaveKeyWithValue("version", "1"), HaveKeyWithValue("state", "migrating"), HaveKeyWithValue("migrated", "1"),
			HaveKeyWithValue("connections", "1"), HaveKeyWithValue("waiting", "kvolve.sweep-percent is 0"),
			HaveKeyWithValue("history", ContainSubstring("from:0"))))
		Expect(n.Status("a:")).To(HaveKeyWithValue("successor", "b:"))
		Expect(n.Status("unknown:")).To(And(HaveKeyWithValue("version", "0"), HaveKeyWithValue("state", "done")))
		Expect(n.ConnectWith(redis.Options{Protocol: 2}).Do("kvolve.status", "b:")).To(HavePrefix("[[prefix b: version 1 state migrating successor (nil) "))
		n.Sweep()
		Expect(n.Status("b:")).To(And(HaveKeyWithValue("state", "done"), HaveKeyWithValue("migrated", "2"), HaveKeyWithValue("progress", "100")))
	})
})
