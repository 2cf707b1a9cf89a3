package steps

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"kvolve/transformers/glob"
	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// Pipeline is the compiled steps of one update, in one direction.
type Pipeline struct {
	steps     []*compiledStep
	hasPlugin bool
}

// transformer is a step that reads the value. A nil result deletes the key.
// It must not change its input.
type transformer interface {
	transform(key string, in values.Value, meter *budget.Meter) (values.Value, error)
	usesDrop() bool
	// reshapes reports whether the step takes or gives a container as a whole. No other
	// step can change a key's type, or leave it empty without a drop.
	reshapes(in values.Kind) bool
}

type compiledStep struct {
	name     string
	match    string
	onlyKind values.Kind
	anyKind  bool
	// readsName means that the result may depend on the key's name.
	readsName bool
	// A step has exactly one of these.
	ttl         time.Duration
	transformer transformer
	broken      error
	// spread goes with ttl.
	spread time.Duration
}

func (s *compiledStep) matches(key string) bool { return s.match == "" || glob.Match(s.match, key) }

func (s *compiledStep) takes(key string, kind values.Kind) bool {
	return (s.anyKind || s.onlyKind == kind) && s.matches(key)
}

func (s *compiledStep) usesDrop() bool { return s.transformer != nil && s.transformer.usesDrop() }

// Compile prepares steps for Run, and loads their plugins. Its errors are *specfile.Error,
// wrapped around the error of plugins if that is the cause.
func Compile(steps []specfile.Step, plugins pluginload.Source) (*Pipeline, error) {
	pipeline, err := CompileLeniently(steps, plugins)
	if err != nil {
		return nil, err
	}
	return pipeline, nil
}

// CompileLeniently is Compile for an update that is installed already and so cannot be
// refused. A step that does not compile fails the keys that it takes, and only those.
// The pipeline is always usable; the error is that of the first such step.
func CompileLeniently(steps []specfile.Step, plugins pluginload.Source) (pipeline *Pipeline, first error) {
	pipeline = &Pipeline{}
	for i, step := range steps {
		onlyKind, typed := values.ParseKind(step.Type)
		compiled := &compiledStep{
			name:  fmt.Sprintf("step %d (%s)", i+1, action(step)),
			match: step.Match, onlyKind: onlyKind, anyKind: !typed,
			readsName: step.Plugin != "" || strings.Contains(step.JQ+step.JSON, "$key"),
		}
		switch transformer, err := newTransformer(step, plugins); {
		case err != nil:
			compiled.broken = errBroken(step, err)
			first = cmp.Or[error](first, &specfile.Error{Line: step.Line, Msg: err.Error(), Cause: err})
		case transformer == nil:
			compiled.ttl, compiled.spread = step.TTL, step.Spread
		default:
			compiled.transformer = transformer
			pipeline.hasPlugin = pipeline.hasPlugin || step.Plugin != ""
		}
		pipeline.steps = append(pipeline.steps, compiled)
	}
	return pipeline, first
}

// newTransformer returns nil for a ttl step.
func newTransformer(step specfile.Step, plugins pluginload.Source) (transformer, error) {
	switch _, typed := values.ParseKind(step.Type); {
	case step.Type != "" && !typed:
		return nil, fmt.Errorf("unknown type %q", step.Type)
	case step.JQ != "":
		return newJQStep(step.JQ, step.As)
	case step.JSON != "":
		return newJSONStep(step.JSON, step.Format, step.Output)
	case step.Plugin != "":
		return newPluginStep(step.Plugin, step.Func, plugins)
	case step.TTL > 0:
		return nil, nil
	}
	return nil, errors.New("the step does nothing")
}

// errBroken is public as a whole, since compiling sees no key.
func errBroken(step specfile.Step, cause error) error {
	if step.Plugin != "" {
		return fault.New("it cannot run here: %v; if the plugin is at fault, send a rebuilt one with REPLACE", cause)
	}
	return fault.New("it does not compile here: %v; send a mended spec with REPLACE", cause)
}

func action(s specfile.Step) string {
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

// The questions below need only the type that a key has now. A step that changes the type
// makes each answer true, whatever the later steps, or later pipelines, do with the new one.

// ReadsValue reports whether some step would read the value of this key.
// If one would for KindOther, Run fails the key and needs no value to do so.
func (p *Pipeline) ReadsValue(key string, kind values.Kind) bool {
	return slices.ContainsFunc(p.steps, func(s *compiledStep) bool { return s.ttl == 0 && s.takes(key, kind) })
}

// Touches reports whether any step, a ttl included, applies to this key.
func (p *Pipeline) Touches(key string, kind values.Kind) bool {
	return slices.ContainsFunc(p.steps, func(s *compiledStep) bool { return s.takes(key, kind) })
}

// MayDelete reports whether this key could vanish: by drop, by a ttl that has run out
// already, or by ending as an empty container. A step that failed to compile deletes nothing.
func (p *Pipeline) MayDelete(key string, kind values.Kind) bool {
	return slices.ContainsFunc(p.steps, func(s *compiledStep) bool {
		return (s.ttl > 0 || s.usesDrop() || s.transformer != nil && s.transformer.reshapes(kind)) && s.takes(key, kind)
	})
}

// UsesDrop reports whether a step that matches this key's name, of any type, calls drop.
func (p *Pipeline) UsesDrop(key string) bool {
	return slices.ContainsFunc(p.steps, func(s *compiledStep) bool { return s.usesDrop() && s.matches(key) })
}
