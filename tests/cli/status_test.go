package cli_test

import (
	"encoding/json"
	"fmt"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"

	"kvolve/tests/rig"
)

var _ = Describe("status", func() {
	It("shows versions, progress, history and why the sweep waits", func() {
		node := rig.Start(rig.Lazy)
		sh := shellAt(node)
		Expect(sh.ok("status")).To(says("No update is installed"))
		Expect(sh.json(0, "status")).To(BeEquivalentTo(`{"prefixes":[],"error":null}` + "\n"))
		node.Install(rename("a:", "b:", 0))
		node.Fill("n:", 3, one)
		node.Install(increment)
		node.Must("get", "n:0")
		node.Must("kvolve.connect", "n:", "1")
		Expect(sh.ok("status")).To(says("a: 1 as b: done", "n: 1 migrating 0% 1 0 1", "is waiting: kvolve.sweep-percent is 0"))
		Expect(sh.ok("status", "b:")).To(says("install a: 0 -> 1, renamed to b: done"))
		Expect(sh.json(0, "status", "other:").at("prefixes.0.version")).To(Equal(`"0"`))
		Expect(sh.json(0, "status", "n:").at("prefixes.0.large_keys")).To(Equal("[]"))
	})

	It("shows a large key's progress, and who waits for it", func() {
		node := rig.Start("kvolve.transform-timeout-ms 50000", "kvolve.large-value-bytes 100")
		node.Must("rpush", "n:list", one, one, one)
		node.Install(`{updates: [{prefix: "n:", from: 0, to: 1, rename: "m:", up: [json: "until(false; .)"]}]}`)
		node.Connect().Background("lrange", "m:list", "0", "-1")
		sh := shellAt(node)
		Eventually(sh.ok).WithArguments("status").Should(MatchRegexp(`CLIENTS WAITING\nn:list +transforming +\d of 3 +1\n`))
		Expect(strings.Count(sh.ok("status"), "n:list")).To(Equal(1))
		key := document(sh.json(0, "status", "n:").at("prefixes.0.large_keys.0"))
		for field, want := range map[string]string{"key": `"n:list"`, "phase": `"transforming"`, "total": "3", "clients": "1", "waiting": "null"} {
			Expect(key.at(field)).To(Equal(want))
		}
		Expect(sh.ok("status", "--prometheus")).To(says(
			`kvolve_prefix_large_keys{phase="transforming",prefix="n:"} 1`, `kvolve_prefix_waiting_clients{prefix="n:"} 1`,
			fmt.Sprintf(`kvolve_large_key_size{db="0",key="n:list",node=%q,phase="transforming"} 3`, node.Addr()),
			fmt.Sprintf(`kvolve_waiting_clients{node=%q} 1`, node.Addr())))
	})

	It("says why a large key is held up", func() {
		node := rig.Start()
		node.Must("setrange", "n:text", "20000000", "x")
		node.Must("config", "set", "maxmemory", fmt.Sprint(node.Count("used_memory")+5_000_000))
		node.Install(`{updates: [{prefix: "n:", from: 0, to: 1, up: [jq: '. + "!"']}]}`)
		Eventually(shellAt(node).ok).WithArguments("status").Should(MatchRegexp(`n:text .* held up: .*memory`))
	})

	It("keeps showing changes with --watch, across a restart", func() {
		node := rig.Start()
		text, lines := shellAt(node).start("status", "--watch"), shellAt(node).start("status", "--watch", "--json")
		Eventually(text).Should(gbytes.Say("No update"))
		Eventually(lines).Should(gbytes.Say(`"prefixes":\[\].*\n`))
		node.Crash()
		Eventually(text).Should(gbytes.Say("cannot reach"))
		node.Up()
		node.Install(increment)
		Eventually(text).Should(gbytes.Say(`n: +1 +done`))
		Eventually(lines).Should(gbytes.Say(`"version":"1"`))
	})
})

var _ = Describe("failures", func() {
	It("groups keys by cause, and says how many it left out", func() {
		node := rig.Start(rig.Eager)
		sh := shellAt(node).specs(increment)
		Expect(sh.ok("failures")).To(says("No key has failed"))
		node.Fill("n:", 3, "{")
		sh.fails("apply", "m", "--wait")
		Expect(sh.ok("failures", "--count", "2")).To(says(`"n:" from 0 to 1: step 1 (json)`, "n:0 n:1 These are 2 of 3 failed keys", "--replace"))
		Expect(sh.ok("status")).To(says("blocked 0 3", "kvolve failures"))
	})
})

var _ = Describe("binary keys", func() {
	It("are escaped in text, and survive JSON", func() {
		const key = "n:\x1b[2J\xff\x00\n\u009b"
		node := rig.Start(rig.Eager)
		node.Must("mset", key, "{", "n:ok", "{\"n\":1,\"s\":\"\u009b\"}")
		sh := shellAt(node).specs(increment)
		exact, _ := json.Marshal([]byte(key))
		escaped := And(says(`"n:\x1b[2J\xff\x00\n\u009b"`), Not(MatchRegexp("[\x1b\x00\u009b]")))
		Expect(sh.fails("plan", "m")).To(escaped)
		Expect(sh.json(1, "plan", "m").at("specs.0.updates.0.failures.0.key_base64")).To(BeEquivalentTo(exact))
		sh.fails("apply", "m", "--wait")
		Expect(sh.ok("failures")).To(escaped)
		Expect(sh.json(0, "failures").at("failures.0.key_base64")).To(BeEquivalentTo(exact))
	})
})
