package steps

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

func TestBrokenStepsFailOnlyTheirKeys(t *testing.T) {
	errOff := errors.New("plugins are off")
	pipeline, err := CompileLeniently([]specfile.Step{
		{JQ: `. + "!"`, Type: "string"},
		{Plugin: "p.so", Func: "F", Match: "plugin:*", Type: "string", Line: 4},
		{JSON: `nonesuch`, Match: "json:*"},
		{TTL: time.Hour, Type: "tree", Match: "typed:*"},
	}, func(string) (*pluginload.Plugin, error) { return nil, errOff })
	if testkit.WantError(t, err, "line 4: "); !errors.Is(err, errOff) {
		t.Errorf("%v does not wrap the cause", err)
	}
	run := func(key string, kind values.Kind, in values.Value) *Job {
		job := &Job{Stages: []Stage{{Pipeline: pipeline, Key: key}}, Kind: kind, Value: in}
		Run([]*Job{job}, Limits{}, time.Time{})
		return job
	}
	wantValue(t, run("other", values.KindString, values.String("a")), values.String("a!"))
	wantValue(t, run("plugin:1", values.KindList, values.List{"a"}), values.List{"a"})
	testkit.WantError(t, run("plugin:1", values.KindString, values.String("a")).Err, "step 2", "plugins are off", "rebuilt", "REPLACE")
	testkit.WantError(t, run("json:1", values.KindOther, nil).Err, "step 3", "nonesuch", "REPLACE")
	testkit.WantError(t, run("typed:1", values.KindList, nil).Err, "step 4", `unknown type "tree"`)
	if !pipeline.ReadsValue("json:1", values.KindList) || pipeline.MayDelete("json:1", values.KindList) {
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
		steps []specfile.Step
		kind  values.Kind
		want  answers
	}{
		{nil, values.KindString, untouched},
		{[]specfile.Step{{JQ: "zlib"}, {JSON: "."}, sample("Upper"), {JQ: ".", As: "string"}}, values.KindString, edits},
		{[]specfile.Step{{JSON: `.drop = "drop" | {drop} # drop`}}, values.KindList, edits},
		{[]specfile.Step{{JSON: `def drop: 1; drop`}}, values.KindHash, edits},
		{[]specfile.Step{{JSON: `def old: drop; if .a then old end`}}, values.KindHash, drops},
		{[]specfile.Step{{JQ: "drop"}}, values.KindString, drops},
		{[]specfile.Step{{JQ: "drop", Match: "x*"}}, values.KindString, untouched},
		{[]specfile.Step{{JQ: "drop", Type: "set"}}, values.KindString, answers{usesDrop: true}},
		{[]specfile.Step{{TTL: time.Hour}}, values.KindOther, answers{touches: true, mayDelete: true}},
		{[]specfile.Step{{JQ: "."}}, values.KindSet, empties},
		{[]specfile.Step{{JQ: "fromjson", As: "hash"}}, values.KindString, empties},
		{[]specfile.Step{sample("Words")}, values.KindString, empties},
		{[]specfile.Step{sample("Stamp")}, values.KindHash, empties},
		{[]specfile.Step{{JQ: "tojson", As: "string", Type: "hash"}, {TTL: time.Hour, Type: "string"}}, values.KindHash, empties},
		{[]specfile.Step{{JQ: "tojson", As: "string", Type: "hash"}, {JSON: ".", Type: "string"}}, values.KindList, untouched},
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
