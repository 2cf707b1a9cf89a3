package tests

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// junk fails the steps until they are mended, and then passes them unchanged.
const junk = "junk"

var (
	tangledPrefixes = words("a: b: c: a:x:")
	tangledNames    = words("a:1 b:1 c:1 a:x:1 a:x:x:1")
)

type tangledRule struct {
	prefix, target string
	from           int
	steps          bool
	// shapes are pairs of the whole rest of a name, before and after.
	shapes [][2]string
}

// tangledShapes move a name into the way of another, or trade two.
var tangledShapes = [][][2]string{nil, nil, nil, {{"1", "x:1"}, {"x:1", "x:x:1"}}, {{"1", "x:1"}, {"x:1", "1"}}}

func (r tangledRule) reshaped(rest string, down bool) string {
	for _, shape := range r.shapes {
		if down {
			slices.Reverse(shape[:])
		}
		if rest == shape[0] {
			return shape[1]
		}
	}
	return rest
}

type tangledSpec struct {
	rules []tangledRule
	to    int
	// before has the versions that a rollback restores.
	before map[string]int
	// reversible means that no key was under a new prefix already.
	reversible bool
}

func (s tangledSpec) text(onJunk string) string {
	text := "updates:\n"
	for _, rule := range s.rules {
		text += fmt.Sprintf("  - {prefix: %q, from: %d, to: %d", rule.prefix, rule.from, s.to)
		if rule.target != rule.prefix {
			text += fmt.Sprintf(", rename: %q", rule.target)
		}
		if rule.shapes != nil {
			text += fmt.Sprintf(", reshape: [{old: %q, new: %q}, {old: %q, new: %q}]", rule.shapes[0][0], rule.shapes[0][1], rule.shapes[1][0], rule.shapes[1][1])
		}
		if rule.steps {
			// No key is dropped, but listings run a step that could drop one.
			text += fmt.Sprintf(`, up: [jq: 'if . == %q then %s elif . == "" then drop else . + "!" end'], down: [jq: 'rtrimstr("!")']`, junk, onJunk)
		}
		text += "}\n"
	}
	return text
}

// applied migrates keys at once. It returns nil if two would get one name.
func (s tangledSpec) applied(keys map[string]string, down bool) map[string]string {
	migrated := map[string]string{}
	for name, value := range keys {
		var longest tangledRule
		for _, rule := range s.rules {
			if down {
				rule.prefix, rule.target = rule.target, rule.prefix
			}
			if strings.HasPrefix(name, rule.prefix) && len(rule.prefix) > len(longest.prefix) {
				longest = rule
			}
		}
		if longest.steps && down {
			value = strings.TrimSuffix(value, "!")
		} else if longest.steps && value != junk {
			value += "!"
		}
		migrated[longest.target+longest.reshaped(name[len(longest.prefix):], down)] = value
	}
	if len(migrated) < len(keys) {
		return nil
	}
	return migrated
}

// tangle is a few keys on a primary and its replica, and what they should be.
type tangle struct {
	*rand.Rand
	primary, replica *rig.Node
	keys             map[string]string
	versions         map[string]int
	installed        []tangledSpec
	steps            int
	log              []string
}

func (t *tangle) some(from []string, count int) (picked []string) {
	for _, i := range t.Perm(len(from))[:count] {
		picked = append(picked, from[i])
	}
	return picked
}

func (t *tangle) do(n *rig.Node, args ...string) string {
	reply := n.Do(args...)
	t.log = append(t.log, fmt.Sprint(args, " => ", reply))
	return reply
}

func (t *tangle) story() string { return strings.Join(t.log, "\n") }

func (t *tangle) fill() {
	startOver(t.primary.Conn)
	for _, name := range t.some(tangledNames, 2+t.IntN(3)) {
		t.keys[name] = []string{junk, name, name}[t.IntN(3)]
		t.do(t.primary, "set", name, t.keys[name])
	}
}

func (t *tangle) install() {
	spec := tangledSpec{to: t.steps, before: maps.Clone(t.versions)}
	targets := t.some(tangledPrefixes, 2)
	for i, prefix := range t.some(tangledPrefixes, 1+t.IntN(2)) {
		spec.rules = append(spec.rules, tangledRule{prefix, targets[i], t.versions[prefix], t.IntN(2) == 0, pick(t.Rand, tangledShapes)})
	}
	migrated := spec.applied(t.keys, false)
	// The server refuses a retired prefix, for one.
	if migrated == nil || t.do(t.primary, "kvolve.update", spec.text("error")) != "OK" {
		return
	}
	spec.reversible = maps.Equal(spec.applied(migrated, true), t.keys)
	t.keys, t.installed = migrated, append(t.installed, spec)
	for _, rule := range spec.rules {
		t.versions[rule.target] = spec.to
	}
}

