package steps

import (
	"cmp"
	"slices"
	"time"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/values"
)

// Reach is how much of a value the steps need at once. A later one takes in the earlier.
type Reach int

// The reaches.
const (
	// Nothing means that no step reads the value.
	Nothing Reach = iota
	// EachElement means that every element becomes one element, whatever the others are.
	EachElement
	// SomeElements is the same, except that an element may be dropped.
	SomeElements
	Whole
)

// Reach is for a key of this name and type.
func (p *Pipeline) Reach(key string, kind values.Kind) (reach Reach) {
	for _, step := range p.steps {
		_, byElement := step.transformer.(*jsonStep)
		switch {
		case step.ttl > 0 || !step.takes(key, kind):
		case !byElement || kind == values.KindOther:
			return Whole
		case step.usesDrop():
			reach = SomeElements
		default:
			reach = max(reach, EachElement)
		}
	}
	return reach
}

// WidestReach is Reach for a key of this name, of whatever type.
func (p *Pipeline) WidestReach(key string) (reach Reach) {
	for kind := values.KindString; kind < values.KindOther && len(p.steps) > 0; kind++ {
		reach = max(reach, p.Reach(key, kind))
	}
	return reach
}

// MayReshape reports whether a key of this name, of some type, could vanish or change its type.
func (p *Pipeline) MayReshape(key string) bool {
	return slices.ContainsFunc(p.steps, func(s *compiledStep) bool {
		return s.transformer != nil && s.matches(key) && (s.usesDrop() || s.transformer.reshapes(s.onlyKind) || s.anyKind && s.transformer.reshapes(values.KindHash))
	})
}

// TreatsAlike reports whether an element fares the same under two names.
func (p *Pipeline) TreatsAlike(a, b string, kind values.Kind) bool {
	return a == b || !slices.ContainsFunc(p.steps, func(s *compiledStep) bool {
		return s.ttl == 0 && (s.takes(a, kind) != s.takes(b, kind) || s.readsName && s.takes(a, kind))
	})
}

// TTL is what the steps give a key that has no expiry, or 0.
func (p *Pipeline) TTL(key string, kind values.Kind) time.Duration {
	for _, step := range p.steps {
		if step.ttl > 0 && step.takes(key, kind) {
			return time.Duration(step.lifetime(key)) * time.Millisecond
		}
	}
	return 0
}

// Element takes one element of a key through the steps, whose Reach must be less than Whole. The error is a *Failure.
func (p *Pipeline) Element(key string, kind values.Kind, text string, limits Limits) (result string, dropped bool, err error) {
	r := runner{meter: budget.Start(cmp.Or(limits.Timeout, DefaultTimeout), cmp.Or(limits.MaxValueBytes, DefaultMaxValueBytes), int64(len(text)))}
	var element values.Value = values.String(text)
	for _, step := range p.steps {
		if step.ttl > 0 || !step.takes(key, kind) {
			continue
		}
		if element, err = r.transform(0, step, key, element); err != nil {
			return "", false, newFailure(step, err)
		}
		if element == nil {
			return "", true, nil
		}
	}
	return string(element.(values.String)), false, nil
}
