package tests

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// queueTemplates need only the ends of a list. $q is a queue, $v a number, $e an end and $n a count.
var queueTemplates = []string{
	"lpush $q $v", "rpush $q $v $v", "lpushx $q $v", "lpop $q", "rpop $q", "lpop $q $n", "rpop $q $n", "llen $q", "exists $q $q", "type $q",
	"blpop $q $q 0.001", "brpop nothing $q 0.001", "lmpop 2 $q $q $e count $n", "blmpop 0.001 1 $q $e",
	"lmove $q $q $e $e", "blmove $q $q $e $e 0.001", "rpoplpush $q $q", "lmove $q done $e $e", "lmove done $q $e $e", "lmove $q text $e $e",
	"lindex $q -1", "lindex $q $n", "lrange $q 0 $n", "lrange $q -3 -1", "lset $q 0 $v", "lset $q -1 $v", "lpop $q x", "pexpireat $q 4102444800123",
	"multi; lpush $q $v; rpop $q; llen $q; exec",
	"eval redis.call('rpush',KEYS[1],ARGV[1])return(redis.call('lpop',KEYS[2])) 2 $q $q $v",
	"watch $same; multi; lpop $same; exec",
}

// queueTwins sends the same commands to large stale lists, and to a plain server's migrated ones.
type queueTwins struct {
	*rand.Rand
	lazy, replica, eager *rig.Node
	prefix               string
}

func startQueueTwins(seed uint64, config ...string) *queueTwins {
	t := &queueTwins{Rand: rand.New(rand.NewPCG(seed, 0)), prefix: "a:", eager: rig.StartPlain(quickTicks)}
	t.lazy = rig.Start(append(config, quickTicks, smallPieces, "appendonly yes")...)
	t.replica = t.lazy.Replica(smallPieces)
	for _, n := range []*rig.Node{t.lazy, t.eager} {
		n.Must("set", "text", "x")
		fillLarge(n.Conn, "list", "a:0")
		fillLarge(n.Conn, "list", "a:1")
		// This one is soon used up.
		must(n.Conn, "copy a:0 a:2; ltrim a:2 0 19")
	}
	return t
}

// install changes each element to element * factor + term.
func (t *queueTwins) install(spec, prefix string, factor float64, term int, options ...string) {
	t.lazy.Install(spec, options...)
	t.eager.Must("eval", `for i = 0, 2 do
  local elements, expiry = redis.call('lrange', ARGV[1] .. i, 0, -1), redis.call('pexpiretime', ARGV[1] .. i)
  redis.call('del', ARGV[1] .. i)
  for _, n in ipairs(elements) do redis.call('rpush', ARGV[2] .. i, n * ARGV[3] + ARGV[4]) end
  if expiry > 0 then redis.call('pexpireat', ARGV[2] .. i, expiry) end
end`, "0", t.prefix, prefix, fmt.Sprint(factor), strconv.Itoa(term))
	t.prefix = prefix
}

func (t *queueTwins) run(template string) {
	GinkgoHelper()
	same := t.prefix + strconv.Itoa(t.IntN(3))
	commands := regexp.MustCompile(`\$\w+`).ReplaceAllStringFunc(template, func(name string) string {
		return map[string]string{
			"$q": t.prefix + strconv.Itoa(t.IntN(3)), "$same": same, "$v": strconv.Itoa(t.IntN(1000)),
			"$e": pick(t.Rand, words("left right")), "$n": strconv.Itoa(t.IntN(5)),
		}[name]
	})
	got := send(t.lazy.Conn, commands)
	// The switch counts as a change.
	for strings.HasPrefix(template, "watch") && got[len(got)-1] == rig.Nil {
		got = send(t.lazy.Conn, commands)
	}
	Expect(got).To(Equal(send(t.eager.Conn, commands)), commands)
}

func (t *queueTwins) finish() {
	t.replica.CatchUp(t.lazy)
	for _, command := range []string{"llen " + t.prefix + "0", "lrange " + t.prefix + "1 0 -1"} {
		Expect(send(t.replica.Conn, command)).To(Equal(send(t.eager.Conn, command)))
	}
	t.lazy.Sweep()
	t.replica.CatchUp(t.lazy)
	for _, n := range []*rig.Node{t.lazy, t.replica} {
		Eventually(n.Do).WithArguments("debug", "digest").Should(Equal(t.eager.Do("debug", "digest")))
	}
}

