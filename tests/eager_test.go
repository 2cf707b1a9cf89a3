package tests

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// This file is the reference that the module is compared with: it migrates a
// plain server at once, with ordinary commands, and shares no code with the module.

var testedDatabases = []string{"0", "1", "15"}

// stored is a key's whole state.
type stored struct {
	Kind string
	// Items are a string's value, the elements or members, or pairs of field
	// and value, or of member and score.
	Items       []string
	ExpireAt    string
	FieldExpiry []string
}

func sortedPairs(items []string) (sorted []string) {
	for _, pair := range slices.SortedFunc(slices.Chunk(items, 2), slices.Compare[[]string]) {
		sorted = append(sorted, pair...)
	}
	return sorted
}

// readCommands give the items of each type. $ is the key.
var readCommands = map[string][]string{
	"string": {"get $"}, "list": {"lrange $ 0 -1"}, "set": {"smembers $"}, "zset": {"zrange $ 0 -1 withscores"}, "hash": {"hgetall $"},
	"vectorset": {"vrandmember $ 1000"}, "stream": {"xrange $ - +", "xpending $ g"},
}

// about spells a command on a key, which stands in it as $.
func about(key, command string) []string {
	args := words(command)
	args[slices.Index(args, "$")] = key
	return args
}

// askAbout sends the commands for all keys at once, and returns the elements of each key's replies.
func askAbout(c rig.Conn, keys []string, commandsFor func(i int) [][]string) [][]string {
	var commands [][]string
	var owners []int
	for i := range keys {
		for _, args := range commandsFor(i) {
			commands, owners = append(commands, args), append(owners, i)
		}
	}
	answers := make([][]string, len(keys))
	for i, cmd := range c.Cmds(commands...) {
		items, isArray := cmd.Val().([]any)
		if !isArray {
			items = []any{rig.Spell(cmd)}
		}
		for _, item := range items {
			answers[owners[i]] = append(answers[owners[i]], rig.SpellValue(item))
		}
	}
	return answers
}

// loadKeys needs a RESP2 connection.
func loadKeys(c rig.Conn, keys []string, fieldsExpire bool) []stored {
	all := make([]stored, len(keys))
	heads := askAbout(c, keys, func(i int) [][]string { return [][]string{{"type", keys[i]}, {"pexpiretime", keys[i]}} })
	for i, items := range askAbout(c, keys, func(i int) (commands [][]string) {
		for _, command := range readCommands[heads[i][0]] {
			commands = append(commands, about(keys[i], command))
		}
		return commands
	}) {
		switch heads[i][0] {
		case "set", "vectorset":
			slices.Sort(items)
		case "hash":
			items = sortedPairs(items)
		}
		all[i] = stored{Kind: heads[i][0], ExpireAt: heads[i][1], Items: items}
	}
	for i, expiries := range askAbout(c, keys, func(i int) (commands [][]string) {
		for j := 0; fieldsExpire && all[i].Kind == "hash" && j < len(all[i].Items); j += 2 {
			commands = append(commands, []string{"hpexpiretime", keys[i], "fields", "1", all[i].Items[j]})
		}
		return commands
	}) {
		all[i].FieldExpiry = expiries
	}
	return all
}

// writeCommands has the types that steps can change.
var writeCommands = map[string]string{"string": "set", "list": "rpush", "set": "sadd", "hash": "hset", "zset": "zadd"}

func (s stored) saveCommands(key string) (commands [][]string) {
	if write := writeCommands[s.Kind]; write != "" {
		if s.Kind == "zset" {
			slices.Reverse(s.Items)
		}
		commands = append(commands, []string{"del", key})
		if len(s.Items) > 0 {
			commands = append(commands, append([]string{write, key}, s.Items...))
		}
	}
	for i, at := range s.FieldExpiry {
		if at != "-1" {
			commands = append(commands, []string{"hpexpireat", key, at, "fields", "1", s.Items[2*i]})
		}
	}
	if s.ExpireAt != "-1" {
		commands = append(commands, []string{"pexpireat", key, s.ExpireAt})
	}
	return commands
}

// contents returns every key of the tested databases. It needs a RESP2 connection.
func contents(c rig.Conn) map[string]stored {
	all, fieldsExpire := map[string]stored{}, c.Has("hpexpiretime")
	for _, db := range testedDatabases {
		c.Must("select", db)
		keys := c.Strings("keys", "*")
		for i, s := range loadKeys(c, keys, fieldsExpire) {
			all[db+" "+keys[i]] = s
		}
	}
	return all
}

// change is a rule of an update, for the module and for the reference.
type change struct {
	prefix, target string
	from, to       int
	steps          steps
}

// steps is one transformation, in a spec's words and in Go.
type steps struct {
	up, down string
	// apply and undo may be nil. installedAt is in Unix ms.
	apply, undo func(name string, s *stored, installedAt int64)
	// reshape goes with rest and unrest, which change what follows the prefix.
	reshape      string
	rest, unrest func(string) string
}

// newPrefix begins the names of the test's keys after the change.
func (c change) newPrefix() string {
	if c.steps.reshape != "" {
		return c.target + "x:"
	}
	return c.target
}

func (c change) newName(key string) string {
	if c.steps.rest != nil {
		return c.target + c.steps.rest(key[len(c.prefix):])
	}
	return c.target + key[len(c.prefix):]
}

func specOf(changes []change) string {
	spec := "updates:\n"
	for _, c := range changes {
		spec += fmt.Sprintf("  - {prefix: %q, from: %d, to: %d, up: [%s], down: [%s]", c.prefix, c.from, c.to, c.steps.up, c.steps.down)
		if c.target != c.prefix {
			spec += fmt.Sprintf(", rename: %q", c.target)
		}
		if c.steps.reshape != "" {
			spec += ", reshape: " + c.steps.reshape
		}
		spec += "}\n"
	}
	return spec
}

