package transformers

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

func TestSteps(t *testing.T) {
	infinite := ZSet{{"low", math.Inf(-1)}, {"high", math.Inf(1)}}
	for _, c := range []struct {
		step     Step
		in, want Value
	}{
		{Step{JQ: `. + $key`}, String("\xff\x00"), String("\xff\x00k:1")},
		{Step{JQ: `""`}, String("x"), String("")},
		{Step{JQ: `tonumber * 1000`}, String("1700000000.25"), String("1700000000250")},
		{Step{JQ: `. == "a"`}, String("a"), String("true")},
		{Step{JQ: `drop`}, String("a"), nil},
		{Step{JQ: `if . == "b" then drop end`}, String("a"), String("a")},
		{Step{JQ: `[]`}, List{"a"}, nil},
		{Step{JQ: `reverse`}, List{"a", "b", "a", "c"}, List{"c", "a", "b", "a"}},
		{Step{JQ: `.b = 1 | .a = true | del(.y)`}, Hash{{"z", "1"}, {"y", "2"}, {"x", "3"}}, Hash{{"z", "1"}, {"x", "3"}, {"a", "true"}, {"b", "1"}}},
		{Step{JQ: `with_entries(.key += "!")`}, Hash{{"\xff", "\xfe"}}, Hash{{"\xff!", "\xfe"}}},
		{Step{JQ: `join("")`, As: "string"}, Set{"b", "c", "a"}, String("abc")},
		{Step{JQ: `map(ascii_downcase)`}, Set{"b", "A", "a"}, Set{"a", "b"}},
		{Step{JQ: `.`}, infinite, infinite},
		{Step{JQ: `map_values(tonumber)`, As: "zset"}, Hash{{"m", "1.5"}}, ZSet{{"m", 1.5}}},
		{Step{JQ: `fromjson`, As: "hash"}, String(`{"id":9007199254740993,"p":19.90}`), Hash{{"id", "9007199254740993"}, {"p", "19.90"}}},
		{Step{JQ: `zstd | unzstd | gzip | gunzip | zlib | unzlib | tomsgpack | frommsgpack`}, String("\x00\xff"), String("\x00\xff")},
		{Step{JQ: `try unzlib catch "plain"`}, String("text"), String("plain")},

		{Step{JSON: `.n += 1`}, String(`{"z":19.90, "n":1, "a":[]}`), String(`{"z":19.90, "n":2, "a":[]}`)},
		{Step{JSON: `.name`}, String(`{"name":"x"}`), String(`"x"`)},
		{Step{JSON: `drop`}, String(`1`), nil},
		{Step{JSON: `if . == 2 then drop else . * 2 end`}, List{"3", "2", "1", "3"}, List{"6", "2", "6"}},
		{Step{JSON: `drop`}, List{"1"}, nil},
		{Step{JSON: `if . == 2 then drop else [.] end`}, Hash{{"z", "1"}, {"y", "2"}}, Hash{{"z", "[1]"}}},
		{Step{JSON: `. % 2`}, Set{"3", "2", "1"}, Set{"0", "1"}},
		{Step{JSON: `-.`}, ZSet{{"2", 0.5}, {"1", math.Inf(1)}}, ZSet{{"-2", 0.5}, {"-1", math.Inf(1)}}},

		{Step{JQ: `drop`, Match: "*:2"}, String("a"), String("a")},
		{Step{JQ: `drop`, Type: "hash"}, String("a"), String("a")},
		{Step{JQ: `drop`, Match: "k:?", Type: "string"}, String("a"), nil},
	} {
		t.Run(c.step.JQ+c.step.JSON, func(t *testing.T) {
			before := fmt.Sprint(c.in)
			wantValue(t, runSteps(t, Limits{}, c.in, c.step), c.want)
			if fmt.Sprint(c.in) != before {
				t.Errorf("the input became %s", show(c.in))
			}
		})
	}
}

