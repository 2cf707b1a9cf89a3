package tests

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// Many trials share an install, each with keys of its own. Such a round ends with one
// trial that may touch every key, and then with some among which things happen.

var touchesEveryKey = regexp.MustCompile(`\b(keys|scan|randomkey|swapdb)\b`)

const (
	// A template that names a database is repeated, to meet it as its own and as another, with and without the key.
	repeatsWithDatabase = 12
	disturbedPerRound   = 2
)

// dealRounds deals out every template in every form.
func (t *twins) dealRounds() (rounds [][]attempt) {
	var others []attempt
	for _, template := range templates {
		for _, f := range formsOf(template) {
			switch a := (attempt{template, f}); {
			case touchesEveryKey.MatchString(template):
				rounds = append(rounds, []attempt{a})
			case strings.Contains(template, " $d ") || strings.HasSuffix(template, " $d"):
				others = append(others, slices.Repeat([]attempt{a}, repeatsWithDatabase)...)
			default:
				others = append(others, a)
			}
		}
	}
	for i, j := range t.Perm(len(others)) {
		rounds[i%len(rounds)] = slices.Insert(rounds[i%len(rounds)], 0, others[j])
	}
	return rounds
}

// plant makes keys under a:, each in its home database and in about half of the others.
func (t *twins) plant(homes map[string][]string) {
	for _, db := range testedDatabases {
		commands, usages := [][]string{{"select", db}}, []string(nil)
		for _, home := range testedDatabases {
			for _, key := range homes[home] {
				if home == db || t.IntN(2) == 0 {
					commands, usages = append(commands, t.seed(key)...), append(usages, key, t.usage.invent(t.Rand))
				}
			}
		}
		for _, c := range []rig.Conn{t.lazyInspector, t.eagerInspector} {
			Expect(c.Pipeline(commands...)).NotTo(ContainElement(HavePrefix("-")))
			t.usage.write(c, usages)
		}
	}
}

// playRound returns the failures of its trials, so that one fault does not hide another.
func (t *twins) playRound(round []attempt, stages [][]change) (failures []string) {
	undisturbed, prefix := len(round), stages[len(stages)-1][0].newPrefix()
	for range disturbedPerRound {
		round = append(round, t.anyAttempt())
	}
	trials, homes, planted := make([]trial, len(round)), make([]string, len(round)), map[string][]string{}
	for i, a := range round {
		t.prefixes = []string{prefix + strconv.Itoa(i) + "-"}
		trials[i], homes[i] = t.expand(a), pick(t.Rand, testedDatabases)
		keys := trials[i].keys
		if i == undisturbed-1 || strings.Contains(a.template, "$p*") {
			keys = t.allKeys()
		}
		for _, key := range keys {
			planted[homes[i]] = append(planted[homes[i]], "a:"+strings.TrimPrefix(key, prefix))
		}
	}
	t.plant(planted)
	for _, changes := range stages {
		t.install(changes, false)
	}
	for i, tr := range trials {
		t.calm = 0
		if t.use(homes[i]); i >= undisturbed {
			t.calm = 2
		}
		if err := InterceptGomegaFailure(func() { t.check(tr) }); err != nil {
			failures = append(failures, err.Error())
		}
	}
	t.calm = 0
	if failures == nil {
		t.checkAll()
	}
	return failures
}

func (t *twins) startOver() {
	t.completeWindow()
	t.run("flushall")
	// With nothing left pending, the reset need not wait for the sweep's timer.
	t.lazy.Install(t.unrelatedUpdate())
	Eventually(t.lazy.Do).WithArguments("kvolve.reset").Should(Equal("OK"))
}

func touchFirst(s setUp, stages [][]change) {
	s.withReplica, s.config = true, []string{rig.Lazy}
	t := startTwins(s)
	var failures []string
	for _, round := range t.dealRounds() {
		failures = append(failures, t.playRound(round, stages)...)
		t.startOver()
	}
	if failures != nil {
		Fail(strings.Join(failures, "\n\n"))
	}
}

var _ = DescribeTableSubtree("A lazily migrated server answers alike when any command is the first to touch its keys", func(s setUp, stages ...[]change) {
	It("with the fast paths on", func() { touchFirst(s, stages) })

	It("with the fast paths off, in the other protocol and with the other kind of usage", func() {
		other := map[usage]usage{frequency: idleTime, idleTime: frequency}[s.usage]
		touchFirst(setUp{seed: s.seed + 100, protocol: 2 + 3 - s.protocol, usage: other, allLarge: s.allLarge, slow: true}, stages)
	})
},
	Entry("after a rename", setUp{seed: 1, protocol: 2, usage: frequency}, []change{{"a:", "b:", 0, 1, steps{}}}),
	Entry("after a reshape", setUp{seed: 2, protocol: 3, usage: idleTime}, []change{{"a:", "a:", 0, 1, nested(steps{})}}),
	Entry("after a change of values", setUp{seed: 3, protocol: 3, usage: frequency}, []change{{"a:", "a:", 0, 1, appending("1")}}),
	Entry("after both, and then a change of types", setUp{seed: 4, protocol: 3, usage: idleTime},
		[]change{{"a:", "a:x:", 0, 1, appending("1")}}, []change{{"a:x:", "", 1, 2, retyping}}),
	Entry("where every value counts as large", setUp{seed: 5, protocol: 2, usage: idleTime, allLarge: true}, []change{{"a:", "b:", 0, 1, appending("1")}}),
)
