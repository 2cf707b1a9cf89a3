package cli_test

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("a reshape", func() {
	const spec = `{updates: [{prefix: "user:", from: 0, to: 1, reshape: [{old: "<id>:profile", new: "{<id>}:profile"}, {old: "tags:<rest...>", new: "<rest...>:tags"}]}]}`
	const shapes = "<id>:profile -> {<id>}:profile"

	It("is planned, applied, shown and rolled back", func() {
		node := rig.Start(rig.Eager)
		node.Must("mset", "user:7:profile", "p", "user:tags:a:b", "t", "user:7", "other")
		sh := shellAt(node).specs(spec)
		Expect(sh.ok("plan", "m")).To(says("user: 0 -> 1, reshaped, matches 3 keys shape "+shapes,
			"2 changed, 1 unchanged", "user:tags:a:b -> user:a:b:tags", "rollback possible"))
		Expect(sh.json(0, "plan", "m").at("specs.0.updates.0.reshape.1")).To(MatchJSON(`{"old":"tags:<rest...>","new":"<rest...>:tags"}`))
		sh.ok("apply", "m", "--wait")
		Expect(node.Strings("keys", "*")).To(ConsistOf("user:{7}:profile", "user:a:b:tags", "user:7"))
		sh.ok("rollback", "m/1.yaml", "--wait")
		Expect(node.Strings("keys", "*")).To(ConsistOf("user:7:profile", "user:tags:a:b", "user:7"))
		Expect(sh.ok("status", "user:")).To(says("0 -> 1, reshaped rolled back "+shapes, "1 -> 0, reshaped done {<id>}:profile -> <id>:profile"))
	})

	It("is refused for a clash, and rolled back only by force past a key in a new shape", func() {
		node := rig.Start(rig.Eager)
		node.Must("mset", "user:tags:a", "moves", "user:a:tags", "stays")
		sh := shellAt(node).specs(spec)
		Expect(sh.fails("apply", "m")).To(says("would clash", "user:tags:a -> user:a:tags"))
		node.Must("del", "user:tags:a")
		Expect(sh.ok("plan", "m")).To(says("rollback impossible", "in a new shape"))
		sh.ok("apply", "m", "--wait")
		Expect(sh.fails("rollback", "m/1.yaml")).To(says("in a new shape", "--force"))
	})
})
