package tests

import (
	"regexp"
	"slices"
	"strings"

	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var negative = regexp.MustCompile(`^\[?-\d`)

// ask returns a reply with whatever may rightly differ taken out.
func (t *twins) ask(c rig.Conn, r request) string {
	cmd := c.Cmd(r.args...)
	if cmd.Err() != nil {
		return rig.Spell(cmd)
	}
	replies, isArray := cmd.Val().([]any)
	if r.carried == nil || !isArray {
		return t.essence(c, r.args, cmd.Val())
	}
	Expect(replies).To(HaveLen(len(r.carried)), "%q", r.carried)
	var parts []string
	for i, reply := range replies {
		parts = append(parts, t.essence(c, r.carried[i], reply))
	}
	return strings.Join(parts, "; ")
}

func (t *twins) askAll(c rig.Conn, requests []request) (replies []string) {
	for _, r := range requests {
		replies = append(replies, t.ask(c, r))
	}
	return replies
}

func (t *twins) essence(c rig.Conn, args []string, value any) string {
	name, reply := nameIn(t.commands, args), rig.SpellValue(value)
	_, failed := value.(error)
	switch {
	case value == nil || failed || reply == "QUEUED":
	case name == "scan":
		return finishScan(c, value.([]any), args[2:])
	case name == "randomkey":
		return c.Do("exists", reply)
	case name == "dump":
		t.eager.Must("select", "9")
		t.eager.Must("restore", "dumped", "0", reply, "replace")
		return t.eager.Must("debug", "digest-value", "dumped")
	case name == "object|"+string(t.usage):
		return t.usage.round(reply)
	case slices.Contains(incidental, name):
		return negative.FindString(reply)
	case slices.Contains(unordered, name):
		return strings.Join(slices.Sorted(strings.FieldsFuncSeq(reply, func(r rune) bool { return strings.ContainsRune("[ ]{}", r) })), " ")
	}
	return reply
}

func scanOnce(c rig.Conn, cursor string, options []string) []any {
	reply, err := c.Cmd(append([]string{"scan", cursor}, options...)...).Slice()
	Expect(err).NotTo(HaveOccurred())
	return reply
}

// scanAll returns the names of a whole iteration, sorted and without repeats.
func scanAll(c rig.Conn, options ...string) string {
	return finishScan(c, scanOnce(c, "0", options), options)
}

// finishScan is scanAll for the iteration that a reply has begun.
func finishScan(c rig.Conn, reply []any, options []string) string {
	var names []string
	for ; ; reply = scanOnce(c, reply[0].(string), options) {
		for _, name := range reply[1].([]any) {
			names = append(names, name.(string))
		}
		if reply[0] == "0" {
			slices.Sort(names)
			return strings.Join(slices.Compact(names), " ")
		}
	}
}
