package steps

import (
	"cmp"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

func sample(function string) specfile.Step { return specfile.Step{Plugin: "sample.so", Func: function} }

func TestPluginsTakeAndGiveEveryType(t *testing.T) {
	chain := []specfile.Step{sample("Upper"), sample("Words"), sample("Distinct"), sample("Lengths"), sample("Spell")}
	for i, want := range []values.Value{
		values.String("BB A BB"), values.List{"BB", "A", "BB"}, values.Set{"A", "BB"}, values.ZSet{{Name: "A", Score: 1}, {Name: "BB", Score: 2}}, values.Hash{{Name: "A", Value: "1"}, {Name: "BB", Value: "2"}},
	} {
		wantValue(t, runSteps(t, Limits{}, values.String("bb a bb"), chain[:i+1]...), want)
	}
	wantValue(t, runSteps(t, Limits{}, values.String(""), sample("Key")), values.String("k:1"))
	wantValue(t, runSteps(t, Limits{}, values.String(""), sample("Upper")), values.String(""))
	wantValue(t, runSteps(t, Limits{}, values.String(" "), sample("Words")), nil)
	wantValue(t, runSteps(t, Limits{}, values.Hash{{Name: "z", Value: "1"}, {Name: "b", Value: "2"}}, sample("Stamp")), values.Hash{{Name: "z", Value: "1"}, {Name: "b", Value: "2"}, {Name: "added", Value: "yes"}})
}

func TestPluginsShareNoMemoryWithKeys(t *testing.T) {
	list := values.List{"a"}
	if runSteps(t, Limits{}, list, sample("Distinct")); list[0] != "a" {
		t.Errorf("the input became %q", list)
	}
	first := runSteps(t, Limits{}, values.String("one"), sample("ReuseBuffer"))
	runSteps(t, Limits{}, values.String("two"), sample("ReuseBuffer"))
	wantValue(t, first, values.String("one"))
}

func TestPluginCallsTakeTurns(t *testing.T) {
	pipeline := compile(t, sample("ReuseBuffer"))
	var group sync.WaitGroup
	for _, letter := range "abcd" {
		group.Go(func() {
			text := values.String(strings.Repeat(string(letter), 100_000))
			for range 200 {
				job := newJob(pipeline, text)
				if job.Finish(Limits{}); !values.Equal(job.Value, text) {
					t.Errorf("a call for %c got another's bytes", letter)
					return
				}
			}
		})
	}
	group.Wait()
}

func TestPluginFailuresSpareTheRestOfTheBatch(t *testing.T) {
	pipeline := compile(t, sample("Misbehave"))
	for action, want := range map[string]struct{ public, detail string }{
		"constant": {"it returned an error: a fixed message", "a fixed message"},
		"quote":    {"it returned an error", "cannot read quote SECRET"},
		"echo":     {"it returned an error", "echo SECRET"},
		"panic":    {"it panicked", "panic SECRET"},
		"boom":     {"it panicked: a fixed panic", "a fixed panic"},
		"nil":      {"it panicked: nil pointer dereference", "nil pointer"},
		"exit":     {"it called runtime.Goexit", "Goexit"},
	} {
		t.Run(action, func(t *testing.T) {
			jobs := []*Job{newJob(pipeline, values.String("a")), newJob(pipeline, values.String(action+" SECRET")), newJob(pipeline, values.String("b"))}
			if done := Run(jobs, Limits{}, time.Time{}); done != 3 {
				t.Fatalf("finished %d jobs", done)
			}
			wantValue(t, jobs[0], values.String("a!"))
			wantValue(t, jobs[2], values.String("b!"))
			failed := jobs[1]
			if failed.Err == nil || failed.Err.Error() != "step 1 (plugin sample.so, func Misbehave): "+want.public ||
				!strings.Contains(Detail(failed.Err), want.detail) || !values.Equal(failed.Value, values.String(action+" SECRET")) {
				t.Fatalf("got %v with value %s", failed.Err, values.Show(failed.Value))
			}
		})
	}
}

func TestPluginResultsAreChecked(t *testing.T) {
	testkit.WantError(t, runSteps(t, Limits{}, values.List{"a"}, sample("Upper")).Err, "takes a string, but the key is a list")
	testkit.WantError(t, runSteps(t, Limits{}, values.String(""), sample("NotANumber")).Err, "NaN")
	testkit.WantError(t, runSteps(t, Limits{MaxValueBytes: 1}, values.String("a"), sample("Misbehave")).Err, "too large")
}

func TestHungPluginCallsAreAbandonedUpToALimit(t *testing.T) {
	pipeline := compile(t, sample("Misbehave"))
	step := pipeline.steps[0].transformer.(*pluginStep)
	release, _ := step.plugin.Lookup("Release")
	processors := runtime.GOMAXPROCS(0)
	runSteps(t, Limits{}, values.String(""), sample("Hold"))

	var hung []*Job
	for range maxAbandonedPerPlugin {
		wantValue(t, runSteps(t, Limits{}, values.String("a"), sample("Misbehave")), values.String("a!"))
		jobs := []*Job{newJob(pipeline, values.String("hang")), newJob(compile(t), values.String("next"))}
		if done := Run(jobs, Limits{Timeout: time.Millisecond}, time.Time{}); done != 2 {
			t.Fatalf("finished %d jobs", done)
		}
		hung = append(hung, jobs[0])
	}
	testkit.WantError(t, runSteps(t, Limits{}, values.String("a"), sample("Misbehave")).Err, "still running", "REPLACE")
	if job := runSteps(t, Limits{}, values.String(paperOrder), specfile.Step{Plugin: "orders.so", Func: "AddDiscount"}); job.Err != nil {
		t.Errorf("another plugin failed too: %v", job.Err)
	}

	_, _ = release.(func(string, []byte) ([]byte, error))("", nil)
	for runtime.GOMAXPROCS(0) > processors {
		runtime.Gosched()
	}
	wantValue(t, runSteps(t, Limits{}, values.String("a"), sample("Misbehave")), values.String("a!"))
	for _, job := range hung {
		if testkit.WantError(t, job.Err, "timed out after 1ms"); !values.Equal(job.Value, values.String("hang")) {
			t.Errorf("a late call changed its job to %s", values.Show(job.Value))
		}
	}
}

func TestCompileChecksPluginFunctions(t *testing.T) {
	for want, step := range map[string]specfile.Step{
		"has no function Absent":                sample("Absent"),
		"wrong signature, func(string) string":  sample("WrongSignature"),
		"wrong signature, *int":                 sample("Variable"),
		"plugin absent.so: file does not exist": {Plugin: "absent.so", Func: "F"},
	} {
		step.Line = 7
		_, err := Compile([]specfile.Step{step}, testPlugins)
		testkit.WantError(t, err, "line 7: ", want)
	}
}

func TestMendedPluginLoadsWithoutARestart(t *testing.T) {
	folder, temporary := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", temporary)
	for _, c := range []struct{ declarations, answer, failure string }{
		{`const answer = "first"`, "first", ""},
		{`const answer = ""; func init() { panic("no config") }`, "", "its init panicked: no config"},
		{`import "runtime"; const answer = ""; func init() { runtime.Goexit() }`, "", "its init called runtime.Goexit"},
		{`const answer = "mended"`, "mended", ""},
	} {
		testkit.WritePackage(t, folder, c.declarations)
		image, err := testkit.BuildPlugin(folder)
		if err != nil {
			t.Fatal(err)
		}
		for range 2 {
			pipeline, err := Compile([]specfile.Step{{Plugin: "p.so", Func: "F"}}, func(string) (*pluginload.Plugin, error) { return pluginload.Open(image) })
			if c.failure != "" || err != nil {
				testkit.WantError(t, err, cmp.Or(c.failure, "no error"))
				continue
			}
			job := newJob(pipeline, values.String(""))
			Run([]*Job{job}, Limits{}, time.Time{})
			wantValue(t, job, values.String(c.answer))
		}
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("%s was left on disk", left[0].Name())
	}
}
