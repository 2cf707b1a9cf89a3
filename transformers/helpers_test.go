package transformers

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"kvolve/transformers/pluginbuild"
)

// runSteps takes one key through steps.
func runSteps(t testing.TB, limits Limits, in Value, steps ...Step) *Job {
	t.Helper()
	job := newJob(compile(t, steps...), in)
	if done := Run([]*Job{job}, limits, time.Time{}); done != 1 {
		t.Fatalf("Run finished %d jobs, want 1", done)
	}
	return job
}

func compile(t testing.TB, steps ...Step) *Pipeline {
	t.Helper()
	pipeline, err := Compile(steps, testPlugins)
	if err != nil {
		t.Fatal(err)
	}
	return pipeline
}

func newJob(pipeline *Pipeline, in Value) *Job {
	return &Job{Stages: []Stage{{Pipeline: pipeline, Key: "k:1"}}, Kind: in.Kind(), Value: in}
}

// wantValue checks a job's result, order included. Nil stands for a deleted key.
func wantValue(t testing.TB, job *Job, want Value) {
	t.Helper()
	if job.Err != nil {
		t.Fatalf("failed: %s", Detail(job.Err))
	}
	got := job.Value
	if job.Dropped {
		got = nil
	}
	if !Equal(got, want) || fmt.Sprint(got) != fmt.Sprint(want) || want != nil && job.Kind != want.Kind() {
		t.Fatalf("got %s, want %s", show(got), show(want))
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func buildPlugin(source string) ([]byte, error) {
	folder, err := os.MkdirTemp("", "kvolve-test-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	output := filepath.Join(folder, "plugin.so")
	if err := pluginbuild.Build(context.Background(), source, output); err != nil {
		return nil, err
	}
	return os.ReadFile(output)
}

var testImages = map[string]func() ([]byte, error){
	"orders.so": sync.OnceValues(func() ([]byte, error) { return buildPlugin("plugins/orders") }),
	"sample.so": sync.OnceValues(func() ([]byte, error) { return buildPlugin("testdata/sample/sample.go") }),
}

func testPlugins(file string) (*Plugin, error) {
	build, known := testImages[file]
	if !known {
		return nil, os.ErrNotExist
	}
	image, err := build()
	if err != nil {
		return nil, err
	}
	return OpenPlugin(image)
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func parse(t testing.TB, source string) *Spec {
	t.Helper()
	spec, err := Parse([]byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func examplePaths(t testing.TB) []string {
	t.Helper()
	paths, err := filepath.Glob("../examples/*/*.yaml")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	return paths
}

func exampleUpdate(t testing.TB, path string) Update {
	t.Helper()
	return parse(t, string(readFile(t, "../examples/"+path))).Updates[0]
}
