package steps

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// CheckExamples runs each example through the update with the longest prefix of its key, in
// a rolling spec also backwards, and returns a *specfile.Error for the first that fails.
func CheckExamples(s *specfile.Spec, plugins pluginload.Source, limits Limits) error {
	trials := map[*specfile.Update]trial{}
	for _, example := range s.Examples {
		update := s.UpdateFor(example.Key)
		t, compiled := trials[update]
		if !compiled {
			var err error
			if t.up, err = Compile(update.Up, plugins); err == nil && s.Rolling {
				t.down, err = Compile(update.Down, plugins)
			}
			if err != nil {
				return err
			}
			t.limits = limits
			trials[update] = t
		}
		if err := t.check(example, update.NewName(example.Key)); err != nil {
			return &specfile.Error{Line: example.Line, Msg: fmt.Sprintf("example %s fails: %s", values.Spell(example.Key), err)}
		}
	}
	return nil
}

// trial runs the examples of one update. down is nil unless that is rolling.
type trial struct {
	up, down *Pipeline
	limits   Limits
}

// run returns nil for a key that is deleted.
func (t trial) run(pipeline *Pipeline, key string, value values.Value) (values.Value, error) {
	job := &Job{Stages: []Stage{{Pipeline: pipeline, Key: key}}, Kind: value.Kind(), Value: value}
	if Run([]*Job{job}, t.limits, time.Time{}); job.Err != nil {
		return nil, errors.New(Detail(job.Err))
	}
	if job.Dropped {
		return nil, nil
	}
	return job.Value, nil
}

func (t trial) check(e specfile.Example, newKey string) error {
	got, err := t.run(t.up, e.Key, e.Before)
	if err != nil {
		return err
	}
	want := e.After
	if got != nil {
		want = values.AsKind(want, got.Kind())
	}
	switch {
	case !Alike(got, want):
		return errors.New("got " + values.Show(got) + ", want " + values.Show(want))
	case got == nil || t.down == nil:
		return nil
	}
	back, err := t.run(t.down, newKey, got)
	if err != nil {
		return fmt.Errorf("backwards, %w", err)
	}
	if Alike(back, e.Before) {
		return nil
	}
	// down cannot bring back what up has thrown away. It is enough that the rest comes round again.
	if back != nil {
		if again, err := t.run(t.up, e.Key, back); err == nil && Alike(again, got) {
			return nil
		}
	}
	return errors.New("backwards, down gives " + values.Show(back) + ", want " + values.Show(e.Before) + ", or what up turns into after again")
}

// Alike is values.Equal, except for the layout of JSON.
func Alike(a, b values.Value) bool {
	return values.Equal(a, b) || values.Equal(withCanonicalJSON(a), withCanonicalJSON(b))
}

// withCanonicalJSON lets an example lay out its JSON freely. The spelling of numbers still counts.
func withCanonicalJSON(v values.Value) values.Value {
	if v == nil {
		return nil
	}
	canonical := values.NewBuilder(v.Kind(), 0)
	for element := range values.Elements(v) {
		element.Text = canonicalJSON(element.Text)
		_ = canonical.Add(element) // Members that differ only in layout are both kept, and compared.
	}
	return canonical.Value()
}

func canonicalJSON(text string) string {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var document any
	if !utf8.ValidString(text) || !json.Valid([]byte(text)) || decoder.Decode(&document) != nil {
		return text
	}
	if kind := reflect.ValueOf(document).Kind(); kind != reflect.Map && kind != reflect.Slice {
		return text
	}
	canonical, _ := json.Marshal(document)
	return string(canonical)
}
