package steps

import (
	"fmt"
	"math"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jq"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/internal/number"
	"kvolve/transformers/values"
)

// jqStep runs a program on the whole value.
type jqStep struct {
	program     *jq.Program
	as          values.Kind
	changesKind bool
}

func newJQStep(source, as string) (*jqStep, error) {
	kind, changesKind := values.ParseKind(as)
	if as != "" && !changesKind {
		return nil, fmt.Errorf("unknown type %q", as)
	}
	program, err := jq.Compile(source)
	return &jqStep{program: program, as: kind, changesKind: changesKind}, err
}

func (s *jqStep) usesDrop() bool { return s.program.UsesDrop() }

func (s *jqStep) reshapes(in values.Kind) bool {
	return in != values.KindString || s.as != values.KindString
}

func (s *jqStep) transform(key string, in values.Value, meter *budget.Meter) (values.Value, error) {
	kind := in.Kind()
	if s.changesKind {
		kind = s.as
	}
	meter.Expect(in.Size())
	call := jq.Call{Key: key, Meter: meter, DistinctEntries: hasNames(in.Kind()) || hasNames(kind)}
	if hash, isHash := in.(values.Hash); isHash && kind == values.KindHash && s.program.ValueEdit() != nil {
		if edited, err := editFields(s.program.ValueEdit(), hash, call); edited != nil || err != nil {
			return edited, err
		}
	}
	result, dropped, err := s.program.Run(toJQ(in), call)
	if err != nil || dropped {
		return nil, err
	}
	return (&jqResult{meter: meter, before: in}).toValue(result, kind)
}

// editFields is a short cut for map_values, which spares jq's two maps of the whole hash and
// the sorting of its names. It gives nil for what it leaves to the whole program.
func editFields(edit *jq.Program, in values.Hash, call jq.Call) (values.Hash, error) {
	if err := call.Meter.Reserve(values.ElementWeight * int64(len(in))); err != nil {
		return nil, err
	}
	out, stored, draft := make(values.Hash, 0, len(in)), jqResult{meter: call.Meter}, new(jsondoc.Draft)
	for _, field := range in {
		result, absent, done := edit.Compute(draft, field.Value, call)
		if err := call.Meter.Tick(); !done || err != nil {
			return nil, err
		}
		if absent {
			continue
		}
		text, err := stored.text(result)
		if call.Meter.Err() != nil {
			return nil, inField(field.Name, err)
		} else if err != nil {
			return nil, nil
		}
		out = append(out, values.Field{Name: field.Name, Value: text})
	}
	return out, nil
}

func hasNames(kind values.Kind) bool { return kind == values.KindHash || kind == values.KindZSet }

func toJQ(v values.Value) any {
	switch v := v.(type) {
	case values.Hash:
		object := make(map[string]any, len(v))
		for _, field := range v {
			object[field.Name] = field.Value
		}
		return object
	case values.ZSet:
		object := make(map[string]any, len(v))
		for _, member := range v {
			object[member.Name] = number.FromScore(member.Score)
		}
		return object
	case values.Set:
		return toJQ(values.List(v.Sorted()))
	case values.List:
		array := make([]any, len(v))
		for i, element := range v {
			array[i] = element
		}
		return array
	}
	return string(v.(values.String))
}

// jqResult turns a program's result into a value, and stops once that is too large.
type jqResult struct {
	meter  *budget.Meter
	before values.Value
	size   int64
}

func (r *jqResult) toValue(result any, kind values.Kind) (values.Value, error) {
	object, isObject := result.(map[string]any)
	array, isArray := result.([]any)
	switch {
	case kind == values.KindString && !isObject && !isArray && result != nil:
		text, err := r.text(result)
		return values.String(text), err
	case kind == values.KindHash && isObject:
		return r.hash(object)
	case kind == values.KindZSet && isObject:
		return r.zset(object)
	case kind == values.KindList && isArray:
		return r.list(array)
	case kind == values.KindSet && isArray:
		list, err := r.list(array)
		return values.Set(list).Sorted(), err
	}
	return nil, fault.New("the program gave %s, which cannot be stored as a %s; "+
		"use tojson to store JSON, as: to change the type, or drop to delete the key", jq.TypeName(result), kind)
}

func (r *jqResult) text(v any) (string, error) {
	var text string
	switch v := v.(type) {
	case string:
		text = v
	case nil, []any, map[string]any:
		return "", fault.New("the result holds %s where Redis needs a string; use tojson, or remove it", jq.TypeName(v))
	default:
		literal, err := jsondoc.AppendLiteral(nil, v)
		if err != nil {
			return "", err
		}
		text = string(literal)
	}
	r.size += int64(len(text))
	if err := r.meter.Fit(r.size); err != nil {
		return "", err
	}
	return text, r.meter.Tick()
}

func (r *jqResult) list(array []any) (values.List, error) {
	list := make(values.List, len(array))
	for i, element := range array {
		var err error
		if list[i], err = r.text(element); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (r *jqResult) hash(object map[string]any) (values.Hash, error) {
	hash := make(values.Hash, 0, len(object))
	for name, entry := range values.InOrderOf(r.before, object) {
		text, err := r.text(entry)
		if err != nil {
			return nil, inField(name, err)
		}
		hash = append(hash, values.Field{Name: name, Value: text})
	}
	return hash, nil
}

func (r *jqResult) zset(object map[string]any) (values.ZSet, error) {
	zset := make(values.ZSet, 0, len(object))
	for name, entry := range values.InOrderOf(r.before, object) {
		if _, isNumber := gojq.ToFloat64(entry); !isNumber {
			return nil, inMember(name, fault.New("its score is %s, not a number", jq.TypeName(entry)))
		}
		score, err := number.ToScore(entry)
		if err != nil {
			return nil, inMember(name, err)
		}
		if math.IsNaN(score) {
			return nil, inMember(name, errNaNScore)
		}
		zset = append(zset, values.Member{Name: name, Score: score})
	}
	return zset, nil
}

var errNaNScore = fault.New("its score is NaN")

// inField and inMember keep the name private: it is part of the key's value.
func inField(name string, err error) error {
	return fault.At("a field", "field "+values.Quote(name), err)
}
func inMember(name string, err error) error {
	return fault.At("a member", "member "+values.Quote(name), err)
}
