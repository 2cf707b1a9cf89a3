package plan

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"kvolve/module/snapshot"
	"kvolve/transformers/values"
)

const (
	// These steps fail on "bad", and drop "gone".
	exclaim   = `up: [{jq: 'if . == "bad" then error elif . == "gone" then drop else . + "!" end'}], down: [{jq: 'rtrimstr("!")'}]`
	inPlace   = `{prefix: "a:", from: 0, to: 1, ` + exclaim + `}`
	neverDrop = `{prefix: "a:", from: 0, to: 1, rename: "b:", up: [{jq: '. + "!"'}]}`
	aToB      = `{prefix: "a:", from: 0, to: 1, rename: "b:", ` + exclaim + `}`
	deeper    = `{prefix: "a:", from: 0, to: 1, rename: "a:x:", ` + exclaim + `}`
	swap      = aToB + `, {prefix: "b:", from: 0, to: 1, rename: "a:"}`
	merge     = aToB + `; {prefix: "c:", from: 0, to: 1, rename: "b:"}`
	doubled   = `{prefix: "a:", from: 0, to: 1, up: [{json: ". * 2"}], down: [{json: ". / 2"}]}`
)

var scratch = regexp.MustCompile(`kvolve-\w+`)

func describe(plan Plan, findings Findings) string {
	var parts []string
	for _, move := range plan.Moves {
		switch {
		case move.Dropped:
			parts = append(parts, "drop "+move.From)
		case move.Value != nil:
			parts = append(parts, move.From+">"+move.To+"="+spell(move.Value))
		default:
			parts = append(parts, move.From+">"+move.To)
		}
	}
	switch {
	case findings.Awaited != nil:
		parts = append(parts, "await "+findings.Awaited.Name)
	case plan.Failure != nil && plan.Failure.Clash:
		parts = append(parts, plan.Holder.Name+" clashes")
	case plan.Failure != nil:
		parts = append(parts, plan.Holder.Name+" fails")
	case plan.Holder != nil:
		parts = append(parts, "leave "+plan.Holder.Name)
	}
	if plan.Again {
		parts = append(parts, "again")
	}
	return scratch.ReplaceAllString(strings.Join(parts, ", "), "scratch")
}

