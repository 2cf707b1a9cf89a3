package tests

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

const halfwayKeys = 200

// goHalfway leaves exclaimAToB with every second key migrated, and a new key under each prefix.
func goHalfway(n *rig.Node) {
	GinkgoHelper()
	n.Fill("a:", halfwayKeys, "x")
	n.Install(exclaimAToB)
	var commands [][]string
	for i := 0; i < halfwayKeys; i += 2 {
		commands = append(commands, words(fmt.Sprint("get b:", i)))
	}
	Expect(n.Pipeline(commands...)).To(HaveEach("x!"))
	must(n.Conn, "set a:new fresh; set b:new fresh")
}

// expectMigrated reads the keys of goHalfway.
func expectMigrated(c rig.Conn) {
	GinkgoHelper()
	Expect(c.Do("mget", "a:new", "b:new", "a:1")).To(Equal("[fresh fresh (nil)]"))
	var commands [][]string
	for i := range halfwayKeys {
		commands = append(commands, words(fmt.Sprint("get b:", i)))
	}
	Expect(c.Pipeline(commands...)).To(HaveEach("x!"))
	Expect(c.Do("dbsize")).To(Equal(strconv.Itoa(halfwayKeys + 2)))
}

func progress(n *rig.Node) []int {
	return []int{n.Pending(), n.Count("kvolve_migrated_keys"), n.Count("kvolve_tagged_keys")}
}

func editFile(path string, edit func([]byte) []byte) {
	GinkgoHelper()
	Expect(os.WriteFile(path, edit([]byte(rig.Read(path))), 0o600)).To(Succeed())
}

func lastAOF(n *rig.Node) string {
	GinkgoHelper()
	files, _ := filepath.Glob(n.File("appendonlydir/*.incr.aof"))
	Expect(files).To(HaveLen(1))
	return files[0]
}

func editLastAOF(n *rig.Node, edit func([]byte) []byte) { editFile(lastAOF(n), edit) }

func awaitChild(n *rig.Node) {
	GinkgoHelper()
	Eventually(n.Do).WithArguments("info", "persistence").Should(And(
		ContainSubstring("rdb_bgsave_in_progress:0"), ContainSubstring("aof_rewrite_in_progress:0"), ContainSubstring("aof_rewrite_scheduled:0")))
	Expect(n.Do("info", "persistence")).NotTo(ContainSubstring("status:err"))
}

// auxFieldID is how an RDB file names the module type kvolve-db in a format version.
func auxFieldID(version uint64) []byte {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var id uint64
	for _, letter := range []byte("kvolve-db") {
		id = id<<6 | uint64(bytes.IndexByte([]byte(letters), letter))
	}
	return binary.BigEndian.AppendUint64(nil, id<<10|version)
}

