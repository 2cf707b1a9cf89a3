package tests

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// describeKeys returns a line for each key, with its usage, its expiries and a digest of its value.
// That migrates a stale key, so it is only for those that a command has already named.
func (t *twins) describeKeys(c rig.Conn, u usage, db string, keys []string) (lines []string) {
	questions := []string{"pexpiretime $", "debug digest-value $"}
	if t.commands["hpexpiretime"] != nil {
		questions = slices.Insert(questions, 1, "hpexpiretime $ fields 3 f g n")
	}
	if u != noUsage {
		// This goes first, as the others may count as uses.
		questions = slices.Insert(questions, 0, "object "+string(u)+" $")
	}
	commands := [][]string{{"select", db}}
	for _, key := range keys {
		for _, question := range questions {
			commands = append(commands, about(key, question))
		}
	}
	for answers := range slices.Chunk(c.Pipeline(commands...)[1:], len(questions)) {
		answers[0] = u.round(answers[0])
		lines = append(lines, fmt.Sprintf("%s in database %s: %q", keys[len(lines)], db, answers))
	}
	return lines
}

// expectSameLines shows only the lines that differ.
func expectSameLines(got, expected []string, context string) {
	GinkgoHelper()
	Expect(got).To(HaveLen(len(expected)), context)
	var differences []string
	for i := range got {
		if got[i] != expected[i] {
			differences = append(differences, fmt.Sprintf("got   %s\nright %s", got[i], expected[i]))
		}
	}
	Expect(strings.Join(differences, "\n")).To(BeEmpty(), context)
}

// check plays a trial, and then compares the keys that it has named.
func (t *twins) check(tr trial) {
	GinkgoHelper()
	databases := append([]string{t.db}, tr.databases...)
	t.play(tr)
	slices.Sort(databases)
	for _, db := range slices.Compact(databases) {
		expectSameLines(t.describeKeys(t.lazyInspector, t.usage, db, tr.keys), t.describeKeys(t.eagerInspector, t.usage, db, tr.keys),
			fmt.Sprintf("after %q %s", tr.calls, tr.form))
	}
}

// checkAll compares every key, and so migrates them all.
func (t *twins) checkAll() {
	GinkgoHelper()
	listed := func(c rig.Conn, db string) []string {
		c.Must("select", db)
		return slices.Sorted(slices.Values(c.Strings("keys", "*")))
	}
	for _, db := range testedDatabases {
		keys := listed(t.eagerInspector, db)
		Expect(listed(t.lazyInspector, db)).To(Equal(keys))
		expectSameLines(t.describeKeys(t.lazyInspector, t.usage, db, keys), t.describeKeys(t.eagerInspector, t.usage, db, keys), "at the end")
	}
	Expect(t.lazy.Count("expired_keys")).To(Equal(t.eager.Count("expired_keys")))
}
