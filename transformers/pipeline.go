package transformers

import (
	"errors"
	"fmt"
	"time"

	"kvolve/transformers/internal/budget"
)

// Pipeline is the compiled steps of one update, in one direction.
type Pipeline struct {
	steps     []*compiledStep
	hasPlugin bool
}

// transformer is a step that reads the value. A nil result deletes the key.
// It must not change its input.
type transformer interface {
	transform(key string, in Value, meter *budget.Meter) (Value, error)
}

type compiledStep struct {
	name     string
	match    string
	onlyKind Kind
	anyKind  bool
	// A step has a ttl, or else a transformer.
	ttl         time.Duration
	transformer transformer
}

func (s *compiledStep) takes(key string, kind Kind) bool {
	return (s.anyKind || s.onlyKind == kind) && (s.match == "" || MatchGlob(s.match, key))
}

// Compile prepares steps for Run, and loads their plugins. Its errors are *SpecError,
// wrapped around the error of plugins if that is the cause.
func Compile(steps []Step, plugins PluginSource) (*Pipeline, error) {
	pipeline := &Pipeline{}
	for i, step := range steps {
		compiled, err := compileStep(step, plugins)
		if err != nil {
			return nil, &SpecError{Line: step.Line, Msg: err.Error(), cause: err}
		}
		compiled.name = fmt.Sprintf("step %d (%s)", i+1, step.action())
		pipeline.steps = append(pipeline.steps, compiled)
		pipeline.hasPlugin = pipeline.hasPlugin || step.Plugin != ""
	}
	return pipeline, nil
}

func compileStep(step Step, plugins PluginSource) (compiled *compiledStep, err error) {
	compiled = &compiledStep{match: step.Match, anyKind: step.Type == ""}
	var known bool
	if compiled.onlyKind, known = parseKind(step.Type); !known && !compiled.anyKind {
		return nil, fmt.Errorf("unknown type %q", step.Type)
	}
	switch {
	case step.JQ != "":
		compiled.transformer, err = newJQStep(step.JQ, step.As)
	case step.JSON != "":
		compiled.transformer, err = newJSONStep(step.JSON)
	case step.Plugin != "":
		compiled.transformer, err = newPluginStep(step.Plugin, step.Func, plugins)
	case step.TTL > 0:
		compiled.ttl = step.TTL
	default:
		err = errors.New("the step does nothing")
	}
	return compiled, err
}

func (s Step) action() string {
	switch {
	case s.JQ != "":
		return "jq"
	case s.JSON != "":
		return "json"
	case s.Plugin != "":
		return "plugin " + s.Plugin + ", func " + s.Func
	}
	return "ttl"
}

// ReadsValue reports whether some step would read the value of this key.
// If one would for KindOther, Run fails the key and needs no value to do so.
func (p *Pipeline) ReadsValue(key string, kind Kind) bool {
	for _, step := range p.steps {
		if step.transformer != nil && step.takes(key, kind) {
			return true
		}
	}
	return false
}

// Touches reports whether any step, a ttl included, applies to this key.
func (p *Pipeline) Touches(key string, kind Kind) bool {
	for _, step := range p.steps {
		if step.takes(key, kind) {
			return true
		}
	}
	return false
}
