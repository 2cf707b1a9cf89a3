package jq

import (
	"slices"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/internal/jsondoc"
)

type stepKind int

const (
	toMember    stepKind = iota // .name
	toElement                   // .[index]
	toEachChild                 // .[]
	toSelected                  // select(condition)
)

// step is one part of a path.
type step struct {
	kind      stepKind
	name      string
	index     int
	condition expression
}

func (d *direct) suffixStep(suffix *gojq.Suffix) step {
	if suffix.Index != nil {
		return d.indexStep(suffix.Index)
	}
	if suffix.Optional {
		d.refuse()
	}
	return step{kind: toEachChild}
}

func (d *direct) indexStep(index *gojq.Index) step {
	if index.Name != "" {
		return step{kind: toMember, name: index.Name}
	}
	text := index.Str
	if text == nil && !index.IsSlice {
		term := bareTerm(index.Start)
		if term.Type == gojq.TermTypeString {
			text = term.Str
		}
		if term.Type == gojq.TermTypeNumber {
			if position, isInteger := literalValue(term).(int); isInteger {
				return step{kind: toElement, index: position}
			}
		}
	}
	if text == nil || text.Queries != nil {
		d.refuse()
		return step{}
	}
	return step{kind: toMember, name: text.Str}
}

// bareTerm looks through parentheses. It returns a term of no type for more than one term.
func bareTerm(q *gojq.Query) *gojq.Term {
	switch {
	case q.Term == nil || len(q.Term.SuffixList) > 0 || len(q.FuncDefs) > 0:
		return &gojq.Term{}
	case q.Term.Type == gojq.TermTypeQuery:
		return bareTerm(q.Term.Query)
	}
	return q.Term
}

func (d *direct) path(q *gojq.Query) (path []step) {
	switch {
	case len(q.FuncDefs) > 0 || len(q.Patterns) > 0:
		d.refuse()
	case q.Op == gojq.OpPipe:
		path = append(d.path(q.Left), d.path(q.Right)...)
	case q.Term == nil:
		d.refuse()
	default:
		path = append(d.pathOfTerm(q.Term), each.Map(q.Term.SuffixList, d.suffixStep)...)
		d.parts += 1 + len(q.Term.SuffixList)
	}
	return path
}

func (d *direct) pathOfTerm(term *gojq.Term) []step {
	switch {
	case term.Type == gojq.TermTypeIndex:
		return []step{d.indexStep(term.Index)}
	case term.Type == gojq.TermTypeQuery:
		return d.path(term.Query)
	case term.Type == gojq.TermTypeFunc && term.Func.Name == "select" && len(term.Func.Args) == 1:
		return []step{{kind: toSelected, condition: d.query(term.Func.Args[0])}}
	case term.Type != gojq.TermTypeIdentity:
		d.refuse()
	}
	return nil
}

func (d *direct) lookUp(s step) expression {
	if s.kind == toEachChild {
		return d.refuse()
	}
	return func(in jsondoc.Value) jsondoc.Value {
		child, _ := d.child(in, &s)
		return child
	}
}

func (d *direct) child(parent jsondoc.Value, s *step) (_ jsondoc.Value, found bool) {
	if s.kind == toElement && parent.Kind() != jsondoc.Null {
		return d.draft.Element(parent, s.index)
	}
	return d.draft.Member(parent, s.name)
}

func (d *direct) assignment(q *gojq.Query) expression {
	path, right := d.path(q.Left), d.query(q.Right)
	if q.Op == gojq.OpModify {
		return d.update(path, right)
	}
	combine := func(_, operand jsondoc.Value) jsondoc.Value { return operand }
	if q.Op != gojq.OpAssign {
		combine = d.operator(q.Op)
	}
	return func(in jsondoc.Value) jsondoc.Value {
		in = d.draft.Open(in)
		return d.apply(in, path, &change{combine: combine, operand: d.one(right, in)})
	}
}

func (d *direct) update(path []step, edit expression) expression {
	c := &change{combine: func(old, _ jsondoc.Value) jsondoc.Value { return edit(d.draft.Open(old)) }}
	return func(in jsondoc.Value) jsondoc.Value { return d.apply(in, path, c) }
}

// deletion takes several paths only where one after another is the same as all at once.
func (d *direct) deletion(argument *gojq.Query) expression {
	paths := each.Map(commaParts(argument), d.path)
	for i, path := range paths {
		overlaps := func(other []step) bool {
			shared := min(len(path), len(other))
			return slices.EqualFunc(path[:shared], other[:shared], func(a, b step) bool { return a.name == b.name })
		}
		if len(paths) > 1 && slices.ContainsFunc(path, func(s step) bool { return s.kind != toMember }) || slices.ContainsFunc(paths[:i], overlaps) {
			return d.refuse()
		}
	}
	return func(in jsondoc.Value) jsondoc.Value {
		for _, path := range paths {
			in = d.apply(in, path, &change{})
		}
		return in
	}
}

// change is what happens at the end of a path. Without combine, it is a deletion.
type change struct {
	combine operator
	operand jsondoc.Value
}

func (d *direct) apply(in jsondoc.Value, path []step, c *change) jsondoc.Value {
	if in, _ = d.modify(in, path, c); in.Kind() == jsondoc.Absent {
		return d.draft.GiveUp()
	}
	return in
}

// modify makes new containers exactly where gojq does, since one that stays keeps its text.
func (d *direct) modify(v jsondoc.Value, path []step, c *change) (_ jsondoc.Value, reached bool) {
	deletes := c.combine == nil
	switch {
	case len(path) == 0 && deletes:
		return jsondoc.NoValue(), true
	case len(path) == 0:
		return c.combine(v, c.operand), true
	}
	s, rest := &path[0], path[1:]
	switch v = d.draft.Open(v); {
	case s.kind == toEachChild && d.reaches(v, path):
		return d.modifyChildren(v, rest, *c), true
	case s.kind == toSelected && d.holds(s.condition, v):
		return d.modify(v, rest, c)
	case s.kind == toEachChild || s.kind == toSelected:
		return v, false
	}
	child, found := d.child(v, s)
	switch child, reached = d.modify(child, rest, c); {
	case !reached || deletes && !found:
		return v, reached
	case !deletes && child.Kind() == jsondoc.Absent, s.kind == toElement && !found:
		return d.draft.GiveUp(), true
	case s.kind == toElement:
		return d.withElement(v, s.index, child), true
	}
	return d.draft.WithMember(v, s.name, child), true
}

func (d *direct) modifyChildren(container jsondoc.Value, path []step, c change) jsondoc.Value {
	return d.draft.Map(container, func(_ int, child jsondoc.Value) jsondoc.Value {
		child, _ = d.modify(child, path, &c)
		return child
	})
}

func (d *direct) withElement(array jsondoc.Value, index int, element jsondoc.Value) jsondoc.Value {
	return d.draft.Map(array, func(i int, old jsondoc.Value) jsondoc.Value {
		if i == index {
			return element
		}
		return old
	})
}

// reaches reports whether a path leads anywhere.
func (d *direct) reaches(v jsondoc.Value, path []step) bool {
	if len(path) == 0 {
		return true
	}
	switch s, rest := &path[0], path[1:]; s.kind {
	case toEachChild:
		return d.draft.Find(v, func(child jsondoc.Value) bool { return d.reaches(child, rest) })
	case toSelected:
		return d.holds(s.condition, v) && d.reaches(v, rest)
	default:
		child, _ := d.child(v, s)
		return d.reaches(child, rest)
	}
}
