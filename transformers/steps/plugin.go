package steps

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/values"
)

// pluginStep calls a plugin's function. It gets a copy of the value and its result is
// copied too, so that a plugin can neither scribble on a key nor change one later.
type pluginStep struct {
	plugin       *pluginload.Plugin
	function     reflect.Value
	takes, gives values.Kind
}

// pluginTypes has the Go type for each Kind.
var pluginTypes = []reflect.Type{
	values.KindString: reflect.TypeFor[[]byte](),
	values.KindHash:   reflect.TypeFor[map[string]string](),
	values.KindList:   reflect.TypeFor[[]string](),
	values.KindSet:    reflect.TypeFor[map[string]struct{}](),
	values.KindZSet:   reflect.TypeFor[map[string]float64](),
}

func newPluginStep(file, name string, plugins pluginload.Source) (*pluginStep, error) {
	if plugins == nil {
		return nil, fmt.Errorf("plugin %s: no plugins are available", file)
	}
	plugin, err := plugins(file)
	if err != nil {
		return nil, fmt.Errorf("plugin %s: %w", file, err)
	}
	symbol, err := plugin.Lookup(name)
	if err != nil {
		return nil, fmt.Errorf("plugin %s has no function %s; check func:, and that package main exports it", file, name)
	}
	function := reflect.ValueOf(symbol)
	if !isTransformer(function.Type()) {
		return nil, fmt.Errorf("plugin %s: %s has the wrong signature, %s; it must be func(key string, in T) (U, error), where T and U "+
			"are each []byte, map[string]string, []string, map[string]struct{} or map[string]float64", file, name, function.Type())
	}
	takes, gives := slices.Index(pluginTypes, function.Type().In(1)), slices.Index(pluginTypes, function.Type().Out(0))
	return &pluginStep{plugin, function, values.Kind(takes), values.Kind(gives)}, nil
}

func (s *pluginStep) usesDrop() bool { return false }

func (s *pluginStep) reshapes(values.Kind) bool {
	return s.takes != values.KindString || s.gives != values.KindString
}

func isTransformer(t reflect.Type) bool {
	return t.Kind() == reflect.Func && t.NumIn() == 2 && t.NumOut() == 2 && !t.IsVariadic() &&
		t.In(0) == reflect.TypeFor[string]() && slices.Contains(pluginTypes, t.In(1)) &&
		slices.Contains(pluginTypes, t.Out(0)) && t.Out(1) == reflect.TypeFor[error]()
}

func (s *pluginStep) transform(key string, in values.Value, meter *budget.Meter) (out values.Value, err error) {
	if in.Kind() != s.takes {
		return nil, fault.New("it takes a %s, but the key is a %s; add type: or match: to the step", s.takes, in.Kind())
	}
	defer func() {
		if cause := recover(); cause != nil {
			out, err = nil, s.panicked(cause)
		}
	}()
	result, err := s.call(key, toPlugin(in))
	if err != nil {
		return nil, s.report("it returned an error", err.Error())
	}
	return fromPlugin(result, in, meter)
}

func (s *pluginStep) call(key string, in any) (any, error) {
	// For a short string, calling by reflection would take a good part of the time.
	if direct, ok := s.function.Interface().(func(string, []byte) ([]byte, error)); ok {
		return direct(key, in.([]byte))
	}
	results := s.function.Call([]reflect.Value{reflect.ValueOf(key), reflect.ValueOf(in)})
	err, _ := results[1].Interface().(error)
	return results[0].Interface(), err
}

func (s *pluginStep) panicked(cause any) error {
	switch cause := cause.(type) {
	case string:
		return s.report("it panicked", cause)
	case error:
		if crash, ok := errors.AsType[runtime.Error](cause); ok && strings.Contains(crash.Error(), "nil pointer dereference") {
			return fault.New("it panicked: nil pointer dereference")
		}
		return s.report("it panicked", cause.Error())
	}
	return fault.WithDetail("it panicked", fmt.Sprint(cause))
}

// report makes a plugin's message public only if it cannot have come from the value.
func (s *pluginStep) report(event, message string) error {
	if s.plugin.IsConstant(message) {
		return fault.New("%s: %s", event, message)
	}
	return fault.WithDetail(event, message)
}

func toPlugin(v values.Value) any {
	switch v := v.(type) {
	case values.Hash:
		return v.ByName()
	case values.List:
		return values.Concat([]string(v))
	case values.ZSet:
		return v.ByName()
	case values.Set:
		members := make(map[string]struct{}, len(v))
		for _, member := range v {
			members[member] = struct{}{}
		}
		return members
	}
	return values.Concat([]byte(v.(values.String)))
}

func fromPlugin(result any, before values.Value, meter *budget.Meter) (values.Value, error) {
	switch result := result.(type) {
	case map[string]string:
		hash := make(values.Hash, 0, len(result))
		for name, value := range values.InOrderOf(before, result) {
			hash = append(hash, values.Field{Name: name, Value: value})
		}
		return hash, nil
	case []string:
		return values.List(values.Concat(result)), nil
	case map[string]struct{}:
		return values.Set(slices.Sorted(maps.Keys(result))), nil
	case map[string]float64:
		return zsetFromPlugin(result, before)
	}
	text := result.([]byte)
	if err := meter.Fit(int64(len(text))); err != nil {
		return nil, err
	}
	return values.String(values.Concat(text)), nil
}

func zsetFromPlugin(scores map[string]float64, before values.Value) (values.Value, error) {
	zset := make(values.ZSet, 0, len(scores))
	for name, score := range values.InOrderOf(before, scores) {
		if math.IsNaN(score) {
			return nil, inMember(name, errNaNScore)
		}
		zset = append(zset, values.Member{Name: name, Score: score})
	}
	return zset, nil
}