func TestWhatANameNeeds(t *testing.T) {
	large := strings.Repeat("x", 2000)
	for _, c := range []struct {
		keys, spec, name string
		overwrite        Overwrite
		want             string
	}{
		{"a:1 x", inPlace, "a:2", NoOverwrite, ""},
		{"z:1 x", inPlace, "z:1", NoOverwrite, ""},
		{"a:1 x", inPlace, "a:1", NoOverwrite, "a:1>a:1=x!"},
		{"a:1 x", aToB, "b:1", NoOverwrite, "a:1>b:1=x!"},
		{"a:1 x", aToB, "a:1", NoOverwrite, "a:1>b:1=x!, again"},
		{"a:1 gone", aToB, "b:1", NoOverwrite, "drop a:1, again"},
		{"a:1 bad", aToB, "b:1", NoOverwrite, "a:1 fails"},
		{"a:1 x b:1 y", aToB, "b:1", NoOverwrite, ""},
		{"a:1 x b:1 y", aToB, "a:1", NoOverwrite, "a:1 clashes"},
		{"a:1 gone b:1 y", aToB, "a:1", NoOverwrite, "drop a:1, again"},
		{"a:1 x a:x:1 y", deeper, "a:1", NoOverwrite, "a:x:1>a:x:x:1=y!, a:1>a:x:1=x!, again"},
		{"a:1 x a:x:1 bad", deeper, "a:1", NoOverwrite, "a:1 clashes"},
		{"a:1 bad a:x:1 y", deeper, "a:1", NoOverwrite, "a:x:1>a:x:x:1=y!, a:1 fails"},
		{"a:1 x b:1 y", swap, "a:1", NoOverwrite, "a:1>scratch, b:1>a:1, scratch>b:1=x!, again"},
		{"a:1 bad b:1 y", swap, "b:1", NoOverwrite, "b:1 clashes"},
		{"a:1 bad b:1 y", swap, "a:1", NoOverwrite, "a:1 fails"},
		{"a:1 x c:1 y", merge, "b:1", NoOverwrite, "a:1>b:1=x!"},
		{"a:1 gone c:1 y", merge, "b:1", NoOverwrite, "c:1>b:1"},
		{"a:1 " + large, aToB, "b:1", NoOverwrite, "await a:1"},
		{"a:1 x a:x:1 " + large, deeper, "a:1", NoOverwrite, "await a:x:1"},
		{"a:1 " + large + " c:1 y", merge, "b:1", NoOverwrite, "await a:1"},
		{"a:1 " + large, `{prefix: "a:", from: 0, to: 1, rename: "b:"}`, "b:1", NoOverwrite, "a:1>b:1"},
		{"a:1 x", `{prefix: "a:", from: 0, to: 1, up: [{ttl: 1s}]}`, "a:1", NoOverwrite, "drop a:1, again"},
		{"a:1 bad", aToB, "b:1", Set, "leave a:1"},
		{"a:1 " + large, neverDrop, "b:1", Delete, "leave a:1"},
		{"a:1 gone", aToB, "b:1", Delete, "drop a:1, again"},
		{"a:1 gone a:x:1 bad", deeper, "a:x:1", Delete, "drop a:1, a:x:1 fails, again"},
	} {
		m := newMemory(t, strings.Fields(c.keys)...)
		m.install(c.spec)
		if got := describe(m.planner().Next(c.name, c.overwrite)); got != c.want {
			t.Errorf("%.30s, with %s: %s needs %q, want %q", c.keys, c.spec, c.name, got, c.want)
		}
	}
}

func TestAKeyStaysInItsSlot(t *testing.T) {
	m := newMemory(t, "a:1", "x", "a:{2}", "y")
	m.rules.Sharded = true
	m.install(aToB)
	for name, want := range map[string]string{"a:1": "a:1 fails", "b:1": "", "b:{2}": "a:{2}>b:{2}=y!"} {
		if got := describe(m.planner().Next(name, NoOverwrite)); got != want {
			t.Errorf("%s needs %q, want %q", name, got, want)
		}
	}
}

func TestAKnownFailureIsNotReadAgain(t *testing.T) {
	m := newMemory(t, "a:1", "bad", "c:1", "y")
	m.install(merge)
	for range 2 {
		if plan := m.prepare("b:1", NoOverwrite); plan.Failure == nil || m.reads != 1 {
			t.Fatalf("the failure is %v, after %d reads", plan.Failure, m.reads)
		}
	}
}

func TestSlowStepsAreLeftToATaskOnlyByACallerThatCanWait(t *testing.T) {
	m := newMemory(t, "a:1", "x")
	m.install(`{prefix: "a:", from: 0, to: 1, up: [{jq: "last(repeat(1))"}]}`)
	if plan, findings := New(&m.rules, m, CanWait).Next("a:1", NoOverwrite); describe(plan, findings) != "await a:1" || findings.Slow == nil {
		t.Errorf("one that can wait gets %q", describe(plan, findings))
	}
	m.rules.Timeout = 20 * time.Millisecond
	if got := describe(m.planner().Next("a:1", NoOverwrite)); got != "a:1 fails" {
		t.Errorf("one that cannot wait gets %q", got)
	}
}

