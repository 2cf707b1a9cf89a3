package tests

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

// An upgrade begins with the replicas. What an earlier release's primary ends up with is what its replica must have too.

// ending is what a primary has after its last command.
type ending struct {
	// Stored and Swept are digests of the data as it is stored, before and after the sweep.
	Stored, Swept string
	// Status has some fields of KVOLVE.STATUS, by prefix and name.
	Status map[string]string
}

func statusFields(c rig.Conn) map[string]string {
	fields := map[string]string{}
	entries, err := c.Cmd("kvolve.status").Slice()
	Expect(err).NotTo(HaveOccurred())
	for _, entry := range entries {
		status := entry.(map[any]any)
		for _, name := range words("version successor migrated accepts bound") {
			if value, found := status[name]; found {
				fields[fmt.Sprint(status["prefix"], " ", name)] = rig.SpellValue(value)
			}
		}
	}
	return fields
}

// takeOver promotes a replica once it has the primary's data, and returns its digest after the sweep.
func takeOver(replica *rig.Node, primary ending) string {
	Eventually(replica.Do).WithArguments("debug", "digest").Should(Equal(primary.Stored))
	status := statusFields(replica.Conn)
	for field, value := range primary.Status {
		Expect(status).To(HaveKeyWithValue(field, value))
	}
	inspector := replica.ConnectWith(redis.Options{Protocol: 2})
	shown := contents(inspector)
	replica.Must("replicaof", "no", "one")
	Expect(replica.Pending()).To(BeNumerically(">", 0))
	replica.Sweep()
	Expect(contents(inspector)).To(Equal(shown))
	return replica.Must("debug", "digest")
}

// history is what a primary goes through: before its replica's full sync, before a sweep, and after that.
type history struct{ synced, swept, pending func(*rig.Node) }

var sinceRelease1 = history{
	synced: func(n *rig.Node) {
		for _, db := range words("1 0") {
			must(n.Conn, "select "+db+"; mset a:1 x a:2 x a:3 x a:4 x c:1 x c:2 x r:1 x r:2 x; pexpireat a:2 4102444800123")
			must(n.Conn, "hset a:h f x; rpush a:l x y; sadd a:S x y; zadd a:z 1 m")
		}
		n.Install(specOf([]change{{"a:", "b:", 0, 1, appending("1")}}))
		must(n.Conn, "get b:1; set a:new fresh; set b:new fresh")
	},
	swept: func(n *rig.Node) {
		must(n.Conn, "get b:2; set b:3 y; del b:4; multi; rpush b:l z; sadd b:S z; exec")
		n.Install(update("c:", 0, 1, `rename: "d:"`))
		must(n.Conn, "append d:1 +; swapdb 0 1")
	},
	pending: func(n *rig.Node) {
		undone := update("r:", 0, 1, `rename: "s:", `+exclaim)
		n.Install(undone)
		must(n.Conn, "get s:1; set s:3 y!")
		n.Install(undone, "DOWN")
		n.Install(specOf([]change{{"b:", "e:", 1, 2, appending("2")}}))
		must(n.Conn, "get r:1; hget e:h f; set b:later fresh")
	},
}

var sinceRelease2 = history{
	synced: func(n *rig.Node) {
		must(n.Conn, "config set kvolve.large-value-bytes 256; mset w:1 1 w:2 2 v:1 1 v:2 2; acl setuser shop on nopass ~* +@all")
		for kind, name := range map[string]string{"list": "big:queue", "hash": "big:hash", "set": "big:set", "zset": "big:zset"} {
			n.Must("eval", fmt.Sprintf("for i = 1, 200 do redis.call(%s) end", fillers[kind]), "1", name)
		}
		n.Must("set", "big:text", "["+strings.Repeat("1,", 300)+"1]")
		n.Install(update("big:", 0, 1, `rename: "large:", up: [{json: "walk(numbers *= 10)"}]`))
		must(n.Conn, "lpush large:queue 7; rpop large:queue")
	},
	swept: func(n *rig.Node) {
		must(n.Conn, "rpoplpush large:queue large:queue; hset large:hash new 7; strlen large:text")
		n.Install(rolling(update("w:", 0, 1, `rename: "x:", `+timesTen)))
		must(n.Conn, "kvolve.bind shop x: 1")
		must(n.Connect(), "incr w:1; set w:3 3; set x:4 40")
	},
	pending: func(n *rig.Node) {
		must(n.Conn, "kvolve.complete w: force")
		n.Install(update("large:", 1, 2, `up: [{json: "walk(numbers += 1)"}]`))
		n.Install(rolling(update("v:", 0, 1, timesTen)))
		must(n.Conn, "lpop large:queue; rpush large:queue 7; scard large:set; incr v:1")
	},
}

var _ = Describe("A replica of an earlier release's primary has its data, and finishes its sweep", func() {
	It("from a recording of release 2", func() {
		var primary ending
		Expect(json.Unmarshal([]byte(rig.Read("testdata/release2/ending.json")), &primary)).To(Succeed())
		replica := rig.Start(rig.Lazy)
		replica.Replay([]byte(rig.Read("testdata/release2/stream")))
		Expect(takeOver(replica, primary)).To(Equal(primary.Swept))
	})

	DescribeTable("live", func(variable string, histories ...history) {
		module := os.Getenv(variable)
		if module == "" {
			Skip("`.ci/run releases` builds the module, and names it in " + variable)
		}
		n := rig.StartWith(server.Options{Plain: true, Config: []string{"loadmodule " + module, rig.Lazy}})
		for _, h := range histories {
			h.synced(n)
		}
		replica, recording := n.Replica(rig.Lazy), n.Tap()
		for _, h := range histories {
			h.swept(n)
		}
		n.Sweep()
		for _, h := range histories {
			h.pending(n)
		}
		// The replica has had every record once it has this key.
		n.Must("set", "last", "x")
		stream, primary := recording(), ending{Stored: n.Must("debug", "digest"), Status: statusFields(n.Conn)}
		swept := takeOver(replica, primary)
		n.Sweep()
		primary.Swept = n.Must("debug", "digest")
		Expect(swept).To(Equal(primary.Swept))
		Expect(n.Info("sync_full")).To(Equal("2"), "the replica had to start over")
		if folder := os.Getenv("KVOLVE_RECORD"); folder != "" {
			saveRecording(folder, stream, primary)
		}
	},
		Entry("of release 1", "KVOLVE_RELEASE_1", sinceRelease1),
		Entry("of release 2", "KVOLVE_RELEASE_2", sinceRelease1, sinceRelease2),
	)
})

func saveRecording(folder string, stream []byte, primary ending) {
	text, err := json.MarshalIndent(primary, "", "  ")
	Expect(err).NotTo(HaveOccurred())
	Expect(os.MkdirAll(folder, 0o700)).To(Succeed())
	Expect(os.WriteFile(filepath.Join(folder, "stream"), stream, 0o600)).To(Succeed())
	Expect(os.WriteFile(filepath.Join(folder, "ending.json"), append(text, '\n'), 0o600)).To(Succeed())
}
