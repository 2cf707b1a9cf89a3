package tests

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

// stage is one spec of the chain, and the prefixes that the clients use after it.
type stage struct {
	changes  []change
	down     bool
	prefixes string
}

var (
	firstPrefixes = words("a: b: c: t: other:")
	undoneSpec    = []change{{"d:", "e:", 2, 3, appending("4")}}
	reshapedAgain = []change{{"f:", "g:", 5, 6, nested(steps{})}}
	// The clients also go on using retired prefixes, wherever that cannot make two keys clash.
	chain = []stage{
		{changes: []change{{"a:", "a:", 0, 1, appending("1")}}, prefixes: "a: b: c: t: other:"},
		{changes: []change{{"a:", "a:x:", 1, 2, appending("2")}}, prefixes: "a: a:x: b: c: t:"},
		{changes: []change{{"b:", "c:", 0, 1, appending("3")}, {"c:", "b:", 0, 1, steps{}}}, prefixes: "a:x: b: c: t:"},
		{changes: []change{{"t:", "", 0, 1, steps{}}}, prefixes: "- t: b: c: a:"},
		{changes: []change{{"b:", "d:", 1, 2, retyping}, {"b:1", "b:1", 0, 1, appending("5")}}, prefixes: "b: d: c: -"},
		{changes: undoneSpec, prefixes: "e: c: a:x:"},
		{changes: undoneSpec, down: true, prefixes: "d: c: a:x:"},
		{changes: undoneSpec, prefixes: "d: e: -"},
		{changes: []change{{"a:x:", "a:x:x:", 2, 3, retyping}, {"e:", "f:", 3, 4, steps{}}}, prefixes: "a: a:x: a:x:x: f: e:"},
		{changes: []change{{"f:", "f:", 4, 5, nested(appending("6"))}}, prefixes: "f: f:x:"},
		{changes: reshapedAgain, prefixes: "g:x: g:x:y: c:"},
		{changes: reshapedAgain, down: true, prefixes: "f: f:x: c:"},
	}
)

func (t *twins) enter(s stage) {
	t.install(s.changes, s.down)
	t.prefixes = words(s.prefixes)
	if i := slices.Index(t.prefixes, "-"); i >= 0 {
		t.prefixes[i] = ""
	}
}

// survey asks for missing keys until the filter has found it worth surveying the stale ones.
func (t *twins) survey(changes []change) {
	const misses = "for i = 1, 2000 do redis.call('exists', ARGV[1] .. 'none' .. i, ARGV[2] .. 'none' .. i) end"
	Eventually(func() bool {
		t.lazy.Must("eval_ro", misses, "0", changes[0].prefix, changes[0].target)
		return t.lazy.Count("kvolve_survey_bytes") > 0 || t.lazy.Pending() == 0
	}).Should(BeTrue())
}

// runChain sends random commands between the specs.
func (t *twins) runChain() {
	t.prefixes, t.numbers, t.calm = firstPrefixes, 3, 100
	for _, db := range testedDatabases {
		t.use(db)
		t.populate(0.8)
	}
	for _, s := range chain {
		if t.enter(s); t.IntN(2) == 0 && !t.slow {
			t.survey(s.changes)
		}
		// Short stages leave keys several updates behind.
		for range pick(t.Rand, []int{0, 30, 150, 400}) {
			t.check(t.expand(t.anyAttempt()))
		}
		if t.IntN(30) == 0 {
			t.run(pick(t.Rand, []string{"flushdb", "flushall"}))
		}
		t.populate(0.1)
		// A rename to "" would overlap it.
		t.completeWindow()
	}
	t.endSweep()
	t.checkAll()
	t.finish()
	Expect(t.lazy.Count("kvolve_migrated_keys")).To(BeNumerically(">", 20))
}

var _ = Describe("A lazily migrated server against an eagerly migrated one", func() {
	It("has a template or an excuse for every command with keys", func() {
		flags, withKeys := commandTable(rig.StartPlain().ConnectWith(redis.Options{Protocol: 2}))
		Expect(len(withKeys)).To(BeNumerically(">=", 184))
		covered := map[string]bool{}
		for _, template := range templates {
			for command := range strings.SplitSeq(template, "; ") {
				covered[nameIn(flags, words(command))] = true
			}
		}
		Expect(slices.DeleteFunc(withKeys, func(name string) bool { return covered[name] || excused[name] != "" })).To(BeEmpty())
	})

	for seed := range uint64(seedsToRun) {
		// Two seeds give each run both protocols, both sizes, and the fast paths on and off.
		start := func(run uint64, s setUp) *twins {
			s.seed, s.protocol, s.allLarge, s.slow = 1000*run+seed, 2+int(seed%2), (seed+1)/2%2 == 1, (seed+run)%2 == 1
			return startTwins(s)
		}
		counted := []usage{frequency, noUsage}[seed%2]

		It(fmt.Sprintf("answers random commands alike with no sweep (seed %d)", seed), func() {
			start(0, setUp{usage: counted, config: []string{rig.Lazy}}).runChain()
		})

		It(fmt.Sprintf("answers alike with the sweep running (seed %d)", seed), func() {
			start(1, setUp{usage: counted, config: []string{"kvolve.sweep-percent 1"}}).runChain()
		})

		// An AOF does not keep the usage of keys.
		It(fmt.Sprintf("answers alike on a replica, and from its AOF (seed %d)", seed), func() {
			start(2, setUp{withReplica: true, config: []string{fmt.Sprint("kvolve.sweep-percent ", seed/2%2), "appendonly yes"}}).runChain()
		})
	}
})
