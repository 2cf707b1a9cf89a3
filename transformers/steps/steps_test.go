package steps

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

func TestSteps(t *testing.T) {
	infinite := values.ZSet{{Name: "low", Score: math.Inf(-1)}, {Name: "high", Score: math.Inf(1)}}
	for _, c := range []struct {
		step     specfile.Step
		in, want values.Value
	}{
		{specfile.Step{JQ: `. + $key`}, values.String("\xff\x00"), values.String("\xff\x00k:1")},
		{specfile.Step{JQ: `""`}, values.String("x"), values.String("")},
		{specfile.Step{JQ: `tonumber * 1000`}, values.String("1700000000.25"), values.String("1700000000250")},
		{specfile.Step{JQ: `. == "a"`}, values.String("a"), values.String("true")},
		{specfile.Step{JQ: `drop`}, values.String("a"), nil},
		{specfile.Step{JQ: `if . == "b" then drop end`}, values.String("a"), values.String("a")},
		{specfile.Step{JQ: `[]`}, values.List{"a"}, nil},
		{specfile.Step{JQ: `reverse`}, values.List{"a", "b", "a", "c"}, values.List{"c", "a", "b", "a"}},
		{specfile.Step{JQ: `.b = 1 | .a = true | del(.y)`}, values.Hash{{Name: "z", Value: "1"}, {Name: "y", Value: "2"}, {Name: "x", Value: "3"}}, values.Hash{{Name: "z", Value: "1"}, {Name: "x", Value: "3"}, {Name: "a", Value: "true"}, {Name: "b", Value: "1"}}},
		{specfile.Step{JQ: `with_entries(.key += "!")`}, values.Hash{{Name: "\xff", Value: "\xfe"}}, values.Hash{{Name: "\xff!", Value: "\xfe"}}},
		{specfile.Step{JQ: `join("")`, As: "string"}, values.Set{"b", "c", "a"}, values.String("abc")},
		{specfile.Step{JQ: `map(ascii_downcase)`}, values.Set{"b", "A", "a"}, values.Set{"a", "b"}},
		{specfile.Step{JQ: `.`}, infinite, infinite},
		{specfile.Step{JQ: `map_values(tonumber)`, As: "zset"}, values.Hash{{Name: "m", Value: "1.5"}}, values.ZSet{{Name: "m", Score: 1.5}}},
		{specfile.Step{JQ: `fromjson`, As: "hash"}, values.String(`{"id":9007199254740993,"p":19.90}`), values.Hash{{Name: "id", Value: "9007199254740993"}, {Name: "p", Value: "19.90"}}},
		{specfile.Step{JQ: `zstd | unzstd | gzip | gunzip | zlib | unzlib | tomsgpack | frommsgpack`}, values.String("\x00\xff"), values.String("\x00\xff")},
		{specfile.Step{JQ: `try unzlib catch "plain"`}, values.String("text"), values.String("plain")},

		{specfile.Step{JSON: `.n += 1`}, values.String(`{"z":19.90, "n":1, "a":[]}`), values.String(`{"z":19.90, "n":2, "a":[]}`)},
		{specfile.Step{JSON: `.name`}, values.String(`{"name":"x"}`), values.String(`"x"`)},
		{specfile.Step{JSON: `drop`}, values.String(`1`), nil},
		{specfile.Step{JSON: `if . == 2 then drop else . * 2 end`}, values.List{"3", "2", "1", "3"}, values.List{"6", "2", "6"}},
		{specfile.Step{JSON: `drop`}, values.List{"1"}, nil},
		{specfile.Step{JSON: `if . == 2 then drop else [.] end`}, values.Hash{{Name: "z", Value: "1"}, {Name: "y", Value: "2"}}, values.Hash{{Name: "z", Value: "[1]"}}},
		{specfile.Step{JSON: `. % 2`}, values.Set{"3", "2", "1"}, values.Set{"0", "1"}},
		{specfile.Step{JSON: `-.`}, values.ZSet{{Name: "2", Score: 0.5}, {Name: "1", Score: math.Inf(1)}}, values.ZSet{{Name: "-2", Score: 0.5}, {Name: "-1", Score: math.Inf(1)}}},

		{specfile.Step{JQ: `drop`, Match: "*:2"}, values.String("a"), values.String("a")},
		{specfile.Step{JQ: `drop`, Type: "hash"}, values.String("a"), values.String("a")},
		{specfile.Step{JQ: `drop`, Match: "k:?", Type: "string"}, values.String("a"), nil},
	} {
		t.Run(c.step.JQ+c.step.JSON, func(t *testing.T) {
			before := fmt.Sprint(c.in)
			wantValue(t, runSteps(t, Limits{}, c.in, c.step), c.want)
			if fmt.Sprint(c.in) != before {
				t.Errorf("the input became %s", values.Show(c.in))
			}
		})
	}
}

