//go:build docker

package docker

import (
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

const (
	oldOrder = `{"order":{"orderItems":[{"product":"Cookies","price":19.99}]}}`
	newOrder = `{"order":{"orderItems":[{"product":"Cookies","discountedPrice":16.99,"fullPrice":19.99}]}}`
	orders   = 1000
)

var (
	withPlugins = []string{"--kvolve.enable-plugins", "yes"}
	lazily      = append([]string{"--kvolve.sweep-percent", "0"}, withPlugins...)
)

// expectNewOrders reads the first orders. The plugin fails on one that it gets twice.
func (c *container) expectNewOrders(count int) {
	GinkgoHelper()
	command := []string{"mget"}
	for i := range count {
		command = append(command, "order:"+strconv.Itoa(i))
	}
	Expect(c.Strings(command...)).To(And(HaveLen(count), HaveEach(newOrder)))
}

func (c *container) migrateHalf() {
	GinkgoHelper()
	c.Fill("order:", orders, oldOrder)
	c.apply("orders-plugin")
	c.expectNewOrders(orders / 2)
	Expect(c.Count("kvolve_migrated_keys")).To(Equal(orders / 2))
}

func (c *container) helloAs(name string) string {
	return c.node.Connect().Do("hello", "3", "setname", name)
}

var _ = Describe("A container", func() {
	DescribeTable("applies its own example with its own CLI", func(example, write, read string, want OmegaMatcher) {
		c := start(nil, withPlugins...)
		c.Must(strings.Fields(write)...)
		c.apply(example, "--wait")
		Expect(c.Pending()).To(BeZero())
		Expect(c.Do(strings.Fields(read)...)).To(want)
	},
		func(example, _, _ string, _ OmegaMatcher) string { return example },
		Entry(nil, "orders-plugin", "set order:1 "+oldOrder, "get order:1", Equal(newOrder)),
		Entry(nil, "orders-json", "set order:1 "+oldOrder, "get order:1", MatchJSON(newOrder)),
		Entry(nil, "amico", "zadd amico:followers:42 5 ada", "zscore amico:followers:default:42 ada", Equal("5")),
		Entry(nil, "redisfs", "sadd skx:/docs 9", "smembers skx:DIR:/docs", Equal("[9]")),
		Entry(nil, "json-to-hash", `set run:7 {"tries":2}`, "hincrby run:7 tries 1", Equal("3")),
		Entry(nil, "gitlab-ttl", "set cache:project:3:pipeline_status ok", "ttl cache:project:3:pipeline_status", MatchRegexp(`^28[78]\d\d$`)),
		Entry(nil, "sidekiq-namespace", "rpush town:queue:mail job", "lpop queue:mail", Equal("job")),
		Entry(nil, "sidekiq-milliseconds", `rpush queue:mail {"created_at":1.25}`, "lpop queue:mail", Equal(`{"created_at":1250}`)),
	)

	It("shuts the old client out, and serves the new one", func() {
		c := start(nil)
		old := c.node.ConnectWith(redis.Options{ClientName: "kvolve:order:@0"})
		old.Must("set", "order:1", oldOrder)
		c.apply("orders-json")
		Expect(old.Do("get", "order:1")).To(Equal(rig.Closed))
		Expect(c.helloAs("kvolve:order:@0")).To(HavePrefix("-WRONGVERSION"))
		Expect(c.node.ConnectWith(redis.Options{ClientName: "kvolve:order:@1"}).Do("get", "order:1")).To(MatchJSON(newOrder))
	})

	DescribeTable("goes on halfway through a migration, on the volume of one that was", func(ending string, persistence ...string) {
		data, args := []string{"-v", create("volume") + ":/data"}, slices.Concat(lazily, persistence)
		first := start(data, args...)
		first.migrateHalf()
		docker(ending, first.name)
		docker("wait", first.name)

		second := start(data, args...)
		Expect(second.Pending()).To(Equal(1))
		Expect(second.helloAs("kvolve:order:@0")).To(HavePrefix("-WRONGVERSION"))
		second.Sweep()
		second.expectNewOrders(orders)
	},
		Entry("stopped", "stop"),
		Entry("killed", "kill", "--appendonly", "yes", "--appendfsync", "always"),
	)

	It("joins as a replica halfway, and finishes the migration once the primary is gone", func() {
		network := []string{"--network", create("network")}
		primary := start(network, append([]string{"--repl-diskless-sync-delay", "0"}, lazily...)...)
		primary.migrateHalf()
		replica := start(network, append([]string{"--replicaof", primary.name, "6379"}, lazily...)...)
		Eventually(replica.Info).WithArguments("master_link_status").Should(Equal("up"))
		replica.expectNewOrders(orders * 3 / 4)
		Expect(replica.helloAs("kvolve:order:@0")).To(HavePrefix("-WRONGVERSION"))

		docker("kill", primary.name)
		replica.Must("replicaof", "no", "one")
		replica.Sweep()
		replica.expectNewOrders(orders)
	})
})
