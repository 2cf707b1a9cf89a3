package cli_test

import (
	"fmt"
	"os"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

func rolling(spec string) string { return "{rolling: true, " + spec[1:] }

var (
	rollingIncrement = rolling(increment)
	rollingRename    = rolling(rename("n:", "m:", 1))
)

// declaring opens a connection with a declaration such as n:@0.
func declaring(node *rig.Node, declaration string) rig.Conn {
	GinkgoHelper()
	conn := node.Connect()
	conn.Must("client", "setname", "kvolve:"+declaration)
	return conn
}

var _ = Describe("apply, with rolling specs,", func() {
	It("says who keeps the old view, and can replace and roll back in the window", func() {
		node := rig.Start(rig.Eager)
		node.Must("set", "n:a", one)
		sh := shellAt(node).specs(rollingIncrement)
		Expect(sh.ok("apply", "m", "--wait")).To(says("until `kvolve complete m/1.yaml`", "redis-cli among them, keep the old view"))
		Expect(node.Do("get", "n:a")).To(Equal(one))
		sh.specs(strings.Replace(rollingIncrement, ".n -= 1", ".n -= 2", 1))
		Expect(sh.fails("apply", "m")).To(says("use --replace"))
		Expect(sh.json(0, "apply", "m", "--replace").at("open_windows")).To(Equal(`["m/1.yaml"]`))
		Expect(node.Do("get", "n:a")).To(Equal(`{"n":0}`))
		Expect(sh.ok("rollback", "m/1.yaml", "--wait")).To(And(says("rolled back"), Not(says("old view"))))
		Expect(node.Count("kvolve_open_windows")).To(BeZero())
	})

	It("rehearses and rolls back a reshape in its window", func() {
		node := rig.Start(rig.Eager)
		node.Must("set", "n:7:a", one)
		sh := shellAt(node).specs(`{rolling: true, updates: [{prefix: "n:", from: 0, to: 1, reshape: [{old: "<id>:a", new: "a:<id>"}],
			up: [{json: ".n += 1", match: "*:a"}], down: [{json: ".n -= 1", match: "n:a:*"}]}]}`)
		sh.ok("apply", "m", "--wait")
		Expect(sh.ok("plan", "m")).To(says("1: 1 intact"))
		sh.ok("rollback", "m/1.yaml", "--wait")
		Expect(node.Do("get", "n:7:a")).To(Equal(one))
	})

	It("sends the plugins of both directions", func() {
		node := rig.Start(rig.Plugins)
		sh := shellAt(node).specs(`{rolling: true, updates: [{prefix: "order:", from: 0, to: 1, down: [{plugin: down.so, func: RemoveDiscount}]}]}`)
		Expect(os.Symlink(server.Built("plugins/orders.so"), sh.path("m/down.so"))).To(Succeed())
		sh.ok("apply", "m")
	})

	It("completes the windows that later specs need, and no other", func() {
		node := rig.Start()
		node.Must("mset", "n:a", one, "a:1", "x")
		sh := shellAt(node).specs(rolling(rename("a:", "b:", 0)), rollingIncrement, rollingRename)
		Expect(sh.ok("plan", "m")).To(says("completes m/2.yaml", "n:a -> m:a"))
		Expect(sh.ok("apply", "m", "--wait")).To(says("installed m/2.yaml completed m/2.yaml installed m/3.yaml"))
		Expect(sh.json(0, "apply", "m").at("open_windows")).To(Equal(`["m/1.yaml","m/3.yaml"]`))
		Expect(declaring(node, "m:@2").Do("get", "m:a")).To(Equal(two))
		Expect(sh.ok("rollback", "m/3.yaml", "--wait")).To(says("rolled back"))
	})

	It("says what to complete while there are old clients, as plan foretells", func() {
		node := rig.Start()
		old := declaring(node, "n:@0")
		sh := shellAt(node).specs(rollingIncrement, rollingRename)
		Expect(sh.fails("plan", "m")).To(says("stops here until `kvolve complete m/1.yaml`", "kvolve:n:@0"))
		Expect(sh.fails("apply", "m")).To(says("installed m/1.yaml", "still declared by", "`kvolve complete m/1.yaml --wait`"))
		Expect(sh.fails("plan", "m")).To(says("stops here", "still declared by"))
		Expect(sh.fails("apply", "m/2.yaml")).To(says("complete that first"))
		Expect(old.Do("ping")).To(Equal("PONG"))
	})

	It("gives old code that declares nothing the time to show itself", func() {
		node := rig.Start()
		session := shellAt(node).specs(rollingIncrement, rollingRename).start("apply", "m")
		Eventually(func() int {
			node.Must("set", "n:a", one)
			return session.ExitCode()
		}).Should(Equal(1))
		Expect(string(session.Err.Contents())).To(says("declare nothing"))
	})
})

var _ = Describe("plan, with rolling specs,", func() {
	const addTag = `{rolling: true, updates: [{prefix: "n:", from: 0, to: 1, rename: "m:",
		up: [json: '.tag = "none" | del(.legacy)'], down: [json: 'if .n == 0 then error("zero") else del(.tag) end']}]}`

	It("shows where the old view would differ, and fails where down does", func() {
		node := rig.StartPlain()
		node.Must("mset", "n:a", one, "n:b", `{"n":1,"legacy":true}`)
		sh := shellAt(node).specs(addTag)
		Expect(sh.ok("plan", "m")).To(And(says("down, up 2: 2 intact", `1 key otherwise than today n:b - {"n":1,"legacy":true} + {"n":1}`), Not(says("declare nothing"))))
		node.Must("set", "n:zero", `{"n":0}`)
		Expect(sh.fails("plan", "m")).To(says("FAILS m:zero down, step 1 (json)"))
	})

	It("shows what an old client's write would lose of the keys that new code has written", func() {
		// This user may not set a client name, and is bound to a version that is not served.
		node := rig.Start("user planner on >pw ~* +@read +info +select +kvolve.status")
		node.Must("kvolve.bind", "planner", "m:", "7")
		sh := shellAt(node).specs(addTag)
		sh.ok("apply", "m")
		current := declaring(node, "m:@1")
		current.Must("select", "2")
		current.Must("set", "m:a", `{"n":1,"tag":"gold"}`)
		Expect(sh.ok("plan", "m", "--url", "redis://planner:pw@"+node.Addr())).To(says(
			"its window is open", "LOSES", `m:a (db 2) - {"n":1,"tag":"gold"} + {"n":1,"tag":"none"}`))
		current.Must("set", "m:zero", `{"n":0}`)
		Expect(sh.json(1, "plan", "m").at("specs.0.updates.0.round_trip.failed")).To(Equal("1"))
		Expect(node.Count("kvolve_old_view_commands")).To(BeZero())
	})
})

var _ = DescribeTable("plan warns of undeclared connections, and says how an overlapping one gets in",
	func(start func(...string) *rig.Node) {
		node := start()
		node.Must("set", "n:a", one)
		declaring(node, "n@0")
		sh := shellAt(node).specs(increment)
		const remedy = "kvolve:n@0 gets in by declaring kvolve:n@0,n:@1"
		Expect(sh.ok("plan", "m")).To(says("connections that declare nothing (1 now)", remedy))
		Expect(sh.specs(rollingIncrement).ok("plan", "m")).To(says("closes 0 connections", remedy))
	},
	Entry("with the module", rig.Start),
	Entry("without it", rig.StartPlain),
)

var _ = It("prints binary prefixes as a spec takes them, and warns of one that matches nothing", func() {
	node := rig.Start()
	node.Must("set", "\xac\xedkey", "x")
	sh := shellAt(node).specs(`{updates: [{prefix: "\xac\xed", from: 0, to: 1}]}`)
	const pasteable = `!!binary rO0= # "\xac\xed"`
	Expect(sh.ok("apply", "m")).To(says("matches no key", "for the bytes, write "+pasteable))
	sh.specs("updates:\n- from: 0\n  to: 1\n  prefix: " + pasteable)
	Expect(sh.json(0, "apply", "m").at("warnings")).To(Equal("[]"))
	Expect(sh.ok("status")).To(says(pasteable))
	Expect(node.Log()).To(ContainSubstring("the update of " + pasteable))
	Expect(node.Do("kvolve.connect", "\xac\xed", "0")).To(ContainSubstring("prefix " + pasteable))
})

var _ = It("prints an example's binary result as a spec takes it", func() {
	const spec = "updates: [{prefix: a, from: 0, to: 1, up: [{json: ., output: msgpack}]}]\nexamples:\n- key: a\n  before: '[]'\n  after: "
	const pasteable = `!!binary kA== # "\x90"`
	Expect(newShell().specs(spec+`"\x90"`).fails("check", "m")).To(says("got string " + pasteable))
	newShell().specs(spec+pasteable).ok("check", "m")
})

var _ = It("applies more renames than can be pending at once", func() {
	node := rig.Start()
	var specs []string
	for i := range 40 {
		node.Must("set", fmt.Sprintf("p%d:key%d", i, i), "x")
		specs = append(specs, fmt.Sprintf(`{updates: [{prefix: "p%d:", from: 0, to: 1, rename: ""}]}`, i))
	}
	sh := shellAt(node).specs(specs...)
	sh.ok("plan", "m")
	node.Must("config", "set", "kvolve.sweep-percent", "0")
	Expect(sh.fails("apply", "m")).To(says("--wait waits for the sweep between specs"))
	session := startWaiting(sh)
	sweepOn(node)
	Eventually(session.ExitCode).Should(BeZero())
	Expect(node.Strings("keys", "key*")).To(HaveLen(40))
})
