package transformers

import (
	"errors"
	"fmt"
	"testing"
	"time"
)

func TestBrokenStepsFailOnlyTheirKeys(t *testing.T) {
	errOff := errors.New("plugins are off")
	pipeline, err := CompileLeniently([]Step{
		{JQ: `. + "!"`, Type: "string"},
		{Plugin: "p.so", Func: "F", Match: "plugin:*", Type: "string", Line: 4},
		{JSON: `nonesuch`, Match: "json:*"},
		{TTL: time.Hour, Type: "tree", Match: "typed:*"},
	}, func(string) (*Plugin, error) { return nil, errOff })
	if wantError(t, err, "line 4: "); !errors.Is(err, errOff) {
		t.Errorf("%v does not wrap the cause", err)
	}
	run := func(key string, kind Kind, in Value) *Job {
		job := &Job{Stages: []Stage{{Pipeline: pipeline, Key: key}}, Kind: kind, Value: in}
		Run([]*Job{job}, Limits{}, time.Time{})
		return job
	}
	wantValue(t, run("other", KindString, String("a")), String("a!"))
	wantValue(t, run("plugin:1", KindList, List{"a"}), List{"a"})
	wantError(t, run("plugin:1", KindString, String("a")).Err, "step 2", "plugins are off", "rebuilt", "REPLACE")
	wantError(t, run("json:1", KindOther, nil).Err, "step 3", "nonesuch", "REPLACE")
	wantError(t, run("typed:1", KindList, nil).Err, "step 4", `unknown type "tree"`)
	if !pipeline.ReadsValue("json:1", KindList) || pipeline.MayDelete("json:1", KindList) {
		t.Error("a broken step must count as one that reads the value and keeps the key")
	}
}

func TestWhatAPipelineMayDoToAKey(t *testing.T) {
	type answers struct{ touches, reads, mayDelete, usesDrop bool }
	var (
		untouched = answers{}
		edits     = answers{touches: true, reads: true}
		empties   = answers{touches: true, reads: true, mayDelete: true}
		drops     = answers{touches: true, reads: true, mayDelete: true, usesDrop: true}
	)
	for _, c := range []struct {
		steps []Step
		kind  Kind
		want  answers
	}{
		{nil, KindString, untouched},
		{[]Step{{JQ: "zlib"}, {JSON: "."}, sample("Upper"), {JQ: ".", As: "string"}}, KindString, edits},
		{[]Step{{JSON: `.drop = "drop" | {drop} # drop`}}, KindList, edits},
		{[]Step{{JSON: `def drop: 1; drop`}}, KindHash, edits},
		{[]Step{{JSON: `def old: drop; if .a then old end`}}, KindHash, drops},
		{[]Step{{JQ: "drop"}}, KindString, drops},
		{[]Step{{JQ: "drop", Match: "x*"}}, KindString, untouched},
		{[]Step{{JQ: "drop", Type: "set"}}, KindString, answers{usesDrop: true}},
		{[]Step{{TTL: time.Hour}}, KindOther, answers{touches: true, mayDelete: true}},
		{[]Step{{JQ: "."}}, KindSet, empties},
		{[]Step{{JQ: "fromjson", As: "hash"}}, KindString, empties},
		{[]Step{sample("Words")}, KindString, empties},
		{[]Step{sample("Stamp")}, KindHash, empties},
		{[]Step{{JQ: "tojson", As: "string", Type: "hash"}, {TTL: time.Hour, Type: "string"}}, KindHash, empties},
		{[]Step{{JQ: "tojson", As: "string", Type: "hash"}, {JSON: ".", Type: "string"}}, KindList, untouched},
	} {
		t.Run(fmt.Sprint(c.steps, c.kind), func(t *testing.T) {
			p := compile(t, c.steps...)
			got := answers{p.Touches("k", c.kind), p.ReadsValue("k", c.kind), p.MayDelete("k", c.kind), p.UsesDrop("k")}
			if got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}