func (t *tangle) rollBack() {
	if len(t.installed) == 0 {
		return
	}
	earlier, spec := t.installed[:len(t.installed)-1], t.installed[len(t.installed)-1]
	restored := spec.applied(t.keys, true)
	if spec.reversible && restored != nil && t.do(t.primary, "kvolve.update", spec.text("error"), "down") == "OK" {
		t.keys, t.installed, t.versions = restored, earlier, spec.before
	}
}

func (t *tangle) sweep() {
	t.do(t.primary, "config", "set", "kvolve.sweep-percent", "100")
	Eventually(t.primary.Do).WithArguments("kvolve.status").ShouldNot(ContainSubstring("state:migrating"), t.story)
	t.primary.Must("config", "set", "kvolve.sweep-percent", "0")
}

func (t *tangle) reload() { Expect(t.do(t.primary, "debug", "reload")).To(Equal("OK")) }

func (t *tangle) someNames() []string {
	names := slices.AppendSeq(slices.Clone(tangledNames), maps.Keys(t.keys))
	slices.Sort(names)
	return t.some(slices.Compact(names), 1+t.IntN(3))
}

// answers reports whether a command ran. It may be refused, but not be wrong.
func (t *tangle) answers(n *rig.Node, want string, args ...string) bool {
	reply := t.do(n, args...)
	Expect(reply).To(Or(Equal(want), failWith("NOTMIGRATED")), t.story)
	return reply == want
}

func (t *tangle) read() {
	name := t.someNames()[0]
	want, exists := t.keys[name]
	if !exists {
		want = rig.Nil
	}
	t.replica.CatchUp(t.primary)
	t.answers(t.replica, want, "get", name)
	t.answers(t.primary, want, "get", name)
}

func (t *tangle) list() {
	t.replica.CatchUp(t.primary)
	for _, n := range []*rig.Node{t.replica, t.primary} {
		Expect(n.Strings("keys", "*")).To(ConsistOf(slices.Collect(maps.Keys(t.keys))), t.story)
	}
}

func (t *tangle) set() {
	args, written := []string{"mset"}, map[string]string{}
	for _, name := range t.someNames() {
		written[name] = "new" + strconv.Itoa(t.steps)
		args = append(args, name, written[name])
	}
	if t.answers(t.primary, "OK", args...) {
		maps.Copy(t.keys, written)
	}
}

func (t *tangle) delete() {
	// DEL of a name that is not in the model can mean a failed key, by its stored name.
	names := slices.DeleteFunc(t.someNames(), func(name string) bool { return t.keys[name] == "" })
	if len(names) > 0 && t.answers(t.primary, strconv.Itoa(len(names)), append([]string{"del"}, names...)...) {
		maps.DeleteFunc(t.keys, func(name, _ string) bool { return slices.Contains(names, name) })
	}
}

func (t *tangle) mendAndCompare() {
	for _, spec := range t.installed {
		t.do(t.primary, "kvolve.update", spec.text("."), "replace")
	}
	t.replica.CatchUp(t.primary)
	for _, n := range []*rig.Node{t.replica, t.primary} {
		Expect(allStrings(n.Conn)).To(Equal(t.keys), t.story)
	}
}

var _ = It("Random renames, reshapes and rollbacks among failing keys give no wrong answer, and lose nothing", func() {
	primary := rig.Start(rig.Lazy)
	replica := primary.Replica()
	for seed := range uint64(20 * seedsToRun) {
		t := &tangle{Rand: rand.New(rand.NewPCG(seed, 0)), primary: primary, replica: replica, keys: map[string]string{}, versions: map[string]int{}}
		t.fill()
		actions := []func(){t.install, t.install, t.install, t.rollBack, t.rollBack, t.sweep, t.reload, t.read, t.read, t.list, t.set, t.delete}
		for t.steps = 1; t.steps <= 20; t.steps++ {
			actions[t.IntN(len(actions))]()
		}
		t.mendAndCompare()
	}
	expectAgreement(primary, replica)
})
