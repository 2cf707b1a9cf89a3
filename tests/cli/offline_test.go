package cli_test

import (
	"os"
	"path/filepath"
	"runtime"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("new", func() {
	It("writes specs that pass check and follow each other", func() {
		sh := newShell()
		Expect(sh.ok("new", "Add discount", "--prefix", "order:")).To(says("migrations/001-add-discount.yaml"))
		sh.ok("new", "../again", "--prefix", "order:")
		Expect(rig.Read(sh.path("migrations/002-again.yaml"))).To(says(`prefix: "order:"`, "from: 1 to: 2", "rolling: true"))
		sh.ok("check", "migrations")
	})

	It("counts on from a label that is not a number", func() {
		sh := newShell()
		sh.write("m/41-old.yaml", `{updates: [{prefix: "a:", from: 0, to: v9, rename: "b #\"'"}]}`)
		sh.ok("new", "next", "--dir", "m", "--prefix", `b #"'`)
		Expect(rig.Read(sh.path("m/042-next.yaml"))).To(says(`from: "v9" to: "v10"`))
		sh.ok("check", "m")
	})
})

var _ = Describe("check", func() {
	It("passes every example", func() {
		folders, _ := filepath.Glob(example("*/001-*"))
		Expect(newShell().ok(append([]string{"check"}, folders...)...)).To(says("orders-plugin", "no rollback"))
	})

	It("reports every bad spec with its file and line", func() {
		sh := newShell().specs("updates:\n- {prefix: a, from: 0, to: 1, Rename: b}", increment,
			"updates: [{prefix: x, from: 0, to: 1, up: [jq: '\"b\"']}]\nexamples: [{key: x, before: a, after: c}]")
		Expect(sh.fails("check", "m")).To(says("m/1.yaml: line 2: unknown field", "ok m/2.yaml", "m/3.yaml: line 2: example"))
		Expect(sh.json(1, "check", "m").at("specs.1")).To(MatchJSON(`{"file":"m/2.yaml","updates":1,"examples":0,"reversible":true,"error":null}`))
	})

	It("takes a folder in the order of its numbers, and finds a break in the versions", func() {
		sh := newShell()
		sh.write("m/9-a.yml", increment)
		sh.write("m/10-b.yaml", double)
		sh.write("m/.#10-b.yaml", "an editor's")
		sh.write("m/README.md", "notes")
		sh.ok("check", "m")
		sh.write("m/11-c.yaml", double)
		Expect(sh.fails("check", "m")).To(says(`from is 1, but 10-b.yaml leaves "n:" at version 2`))
	})

	It("finds an update of a renamed prefix, and a label that is used again", func() {
		sh := newShell().specs(rename("n:", "m:", 0))
		Expect(sh.fails("new", "x", "--dir", "m", "--prefix", "n:")).To(says(`1.yaml renames "n:" to "m:"`))
		Expect(sh.specs(rename("n:", "m:", 0), double).fails("check", "m")).To(says(`m/2.yaml: line 1: 1.yaml renames "n:" to "m:"`))
		Expect(sh.specs(increment, `{updates: [{prefix: "n:", from: 1, to: 0}]}`).fails("check", "m")).To(says("has been at version 0 before"))
		sh.specs(rename("n:", "m:", 0), rename("m:", "n:", 1)).ok("check", "m")
	})

	It("says what is missing", func() {
		sh := newShell()
		Expect(sh.fails("check", "gone.yaml")).To(says("gone.yaml: no such file"))
		Expect(sh.fails("check", ".")).To(says("kvolve new"))
		sh.specs(`{updates: [{prefix: a, from: 0, to: 1, up: [{plugin: p.so, func: F}]}]}`)
		Expect(sh.fails("check", "m")).To(says("kvolve plugin build SOURCE -o m/p.so"))
	})
})

var _ = Describe("plugin build", func() {
	It("makes a plugin outside the checkout that the CLI and the module load", func() {
		node := rig.Start(rig.Plugins)
		node.Must("set", "s:1", "a")
		sh := shellAt(node).specs(`{updates: [{prefix: "s:", from: 0, to: 1, up: [{plugin: shout.so, func: Shout}]}]}`)
		sh.write("shout.go", "package main\nfunc Shout(_ string, in []byte) ([]byte, error) { return append(in, '!'), nil }")
		sh.ok("plugin", "build", "shout.go", "-o", "m/shout.so")
		Expect(sh.ok("plan", "m")).To(says("- a + a!"))
		sh.ok("apply", "m", "--wait")
		Expect(node.Do("get", "s:1")).To(Equal("a!"))
	})

	It("names the toolchain that it needs", func() {
		sh := newShell().with("PATH", os.DevNull)
		sh.write("p.go", "package main")
		Expect(sh.fails("plugin", "build", "p.go")).To(says(runtime.Version()))
	})
})

var _ = Describe("the command line", func() {
	DescribeTable("exits 2 on wrong usage",
		func(args ...string) { Expect(newShell().run(2, args...)).To(says("--help")) },
		Entry("an unknown verb", "aply"),
		Entry("an unknown flag", "status", "--wait"),
		Entry("no spec", "apply"),
		Entry("two specs to roll back", "rollback", "a", "b"),
		Entry("plugin alone", "plugin"),
		Entry("a name without a letter", "new", "//"),
		Entry("a negative count", "failures", "--count", "-1"),
		Entry("an empty URL", "status", "--url", ""),
		Entry("a certificate without TLS", "status", "--cacert", "ca.pem"),
	)

	It("shows its version", func() {
		Expect(newShell().ok("version")).To(And(HavePrefix("kvolve "), says(runtime.Version())))
	})

	It("completes verbs and spec files", func() {
		sh := newShell()
		Expect(sh.ok("completion", "bash")).To(says("__start_kvolve"))
		Expect(sh.ok("__complete", "ro")).To(says("rollback"))
		Expect(sh.ok("__complete", "apply", "")).To(says("yaml yml json"))
	})
})

var _ = It("takes an unknown help topic or shell for wrong usage", func() {
	sh := newShell()
	Expect(sh.run(2, "help", "zz")).To(says("unknown command"))
	Expect(sh.run(2, "completion", "zz")).To(says("unknown command"))
	Expect(sh.ok("help", "plugin", "build")).To(says("Compile"))
})