func TestFailuresNameTheCauseButNotTheValue(t *testing.T) {
	const document = `{"SECRET":"SECRET","n":7654321}`
	for _, c := range []struct {
		step specfile.Step
		in   values.Value
		want string
	}{
		{specfile.Step{JQ: `empty`}, values.String("SECRET"), "no result"},
		{specfile.Step{JQ: `., .`}, values.String("SECRET"), "several results"},
		{specfile.Step{JQ: `repeat(.)`}, values.String("SECRET"), "several results"},
		{specfile.Step{JQ: `null`}, values.String("SECRET"), "gave null, which cannot be stored as a string"},
		{specfile.Step{JQ: `fromjson`}, values.String(document), "gave an object, which cannot be stored as a string"},
		{specfile.Step{JQ: `.[0]`}, values.List{"SECRET"}, "gave a string, which cannot be stored as a list"},
		{specfile.Step{JQ: `map(null)`}, values.List{"SECRET"}, "holds null"},
		{specfile.Step{JQ: `.[] |= [.]`}, values.Hash{{Name: "SECRET", Value: "SECRET"}}, "a field: the result holds an array"},
		{specfile.Step{JQ: `.[] = nan`}, values.ZSet{{Name: "SECRET", Score: 1}}, "NaN"},
		{specfile.Step{JQ: `.`, As: "zset"}, values.Hash{{Name: "SECRET", Value: "1"}}, "its score is a string"},
		{specfile.Step{JQ: `with_entries(.key |= ascii_upcase)`}, values.Hash{{Name: "secret", Value: "1"}, {Name: "SECRET", Value: "2"}}, "would merge"},
		{specfile.Step{JQ: `try with_entries(.key = "SECRET") catch {}`}, values.ZSet{{Name: "a", Score: 1}, {Name: "b", Score: 2}}, "would merge"},
		{specfile.Step{JQ: `map(drop)`}, values.List{"SECRET"}, "drop must be the program's whole result"},
		{specfile.Step{JQ: `drop | type`}, values.List{"SECRET"}, "drop must be the program's whole result"},
		{specfile.Step{JQ: `error`}, values.String("SECRET"), "raised an error"},
		{specfile.Step{JQ: `error("bad: \(.)")`}, values.String("SECRET"), "raised an error"},
		{specfile.Step{JQ: `error("no owner")`}, values.String("SECRET"), "raised an error: no owner"},
		{specfile.Step{JQ: `try tonumber catch error`}, values.String("SECRET"), "raised an error"},
		{specfile.Step{JQ: `halt_error`}, values.String("SECRET"), "raised an error"},
		{specfile.Step{JQ: `tonumber`}, values.String("SECRET"), "tonumber failed on a string"},
		{specfile.Step{JQ: `.a`}, values.String("SECRET"), "expected an object but got a string"},
		{specfile.Step{JQ: `test(. + "(")`}, values.String("SECRET"), "invalid regular expression"},
		{specfile.Step{JQ: `format(.)`}, values.String("SECRET"), "the program failed"},
		{specfile.Step{JQ: `strptime("%Y")`}, values.String("SECRET"), "strptime failed"},
		{specfile.Step{JQ: `gunzip`}, values.String("SECRET"), "not valid gzip data"},
		{specfile.Step{JQ: `frommsgpack`}, values.String("SECRET"), "not valid MessagePack"},
		{specfile.Step{JQ: `zlib`}, values.List{"SECRET"}, "zlib needs a string, not an array"},
		{specfile.Step{JSON: `.`}, values.String("SECRET"), "not valid JSON at byte 1"},
		{specfile.Step{JSON: `.`}, values.List{"1", `"SECRET`}, "element 1: not valid JSON"},
		{specfile.Step{JSON: `.`}, values.Set{"SECRET"}, "a member: not valid JSON"},
		{specfile.Step{JSON: `.n + .SECRET`}, values.String(document), "cannot add a number and a string"},
		{specfile.Step{JSON: `.n / 0`}, values.String(document), "division by zero"},
		{specfile.Step{JSON: `.missing[]`}, values.String(document), "cannot iterate over null"},
		{specfile.Step{JSON: `.n = nan`}, values.String(document), "NaN"},
		{specfile.Step{JSON: `.SECRET |= zlib`}, values.String(document), "not UTF-8"},
		{specfile.Step{JSON: `del(.n)`}, values.ZSet{{Name: document, Score: 1}, {Name: `{"SECRET":"SECRET"}`, Score: 2}}, "two members would merge"},
	} {
		t.Run(c.step.JQ+c.step.JSON, func(t *testing.T) {
			job := runSteps(t, Limits{}, c.in, specfile.Step{TTL: time.Hour}, c.step)
			testkit.WantError(t, job.Err, "step 2 ("+action(c.step)+"): ", c.want)
			if text := job.Err.Error(); strings.Contains(strings.ToUpper(text), "SECRET") || strings.Contains(text, "7654321") {
				t.Errorf("the value shows in %q", text)
			}
			if !values.Equal(job.Value, c.in) || job.ExpireAt != 0 || job.Dropped {
				t.Errorf("the job was changed to %+v", job)
			}
		})
	}
}