func TestFailuresNameTheCauseButNotTheValue(t *testing.T) {
	const document = `{"SECRET":"SECRET","n":7654321}`
	for _, c := range []struct {
		step Step
		in   Value
		want string
	}{
		{Step{JQ: `empty`}, String("SECRET"), "no result"},
		{Step{JQ: `., .`}, String("SECRET"), "several results"},
		{Step{JQ: `repeat(.)`}, String("SECRET"), "several results"},
		{Step{JQ: `null`}, String("SECRET"), "gave null, which cannot be stored as a string"},
		{Step{JQ: `fromjson`}, String(document), "gave an object, which cannot be stored as a string"},
		{Step{JQ: `.[0]`}, List{"SECRET"}, "gave a string, which cannot be stored as a list"},
		{Step{JQ: `map(null)`}, List{"SECRET"}, "holds null"},
		{Step{JQ: `.[] |= [.]`}, Hash{{"SECRET", "SECRET"}}, "a field: the result holds an array"},
		{Step{JQ: `.[] = nan`}, ZSet{{"SECRET", 1}}, "NaN"},
		{Step{JQ: `.`, As: "zset"}, Hash{{"SECRET", "1"}}, "its score is a string"},
		{Step{JQ: `with_entries(.key |= ascii_upcase)`}, Hash{{"secret", "1"}, {"SECRET", "2"}}, "would merge"},
		{Step{JQ: `try with_entries(.key = "SECRET") catch {}`}, ZSet{{"a", 1}, {"b", 2}}, "would merge"},
		{Step{JQ: `map(drop)`}, List{"SECRET"}, "drop must be the program's whole result"},
		{Step{JQ: `drop | type`}, List{"SECRET"}, "drop must be the program's whole result"},
		{Step{JQ: `error`}, String("SECRET"), "raised an error"},
		{Step{JQ: `error("bad: \(.)")`}, String("SECRET"), "raised an error"},
		{Step{JQ: `error("no owner")`}, String("SECRET"), "raised an error: no owner"},
		{Step{JQ: `try tonumber catch error`}, String("SECRET"), "raised an error"},
		{Step{JQ: `halt_error`}, String("SECRET"), "raised an error"},
		{Step{JQ: `tonumber`}, String("SECRET"), "tonumber failed on a string"},
		{Step{JQ: `.a`}, String("SECRET"), "expected an object but got a string"},
		{Step{JQ: `test(. + "(")`}, String("SECRET"), "invalid regular expression"},
		{Step{JQ: `format(.)`}, String("SECRET"), "the program failed"},
		{Step{JQ: `strptime("%Y")`}, String("SECRET"), "strptime failed"},
		{Step{JQ: `gunzip`}, String("SECRET"), "not valid gzip data"},
		{Step{JQ: `frommsgpack`}, String("SECRET"), "not valid MessagePack"},
		{Step{JQ: `zlib`}, List{"SECRET"}, "zlib needs a string, not an array"},
		{Step{JSON: `.`}, String("SECRET"), "not valid JSON at byte 1"},
		{Step{JSON: `.`}, List{"1", `"SECRET`}, "element 1: not valid JSON"},
		{Step{JSON: `.`}, Set{"SECRET"}, "a member: not valid JSON"},
		{Step{JSON: `.n + .SECRET`}, String(document), "cannot add a number and a string"},
		{Step{JSON: `.n / 0`}, String(document), "division by zero"},
		{Step{JSON: `.missing[]`}, String(document), "cannot iterate over null"},
		{Step{JSON: `.n = nan`}, String(document), "NaN"},
		{Step{JSON: `.SECRET |= zlib`}, String(document), "not UTF-8"},
		{Step{JSON: `del(.n)`}, ZSet{{document, 1}, {`{"SECRET":"SECRET"}`, 2}}, "two members would merge"},
	} {
		t.Run(c.step.JQ+c.step.JSON, func(t *testing.T) {
			job := runSteps(t, Limits{}, c.in, Step{TTL: time.Hour}, c.step)
			wantError(t, job.Err, "step 2 ("+c.step.action()+"): ", c.want)
			if text := job.Err.Error(); strings.Contains(strings.ToUpper(text), "SECRET") || strings.Contains(text, "7654321") {
				t.Errorf("the value shows in %q", text)
			}
			if !Equal(job.Value, c.in) || job.ExpireAt != 0 || job.Dropped {
				t.Errorf("the job was changed to %+v", job)
			}
		})
	}
}

