package tests

import (
	"os"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"golang.org/x/sys/unix"

	"kvolve/tests/rig"
)

var _ = Describe("A primary that cannot write", func() {
	var n, replica *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy, "appendonly yes", "busy-reply-threshold 1")
		replica = n.Replica()
		goHalfway(n)
	})
	AfterEach(func() { expectAgreement(n, replica) })

	// expectOnlyReads turns the sweep on, and reads every key.
	expectOnlyReads := func(reason string) {
		GinkgoHelper()
		migrated := n.Count("kvolve_migrated_keys")
		n.Must("config", "set", "kvolve.sweep-percent", "100")
		Expect(n.Status("b:")).To(HaveKeyWithValue("waiting", ContainSubstring(reason)))
		expectMigrated(n.Conn)
		Expect(send(n.Conn, "eval_ro return(redis.call('get','b:1')) 0; keys b:199; scan 0 match b:199 count 9999")).To(Equal([]string{"x!", "[b:199]", "[0 [b:199]]"}))
		Expect(n.Count("kvolve_migrated_keys")).To(Equal(migrated))
		n.Must("config", "set", "kvolve.sweep-percent", "0")
	}

	It("serves reads under CLIENT PAUSE, and the postponed writes afterwards", func() {
		n.Must("client", "pause", "60000", "write")
		appended, set, deleted := n.Connect().Background("append", "b:1", "+"), n.Connect().Background("set", "b:3", "new"), n.Connect().Background("del", "b:5")
		Eventually(blockedClients(n.Conn)).Should(Equal(3))
		expectOnlyReads("paused")
		n.Must("client", "unpause")
		Expect([]string{<-appended, <-set, <-deleted}).To(Equal(words("3 OK 1")))
		Expect(n.Do("mget", "b:1", "b:3", "b:5")).To(Equal("[x!+ new (nil)]"))
	})

	It("serves a transaction that was queued before the pause", func() {
		c := n.Connect()
		must(c, "multi; get b:1; keys b:3")
		n.Must("client", "pause", "60000", "write")
		Expect(c.Do("exec")).To(Equal("[x! [b:3]]"))
		n.Must("client", "unpause")
	})

	It("serves reads and deletes beyond maxmemory", func() {
		n.Must("config", "set", "maxmemory", "1")
		expectOnlyReads("memory")
		Expect(send(n.Conn, "append b:1 +; set b:3 y; getdel b:5; del b:7")).To(HaveExactElements(failWith("OOM"), failWith("OOM"), "x!", "1"))
		n.Must("config", "set", "maxmemory", "0")
		Expect(n.Do("mget", "b:1", "b:3")).To(Equal("[x! x!]"))
	})

	It("serves reads without enough replicas", func() {
		n.Must("config", "set", "min-replicas-to-write", "2")
		expectOnlyReads("min-replicas-to-write")
		Expect(n.Do("append", "b:1", "+")).To(failWith("NOREPLICAS"))
		n.Must("config", "set", "min-replicas-to-write", "0")
	})

	It("serves reads when an RDB file cannot be saved", func() {
		Expect(os.Mkdir(n.File("dump.rdb"), 0o700)).To(Succeed())
		Eventually(n.Do).WithArguments("bgsave").Should(HavePrefix("Background saving started"))
		n.Must("config", "set", "save", "3600 1000000")
		Eventually(n.Info).WithArguments("rdb_last_bgsave_status").Should(Equal("err"))
		expectOnlyReads("disk")
		Expect(n.Do("append", "b:1", "+")).To(failWith("MISCONF"))
		n.Must("config", "set", "save", "")
	})

	It("serves reads when the AOF's disk is full", func() {
		n.Down()
		// A limit on file sizes gives failing writes once its signal is ignored.
		n.Launcher = []string{"sh", "-c", `trap "" XFSZ; exec "$@"`, "sh"}
		n.Up()
		limit := func(bytes uint64) {
			Expect(unix.Prlimit(n.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil)).To(Succeed())
		}
		replica.CatchUp(n)
		limit(uint64(len(rig.Read(lastAOF(n)))))
		Expect(n.Do("get", "b:1")).To(Equal("x!"))
		Eventually(n.Info).WithArguments("aof_last_write_status").Should(Equal("err"))
		expectOnlyReads("disk")
		limit(unix.RLIM_INFINITY)
		Eventually(n.Info).WithArguments("aof_last_write_status").Should(Equal("ok"))
		n.Restart()
		expectMigrated(n.Conn)
	})

	It("answers BUSY during a script, and the script can be killed", func() {
		script := n.Connect().Background("eval", "redis.call('get', 'b:1') while true do end", "0")
		Eventually(n.Do).WithArguments("ping").Should(failWith("BUSY"))
		Expect(send(n.Conn, "get b:3; set b:5 y; keys *; hello 3 setname kvolve:a:@0")).To(HaveEach(failWith("BUSY")))
		n.Must("script", "kill")
		Eventually(script).Should(Receive(failWith("ERR", "killed")))
		expectMigrated(n.Conn)
	})

	It("answers LOADING while it loads, and closes the old clients that came meanwhile", func() {
		// The load answers clients after each filler, and crawls until the delay is taken off.
		n.Fill("filler:", 3000, strings.Repeat("x", 1024))
		n.Must("config", "set", "key-load-delay", "20000", "loading-process-events-interval-bytes", "1024", "rdbcompression", "no")
		c, old := n.Connect(), n.Connect()
		c.Must("ping")
		old.Must("ping")
		reloaded := n.Background("debug", "reload")
		Eventually(c.Do).WithArguments("get", "b:0").Should(failWith("LOADING"))
		Expect(send(c, "get b:1; set b:3 y; keys *; scan 0")).To(HaveEach(failWith("LOADING")))
		old.Must("client", "setname", "kvolve:a:@0")
		c.Must("config", "set", "key-load-delay", "0")
		Eventually(reloaded).Should(Receive(Equal("OK")))
		Expect(old.Do("ping")).To(Equal(rig.Closed))
		for i := range 3000 {
			c.Must("del", "filler:"+strconv.Itoa(i))
		}
		expectMigrated(n.Conn)
	})
})