func reversed(changes []change) (undone []change) {
	for _, c := range changes {
		undone = append(undone, change{prefix: c.target, target: c.prefix, steps: steps{apply: c.steps.undo, rest: c.steps.unrest}})
	}
	return undone
}

// migrateEagerly keeps each key's expiries and usage.
func migrateEagerly(c rig.Conn, changes []change, installedAt int64, u usage) {
	changes = slices.SortedFunc(slices.Values(changes), func(a, b change) int { return len(b.prefix) - len(a.prefix) })
	ruleOf := func(key string) int {
		return slices.IndexFunc(changes, func(c change) bool { return strings.HasPrefix(key, c.prefix) })
	}
	fieldsExpire := c.Has("hpexpiretime")
	for _, db := range testedDatabases {
		c.Must("select", db)
		keys := slices.DeleteFunc(c.Strings("keys", "*"), func(key string) bool { return ruleOf(key) < 0 })
		before := u.read(c, keys)
		var departures, arrivals [][]string
		var usages []string
		for i, s := range loadKeys(c, keys, fieldsExpire) {
			key, rule := keys[i], changes[ruleOf(keys[i])]
			if rule.steps.apply != nil {
				rule.steps.apply(key, &s, installedAt)
				departures = append(departures, s.saveCommands(key)...)
			}
			if len(s.Items) > 0 {
				departures = append(departures, []string{"rename", key, "parked " + key})
				arrivals = append(arrivals, []string{"renamenx", "parked " + key, rule.newName(key)})
				usages = append(usages, rule.newName(key), before[i])
			}
		}
		Expect(c.Pipeline(departures...)).NotTo(ContainElement(HavePrefix("-")))
		Expect(c.Pipeline(arrivals...)).NotTo(ContainElement(Not(Equal("1"))), "the test's own updates make two keys clash")
		u.write(c, usages)
	}
}

func (s *stored) edit(first, stride int, edit func(string) string) {
	for i := first; i < len(s.Items); i += stride {
		s.Items[i] = edit(s.Items[i])
	}
}

func (s *stored) editAll(name string, edit func(string) string, addToScores float64) {
	switch {
	case s.Kind == "hash":
		s.edit(1, 2, edit)
	case s.Kind == "zset":
		s.edit(1, 2, func(score string) string {
			n, _ := strconv.ParseFloat(score, 64)
			return strconv.FormatFloat(n+addToScores, 'g', -1, 64)
		})
	case s.Kind == "list" || s.Kind == "set" || s.Kind == "string" && !strings.HasSuffix(name, "H"):
		s.edit(0, 1, edit)
	}
}

func everyType(edit, score string) string {
	return fmt.Sprintf(`{type: string, match: "*[^H]", jq: '%[1]s'}, {type: hash, jq: 'map_values(%[1]s)'}, {type: list, jq: 'map(%[1]s)'}, `+
		`{type: set, jq: 'map(%[1]s)'}, {type: zset, jq: 'map_values(%[2]s)'}`, edit, score)
}

// appending changes every type but streams and HyperLogLogs, and can be undone exactly.
func appending(digit string) steps {
	return steps{
		up: everyType(`. + "`+digit+`"`, ". + 1"), down: everyType(`rtrimstr("`+digit+`")`, ". - 1"),
		apply: func(name string, s *stored, _ int64) { s.editAll(name, func(v string) string { return v + digit }, 1) },
		undo: func(name string, s *stored, _ int64) {
			s.editAll(name, func(v string) string { return strings.TrimSuffix(v, digit) }, -1)
		},
	}
}

// nested adds a reshape to some steps. It puts x: before a name that has no colon, and makes one that has x: already give way.
func nested(s steps) steps {
	byHand := func(pairs ...string) func(string) string {
		return func(rest string) string {
			for pair := range slices.Chunk(pairs, 2) {
				if shape := regexp.MustCompile(pair[0]); shape.MatchString(rest) {
					return shape.ReplaceAllString(rest, pair[1])
				}
			}
			return rest
		}
	}
	s.reshape = `[{old: "<id>", new: "x:<id>"}, {old: "x:<rest...>", new: "x:y:<rest...>"}]`
	s.rest, s.unrest = byHand(`^([^:]+)$`, "x:$1", `^x:(.+)$`, "x:y:$1"), byHand(`^x:([^:]+)$`, "$1", `^x:y:(.+)$`, "x:$1")
	return s
}

// retyping changes types, drops keys and adds expiries.
var retyping = steps{
	up: `{match: "*1l", type: list, jq: ., as: set}, {match: "*1s", type: string, jq: '[., $key]', as: list}, ` +
		`{match: "*0?", type: list, jq: 'if length % 2 == 0 then drop else . end'}, {match: "*[hx]", ttl: 1000h}`,
	apply: func(name string, s *stored, installedAt int64) {
		switch {
		case strings.HasSuffix(name, "1l") && s.Kind == "list":
			s.Kind = "set"
		case strings.HasSuffix(name, "1s") && s.Kind == "string":
			s.Kind, s.Items = "list", append(s.Items, name)
		case name[len(name)-2] == '0' && s.Kind == "list" && len(s.Items)%2 == 0:
			s.Items = nil
		case strings.ContainsAny(name[len(name)-1:], "hx") && s.ExpireAt == "-1":
			s.ExpireAt = strconv.FormatInt(installedAt+1000*3600*1000, 10)
		}
	},
}