func TestDetailQuotesTheValue(t *testing.T) {
	job := runSteps(t, Limits{}, values.Hash{{Name: "name", Value: `"text"`}}, specfile.Step{JSON: `. + 1`})
	if got, want := Detail(job.Err), `step 1 (json): field "name": cannot add: string ("text") and number (1)`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestValueSizeLimit(t *testing.T) {
	limits := Limits{MaxValueBytes: 4}
	wantValue(t, runSteps(t, limits, values.String("ab"), specfile.Step{JQ: `. + .`}), values.String("abab"))
	wantValue(t, runSteps(t, limits, values.String("abcde"), specfile.Step{TTL: time.Hour}), values.String("abcde"))
	testkit.WantError(t, runSteps(t, limits, values.String("abcde"), specfile.Step{JQ: `""`}).Err, "too large")
	testkit.WantError(t, runSteps(t, limits, values.List{"abc"}, specfile.Step{JQ: `. + .`}).Err, "too large")
	testkit.WantError(t, runSteps(t, limits, values.List{"1", "2"}, specfile.Step{JSON: `[.]`}).Err, "too large")
}

func TestStagesRunInOrderUnderTheirOwnNames(t *testing.T) {
	appendKey := compile(t, specfile.Step{JQ: `. + " " + $key`})
	stages := []Stage{{Pipeline: appendKey, Key: "old"}, {Pipeline: compile(t)}, {Pipeline: appendKey, Key: "new"}}
	job := &Job{Stages: stages, Value: values.String("v")}
	failing := &Job{Stages: append(stages, Stage{Pipeline: compile(t, specfile.Step{JSON: "."})}), Value: values.String("v")}
	Run([]*Job{failing, job}, Limits{}, time.Time{})
	wantValue(t, job, values.String("v old new"))
	if failing.Err == nil || failing.FailedStage != 3 || !values.Equal(failing.Value, values.String("v")) {
		t.Errorf("got %+v", failing)
	}
}

func TestLaterStepsSeeTheNewTypeAndNoDroppedKey(t *testing.T) {
	toList, onString := specfile.Step{JQ: `[.]`, As: "list"}, specfile.Step{JQ: `error`, Type: "string"}
	wantValue(t, runSteps(t, Limits{}, values.String("a"), toList, onString, specfile.Step{JQ: `. + .`, Type: "list"}), values.List{"a", "a"})
	wantValue(t, runSteps(t, Limits{}, values.String("a"), specfile.Step{JQ: `drop`}, onString), nil)
}

func TestTTLNeedsNoValue(t *testing.T) {
	pipeline := compile(t, specfile.Step{TTL: time.Second, Match: "k*"}, specfile.Step{JQ: ".", Type: "hash"})
	if pipeline.ReadsValue("k", values.KindOther) || !pipeline.Touches("k", values.KindOther) || pipeline.Touches("x", values.KindList) || !pipeline.ReadsValue("x", values.KindHash) {
		t.Error("ReadsValue or Touches is wrong")
	}
	stages := []Stage{{Pipeline: pipeline, Key: "k", InstalledAt: 5000}}
	jobs := []*Job{{Stages: stages, Kind: values.KindOther}, {Stages: stages, Kind: values.KindList, ExpireAt: 99_000}}
	if Run(jobs, Limits{}, time.Time{}); jobs[0].ExpireAt != 6000 || jobs[1].ExpireAt != 99_000 {
		t.Errorf("got expiries %d and %d", jobs[0].ExpireAt, jobs[1].ExpireAt)
	}
}

func TestStepsFailOnOtherTypes(t *testing.T) {
	for _, step := range []specfile.Step{{JQ: "."}, {JSON: "."}, sample("Upper")} {
		job := &Job{Stages: []Stage{{Pipeline: compile(t, step)}}, Kind: values.KindOther}
		Run([]*Job{job}, Limits{}, time.Time{})
		testkit.WantError(t, job.Err, "cannot read a stream")
	}
}

func TestRunStartsOnlyTheFirstJobWhenItIsLate(t *testing.T) {
	for _, step := range []specfile.Step{{JQ: "ascii_upcase"}, sample("Upper")} {
		pipeline := compile(t, step)
		jobs := []*Job{newJob(pipeline, values.String("a")), newJob(pipeline, values.String("b"))}
		if done := Run(jobs, Limits{}, time.Unix(1, 0)); done != 1 {
			t.Errorf("finished %d jobs", done)
		}
		wantValue(t, jobs[0], values.String("A"))
		wantValue(t, jobs[1], values.String("b"))
	}
}
