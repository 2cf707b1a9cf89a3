package tests

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// A failed key holds a name that clients know as another key's, or as free.
var _ = DescribeTable("An overwrite among renames that a failed key holds up hits only the key that clients mean",
	func(stored string, specs []string, migrated map[string]string, free ...string) {
		n := rig.Start(rig.Lazy)
		replica := n.Replica()
		names := slices.Concat(slices.Sorted(maps.Keys(migrated)), free)
		commands := []string{"del " + strings.Join(slices.Sorted(maps.Keys(migrated)), " ")}
		for _, name := range names {
			commands = append(commands, "del "+name, "set "+name+" new", "del "+name+"; del "+name)
		}
		for _, command := range commands {
			startOver(n.Conn)
			n.Must(words("mset " + stored)...)
			// This keeps the first spec pending, for REPLACE.
			n.Must("copy", words(stored)[0], words(stored)[0]+"untouched", "db", "1")
			for _, spec := range specs {
				n.Install(strings.ReplaceAll(spec, "STEP", "tonumber"))
			}
			want := maps.Clone(migrated)
			switch args, reply := words(strings.Split(command, ";")[0]), send(n.Conn, command)[0]; {
			case strings.HasPrefix(reply, "-NOTMIGRATED"):
				Expect(args[0] == "set" || slices.Contains(free, args[1])).To(BeTrue(), "%s was refused", command)
			case args[0] == "set":
				want[args[1]] = "new"
			default:
				maps.DeleteFunc(want, func(name, _ string) bool { return slices.Contains(args, name) })
				Expect(reply).To(Equal(strconv.Itoa(len(migrated)-len(want))), command)
			}
			n.Install(strings.ReplaceAll(specs[0], "STEP", "."), "REPLACE")
			Expect(allStrings(n.Conn)).To(Equal(want), command)
		}
		expectAgreement(n, replica)
	},
	Entry("in a chain", "prev:1 junk cur:1 2 next:1 3", []string{`updates:
  - {prefix: "prev:", from: 0, to: 1, rename: "old:", up: [jq: STEP]}
  - {prefix: "cur:", from: 0, to: 1, rename: "prev:"}
  - {prefix: "next:", from: 0, to: 1, rename: "cur:"}`},
		map[string]string{"old:1": "junk", "prev:1": "2", "cur:1": "3"}),
	Entry("in a chain that ends in a free name", "prev:1 junk cur:1 2", []string{`updates:
  - {prefix: "prev:", from: 0, to: 1, rename: "old:", up: [jq: STEP]}
  - {prefix: "cur:", from: 0, to: 1, rename: "prev:"}
  - {prefix: "next:", from: 0, to: 1, rename: "cur:"}`},
		map[string]string{"old:1": "junk", "prev:1": "2"}, "cur:1"),
	Entry("when the waiting key is to be dropped", "prev:1 junk cur:1 2", []string{`updates:
  - {prefix: "prev:", from: 0, to: 1, rename: "old:", up: [jq: STEP]}
  - {prefix: "cur:", from: 0, to: 1, rename: "prev:", up: [jq: drop]}`},
		map[string]string{"old:1": "junk"}, "prev:1"),
	Entry("in a swap", "a:1 junk b:1 2", []string{`updates:
  - {prefix: "a:", from: 0, to: 1, rename: "b:", up: [jq: STEP]}
  - {prefix: "b:", from: 0, to: 1, rename: "a:"}`},
		map[string]string{"b:1": "junk", "a:1": "2"}),
	Entry("when a later spec reuses the prefix", "user:1 junk user:2 junk account:1 2",
		[]string{update("user:", 0, 1, `rename: "legacy:", up: [jq: STEP]`), update("account:", 0, 1, `rename: "user:"`)},
		map[string]string{"legacy:1": "junk", "legacy:2": "junk", "user:1": "2"}, "user:2"),
	Entry("when the new prefix extends the old", "u:1 1 u:x:1 junk u:x:2 junk", []string{update("u:", 0, 1, `rename: "u:x:", up: [jq: STEP]`)},
		map[string]string{"u:x:1": "1", "u:x:x:1": "junk", "u:x:x:2": "junk"}, "u:x:2"),
)

