package transformers

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

func sample(function string) Step { return Step{Plugin: "sample.so", Func: function} }

func TestPluginsTakeAndGiveEveryType(t *testing.T) {
	chain := []Step{sample("Upper"), sample("Words"), sample("Distinct"), sample("Lengths"), sample("Spell")}
	for i, want := range []Value{
		String("BB A BB"), List{"BB", "A", "BB"}, Set{"A", "BB"}, ZSet{{"A", 1}, {"BB", 2}}, Hash{{"A", "1"}, {"BB", "2"}},
	} {
		wantValue(t, runSteps(t, Limits{}, String("bb a bb"), chain[:i+1]...), want)
	}
	wantValue(t, runSteps(t, Limits{}, String(""), sample("Key")), String("k:1"))
	wantValue(t, runSteps(t, Limits{}, String(""), sample("Upper")), String(""))
	wantValue(t, runSteps(t, Limits{}, String(" "), sample("Words")), nil)
	wantValue(t, runSteps(t, Limits{}, Hash{{"z", "1"}, {"b", "2"}}, sample("Stamp")), Hash{{"z", "1"}, {"b", "2"}, {"added", "yes"}})
}

func TestPluginsShareNoMemoryWithKeys(t *testing.T) {
	list := List{"a"}
	if runSteps(t, Limits{}, list, sample("Distinct")); list[0] != "a" {
		t.Errorf("the input became %q", list)
	}
	first := runSteps(t, Limits{}, String("one"), sample("ReuseBuffer"))
	runSteps(t, Limits{}, String("two"), sample("ReuseBuffer"))
	wantValue(t, first, String("one"))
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
			jobs := []*Job{newJob(pipeline, String("a")), newJob(pipeline, String(action+" SECRET")), newJob(pipeline, String("b"))}
			if done := Run(jobs, Limits{}, time.Time{}); done != 3 {
				t.Fatalf("finished %d jobs", done)
			}
			wantValue(t, jobs[0], String("a!"))
			wantValue(t, jobs[2], String("b!"))
			failed := jobs[1]
			if failed.Err == nil || failed.Err.Error() != "step 1 (plugin sample.so, func Misbehave): "+want.public ||
				!strings.Contains(Detail(failed.Err), want.detail) || !Equal(failed.Value, String(action+" SECRET")) {
				t.Fatalf("got %v with value %s", failed.Err, show(failed.Value))
			}
		})
	}
}

func TestPluginResultsAreChecked(t *testing.T) {
	wantError(t, runSteps(t, Limits{}, List{"a"}, sample("Upper")).Err, "takes a string, but the key is a list")
	wantError(t, runSteps(t, Limits{}, String(""), sample("NotANumber")).Err, "NaN")
	wantError(t, runSteps(t, Limits{MaxValueBytes: 1}, String("a"), sample("Misbehave")).Err, "too large")
}

func TestHungPluginCallsAreAbandonedUpToALimit(t *testing.T) {
	pipeline := compile(t, sample("Misbehave"))
	step := pipeline.steps[0].transformer.(*pluginStep)
	release, _ := step.plugin.loaded.Lookup("Release")
	processors := runtime.GOMAXPROCS(0)
	runSteps(t, Limits{}, String(""), sample("Hold"))

	var hung []*Job
	for range maxAbandonedPerPlugin {
		wantValue(t, runSteps(t, Limits{}, String("a"), sample("Misbehave")), String("a!"))
		jobs := []*Job{newJob(pipeline, String("hang")), newJob(compile(t), String("next"))}
		if done := Run(jobs, Limits{Timeout: time.Millisecond}, time.Time{}); done != 2 {
			t.Fatalf("finished %d jobs", done)
		}
		hung = append(hung, jobs[0])
	}
	wantError(t, runSteps(t, Limits{}, String("a"), sample("Misbehave")).Err, "still running", "REPLACE")
	if job := runSteps(t, Limits{}, String(paperOrder), Step{Plugin: "orders.so", Func: "AddDiscount"}); job.Err != nil {
		t.Errorf("another plugin failed too: %v", job.Err)
	}

	_, _ = release.(func(string, []byte) ([]byte, error))("", nil)
	for runtime.GOMAXPROCS(0) > processors {
		runtime.Gosched()
	}
	wantValue(t, runSteps(t, Limits{}, String("a"), sample("Misbehave")), String("a!"))
	for _, job := range hung {
		if wantError(t, job.Err, "timed out after 1ms"); !Equal(job.Value, String("hang")) {
			t.Errorf("a late call changed its job to %s", show(job.Value))
		}
	}
}

