package steps

import (
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// runSteps takes one key through steps.
func runSteps(t testing.TB, limits Limits, in values.Value, steps ...specfile.Step) *Job {
	t.Helper()
	job := newJob(compile(t, steps...), in)
	if done := Run([]*Job{job}, limits, time.Time{}); done != 1 {
		t.Fatalf("Run finished %d jobs, want 1", done)
	}
	return job
}

func compile(t testing.TB, steps ...specfile.Step) *Pipeline {
	t.Helper()
	pipeline, err := Compile(steps, testPlugins)
	if err != nil {
		t.Fatal(err)
	}
	return pipeline
}

func newJob(pipeline *Pipeline, in values.Value) *Job {
	return &Job{Stages: []Stage{{Pipeline: pipeline, Key: "k:1"}}, Kind: in.Kind(), Value: in}
}

// wantValue checks a job's result, order included. Nil stands for a deleted key.
func wantValue(t testing.TB, job *Job, want values.Value) {
	t.Helper()
	if job.Err != nil {
		t.Fatalf("failed: %s", Detail(job.Err))
	}
	got := job.Value
	if job.Dropped {
		got = nil
	}
	if !values.Equal(got, want) || fmt.Sprint(got) != fmt.Sprint(want) || want != nil && job.Kind != want.Kind() {
		t.Fatalf("got %s, want %s", values.Show(got), values.Show(want))
	}
}

var testImages = map[string]func() ([]byte, error){
	"orders.so": sync.OnceValues(func() ([]byte, error) { return testkit.BuildPlugin("../plugins/orders") }),
	"sample.so": sync.OnceValues(func() ([]byte, error) { return testkit.BuildPlugin("../testdata/sample/sample.go") }),
}

func testPlugins(file string) (*pluginload.Plugin, error) {
	build, known := testImages[file]
	if !known {
		return nil, os.ErrNotExist
	}
	image, err := build()
	if err != nil {
		return nil, err
	}
	return pluginload.Open(image)
}

func parse(t testing.TB, source string) *specfile.Spec {
	t.Helper()
	spec, err := specfile.Parse([]byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func exampleUpdate(t testing.TB, path string) specfile.Update {
	t.Helper()
	return parse(t, string(testkit.ReadFile(t, "../../examples/"+path))).Updates[0]
}
