package tests

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("The sweep", func() {
	It("finishes by itself in every database, and leaves nothing behind", func() {
		n := rig.Start(rig.Plugins)
		for _, db := range testedDatabases {
			n.Must("select", db)
			n.Fill("order:", 1000, oldOrder)
		}
		n.Install(example("orders-plugin/001-discount.yaml"), ordersPlugin()...)
		Eventually(n.Pending).Should(BeZero())
		Expect(n.Do("info", "kvolve")).To(ContainSubstring("migrated_keys:3000\r\nkvolve_failed_keys:0\r\nkvolve_tagged_keys:0\r\nkvolve_tag_bytes:0\r\nkvolve_plugin_bytes:0"))
		n.Fill("order:new", 10, newOrder)
		Expect(n.Count("kvolve_tagged_keys")).To(BeZero())
	})

	It("stops, goes on, and resumes after a restart", func() {
		const keys = 30000
		n := rig.Start("kvolve.sweep-percent 1")
		n.Fill("a:", keys, "x")
		n.Install(exclaimA)
		Eventually(n.Count).WithArguments("kvolve_migrated_keys").Should(BeNumerically(">", 0))
		n.Must("config", "set", "kvolve.sweep-percent", "0")
		stopped := n.Status("a:")
		Expect(stopped).To(And(HaveKeyWithValue("state", "migrating"), HaveKeyWithValue("total", strconv.Itoa(keys))))
		Consistently(n.Status).WithArguments("a:").Within(250 * time.Millisecond).Should(Equal(stopped))
		n.Must("save")
		n.Config = []string{rig.Eager}
		n.Restart()
		Eventually(n.Pending).Should(BeZero())
		Expect(n.Count("kvolve_migrated_keys")).To(Equal(keys))
	})

	It("follows SWAPDB halfway", func() {
		const keys = 10000
		n := rig.Start("kvolve.sweep-percent 5")
		for _, db := range words("1 0") {
			n.Must("select", db)
			n.Fill("a:", keys, "x")
		}
		n.Install(exclaimAToB)
		for i := 0; n.Pending() > 0; i++ {
			n.Must("swapdb", strconv.Itoa(i%3), strconv.Itoa((i+1)%3))
		}
		Expect(n.Count("kvolve_migrated_keys")).To(Equal(2 * keys))
	})

	DescribeTable("does not make cold keys look used", func(spec, policy, restoreOption, inspect string) {
		n := rig.Start(rig.Lazy, "lfu-decay-time 0")
		if n.Do("config", "set", "maxmemory-policy", policy) != "OK" {
			Skip("this server lacks the policy")
		}
		must(n.Conn, "set s x; sadd S x; hset h f x; rpush l x; zadd z 1 x")
		for _, key := range words("s S h l z") {
			n.Must("restore", "a:"+key, "0", n.Do("dump", key), restoreOption, "200")
		}
		n.Install(spec)
		n.Sweep()
		for _, key := range n.Strings("keys", "?:*") {
			Expect(strconv.Atoi(n.Do("object", inspect, key))).To(BeNumerically("~", 210, 11), key)
		}
	},
		Entry("by renaming, under LRU", renameAToB, "allkeys-lru", "idletime", "idletime"),
		Entry("by rewriting, under LRU", specOf([]change{{"a:", "a:", 0, 1, appending("1")}}), "allkeys-lru", "idletime", "idletime"),
		Entry("by rewriting, under LRM", specOf([]change{{"a:", "a:", 0, 1, appending("1")}}), "allkeys-lrm", "idletime", "idletime"),
		Entry("by both, under LFU", specOf([]change{{"a:", "b:", 0, 1, appending("1")}}), "allkeys-lfu", "freq", "freq"),
	)

	It("waits when memory is short, and says so", func() {
		n := rig.Start(rig.Lazy)
		n.Fill("a:", 1000, strings.Repeat("x", 10000))
		n.Install(exclaimA)
		n.Must("config", "set", "maxmemory", strconv.Itoa(n.Count("used_memory")+20000), "kvolve.sweep-percent", "100")
		Expect(n.Status("a:")).To(HaveKeyWithValue("waiting", ContainSubstring("memory is short")))
		Consistently(n.Count).WithArguments("kvolve_migrated_keys").Within(250 * time.Millisecond).Should(BeZero())
		n.Must("config", "set", "maxmemory", "0")
		Eventually(n.Pending).Should(BeZero())
	})

	It("being off, leaves no tag for a key that is deleted, expired or evicted", func() {
		n := rig.Start(rig.Lazy, "maxmemory-policy volatile-random")
		n.Must("set", "a:stale", "x")
		n.Install(exclaimA)
		for i, pair := range [][2]string{
			{"set K x", "del K"}, {"set K x", "unlink K"}, {"set K x", "getdel K"}, {"rpush K x", "lpop K"}, {"sadd K x", "spop K"}, {"hset K f x", "hdel K f"},
			{"zadd K 1 x", "zpopmin K"}, {"set K x", "rename K other"}, {"set K x", "move K 1"}, {"set K x", "pexpire K 1"}, {"set K x", "expire K -1"},
			{"sadd K x", "sinterstore K missing"}, {"rpush K x", "sort missing store K"},
			{"set K x ex 1000", "config set maxmemory 1; ping; config set maxmemory 0"},
		} {
			name := fmt.Sprint("a:", i)
			must(n.Conn, strings.ReplaceAll(pair[0], "K", name))
			Expect(n.Count("kvolve_tagged_keys")).To(Equal(1), pair[0])
			must(n.Conn, strings.ReplaceAll(pair[1], "K", name))
			Eventually(n.Count).WithArguments("kvolve_tag_bytes").Should(BeZero(), pair[1])
		}
	})

	It("has its tags counted in used_memory", func() {
		const keys = 50000
		n := rig.Start(rig.Lazy)
		n.Fill("a:", keys, "x")
		n.Install(update("a:", 0, 1, ""))
		n.Must("eval", "for i = 0, ARGV[1] - 1 do redis.call('get', 'a:' .. i) end", "0", strconv.Itoa(keys))
		used, tagBytes := n.Count("used_memory"), n.Count("kvolve_tag_bytes")
		Expect(n.Count("kvolve_tagged_keys")).To(Equal(keys))
		n.Sweep()
		Expect(used - n.Count("used_memory")).To(BeNumerically("~", tagBytes, tagBytes/4))
	})
})
