package steps

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// CheckExamples runs each example through the update with the longest prefix of its key,
// and returns a *specfile.Error for the first that fails.
func CheckExamples(s *specfile.Spec, plugins pluginload.Source, limits Limits) error {
	pipelines := map[*specfile.Update]*Pipeline{}
	for _, example := range s.Examples {
		update := s.UpdateFor(example.Key)
		if pipelines[update] == nil {
			pipeline, err := Compile(update.Up, plugins)
			if err != nil {
				return err
			}
			pipelines[update] = pipeline
		}
		if err := checkExample(example, pipelines[update], limits); err != nil {
			return &specfile.Error{Line: example.Line, Msg: fmt.Sprintf("example %s fails: %s", values.Quote(example.Key), Detail(err))}
		}
	}
	return nil
}

func checkExample(e specfile.Example, pipeline *Pipeline, limits Limits) error {
	job := &Job{Stages: []Stage{{Pipeline: pipeline, Key: e.Key}}, Kind: e.Before.Kind(), Value: e.Before}
	if Run([]*Job{job}, limits, time.Time{}); job.Err != nil {
		return job.Err
	}
	got, want := job.Value, values.AsKind(e.After, job.Kind)
	if job.Dropped {
		got = nil
	}
	if values.Equal(got, want) || values.Equal(withCanonicalJSON(got), withCanonicalJSON(want)) {
		return nil
	}
	return errors.New("got " + values.Show(got) + ", want " + values.Show(want))
}

// withCanonicalJSON lets an example lay out its JSON freely. The spelling of numbers still counts.
func withCanonicalJSON(v values.Value) values.Value {
	switch v := v.(type) {
	case values.String:
		return values.String(canonicalJSON(string(v)))
	case values.List:
		return values.List(each.Map(v, canonicalJSON))
	case values.Set:
		return values.Set(each.Map(v, canonicalJSON))
	case values.Hash:
		return values.Hash(each.Map(v, func(f values.Field) values.Field { return values.Field{Name: f.Name, Value: canonicalJSON(f.Value)} }))
	case values.ZSet:
		return values.ZSet(each.Map(v, func(m values.Member) values.Member { return values.Member{Name: canonicalJSON(m.Name), Score: m.Score} }))
	}
	return nil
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
