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

// Here the plain server is kept in the format of whichever client's turn it is: the
// test takes all of it down or up by hand between turns. So these steps lose nothing either way.

func rolling(spec string) string { return "rolling: true\n" + spec }

// swapping trades the values a and 7 in every type, by steps that take the value whole.
var swapping = func() steps {
	const swap = `if . == "a" then "7" elif . == "7" then "a" else . end`
	byHand := func(sign float64) func(string, *stored, int64) {
		return func(name string, s *stored, _ int64) {
			s.editAll(name, func(v string) string { return swapped(v, "a", "7") }, sign)
		}
	}
	return steps{up: everyType(swap, ". + 1"), down: everyType(swap, ". - 1"), apply: byHand(1), undo: byHand(-1)}
}()

func swapped(value, a, b string) string {
	switch value {
	case a:
		return b
	case b:
		return a
	}
	return value
}

// marking puts an n at the start of each element that is a JSON string.
var marking = func() steps {
	each := func(program string) (list string) {
		for _, kind := range words("hash list set zset") {
			list += fmt.Sprintf(`{type: %s, json: 'if type == "string" then %s else . end'}, `, kind, program)
		}
		return list
	}
	byHand := func(from, to string) func(string, *stored, int64) {
		return func(_ string, s *stored, _ int64) {
			edit := func(v string) string { return strings.Replace(v, from, to, 1) }
			switch s.Kind {
			case "hash":
				s.edit(1, 2, edit)
			case "zset":
				s.edit(0, 2, edit)
			case "list", "set":
				s.edit(0, 1, edit)
			}
		}
	}
	return steps{up: each(`"n" + .`), down: each(`.[1:]`), apply: byHand(`"`, `"n`), undo: byHand(`"n`, `"`)}
}()

// sides runs twins through a window, as one kind of client after another.
type sides struct {
	*twins
	change
	json  bool
	isNew bool
}

var clientKinds = words("undeclared old bound new")

func startSides(seed uint64, protocol int, slow bool, c change, config ...string) *sides {
	t := startTwins(setUp{seed: seed, protocol: protocol, withReplica: true, slow: slow, config: config})
	s := &sides{twins: t, change: c, json: c.steps.up == marking.up}
	for _, n := range []*rig.Node{s.lazy, s.replica} {
		n.Must(words("acl setuser bound on >password +@all ~*")...)
	}
	s.speak()
	return s
}

// speak has the templates use the names and values of the current side.
func (s *sides) speak() {
	s.prefixes = []string{s.prefix}
	if s.isNew {
		s.prefixes = []string{s.newPrefix()}
	}
	if !s.json {
		s.prefixes = append(s.prefixes, s.prefixes[0], "other:")
		return
	}
	quote := map[bool]string{false: `"`, true: `"n`}[s.isNew]
	s.values, s.respell = words("a b 7"), func(arg string) string {
		if arg == "a" || arg == "b" {
			return quote + arg + `"`
		}
		return arg
	}
}

func (s *sides) open() {
	s.lazy.Must("kvolve.bind", "bound", s.prefix, "0")
	s.lazy.Install(rolling(specOf([]change{s.change})))
	s.awaitReplica()
}

func (s *sides) turn(kind string) {
	if isNew := kind == "new"; isNew != s.isNew {
		changes := []change{s.change}
		if s.isNew = isNew; !isNew {
			changes = reversed(changes)
		}
		migrateEagerly(s.eagerInspector, changes, 0, noUsage)
	}
	options := redis.Options{Protocol: s.protocol}
	switch kind {
	case "old":
		options.ClientName = "kvolve:" + s.prefix + "@0"
	case "new":
		options.ClientName = "kvolve:" + s.target + "@1"
	case "bound":
		options.Username, options.Password = "bound", "password"
	}
	s.lazyClient, s.replicaClient = s.lazy.ConnectWith(options), s.replica.ConnectWith(options)
	s.speak()
	s.use("0")
}

// fits leaves out a slot move's command, which is never translated, and what would put other than JSON into a list.
func (s *sides) fits(template string) bool {
	return !strings.HasPrefix(template, "restore-asking") && (!s.json || !strings.Contains(template, "get $p*h->f store"))
}

func (s *sides) complete() {
	s.turn("new")
	s.lazy.Must("kvolve.complete", s.prefix, "force")
	s.lazy.Reconnect()
	s.replica.Reconnect()
	s.lazyInspector = s.lazy.ConnectWith(redis.Options{Protocol: 2})
	s.finish()
}

var _ = DescribeTableSubtree("A window against a plain server that applies the model by hand", func(protocol int, c change) {
	DescribeTable("answers every command alike on the old view", func(slow bool) {
		s := startSides(1, protocol, slow, c, rig.Lazy)
		s.open()
		s.turn("old")
		for _, template := range slices.DeleteFunc(slices.Clone(templates), func(t string) bool { return !s.fits(t) }) {
			s.populate(0.3)
			s.run(template)
			if s.db != "0" {
				s.use("0")
			}
		}
		Expect(s.lazy.Count("kvolve_old_view_commands")).To(BeNumerically(">", len(templates)))
		s.complete()
	}, Entry("with the fast paths on", false), Entry("with the fast paths off", true))

	for seed := range uint64(seedsToRun+1) / 2 {
		It(fmt.Sprintf("answers old, new and undeclared clients alike (seed %d)", seed), func() {
			s := startSides(3000+seed, protocol, (int(seed)+protocol)%2 == 1, c, fmt.Sprint("kvolve.sweep-percent ", seed%2), "appendonly yes")
			for _, db := range testedDatabases {
				s.use(db)
				s.populate(0.8)
			}
			s.open()
			for range 12 {
				s.turn(pick(s.Rand, clientKinds))
				for range 60 {
					if template := pick(s.Rand, templates); s.fits(template) {
						s.run(template)
					}
				}
				if s.populate(0.1); s.IntN(4) == 0 {
					s.lazy.Must("debug", pick(s.Rand, words("reload loadaof")))
				}
			}
			s.complete()
		})
	}
},
	Entry("with a rename", 2, change{"a:", "b:", 0, 1, steps{}}),
	Entry("with json steps", 3, change{"a:", "a:", 0, 1, marking}),
	Entry("with a reshape", 3, change{"a:", "a:", 0, 1, nested(steps{})}),
	Entry("with json steps and a longer prefix", 2, change{"a:", "a:x:", 0, 1, marking}),
	Entry("with steps on whole values", 3, change{"a:", "b:", 0, 1, swapping}),
)