var _ = Describe("An RDB file", func() {
	DescribeTable("lets the migration go on where it was", func(save string) {
		n := rig.Start(rig.Lazy)
		goHalfway(n)
		counts := progress(n)
		n.Must(words(save)...)
		awaitChild(n)
		n.Restart()
		Expect(progress(n)).To(Equal(counts))
		Expect(n.Connect().Do("kvolve.connect", "a:", "0")).To(failWith("WRONGVERSION"))
		expectMigrated(n.Conn)
	}, Entry(nil, "save"), Entry(nil, "bgsave"), Entry(nil, "debug reload"))

	It("carries the plugin", func() {
		n := rig.Start(rig.Lazy, rig.Plugins)
		n.Fill("order:", 2, oldOrder)
		n.Install(example("orders-plugin/001-discount.yaml"), ordersPlugin()...)
		must(n.Conn, "get order:0; bgsave")
		awaitChild(n)
		n.Restart()
		Expect(send(n.Conn, "get order:0; get order:1")).To(HaveEach(newOrder))
	})

	It("is saved by a forked child while the sweep allocates", func() {
		n := rig.Start("kvolve.sweep-percent 50")
		n.Fill("a:", 30000, "x")
		n.Install(exclaimA)
		for range 6 {
			n.Must("bgsave")
			awaitChild(n)
		}
		n.Restart()
		n.Sweep()
		Expect(n.Do("eval", "for i = 0, 29999 do assert(redis.call('get', 'a:' .. i) == 'x!') end", "0")).To(Equal(rig.Nil))
	})

	It("hides no key behind the tag of one that expired while the server was down", func() {
		n := rig.Start(rig.Lazy)
		n.Must("set", "a:1", "x")
		n.Install(renameAToB + "  - {prefix: 'c:', from: 0, to: 2}")
		must(n.Conn, "debug set-active-expire 0; set c:1 gone px 1; set clock x px 2")
		Eventually(n.Do).WithArguments("exists", "clock").Should(Equal("0"))
		n.Must("save")
		n.Restart()
		n.Install(update("b:", 1, 2, `rename: "c:"`))
		Expect(n.Do("get", "c:1")).To(Equal("x"))
	})

	It("keeps the versions after the end", func() {
		n := rig.Start(rig.Lazy)
		goHalfway(n)
		n.Sweep()
		n.Must("save")
		n.Restart()
		Expect(n.Status("b:")).To(And(HaveKeyWithValue("version", "1"), HaveKeyWithValue("state", "done")))
		expectMigrated(n.Conn)
	})

	It("loads without the module if no update was ever installed", func() {
		n := rig.Start()
		must(n.Conn, "set a:1 x; save")
		n.Plain = true
		n.Restart()
		Expect(n.Do("get", "a:1")).To(Equal("x"))
	})

	DescribeTable("stops the load", func(message string, edit func([]byte) []byte) {
		n := rig.Start(rig.Lazy, "rdbcompression no", "rdbchecksum no")
		goHalfway(n)
		n.Must("save")
		n.Crash()
		editFile(n.File("dump.rdb"), edit)
		Expect(n.Run()).To(MatchError(ContainSubstring(message)))
	},
		Entry("if its field is newer", "format 3 and this build reads up to 2", func(rdb []byte) []byte { return bytes.Replace(rdb, auxFieldID(2), auxFieldID(3), 1) }),
		Entry("if a step is damaged", "damaged", func(rdb []byte) []byte { return bytes.Replace(rdb, []byte(`. + "!"`), []byte(`. + "?"`), 1) }),
		Entry("if it is cut short", "damaged", func(rdb []byte) []byte { return rdb[:bytes.Index(rdb, auxFieldID(2))+600] }),
	)
})

// cuts lists the place before each command from start on, and one inside it.
func cuts(aof []byte, start int) (places []int) {
	for _, command := range regexp.MustCompile(`\*\d\r\n\$\d+\r\n`).FindAllIndex(aof[start:], -1) {
		places = append(places, start+command[0], start+command[1]+2)
	}
	return places
}

