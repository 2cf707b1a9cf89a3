package steps

import (
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// checkSpec runs a spec's examples up and, where there is a down, back again.
func checkSpec(t *testing.T, spec *specfile.Spec) {
	t.Helper()
	if len(spec.Examples) == 0 {
		t.Fatal("it has no examples")
	}
	if err := CheckExamples(spec, testPlugins, Limits{}); err != nil {
		t.Fatal(err)
	}
	for _, example := range spec.Examples {
		update := spec.UpdateFor(example.Key)
		if update.Down == nil {
			continue
		}
		job := &Job{Kind: example.Before.Kind(), Value: example.Before, Stages: []Stage{
			{Pipeline: compile(t, update.Up...), Key: example.Key},
			{Pipeline: compile(t, update.Down...), Key: update.Target() + example.Key[len(update.Prefix):]},
		}}
		Run([]*Job{job}, Limits{}, time.Time{})
		if job.Err != nil || !values.Equal(withCanonicalJSON(job.Value), withCanonicalJSON(example.Before)) {
			t.Errorf("%s came back as %s (error %v)", example.Key, values.Show(job.Value), job.Err)
		}
	}
}

func TestShippedExamples(t *testing.T) {
	for _, path := range testkit.ExamplePaths(t) {
		t.Run(path, func(t *testing.T) {
			checkSpec(t, parse(t, string(testkit.ReadFile(t, path))))
		})
	}
}

func TestCheckExamples(t *testing.T) {
	const updates = `updates:
  - {prefix: "a", from: 0, to: 1, up: [{jq: '"short"'}]}
  - {prefix: "a:j", from: 0, to: 1, up: [{json: '.n += 1'}]}
  - {prefix: "a:d", from: 0, to: 1, up: [{jq: drop}]}
  - {prefix: "a:s", from: 0, to: 1, up: [{jq: ., as: set}]}
  - {prefix: "a:z", from: 0, to: 1, up: [{jq: .}]}
examples:
  - `
	for example, want := range map[string]string{
		`{key: "a:1", before: x, after: short}`:                                      "",
		`{key: "a:j", before: '{"z":0,"n":1}', after: '{"n": 2, "z": 0}'}`:           "",
		`{key: "a:d", before: x, after: null}`:                                       "",
		`{key: "a:s", type: list, before: [b, a, b], after: [b, a]}`:                 "",
		`{key: "a:z", type: zset, before: {m: .inf, n: 1}, after: {n: 1.0, m: inf}}`: "",
		`{key: "a:1", before: x, after: long}`:                                       `line 8: example "a:1" fails: got string 'short', want string 'long'`,
		`{key: "a:j", before: '{"n":1}', after: '{"n":2.0}'}`:                        `got string '{"n":2}'`,
		`{key: "a:j", before: '{"n":"x"}', after: x}`:                                `cannot add: string ("x")`,
		`{key: "a:d", before: x, after: x}`:                                          "got a deleted key",
		`{key: "a:1", before: x, after: null}`:                                       "want a deleted key",
		`{key: "a:z", type: list, before: [a, b], after: [b, a]}`:                    "got list ['a', 'b']",
	} {
		t.Run(example, func(t *testing.T) {
			err := CheckExamples(parse(t, updates+example), nil, Limits{})
			if want != "" {
				testkit.WantError(t, err, want)
			} else if err != nil {
				t.Fatal(err)
			}
		})
	}
}