func TestCompileChecksPluginFunctions(t *testing.T) {
	for want, step := range map[string]Step{
		"has no function Absent":                sample("Absent"),
		"wrong signature, func(string) string":  sample("WrongSignature"),
		"wrong signature, *int":                 sample("Variable"),
		"plugin absent.so: file does not exist": {Plugin: "absent.so", Func: "F"},
	} {
		step.Line = 7
		_, err := Compile([]Step{step}, testPlugins)
		wantError(t, err, "line 7: ", want)
	}
}

func sampleImage(t testing.TB) []byte {
	t.Helper()
	image, err := testImages["sample.so"]()
	if err != nil {
		t.Fatal(err)
	}
	return image
}

func TestOpenPluginRefusesOtherFiles(t *testing.T) {
	image := sampleImage(t)
	// Edited build information stands in for builds that would each take a minute.
	edited := func(old, replacement string) []byte {
		return bytes.ReplaceAll(image, []byte(old), []byte(replacement))
	}
	otherVersion := "go0" + runtime.Version()[3:]
	executable, _ := os.Executable()
	for _, c := range []struct {
		image []byte
		want  string
	}{
		{nil, "not a Go plugin"},
		{[]byte("package main"), "not a Go plugin"},
		{readFile(t, "/bin/sh"), "no Go build information"},
		{readFile(t, executable), "-buildmode=exe"},
		{edited("-buildmode=plugin", "-buildmode=shared"), "-buildmode=shared"},
		{edited(runtime.Version(), otherVersion), "built with " + otherVersion + ", but KVolve with " + runtime.Version()},
		{edited("-compiler=gc", "-trimpath=on"), "with -trimpath, but KVolve without"},
		{edited("-compiler=gc", "-asan=true\n#"), "with -asan, but KVolve without"},
		{image[:len(image)-1], "truncated"},
		{image[:len(image)/2], "truncated"},
		{image[:10], "truncated"},
	} {
		_, err := OpenPlugin(c.image)
		wantError(t, err, c.want, "kvolve plugin build")
	}
}

func TestInspectPluginSurvivesDamagedHeaders(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	image := slices.Clone(sampleImage(t))
	refused := 0
	for range 500 {
		at := []int{random.IntN(64), random.IntN(600), len(image) - 1 - random.IntN(2500)}[random.IntN(3)]
		original := image[at]
		image[at] ^= byte(1 + random.IntN(255))
		if inspectPlugin(image) != nil {
			refused++
		}
		image[at] = original
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}

// writePackage makes a plugin's folder, in a module of its own.
func writePackage(t *testing.T, folder, declarations string) {
	t.Helper()
	for name, content := range map[string]string{
		"go.mod":       "module example.com/mended\n\ngo 1.24\n",
		"main.go":      "package main\n\nfunc F(string, []byte) ([]byte, error) { return []byte(answer), nil }\n",
		"answer.go":    "package main\n\n" + declarations + "\n",
		"main_test.go": "package main\n\nconst answer = 0\n",
	} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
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
		writePackage(t, folder, c.declarations)
		image, err := buildPlugin(folder)
		if err != nil {
			t.Fatal(err)
		}
		for range 2 {
			pipeline, err := Compile([]Step{{Plugin: "p.so", Func: "F"}}, func(string) (*Plugin, error) { return OpenPlugin(image) })
			if c.failure != "" || err != nil {
				wantError(t, err, cmp.Or(c.failure, "no error"))
				continue
			}
			job := newJob(pipeline, String(""))
			Run([]*Job{job}, Limits{}, time.Time{})
			wantValue(t, job, String(c.answer))
		}
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("%s was left on disk", left[0].Name())
	}
}

func TestSecondBuildOfAPackagePathIsExplained(t *testing.T) {
	folder := t.TempDir()
	own, _ := debug.ReadBuildInfo()
	var err error
	for _, answer := range []string{"first", "second"} {
		writePackage(t, folder, `const answer = "`+answer+`"`)
		build := exec.Command("go", "build", "-buildmode=plugin", "-race="+cmp.Or(buildSetting(own, "-race"), "false"), "-o", "p.so", ".")
		build.Dir = folder
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		if _, err = OpenPlugin(readFile(t, filepath.Join(folder, "p.so"))); answer == "first" && err != nil {
			t.Fatal(err)
		}
	}
	wantError(t, err, "already loaded", "kvolve plugin build")
}