var _ = Describe("The AOF", func() {
	var n *rig.Node
	BeforeEach(func() { n = rig.Start(rig.Lazy, rig.AOF) })

	It("replays a migration that is halfway, and one that has ended", func() {
		goHalfway(n)
		counts := progress(n)
		n.Restart()
		Expect(progress(n)).To(Equal(counts))
		n.Sweep()
		digest := n.Do("debug", "digest")
		n.Restart()
		Expect(n.Do("debug", "digest")).To(Equal(digest))
		Expect(n.Pending()).To(BeZero())
		expectMigrated(n.Conn)
	})

	It("is rewritten halfway", func() {
		goHalfway(n)
		must(n.Conn, "bgrewriteaof; get b:1; del b:3; set b:3 x!")
		awaitChild(n)
		n.Must("get", "b:5")
		n.Restart()
		expectMigrated(n.Conn)
	})

	It("gives all of an update and of a key, or none, wherever its tail is cut", func() {
		must(n.Conn, "set a:1 x; set a:2 x px 9999999; set a:3 x")
		start := len(rig.Read(lastAOF(n)))
		n.Install(exclaimAToB)
		must(n.Conn, "get b:1; set b:2 x!")
		n.Sweep()
		whole := []byte(rig.Read(lastAOF(n)))
		outcomes := map[string]bool{}
		for _, cut := range cuts(whole, start) {
			n.Crash()
			editLastAOF(n, func([]byte) []byte { return whole[:cut] })
			n.Up()
			outcomes[n.Do("mget", "a:1", "a:2", "a:3", "b:1", "b:2", "b:3")+n.Do("dbsize")] = true
		}
		Expect(outcomes).To(Equal(map[string]bool{"[x x x (nil) (nil) (nil)]3": true, "[(nil) (nil) (nil) x! x! x!]3": true}))
	})

	It("survives kill -9 all through a sweep", func() {
		const keys = 20000
		n.Config = []string{"kvolve.sweep-percent 30", "appendonly yes", "appendfsync no"}
		n.Restart()
		n.Fill("a:", keys, "x")
		n.Install(exclaimAToB)
		for share := 1; share < 6; share++ {
			Eventually(n.Count).WithArguments("kvolve_migrated_keys").Should(BeNumerically(">", share*keys/6))
			n.Restart()
		}
		n.Sweep()
		Expect(n.Count("kvolve_migrated_keys")).To(Equal(keys))
		Expect(n.Do("eval", "for i = 0, ARGV[1] - 1 do assert(redis.call('get', 'b:' .. i) == 'x!') end", "0", strconv.Itoa(keys))).To(Equal(rig.Nil))
	})

	It("keeps its preamble", func() {
		Expect(n.Do("config", "set", "hz", "20", "AOF-use-rdb-preamble", "NO")).To(failWith("ERR", "aof-use-rdb-preamble yes"))
		Expect(n.Do("config", "set", "aof-use-rdb-preamble", "no\x00")).To(failWith("ERR"))
		Expect(send(n.Conn, "multi; config set aof-use-rdb-preamble no; exec")[2]).To(ContainSubstring("aof-use-rdb-preamble yes"))
		Expect(n.Do("config", "get", "aof-use-rdb-preamble", "hz")).To(Equal("{aof-use-rdb-preamble:yes hz:10}"))
		Expect(n.Do("config", "set", "aof-use-rdb-preamble", "yes")).To(Equal("OK"))
	})
})

// The files under testdata were written by the release that introduced their format. Never change them.
var _ = DescribeTable("What format 1 stored opens whole", func(config string) {
	n := rig.Prepare(server.Options{Config: []string{rig.Lazy, config}})
	Expect(os.CopyFS(n.Dir, os.DirFS("testdata/format1"))).To(Succeed())
	n.Up()
	Expect(n.Count("kvolve_tagged_keys")).To(Equal(7))
	Expect(send(n.Conn, "mget b:done b:stale a:new; hget b:hash f; lrange b:list 0 -1; smembers b:set; zscore b:zset m; pexpiretime b:done; get c:1")).
		To(Equal([]string{"[x! x! fresh]", "x!", "[x!]", "[x!]", "2", "4102444800123", "x"}))
	Expect(n.Connect().Do("kvolve.connect", "b:", "1", "c:", "0")).To(Equal("OK"))
	n.Sweep()
}, Entry("as an RDB file", "appendonly no"), Entry("as an AOF", "appendonly yes"))

var _ = DescribeTable("What format 2 stored opens whole", func(config string) {
	n := rig.Prepare(server.Options{Config: []string{rig.Lazy, smallPieces, config}})
	Expect(os.CopyFS(n.Dir, os.DirFS("testdata/format2"))).To(Succeed())
	n.Up()
	Expect(send(n.Conn, "dbsize; get w:1; get v:1; get u:{7}:cart; get php:1; llen jobs:1; lrange jobs:1 0 1; lindex jobs:1 -1; hget h:done 7")).
		To(Equal([]string{"6", "x", "x!", "x", `{"n":1}`, "3000", "[7 10]", "29990", "70"}))
	Expect([]string{factorOf(n.Conn, "h:done"), factorOf(n.Conn, "h:halfway")}).To(HaveEach("10"))
	Expect(n.Status("v:")["bound"]).To(Equal("{shop:1}"))
	n.Sweep()
	Expect(storedKeys(n.Conn)()).To(Equal(6))
}, Entry("as an RDB file", "appendonly no"), Entry("as an AOF", "appendonly yes"))