func TestReplacingStaleKeys(t *testing.T) {
	for _, c := range []struct {
		keys, spec, names string
		overwrite         Overwrite
		want              string
	}{
		{"a:1 bad", aToB, "b:1 b:2", Set, "[b:1 b:2] b:1<a:1"},
		{"a:1 bad", aToB, "a:1", Set, "refused a:1"},
		{"a:1 bad", aToB, "a:1 b:1", Delete, "[a:1 b:1] a:1<a:1"},
		{"a:1 x a:x:1 bad", deeper, "a:x:1", Delete, "[a:1]"},
		{"a:x:1 bad", deeper, "a:x:1", Delete, "refused a:x:1"},
	} {
		m, names, left := newMemory(t, strings.Fields(c.keys)...), strings.Fields(c.names), map[string]Plan{}
		m.install(c.spec)
		for _, name := range names {
			left[name] = m.prepare(name, c.overwrite)
		}
		r, _ := m.planner().Replace(c.overwrite, names, left)
		got := fmt.Sprint(r.Names)
		for name, key := range r.Replaced {
			got += " " + name + "<" + key.Name
		}
		if r.Refused != nil {
			got = "refused " + r.RefusedName
		}
		if got != c.want {
			t.Errorf("%s of %s: got %q, want %q", c.names, c.keys, got, c.want)
		}
	}
}

func TestListingsShowFailedKeysWhereTheyWillBe(t *testing.T) {
	m := newMemory(t, "a:1", "bad", "a:2", "x", "b:2", "y", "a:3", "gone")
	m.install(aToB)
	for name, want := range map[string]Listed{"a:1": {Name: "b:1"}, "a:2": {Name: "a:2"}, "b:2": {Name: "b:2"}, "a:3": {Name: "b:3", Gone: true}} {
		if got, _ := m.planner().List(name, true); got != want {
			t.Errorf("%s is listed as %+v, want %+v", name, got, want)
		}
	}
}

func TestExpiredFieldsAreLeftOut(t *testing.T) {
	hash := values.Hash{{Name: "past"}, {Name: "future"}, {Name: "never"}}
	expiry := map[string]int64{"past": 1, "future": 1 << 60}
	if got := (Outcome{Value: hash, FieldExpiry: expiry}).asOfNow(); !values.Equal(got.Value, hash[1:]) {
		t.Errorf("got %+v", got)
	}
	if got := (Outcome{Value: hash[:1], FieldExpiry: expiry}).asOfNow(); !got.Dropped {
		t.Errorf("got %+v", got)
	}
}

// newQueue has 20 old elements, and then one that was pushed after the update.
func newQueue(t *testing.T, first string) *memory {
	m := newMemory(t)
	m.set("a:q", values.List(append([]string{first}, slices.Repeat([]string{"4"}, 20)...)))
	m.install(doubled)
	m.queues["a:q"] = []snapshot.Run{{Length: 20, Name: "a:q"}, {Length: 1, Epoch: 1, Name: "a:q"}}
	return m
}

func TestAQueueIsMigratedRunByRun(t *testing.T) {
	m := newQueue(t, "4")
	key, _ := m.planner().Queue("a:q")
	if end := m.planner().MigrateEnd(key, 21, 19, []string{"4", "4"}); !slices.Equal(end.Elements, []string{"8", "4"}) {
		t.Errorf("its end is %+v", end)
	}
	if end := m.planner().MigrateEnd(key, 21, 20, []string{"4"}); end.Elements != nil {
		t.Errorf("its current end is %+v", end)
	}
	m.install("DOWN " + doubled)
	m.prepare("a:q", NoOverwrite)
	if list := m.keys["a:q"].value.(values.List); !slices.Equal(list[19:], []string{"4", "2"}) {
		t.Errorf("after a rollback it ends with %v", list[19:])
	}
}

func TestAFailedQueueHoldsUpOnlyItsOwnRules(t *testing.T) {
	m := newQueue(t, "bad")
	m.install(`{prefix: "z:", from: 0, to: 1}`)
	m.install(`{prefix: "a:", from: 1, to: 2, up: [{json: .}]}`)
	if failure := m.prepare("a:q", NoOverwrite).Failure; failure == nil || !slices.Equal(failure.Awaited, []int{1, 3}) {
		t.Errorf("its failure is %+v", failure)
	}
}
