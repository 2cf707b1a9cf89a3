package cli_test

import (
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("plan", func() {
	It("rehearses every database without the module, and writes nothing", func() {
		node := rig.StartPlain()
		node.Must("set", "n:a", one)
		node.Must("select", "7")
		node.Must("rpush", "n:b", one, two)
		node.Connect().Must("client", "setname", "kvolve:n:@0")
		node.Connect().Must("client", "setname", "kvolve:other:@0")
		writes := node.Info("rdb_changes_since_last_save")
		Expect(shellAt(node).specs(increment).ok("plan", "m")).To(says(
			"n: 0 -> 1, matches 2 keys", "(1 list, 1 string): 2 changed", `n:a - {"n":1} + {"n":2}`, "n:b (db 7)",
			"closes 1 connection (kvolve:n:@0)", "rollback possible", "pause", "+0 B of data", "at kvolve.sweep-percent 10", "not loaded"))
		Expect(node.Info("rdb_changes_since_last_save")).To(Equal(writes))
	})

	It("takes keys through the uninstalled specs in order", func() {
		node := rig.Start(rig.Lazy)
		node.Must("mset", "n:a", one, "n:bad", "{")
		node.Install(increment)
		node.Connect().Must("kvolve.connect", "n:", "1")
		sh := shellAt(node).specs(increment, double, rename("n:", "m:", 2), `{updates: [{prefix: "m:", from: 3, to: 4, up: [jq: "length"]}]}`)
		Expect(sh.ok("plan", "m")).To(says("m/1.yaml is installed", `- {"n":2} + {"n":4}`, "1 key that an earlier update fails on",
			"closes 1 connection rollback impossible", "n:a -> m:a", `m:a - {"n":4} + 7`))
		Expect(node.Status("n:")).To(HaveKeyWithValue("version", "1"))
	})

	It("counts every key but tries a sample, unless told to try all", func() {
		node := rig.StartPlain()
		node.Fill("n:", 2500, `{"n":9}`)
		sh := shellAt(node).specs(increment)
		sampled := sh.json(0, "plan", "m")
		Expect(sampled.at("specs.0.updates.0.matched")).To(Equal("2500"))
		Expect(sampled.at("specs.0.updates.0.rehearsed")).To(Equal("1000"))
		Expect(sampled.at("data_bytes_change")).To(Equal("2500"))
		node.Must("mset", "n:x", "{", "n:y", "{")
		Expect(sh.fails("plan", "m", "--all")).To(says("2,500 changed, 2 failed", "and 1 more step 1 (json): not valid JSON"))
	})

	It("sees an expiry however far off it is", func() {
		node := rig.StartPlain()
		for key, at := range map[string]string{"n:3000": "32503680000000", "n:2300": "10413792000000", "n:last": "9223372036854775807"} {
			node.Must("set", key, one, "pxat", at)
		}
		node.Must("set", "n:never", one)
		plan := shellAt(node).specs(`{updates: [{prefix: "n:", from: 0, to: 1, up: [ttl: 1h]}]}`).json(0, "plan", "m")
		Expect(plan.at("specs.0.updates.0.unchanged")).To(Equal("3"))
	})

	It("reads large containers whole, and ranks them", func() {
		node := rig.StartPlain()
		node.Must("eval", `for i = 1, 2500 do
			redis.call('rpush', 'c:list', i); redis.call('sadd', 'c:set', 'm' .. i)
			redis.call('hset', 'c:hash', i, i); redis.call('zadd', 'c:zset', i, i) end`, "0")
		sh := shellAt(node).specs(`{updates: [{prefix: "c:", from: 0, to: 1, up: [jq: 'if length == 2500 then . else error("short") end']}]}`)
		plan := sh.json(0, "plan", "m")
		Expect(plan.at("specs.0.updates.0.unchanged")).To(Equal("4"))
		Expect(plan.at("largest_keys.0.key")).To(Equal(`"c:zset"`))
	})

	It("says which keys would be migrated in the background, and who would wait", func() {
		node := rig.StartPlain()
		node.Must("eval", `for i = 1, 1000 do
			for _, list in ipairs{'n:queue', 'drop:queue', 'ttl:queue', 'name:queue'} do redis.call('rpush', list, ARGV[1]) end
			redis.call('hset', 'n:hash', i, ARGV[1]) end`, "0", one)
		node.Must("mset", "n:small", one, "slow:1", "1")
		sh := shellAt(node).specs(`updates:
- {prefix: "n:", from: 0, to: 1, up: [json: ".n += 1"]}
- {prefix: "drop:", from: 0, to: 1, up: [json: "if .n == 0 then drop end"]}
- {prefix: "ttl:", from: 0, to: 1, up: [json: ".n += 1", ttl: 8h]}
- {prefix: "name:", from: 0, to: 1, rename: "renamed:"}
- {prefix: "slow:", from: 0, to: 1, up: [jq: "last(range(300000))"]}`)
		Expect(sh.ok("plan", "m")).To(And(says("background 5 keys of those tried"),
			MatchRegexp(`n:queue .* pushes and pops do not wait`), MatchRegexp(`n:hash .* its clients wait`), MatchRegexp(`slow:1 .* its clients wait`),
			MatchRegexp(`drop:queue .* its clients wait`), MatchRegexp(`ttl:queue .* its clients wait`)))
		Expect(sh.json(0, "plan", "m").at("background_keys.slowest.4.background")).To(Equal("true"))
	})

	It("goes by the server's threshold for large keys, or by the default if it may not read that", func() {
		node := rig.Start("kvolve.large-value-bytes 100", "user reader on >pw ~* +@read +info +kvolve.status")
		node.Must("rpush", "n:short", one, one)
		node.Must("set", "n:long", one+strings.Repeat(" ", 70_000))
		sh := shellAt(node).specs(increment)
		Expect(sh.json(0, "plan", "m").at("background_keys.count")).To(Equal("2"))
		Expect(sh.json(0, "plan", "m", "--url", "redis://reader:pw@"+node.Addr()).at("background_keys.count")).To(Equal("1"))
	})

	It("shows deletions, new types, expiries and keys that no step can read", func() {
		node := rig.StartPlain()
		node.Must("mset", "d:1", "old", "h:1", one, "t:1", "x")
		node.Must("set", "t:2", "x", "ex", "1000")
		node.Must("xadd", "s:1", "*", "a", "b")
		sh := shellAt(node).specs(`updates:
- {prefix: "d:", from: 0, to: 1, up: [jq: drop]}
- {prefix: "h:", from: 0, to: 1, up: [{jq: fromjson, as: hash}]}
- {prefix: "s:", from: 0, to: 1, up: [jq: .]}
- {prefix: "t:", from: 0, to: 1, up: [ttl: 8h]}
- {prefix: "typo*", from: 0, to: 1}`)
		Expect(sh.fails("plan", "m")).To(says("d:1 is deleted - old", "h:1, string -> hash", "(1 stream): 1 failed",
			"1 changed, 1 unchanged", "t:1, expires in 8h", `"typo*" matches no key`))
	})

	It("keeps to the server's limit on values", func() {
		node := rig.Start("kvolve.max-value-bytes 1mb")
		node.Must("setrange", "n:big", "2000000", "x")
		Expect(shellAt(node).specs(mended).fails("plan", "m")).To(says("FAILS n:big", "max-value-bytes"))
	})

	It("shows what the server would refuse", func() {
		node := rig.Start()
		Expect(shellAt(node).fails("plan", example("orders-plugin"))).To(says("REFUSED", "kvolve.enable-plugins yes"))
		Expect(shellAt(node).specs(double).fails("plan", "m")).To(says(`from is 1, but prefix "n:" is at version 0`))
	})

	It("works for a user who may only read", func() {
		node := rig.Start("user reader on >pw ~* +@read +info +kvolve.status")
		node.Must("set", "n:a", one)
		sh := shellAt(node).specs(increment)
		Expect(sh.ok("plan", "m", "--url", "redis://reader:pw@"+node.Addr())).To(says("1 changed", "this user may not ask"))
	})
})

var _ = DescribeTable("name clashes",
	func(keys []string, clash string, specs ...string) {
		node := rig.Start(rig.Lazy)
		node.Must("select", "3")
		for _, key := range keys {
			node.Must("set", key, key)
		}
		sh := shellAt(node).specs(specs...)
		if clash == "" {
			sh.ok("plan", "m")
			sh.ok("apply", "m")
			node.Sweep()
			return
		}
		Expect(sh.fails("plan", "m")).To(says("would clash", clash))
		Expect(sh.fails("apply", "m")).To(says("would clash", clash, "Nothing was changed"))
		Expect(node.Count("kvolve_epoch")).To(BeZero())
	},
	Entry("a name that is taken", []string{"a:1", "a:2", "b:1"}, "a:1 (db 3) -> b:1", rename("a:", "b:", 0)),
	Entry("a prefix that is dropped", []string{"a:1", "1"}, "a:1 (db 3) -> 1", rename("a:", "", 0)),
	Entry("a holder that is renamed away", []string{"a:42", "a:default:42"}, "", rename("a:", "a:default:", 0)),
	Entry("a swap", []string{"a:1", "b:1"}, "",
		`{updates: [{prefix: "a:", from: 0, to: 1, rename: "b:"}, {prefix: "b:", from: 0, to: 1, rename: "a:"}]}`),
	Entry("two keys bound for one name", []string{"a:x1", "b:1"}, "-> c:x1",
		`{updates: [{prefix: "a:", from: 0, to: 1, rename: "c:"}, {prefix: "b:", from: 0, to: 1, rename: "c:x"}]}`),
	Entry("a clash in a later spec", []string{"a:1", "c:1"}, "a:1 (db 3) -> c:1", rename("a:", "b:", 0), rename("b:", "c:", 1)),
	Entry("a name that an earlier spec frees", []string{"a:1", "b:1"}, "", rename("b:", "c:", 0), rename("a:", "b:", 0)),
	Entry("a holder that a step deletes", []string{"a:1", "b:1"}, "",
		`{updates: [{prefix: "b:", from: 0, to: 1, up: [jq: drop]}]}`, rename("a:", "b:", 0)),
)