var _ = DescribeTable("A SET of the name that a key cannot leave is refused",
	func(stored, spec, name string) {
		n := rig.Start(rig.Lazy)
		n.Must(words("mset " + stored)...)
		before := n.Do("debug", "digest")
		n.Install(spec)
		Expect(send(n.Conn, "set "+name+" new; mset other 1 "+name+" new")).To(HaveEach(failWith("NOTMIGRATED")))
		Expect(n.Do("debug", "digest")).To(Equal(before))
	},
	Entry("behind a failed key", "prev:1 junk cur:1 2", `updates:
  - {prefix: "prev:", from: 0, to: 1, rename: "old:", up: [jq: tonumber]}
  - {prefix: "cur:", from: 0, to: 1, rename: "prev:"}`, "cur:1"),
	Entry("behind a failed key of its own update", "a:1 1 a:x:1 junk", update("a:", 0, 1, `rename: "a:x:", up: [jq: tonumber]`), "a:1"),
	Entry("after a clash", "a:1 1 b:1 2", renameAToB, "a:1"),
)

var _ = Describe("Renames that cancel out, of which a failed key keeps one pending,", func() {
	var n, replica *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		replica = n.Replica()
	})

	block := func(prefix string) {
		sweepUntil(n.Conn, prefix, "blocked")
		replica.CatchUp(n)
	}
	expectOnBoth := func(command, reply string) {
		GinkgoHelper()
		Expect(slices.Concat(send(n.Conn, command), send(replica.Conn, command))).To(HaveEach(reply))
	}

	It("leave a key that goes there and back", func() {
		must(n.Conn, "mset a:1 x z:1 junk")
		n.Install(`{updates: [{prefix: "a:", from: 0, to: 1, rename: "b:"}, {prefix: "z:", from: 0, to: 1, up: [jq: tonumber]}]}`)
		n.Install(update("b:", 1, 2, `rename: "a:"`))
		block("z:")
		expectOnBoth("mget a:1 b:1", "[x "+rig.Nil+"]")
	})

	DescribeTable("rename a key once after a rollback and a second install", func(target string) {
		spec := update("a:", 0, 1, `rename: "`+target+`", up: [{match: "*bad", jq: tonumber}], down: []`)
		must(n.Conn, "mset a:1 x a:bad junk")
		n.Install(spec)
		n.Must("get", target+"1")
		n.Install(spec, "DOWN")
		n.Install(spec)
		block(target)
		expectOnBoth("get "+target+"1", "x")
		Expect(n.Do("kvolve.status", target)).NotTo(ContainSubstring("mixed:1"))
		n.Install(spec, "DOWN")
		n.Sweep()
		replica.CatchUp(n)
		expectOnBoth("mget a:1 a:bad", "[x junk]")
	}, Entry("to another prefix", "b:"), Entry("to one that extends the old", "a:x:"))
})

var _ = DescribeTable("A failed key keeps a later update of its stored name pending, and does not pass for one of its keys", func(later string) {
	n := rig.Start(rig.Lazy)
	replica := n.Replica()
	must(n.Conn, "mset u:x:1 junk a:2 2")
	first := update("u:x:", 0, 1, `rename: "b:", up: [jq: tonumber], down: []`)
	n.Install(first)
	n.Install(later)
	sweepUntil(n.Conn, "b:", "blocked")
	n.Must("config", "set", "kvolve.sweep-percent", "0")
	Expect(n.Pending()).To(Equal(2))
	if strings.Contains(later, "rename") {
		Expect(n.Do("del", "u:x:1")).To(failWith("NOTMIGRATED"))
	}
	n.Install(later, "DOWN")
	n.Install(first, "DOWN")
	replica.CatchUp(n)
	Expect([]map[string]string{allStrings(replica.Conn), allStrings(n.Conn)}).To(HaveEach(map[string]string{"u:x:1": "junk", "a:2": "2"}))
	expectAgreement(n, replica)
},
	Entry("a rename", update("a:", 0, 1, `rename: "u:x:", up: [jq: '. + "!"'], down: [jq: '.[:-1]']`)),
	Entry("a change of values", update("u:", 0, 1, `up: [jq: '. + "!"'], down: [jq: '.[:-1]']`)),
)

var _ = DescribeTable("Listings give the new names of the keys that a failed one holds up", func(others, listed string) {
	n := rig.Start(rig.Lazy)
	must(n.Conn, "hset a:1 f junk; hset b:1 f 2; hset c:1 f 3")
	n.Install(`{updates: [{prefix: "a:", from: 0, to: 1, up: [jq: "map_values(tonumber)"], ` + others + `]}`)
	Expect(n.Strings("keys", "*")).To(ConsistOf(words(listed)))
	Expect(scanAll(n.Conn, "type", "hash")).To(Equal(listed))
},
	Entry("in a swap", `rename: "b:"}, {prefix: "b:", from: 0, to: 1, rename: "a:"}`, "a:1 b:1 c:1"),
	Entry("in a chain", `rename: "z:"}, {prefix: "b:", from: 0, to: 1, rename: "a:"}, {prefix: "c:", from: 0, to: 1, rename: "b:"}`, "a:1 b:1 z:1"),
)
