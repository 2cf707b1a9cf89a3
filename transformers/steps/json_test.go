package steps

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

func randomJSON(random *rand.Rand, depth int) string {
	space := func() string { return []string{"", "", " ", "\n "}[random.IntN(4)] }
	kind := random.IntN(5)
	if depth == 0 || kind == 0 {
		return []string{"1", "19.90", "9007199254740993", `"x"`, `"\u00e9"`, "null", "true", "{"}[random.IntN(8)]
	}
	children := make([]string, random.IntN(4))
	for i := range children {
		if children[i] = space() + randomJSON(random, depth-1); kind > 2 {
			children[i] = space() + []string{`"a"`, `"b"`, `"\u0061"`, `""`}[random.IntN(4)] + ":" + children[i]
		}
	}
	if kind > 2 {
		return "{" + strings.Join(children, ",") + space() + "}"
	}
	return "[" + strings.Join(children, ",") + space() + "]"
}

// A definition keeps a program from taking any short cut.
func TestAFocusedProgramGivesWhatTheWholeOneDoes(t *testing.T) {
	random, edited := rand.New(rand.NewPCG(5, 6)), 0
	for _, path := range []string{".a", ".[]", ".a[]", ".[].b", ".a.b", ".[][]", ".a?", ".[0]"} {
		for _, edit := range []string{".", "[., $key]", ". + 1", "empty", "(1, 2)", "(.c = .a | del(.a))", "{z: .}", "drop", "null", "length", "keys", "implode"} {
			program := path + " |= " + edit
			focused, whole := compile(t, specfile.Step{JSON: program}), compile(t, specfile.Step{JSON: "def unused: .; " + program})
			for range 150 {
				document := values.String(randomJSON(random, 3))
				a, b := newJob(focused, document), newJob(whole, document)
				Run([]*Job{a, b}, Limits{}, time.Time{})
				if got, want := fmt.Sprintf("%s %v", a.Value, a.Err), fmt.Sprintf("%s %v", b.Value, b.Err); got != want {
					t.Fatalf("%s on %s gives\n%s, want\n%s", program, document, got, want)
				}
				if a.Err == nil && !values.Equal(a.Value, document) {
					edited++
				}
			}
		}
	}
	if edited < 1000 {
		t.Errorf("only %d documents were edited", edited)
	}
}

func TestMapValuesFieldByFieldGivesWhatTheWholeProgramDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for _, edit := range []string{`. + "x"`, `tonumber * 1.5`, `select(. != "1")`, `empty`, `null`, `[.]`, `drop`, `fromjson`, `length > 1`, `{a: .}.a + $key`} {
		program := "map_values(" + edit + ")"
		byField, whole := compile(t, specfile.Step{JQ: program}), compile(t, specfile.Step{JQ: "def unused: .; " + program})
		for range 100 {
			var hash values.Hash
			for _, name := range random.Perm(1 + random.IntN(3)) {
				hash = append(hash, values.Field{Name: fmt.Sprint(name), Value: randomJSON(random, 0)})
			}
			a, b := newJob(byField, hash), newJob(whole, hash)
			Run([]*Job{a, b}, Limits{}, time.Time{})
			if got, want := fmt.Sprint(a.Value, a.Dropped, a.Err), fmt.Sprint(b.Value, b.Dropped, b.Err); got != want {
				t.Fatalf("%s on %s gives\n%s, want\n%s", program, hash, got, want)
			}
		}
	}
}

func TestANumberReadFromAStringIsNotWrittenAsThatString(t *testing.T) {
	for _, program := range []string{`.a |= fromjson`, `.a = (.a | fromjson)`, `def unused: .; .a |= fromjson`} {
		wantValue(t, runSteps(t, Limits{}, values.String(`{"a":"12"}`), specfile.Step{JSON: program}), values.String(`{"a":12}`))
	}
}

var streamedPrograms = []string{`.order.orderItems[] |= (.v = .price * 2)`, `.order.orderItems |= map(.v = .price * 2) | .version = 2`}

func TestALargeDocumentTakesLittleMoreMemoryThanItsResult(t *testing.T) {
	order := largeOrder(1 << 20)
	for _, program := range streamedPrograms {
		job := newJob(compile(t, specfile.Step{JSON: program}), order)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		Run([]*Job{job}, Limits{}, time.Time{})
		runtime.ReadMemStats(&after)
		if allocated := int64(after.TotalAlloc - before.TotalAlloc); job.Err != nil || allocated > job.Value.Size()*3/2 {
			t.Errorf("%s allocated %d bytes for a result of %d (%v)", program, allocated, job.Value.Size(), job.Err)
		}
	}
}

func TestTheShortCutsKeepToTheLimits(t *testing.T) {
	order, cancelled := largeOrder(100_000), new(atomic.Bool)
	cancelled.Store(true)
	for _, program := range streamedPrograms {
		step := specfile.Step{JSON: program}
		if job := runSteps(t, Limits{Cancelled: cancelled}, order, step); !job.Interrupted {
			t.Errorf("%s was not interrupted (%v)", program, job.Err)
		}
		testkit.WantError(t, runSteps(t, Limits{MaxValueBytes: order.Size() + 100}, order, step).Err, tooLarge)
	}
	for _, doubling := range []string{`[., .]`, `{a: ., b: .}`, `"\(.)\(.)"`} {
		step := specfile.Step{JSON: strings.Repeat(doubling+" | ", 60) + "."}
		testkit.WantError(t, runSteps(t, Limits{MaxValueBytes: 1 << 16}, values.String("1"), step).Err, tooLarge)
	}
}

func TestAFocusedProgramKeepsToTheDepthLimit(t *testing.T) {
	nested := func(depth int, inside string) values.String {
		return values.String(strings.Repeat(`{"n":`, depth) + inside + strings.Repeat("}", depth))
	}
	for _, c := range []struct{ path, added int }{{999, 1}, {400, 600}} {
		for _, prefix := range []string{"", "def unused: .; "} {
			deepen := func(added int) *Job {
				program := prefix + strings.Repeat(".n", c.path) + " |= (" + strings.Repeat(".n", added) + " = 1)"
				return runSteps(t, Limits{}, nested(c.path, "null"), specfile.Step{JSON: program})
			}
			wantValue(t, deepen(c.added), nested(1000, "1"))
			testkit.WantError(t, deepen(c.added+1).Err, "nested more than 1000 levels deep")
		}
	}
}

func TestWhatTheDirectEvaluatorLeavesBehindIsNotChargedToGojq(t *testing.T) {
	object := func(value string) string {
		members := make([]string, 200)
		for i := range members {
			members[i] = fmt.Sprintf(`"m%d":%s`, i, value)
		}
		// The padding takes long enough to read that the heap is measured before the program runs.
		return `{"padding":"` + strings.Repeat(`\n`, 800_000) + `","o":{` + strings.Join(members, ",") + "}}"
	}
	step := specfile.Step{JSON: `.o[] |= (. * 1000000 | utf8bytelength)`}
	in := values.String(object(`"x"`))
	runtime.GC() // or the garbage of other tests would add to the allowance
	job := runSteps(t, Limits{MaxValueBytes: 2 << 20}, in, step)
	wantValue(t, job, values.String(object("1000000")))
}
