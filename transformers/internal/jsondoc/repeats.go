package jsondoc

import (
	"maps"
	"slices"

	"github.com/itchyny/gojq"
)

// unchangedRepeats says of each key that a model repeats whether object still has its value.
// It compares each once, since a text may hold many repeats and a large value.
func (d *Document) unchangedRepeats(object, original map[string]any, model int32) map[string]bool {
	unchanged := map[string]bool{}
	for child := d.firstChild(model); child != none; child = d.nodes[child].next {
		n := &d.nodes[child]
		if _, compared := unchanged[n.key]; n.shadowed && !compared {
			member, kept := object[n.key]
			unchanged[n.key] = kept && d.isUnchanged(member, original[n.key])
		}
	}
	return unchanged
}

// isUnchanged is equality, except that a value that holds NaN equals itself.
func (d *Document) isUnchanged(v, original any) bool {
	if f, isFloat := original.(float64); isFloat {
		now, stillFloat := v.(float64)
		return stillFloat && nonFiniteWord(now) == nonFiniteWord(f)
	}
	return IsSame(v, original) || d.equal(v, original)
}

// equal is jq's ==, within the budget.
func (d *Document) equal(a, b any) bool {
	if d.meter.Tick() != nil {
		return false
	}
	switch a := a.(type) {
	case []any:
		other, isArray := b.([]any)
		return isArray && slices.EqualFunc(a, other, d.equal)
	case map[string]any:
		other, isObject := b.(map[string]any)
		return isObject && maps.EqualFunc(a, other, d.equal)
	}
	return gojq.Compare(a, b) == 0
}
