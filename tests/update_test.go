package tests

import (
	"encoding/binary"
	"strings"
	"unicode/utf16"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

func asUTF16(text string) string {
	encoded := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

var _ = Describe("KVOLVE.UPDATE", func() {
	var n *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		n.Must("set", "a:1", "x")
	})

	It("takes a reformatted spec for the installed one", func() {
		n.Install(exclaimA)
		for _, same := range []string{
			exclaimA, "\ufeff# a comment\r\n" + strings.ReplaceAll(exclaimA, "\n", "\r\n"), asUTF16(exclaimA),
			"{\n\t\"updates\": [{\"prefix\": \"a:\", \"from\": \"0\", \"to\": 1, \"up\": [{\"jq\": \".+\\\"!\\\"\"}]}]\n}",
		} {
			n.Install(same)
		}
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
		n.Sweep()
		n.Install(exclaimA)
		Expect(n.Do("get", "a:1")).To(Equal("x!"))
		Expect(n.Count("kvolve_epoch")).To(Equal(1))
	})

	It("points to REPLACE for other steps", func() {
		n.Install(exclaimA)
		Expect(n.Update(update("a:", 0, 1, "up: [{jq: ascii_upcase}]"))).To(failWith("ERR", "line 2", "REPLACE"))
	})

	It("refuses a bad spec whole, with its line", func() {
		for bad, message := range map[string]string{
			"  - {prefix: 'c:', from: 3, to: 4}":                                "line 3: from is 3",
			"  - {prefix: 'c:', from: 0, to: 1, renam: d}":                      `line 3: unknown field "renam"`,
			"  - {prefix: 'c:', from: 0, to: 1, to: 2}":                         "line 3",
			"  - {prefix: 'c:', from: 0, to: 1, up: [{jq: '.['}]}":              "line 3",
			"  - {prefix: 'c:', from: 0, to: 1, down: [{jq: nonsense}]}":        "line 3",
			"  - {prefix: 'c:', from: 0, to: 1, up: [{jq: now}]}":               "line 3",
			"  - {prefix: 'c:', from: 0, to: 1, up: [{plugin: p.so, func: F}]}": `line 3: the plugin "p.so" was not sent`,
			"examples: [{key: 'a:1', before: x, after: y}]":                     "line 3",
			"# " + strings.Repeat("x", 1<<20):                                   "too large",
		} {
			Expect(n.Update(exclaimA + bad)).To(failWith("ERR", message))
		}
		Expect(n.Do("kvolve.status")).To(Equal("[]"))
		Expect(n.Do("get", "a:1")).To(Equal("x"))
	})

	It("refuses bad options", func() {
		Expect(n.Update(exclaimA, "NOW")).To(failWith("ERR", `unknown option "NOW"`))
		Expect(n.Update(exclaimA, "PLUGIN", "p.so")).To(failWith("ERR", "PLUGIN takes"))
		Expect(n.Update(exclaimA, "PLUGIN", "p.so", "bytes")).To(failWith("ERR", "names no plugin"))
		Expect(n.Update(exclaimA, "REPLACE")).To(failWith("ERR", "not installed"))
		Expect(n.Update(exclaimA, "DOWN")).To(failWith("ERR", "not installed"))
	})

	It("changes nothing in a dry run", func() {
		old := n.Connect()
		old.Must("client", "setname", "kvolve:a:@0")
		n.Install(exclaimA, "dryrun")
		Expect(n.Update(exclaimA, "EXPLAIN")).To(And(ContainSubstring("action:install closes:1"), ContainSubstring("name:kvolve:a:@0")))
		Expect(old.Do("get", "a:1")).To(Equal("x"))
	})

	It("is refused inside a transaction and a script", func() {
		Expect(n.Pipeline(words("multi"), []string{"kvolve.update", exclaimA}, words("exec"))[2]).To(ContainSubstring("not allowed inside a transaction"))
		Expect(n.Do("eval", "return redis.call('kvolve.update', ARGV[1])", "0", exclaimA)).To(failWith("ERR", "not allowed from script"))
		Expect(n.Do("get", "a:1")).To(Equal("x"))
	})

	It("is done at once on an empty server", func() {
		n.Must("flushall")
		n.Install(exclaimA)
		Expect(n.Pending()).To(BeZero())
		Expect(send(n.Conn, "set a:1 new; get a:1")).To(Equal(words("OK new")))
	})

	It("gives a key to the longest prefix, and takes prefixes literally", func() {
		must(n.Conn, "set a:eu:1 x; set ab:1 x; set a*1 x")
		n.Install(exclaimA + "  - {prefix: 'a:eu:', from: 0, to: 1, rename: 'eu:'}\n  - {prefix: 'a*', from: 0, to: 1, rename: 'star'}")
		Expect(n.Do("mget", "a:1", "eu:1", "ab:1", "star1")).To(Equal("[x! x x x]"))
	})

	It("keeps users' text on one line of the log", func() {
		n.Install(update("a\r\n1:M forged\x1b[2J", 0, 1, ""))
		Expect(n.Log()).To(And(ContainSubstring(`"a\r\n1:M forged\x1b[2J"`), Not(ContainSubstring("\x1b"))))
	})
})