func TestDetailQuotesTheValue(t *testing.T) {
	job := runSteps(t, Limits{}, Hash{{"name", `"text"`}}, Step{JSON: `. + 1`})
	if got, want := Detail(job.Err), `step 1 (json): field "name": cannot add: string ("text") and number (1)`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestValueSizeLimit(t *testing.T) {
	limits := Limits{MaxValueBytes: 4}
	wantValue(t, runSteps(t, limits, String("ab"), Step{JQ: `. + .`}), String("abab"))
	wantValue(t, runSteps(t, limits, String("abcde"), Step{TTL: time.Hour}), String("abcde"))
	wantError(t, runSteps(t, limits, String("abcde"), Step{JQ: `""`}).Err, "too large")
	wantError(t, runSteps(t, limits, List{"abc"}, Step{JQ: `. + .`}).Err, "too large")
	wantError(t, runSteps(t, limits, List{"1", "2"}, Step{JSON: `[.]`}).Err, "too large")
}

func TestStagesRunInOrderUnderTheirOwnNames(t *testing.T) {
	appendKey := compile(t, Step{JQ: `. + " " + $key`})
	stages := []Stage{{Pipeline: appendKey, Key: "old"}, {Pipeline: compile(t)}, {Pipeline: appendKey, Key: "new"}}
	job := &Job{Stages: stages, Value: String("v")}
	failing := &Job{Stages: append(stages, Stage{Pipeline: compile(t, Step{JSON: "."})}), Value: String("v")}
	Run([]*Job{failing, job}, Limits{}, time.Time{})
	wantValue(t, job, String("v old new"))
	if failing.Err == nil || failing.FailedStage != 3 || !Equal(failing.Value, String("v")) {
		t.Errorf("got %+v", failing)
	}
}

func TestLaterStepsSeeTheNewTypeAndNoDroppedKey(t *testing.T) {
	toList, onString := Step{JQ: `[.]`, As: "list"}, Step{JQ: `error`, Type: "string"}
	wantValue(t, runSteps(t, Limits{}, String("a"), toList, onString, Step{JQ: `. + .`, Type: "list"}), List{"a", "a"})
	wantValue(t, runSteps(t, Limits{}, String("a"), Step{JQ: `drop`}, onString), nil)
}

func TestTTLNeedsNoValue(t *testing.T) {
	pipeline := compile(t, Step{TTL: time.Second, Match: "k*"}, Step{JQ: ".", Type: "hash"})
	if pipeline.ReadsValue("k", KindOther) || !pipeline.Touches("k", KindOther) || pipeline.Touches("x", KindList) || !pipeline.ReadsValue("x", KindHash) {
		t.Error("ReadsValue or Touches is wrong")
	}
	stages := []Stage{{Pipeline: pipeline, Key: "k", InstalledAt: 5000}}
	jobs := []*Job{{Stages: stages, Kind: KindOther}, {Stages: stages, Kind: KindList, ExpireAt: 99_000}}
	if Run(jobs, Limits{}, time.Time{}); jobs[0].ExpireAt != 6000 || jobs[1].ExpireAt != 99_000 {
		t.Errorf("got expiries %d and %d", jobs[0].ExpireAt, jobs[1].ExpireAt)
	}
}

func TestStepsFailOnOtherTypes(t *testing.T) {
	for _, step := range []Step{{JQ: "."}, {JSON: "."}, sample("Upper")} {
		job := &Job{Stages: []Stage{{Pipeline: compile(t, step)}}, Kind: KindOther}
		Run([]*Job{job}, Limits{}, time.Time{})
		wantError(t, job.Err, "cannot read a stream")
	}
}

func TestRunStartsOnlyTheFirstJobWhenItIsLate(t *testing.T) {
	for _, step := range []Step{{JQ: "ascii_upcase"}, sample("Upper")} {
		pipeline := compile(t, step)
		jobs := []*Job{newJob(pipeline, String("a")), newJob(pipeline, String("b"))}
		if done := Run(jobs, Limits{}, time.Unix(1, 0)); done != 1 {
			t.Errorf("finished %d jobs", done)
		}
		wantValue(t, jobs[0], String("A"))
		wantValue(t, jobs[1], String("b"))
	}
}

func TestEqual(t *testing.T) {
	distinct := [][]Value{
		{nil}, {String(nil), String("")}, {String("a")}, {List{"a", "b"}}, {List{"b", "a"}}, {Set{"a", "b"}, Set{"b", "a"}},
		{Hash{{"a", "1"}, {"b", "2"}}, Hash{{"b", "2"}, {"a", "1"}}}, {Hash{{"a", "2"}, {"b", "1"}}},
		{ZSet{{"a", 1}, {"b", 2}}, ZSet{{"b", 2}, {"a", 1}}}, {ZSet{{"a", 1}}},
	}
	for i, group := range distinct {
		for j, other := range distinct {
			if a, b := group[0], other[len(other)-1]; Equal(a, b) != (i == j) {
				t.Errorf("Equal(%s, %s) is wrong", show(a), show(b))
			}
		}
	}
}
