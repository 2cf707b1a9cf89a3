package tests

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

var _ = Describe("Migrating a key", func() {
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy) })

	It("keeps binary names and values, and the expiry to the millisecond", func() {
		name, value := "\x00\xff\r\n"+strings.Repeat("k", 2000), "\x00\xfe\r\n"
		n.Must("set", "a:"+name, value, "pxat", "4102444800123")
		n.Install(exclaimAToB)
		Expect(n.Do("pexpiretime", "b:"+name)).To(Equal("4102444800123"))
		Expect(n.Do("get", "b:"+name)).To(Equal(value + "!"))
	})

	It("renames a value of any size without copying it", func() {
		n.Must("config", "set", "kvolve.max-value-bytes", "10")
		n.Must("setrange", "a:1", "10000000", "x")
		peak := n.Count("used_memory_peak")
		n.Install(renameAToB)
		Expect(n.Do("strlen", "b:1")).To(Equal("10000001"))
		Expect(n.Count("used_memory_peak") - peak).To(BeNumerically("<", 5000000))
	})

	DescribeTable("runs no step for a command that overwrites it", func(command, reply, left string) {
		n.Must("set", "a:1", "x")
		// This step would stall the server until the test times out.
		n.Must("config", "set", "kvolve.transform-timeout-ms", "3600000")
		n.Install(update("a:", 0, 1, `rename: "b:", up: [{jq: "until(false; .)"}]`))
		Expect(n.Do(words(command)...)).To(Equal(reply))
		Expect(n.Do("get", "b:1")).To(Equal(left))
		Expect(n.Do("debug", "object", "a:1")).To(failWith("ERR", "no such key"))
	},
		Entry(nil, "set b:1 new", "OK", "new"), Entry(nil, "set b:1 new ex 100", "OK", "new"), Entry(nil, "setex b:1 100 new", "OK", "new"),
		Entry(nil, "mset c 1 b:1 new", "OK", "new"), Entry(nil, "del b:1 b:1", "1", rig.Nil), Entry(nil, "unlink b:1 b:2", "1", rig.Nil),
	)

	It("keeps an old key when one MSET names both it and its new name", func() {
		n.Must("set", "a:1", "x")
		n.Install(exclaimAToB)
		Expect(send(n.Conn, "mset b:1 new a:1 newer; mget a:1 b:1")).To(Equal([]string{"OK", "[newer new]"}))
	})

	It("leaves a key that new code creates under the old prefix", func() {
		n.Must("set", "a:1", "old")
		n.Install(exclaimAToB)
		must(n.Conn, "set a:1 new; set a:2 new")
		n.Sweep()
		Expect(n.Do("mget", "a:1", "a:2", "b:1", "b:2")).To(Equal("[new new old! (nil)]"))
	})

	It("does not bring an expired key back", func() {
		must(n.Conn, "debug set-active-expire 0; set a:1 x px 1; set a:2 x px 1; set clock x px 2")
		Eventually(n.Do).WithArguments("exists", "clock").Should(Equal("0"))
		n.Install(exclaimAToB)
		Expect(send(n.Conn, "get b:1; keys *; incr b:2; pttl b:2")).To(Equal([]string{rig.Nil, "[]", "1", "-1"}))
	})

	It("makes no tag for a miss, and counts only the client's hits and misses", func() {
		must(n.Conn, "set a:1 x; set a:2 x")
		n.Install(exclaimAToB)
		must(n.Conn, "config resetstat; get b:7; get a:7; get b:1")
		Expect(n.Count("kvolve_tagged_keys")).To(Equal(1))
		Expect([]int{n.Count("keyspace_hits"), n.Count("keyspace_misses")}).To(Equal([]int{1, 2}))
	})

	It("never enters Go for a command that meets no stale key", func() {
		must(n.Conn, "set a:1 x; set a:2 x")
		n.Install(exclaimAToB)
		must(n.Conn, "get b:1; config resetstat; get b:1; set b:1 y; get b:7; set b:8 y; del b:8; lpush other x; eval return(1) 1 b:1 b:2")
		Expect(n.Do("info", "commandstats")).NotTo(ContainSubstring("kvolve"))
	})

	It("finds every stale key once their names have been surveyed, also after another install", func() {
		const count, readAll = 5000, "for i = 0, ARGV[3] - 1 do assert(redis.call('get', ARGV[1] .. i) == ARGV[2]) end"
		n.Fill("a:", count, "x")
		n.Fill("c:", count, "x")
		n.Install(exclaimAToB)
		Eventually(func() int {
			n.Must("eval_ro", "for i = 1, 5000 do redis.call('get', 'b:none' .. i) end", "0")
			return n.Count("kvolve_survey_bytes")
		}).Should(BeNumerically("~", 3*count/2, count/2))
		n.Must("eval", readAll, "0", "b:", "x!", fmt.Sprint(count))
		n.Install(update("c:", 0, 1, exclaim))
		n.Must("eval", readAll, "0", "c:", "x!", fmt.Sprint(count))
		n.Sweep()
		Expect(n.Count("kvolve_survey_bytes")).To(BeZero())
	})

	It("survives a client in NO-TOUCH mode", func() {
		if n.IsRedis70() {
			Skip("Redis 7.0 has no such mode")
		}
		n.Must("set", "a:1", "x")
		n.Install(exclaimAToB)
		// The server ignores what follows a NUL, if the whole word happens to hash like the keyword.
		attempt := 0
		Eventually(func() string {
			attempt++
			return n.Do("client", fmt.Sprint("no-touch\x00", attempt), "on")
		}).WithPolling(0).Should(Equal("OK"))
		Expect(send(n.Conn, "get b:2; get b:1")).To(Equal([]string{rig.Nil, "x!"}))
	})

	It("leaves the client in its database after MOVE and COPY, also on a replica and in the AOF", func() {
		n = rig.Start(rig.Lazy, rig.AOF)
		replica := n.Replica(rig.AOF)
		awaitChild(replica)
		must(n.Conn, "mset a:1 x a:2 x")
		n.Install(exclaimA)
		must(n.Conn, "move a:1 1; append a:2 +; multi; copy a:2 c db 15; append a:2 +; exec")
		n.Sweep()
		must(n.Conn, "copy a:2 d db 15; append a:2 +")
		replica.CatchUp(n)
		for _, node := range []*rig.Node{replica, n} {
			const check = "get a:2; select 1; get a:1; select 15; mget c d; select 0"
			expected := []string{"x!+++", "OK", "x!", "OK", "[x!+ x!++]", "OK"}
			Expect(send(node.Conn, check)).To(Equal(expected))
			node.Restart()
			Expect(send(node.Conn, check)).To(Equal(expected))
		}
	})

	It("goes along with MIGRATE", func() {
		target := rig.StartPlain()
		must(n.Conn, "set a:1 x; set a:2 y")
		n.Install(exclaimAToB)
		n.Must(rig.MigrateTo(target, "b:1", "b:2")...)
		Expect(target.Do("mget", "b:1", "b:2")).To(Equal("[x! y!]"))
		Expect(n.Do("dbsize")).To(Equal("0"))
	})

	It("loses no write of concurrent clients", func() {
		const keys, writers, rounds = 500, 4, 3
		n.Fill("a:", keys, "0")
		n.Must("config", "set", "kvolve.sweep-percent", "5")
		client := n.Client(redis.Options{})
		var group sync.WaitGroup
		for range writers {
			group.Go(func() {
				defer GinkgoRecover()
				for i := range keys * rounds {
					Expect(client.Get(context.Background(), fmt.Sprint("a:", (i+1)%keys)).Err()).To(Succeed())
					Expect(client.Incr(context.Background(), fmt.Sprint("a:", i%keys)).Err()).To(Succeed())
				}
			})
		}
		for version := range 3 {
			Eventually(n.Do).WithArguments("get", fmt.Sprint("a:", 100*version)).ShouldNot(HaveSuffix("0"))
			n.Install(update("a:", version, version+1, `up: [{jq: "tonumber + 1000"}]`))
		}
		group.Wait()
		for i := range keys {
			Expect(n.Do("get", fmt.Sprint("a:", i))).To(Equal(strconv.Itoa(3000 + writers*rounds)))
		}
	})

	DescribeTable("is not missed by a SCAN", func(percent string, installAfterPages int) {
		const keys = 3000
		n.Fill("a:", keys, "x")
		n.Must("config", "set", "kvolve.sweep-percent", percent)
		var seen []string
		for cursor, page := "0", 0; page == 0 || cursor != "0"; page++ {
			if page == installAfterPages {
				n.Must("config", "set", "kvolve.sweep-percent", "0")
				n.Install(renameAToB)
			}
			reply := n.Strings("scan", cursor, "count", "20")
			n.Must("config", "set", "kvolve.sweep-percent", percent)
			if cursor = reply[0]; page >= installAfterPages {
				seen = append(seen, words(strings.Trim(reply[1], "[]"))...)
				n.Must("exists", fmt.Sprint("b:", page*7%keys), fmt.Sprint("b:", (page*13+1)%keys))
			}
		}
		slices.Sort(seen)
		Expect(slices.Compact(seen)).To(And(HaveLen(keys), HaveEach(HavePrefix("b:"))))
	},
		Entry("while clients move keys", "0", 0), Entry("while the sweep moves keys", "1", 0),
		Entry("when the sweep ends halfway through it", "100", 0), Entry("that began before the update", "0", 40),
	)
})

var _ = It("The slow log names the command and the key whose migration it waited for", func() {
	n := rig.Start(rig.Lazy, "slowlog-log-slower-than 0")
	n.Must("set", "a:1", "x")
	n.Install(exclaimA)
	n.Must("strlen", "a:1")
	Expect(n.Do("slowlog", "get")).To(ContainSubstring("[kvolve.work strlen a:1]"))
})
