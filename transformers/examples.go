package transformers

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// CheckExamples runs each example through the update with the longest prefix of its key,
// and returns a *SpecError for the first that fails.
func (s *Spec) CheckExamples(plugins PluginSource, limits Limits) error {
	pipelines := map[*Update]*Pipeline{}
	for _, example := range s.Examples {
		update := s.updateFor(example.Key)
		if update == nil {
			return errNoUpdate(example)
		}
		if pipelines[update] == nil {
			pipeline, err := Compile(update.Up, plugins)
			if err != nil {
				return err
			}
			pipelines[update] = pipeline
		}
		if err := example.check(pipelines[update], limits); err != nil {
			return &SpecError{Line: example.Line, Msg: fmt.Sprintf("example %s fails: %s", quote(example.Key), Detail(err))}
		}
	}
	return nil
}

func errNoUpdate(example Example) error {
	return &SpecError{Line: example.Line, Msg: fmt.Sprintf("no update takes the example's key %s", quote(example.Key)),
		Hint: "begin it with an update's prefix, as it is before any rename"}
}

func (s *Spec) updateFor(key string) (longest *Update) {
	for i, update := range s.Updates {
		if strings.HasPrefix(key, update.Prefix) && (longest == nil || len(update.Prefix) > len(longest.Prefix)) {
			longest = &s.Updates[i]
		}
	}
	return longest
}

func (e Example) check(pipeline *Pipeline, limits Limits) error {
	job := &Job{Stages: []Stage{{Pipeline: pipeline, Key: e.Key}}, Kind: e.Before.Kind(), Value: e.Before}
	if Run([]*Job{job}, limits, time.Time{}); job.Err != nil {
		return job.Err
	}
	got, want := job.Value, asKind(e.After, job.Kind)
	if job.Dropped {
		got = nil
	}
	if Equal(got, want) || Equal(withCanonicalJSON(got), withCanonicalJSON(want)) {
		return nil
	}
	return errors.New("got " + show(got) + ", want " + show(want))
}

// asKind reads a List as a set, or a Hash as a sorted set, if that kind is wanted and fits.
func asKind(v Value, kind Kind) Value {
	if list, isList := v.(List); isList && kind == KindSet {
		return Set(list)
	}
	hash, isHash := v.(Hash)
	if !isHash || kind != KindZSet {
		return v
	}
	zset := make(ZSet, len(hash))
	for i, field := range hash {
		score, isScore := parseScore(field.Value)
		if !isScore {
			return v
		}
		zset[i] = Member{field.Name, score}
	}
	return zset
}

// withCanonicalJSON lets an example lay out its JSON freely. The spelling of numbers still counts.
func withCanonicalJSON(v Value) Value {
	switch v := v.(type) {
	case String:
		return String(canonicalJSON(string(v)))
	case List:
		return List(mapSlice(v, canonicalJSON))
	case Set:
		return Set(mapSlice(v, canonicalJSON))
	case Hash:
		return Hash(mapSlice(v, func(f Field) Field { return Field{f.Name, canonicalJSON(f.Value)} }))
	case ZSet:
		return ZSet(mapSlice(v, func(m Member) Member { return Member{canonicalJSON(m.Name), m.Score} }))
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

func mapSlice[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// show writes a value much as an example would, cut short if it is long.
func show(v Value) string {
	var text string
	switch v := v.(type) {
	case nil:
		return "a deleted key"
	case String:
		text = showText(string(v))
	case List:
		text = "[" + strings.Join(mapSlice(v, showText), ", ") + "]"
	case Set:
		text = "[" + strings.Join(mapSlice(v.sorted(), showText), ", ") + "]"
	case Hash:
		text = "{" + strings.Join(mapSlice(v, func(f Field) string { return showText(f.Name) + ": " + showText(f.Value) }), ", ") + "}"
	case ZSet:
		text = "{" + strings.Join(mapSlice(v, func(m Member) string { return fmt.Sprint(showText(m.Name), ": ", m.Score) }), ", ") + "}"
	}
	const limit = 1000
	if len(text) > limit {
		text = text[:limit] + "..."
	}
	return v.Kind().String() + " " + text
}

func showText(text string) string {
	if strconv.CanBackquote(text) && !strings.Contains(text, "'") {
		return "'" + text + "'"
	}
	return strconv.Quote(text)
}