var _ = Describe("A large list with json steps", func() {
	doubled := update("a:", 0, 1, `rename: "b:", up: [{json: ". * 2"}], down: [{json: ". / 2"}]`)

	It("serves its ends without being migrated, or making anyone wait", func() {
		t := startQueueTwins(1, rig.Lazy)
		t.install(doubled, "b:", 2, 0)
		for _, template := range queueTemplates {
			for range 8 {
				t.run(template)
			}
		}
		Expect(t.lazy.Status("b:")["large_keys"]).To(MatchRegexp(`done:0 key:a:0 phase:queued`))
		Expect(t.lazy.Do("info", "commandstats")).NotTo(ContainSubstring("kvolve.runas|script"))
		t.finish()
	})

	It("breaks a WATCH on its new name, and sends a blocked worker round again", func() {
		n := rig.Start(rig.Lazy, smallPieces)
		fillLarge(n.Conn, "list", "a:1")
		worker, watcher := n.Connect(), n.Connect()
		popped := worker.Background("blpop", "b:1", "0")
		Eventually(blockedClients(n.Conn)).Should(Equal(1))
		n.Install(doubled)
		Eventually(popped).Should(Receive(Equal(rig.Nil)))
		watcher.Must("watch", "b:1")
		Expect(worker.Do("blpop", "b:1", "0")).To(Equal("[b:1 2]"))
		Expect(send(watcher, "multi; ping; exec")).To(HaveExactElements("OK", "QUEUED", rig.Nil))
	})

	It("loses nothing to an element that fails, and is rolled back element by element", func() {
		n := rig.Start(rig.Lazy, smallPieces)
		fillLarge(n.Conn, "list", "a:1")
		n.Must("lset", "a:1", "1", "x")
		n.Install(doubled)
		Expect(send(n.Conn, "rpush b:1 14; lpop b:1; lpop b:1; llen b:1")).To(HaveExactElements(
			"3001", "2", failWith("NOTMIGRATED", "element 0"), failWith("NOTMIGRATED")))
		n.Install(doubled, "DOWN")
		Expect(n.Do("keys", "*")).To(Equal("[a:1]"))
		n.Sweep()
		Expect(send(n.Conn, "lrange a:1 0 1; lrange a:1 -2 -1; llen a:1")).To(Equal([]string{"[x 3]", "[3000 7]", "3000"}))
	})

	It("is served to both versions in a window", func() {
		n := rig.Start(rig.Lazy, smallPieces)
		fillLarge(n.Conn, "list", "a:1")
		n.Install("rolling: true\n" + doubled)
		Expect(send(n.Conn, "lpush a:1 7; brpop a:1 0; rpoplpush a:1 a:1; lrange b:1 0 2; llen a:1")).To(Equal(
			[]string{"3001", "[a:1 3000]", "2999", "[5998 14 2]", "3000"}))
		Expect(n.Status("b:")["large_keys"]).To(ContainSubstring("phase:queued"))
	})

	for seed := range uint64(seedsToRun) {
		It(fmt.Sprintf("answers as a migrated one through updates, rollbacks and restarts (seed %d)", seed), func() {
			t := startQueueTwins(seed, rig.Lazy)
			second := update("b:", 1, 2, []string{`up: [{json: ". + 1"}]`, `up: [{type: list, jq: "map(tonumber + 1)"}]`}[seed%2])
			disturbances := []string{
				"debug reload", "debug loadaof", "bgrewriteaof", "swapdb 0 1; swapdb 1 0", "client kill type replica",
				"config set kvolve.sweep-percent 0", "config set kvolve.sweep-percent 0", "config set kvolve.sweep-percent 2", "config set kvolve.sweep-percent 20",
			}
			disturb := func(commands string) {
				if commands == "bgrewriteaof" {
					t.lazy.RewriteAOF()
				} else {
					must(t.lazy.Conn, commands)
				}
			}
			for _, install := range []func(){
				func() { t.install(doubled, "b:", 2, 0) }, func() { t.install(doubled, "a:", 0.5, 0, "DOWN") },
				func() { t.install(doubled, "b:", 2, 0) }, func() { t.install(second, "b:", 1, 1) },
			} {
				install()
				for range pick(t.Rand, []int{20, 300, 800}) {
					if t.run(pick(t.Rand, queueTemplates)); t.IntN(60) == 0 {
						disturb(pick(t.Rand, disturbances))
					}
				}
			}
			t.finish()
		})
	}
})

var _ = It("A queue that has failed holds up no other update", func() {
	n := rig.Start(rig.Lazy, smallPieces)
	fillLarge(n.Conn, "list", "a:1")
	must(n.Conn, "lset a:1 1500 x; set c:1 x")
	n.Install(update("a:", 0, 1, timesTen))
	n.Must("rpush", "a:1", "7")
	n.Install(update("c:", 0, 1, exclaim))
	sweepUntil(n.Conn, "c:", "done")
	Expect(n.Status("a:")).To(And(HaveKeyWithValue("state", "blocked"), HaveKeyWithValue("failed", "1")))
})

var _ = It("A queue survives a restart from an AOF that was rewritten when all of its draft had been popped", func() {
	n := rig.Start(rig.Lazy, smallPieces, "appendonly yes", "maxmemory 1gb", "maxmemory-policy allkeys-lru", "kvolve.transform-timeout-ms 3600000")
	fillLarge(n.Conn, "list", "a:1")
	must(n.Conn, "rpush a:1 0")
	n.Install(update("a:", 0, 1, `up: [{json: "if . == 0 then last(range(2000000)) else . * 10 end"}]`))
	stopMidway(n.Conn)
	must(n.Conn, "multi; lpop a:1 "+strconv.Itoa(largeLength)+"; exec")
	// The task trims its draft, and is then held up by the last element.
	must(n.Conn, "config set kvolve.sweep-percent 100")
	Eventually(storedKeys(n.Conn)).Should(Equal(1))
	must(n.Conn, "bgrewriteaof")
	awaitChild(n)
	n.Sweep()
	n.Down()
	n.Up()
	Expect(n.Do("lrange", "a:1", "0", "-1")).To(Equal("[1999999]"))
})
