package jsondoc

import "kvolve/transformers/internal/budget"

// PathStep is a member's name, or EachElement.
type PathStep string

// EachElement steps into every element of an array.
const EachElement PathStep = ""

// Span is where a value stands in a text.
type Span struct{ Start, End int }

// Locate checks a text without building its values, and appends to spans the
// places that a path leads to. It gives up on bad JSON, and where the path meets
// a missing or repeated member, or a value of another type.
func (d *Document) Locate(spans []Span, text string, path []PathStep, meter *budget.Meter) (_ []Span, found bool) {
	if d.parse(text, meter, true) != nil {
		return nil, false
	}
	return d.follow(spans, 0, path)
}

func (d *Document) follow(spans []Span, at int32, path []PathStep) (_ []Span, found bool) {
	if len(path) == 0 {
		return append(spans, Span{int(d.nodes[at].start), int(d.nodes[at].end)}), true
	}
	step, bracket, matches := path[0], d.text[d.nodes[at].start], 0
	for child := d.firstChild(at); child != none; child = d.nodes[child].next {
		if step == EachElement || d.nodes[child].key == string(step) {
			if spans, found = d.follow(spans, child, path[1:]); !found {
				return nil, false
			}
			matches++
		}
	}
	return spans, step == EachElement && bracket == '[' || step != EachElement && matches == 1
}
