package jq

import (
	"maps"
	"slices"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/internal/jsondoc"
)

// The direct evaluator runs the usual programs on a jsondoc.Draft, without gojq's machine:
//
//	.items[] |= (.cents = (.price * 100 | round) | del(.price))
//
// It knows paths, assignments, del, map, select, if, literals, operators and the builtins that
// take and give scalars. A program with anything else has no direct form. It reports no failure
// either: it gives up, and gojq runs the program to find it.

// expression gives one value, or jsondoc.Absent.
type expression func(in jsondoc.Value) jsondoc.Value

// direct compiles a program's direct form, and holds what that runs on.
type direct struct {
	program  *Program
	builtins map[signature]builtin
	// parts bounds how deep the program can nest a value.
	parts       int
	unsupported bool

	draft *jsondoc.Draft
	main  expression
}

type signature struct {
	name  string
	arity int
}

// compileDirect returns nil for a program that has no direct form.
func (p *Program) compileDirect(query *gojq.Query, builtins map[signature]builtin) *direct {
	d := &direct{program: p, builtins: builtins}
	if d.main = d.query(query); d.unsupported || d.parts > jsondoc.MaxAddedDepth {
		return nil
	}
	return d
}

// IsDirect reports whether Rewrite is worth a try.
func (p *Program) IsDirect() bool { return p.direct != nil }

// Rewrite does to a span of a draft what Run would do to its value, or else nothing.
func (p *Program) Rewrite(draft *jsondoc.Draft, span jsondoc.Span, call Call) (done bool) {
	if !p.IsDirect() {
		return false
	}
	p.onDraft(draft, call, func(main expression) { done = draft.Rewrite(span, main) })
	return done
}

// Compute is Run from a scalar to a scalar or to none, for a direct program. It may give up.
func (p *Program) Compute(draft *jsondoc.Draft, scalar any, call Call) (result any, absent, done bool) {
	p.onDraft(draft, call, func(main expression) { result, absent, done = draft.Compute(scalar, call.Meter, main) })
	return result, absent, done
}

func (p *Program) onDraft(draft *jsondoc.Draft, call Call, work func(main expression)) {
	p = p.lock(call)
	defer p.unlock()
	p.direct.draft = draft
	work(p.direct.main)
	p.direct.draft = nil
}

func (d *direct) refuse() expression {
	d.unsupported = true
	return nil
}

func identity(in jsondoc.Value) jsondoc.Value { return in }

func constant(v jsondoc.Value) expression { return func(jsondoc.Value) jsondoc.Value { return v } }

// one is for the places where a missing result would end more than the expression itself.
func (d *direct) one(e expression, in jsondoc.Value) jsondoc.Value {
	v := e(in)
	if v.Kind() == jsondoc.Absent {
		return d.draft.GiveUp()
	}
	return v
}

func (d *direct) query(q *gojq.Query) expression {
	switch {
	case len(q.FuncDefs) > 0 || len(q.Patterns) > 0 || q.Op == gojq.OpComma:
		return d.refuse()
	case q.Term != nil:
		return d.suffixed(q.Term)
	case q.Op >= gojq.OpAssign:
		return d.assignment(q)
	}
	left, right := d.query(q.Left), d.query(q.Right)
	yes, no := constant(jsondoc.NewBoolean(true)), constant(jsondoc.NewBoolean(false))
	switch q.Op {
	case gojq.OpPipe:
		return d.pipe(left, right)
	case gojq.OpAnd:
		return d.choice(left, d.choice(right, yes, no), no)
	case gojq.OpOr:
		return d.choice(left, yes, d.choice(right, yes, no))
	case gojq.OpAlt:
		return func(in jsondoc.Value) jsondoc.Value {
			if v := left(in); v.IsTrue() && v.Kind() != jsondoc.Absent {
				return v
			}
			return right(in)
		}
	}
	operate := d.operator(q.Op)
	return func(in jsondoc.Value) jsondoc.Value { return operate(d.one(left, in), d.one(right, in)) }
}

func (d *direct) pipe(first, second expression) expression {
	return func(in jsondoc.Value) jsondoc.Value {
		if in = first(in); in.Kind() == jsondoc.Absent {
			return in
		}
		return second(in)
	}
}

func (d *direct) choice(condition, then, otherwise expression) expression {
	return func(in jsondoc.Value) jsondoc.Value {
		if d.holds(condition, in) {
			return then(in)
		}
		return otherwise(in)
	}
}

func (d *direct) holds(condition expression, in jsondoc.Value) bool {
	return d.one(condition, in).IsTrue()
}

func (d *direct) suffixed(term *gojq.Term) expression {
	e := d.term(term)
	for _, suffix := range term.SuffixList {
		e = d.pipe(e, d.lookUp(d.suffixStep(suffix)))
	}
	return e
}

func (d *direct) term(term *gojq.Term) expression {
	d.parts++
	switch term.Type {
	case gojq.TermTypeIdentity:
		return identity
	case gojq.TermTypeNull, gojq.TermTypeTrue, gojq.TermTypeFalse, gojq.TermTypeNumber:
		return d.literal(literalValue(term))
	case gojq.TermTypeString:
		return d.text(term.Str)
	case gojq.TermTypeUnary:
		return d.signed(term.Unary)
	case gojq.TermTypeIndex:
		return d.lookUp(d.indexStep(term.Index))
	case gojq.TermTypeQuery:
		return d.query(term.Query)
	case gojq.TermTypeIf:
		return d.conditional(term.If)
	case gojq.TermTypeObject:
		return d.object(term.Object)
	case gojq.TermTypeArray:
		return d.array(term.Array)
	case gojq.TermTypeFunc:
		return d.function(term.Func)
	default:
		return d.refuse()
	}
}

func (d *direct) literal(scalar any) expression {
	return func(jsondoc.Value) jsondoc.Value { return d.draft.NewScalar(scalar) }
}

// literalValue asks gojq, so that a number has the type that gojq gives it.
func literalValue(term *gojq.Term) any {
	v, _ := (&gojq.Query{Term: &gojq.Term{Type: term.Type, Number: term.Number, Unary: term.Unary}}).Run(nil).Next()
	return v
}

func (d *direct) signed(unary *gojq.Unary) expression {
	if unary.Term.Type == gojq.TermTypeNumber && len(unary.Term.SuffixList) == 0 {
		return d.literal(literalValue(&gojq.Term{Type: gojq.TermTypeUnary, Unary: unary}))
	}
	if unary.Op != gojq.OpSub {
		return d.refuse()
	}
	return d.pipe(d.suffixed(unary.Term), d.scalarFunction("_negate", nil))
}

// text treats "a\(f)" as gojq does, which is as "a" + (f | tostring).
func (d *direct) text(text *gojq.String) expression {
	if text.Queries == nil {
		return d.literal(text.Str)
	}
	var sum *gojq.Query
	for _, part := range text.Queries {
		if part.Term.Str == nil {
			toString := &gojq.Term{Type: gojq.TermTypeFunc, Func: &gojq.Func{Name: "tostring"}}
			part = &gojq.Query{Left: part, Op: gojq.OpPipe, Right: &gojq.Query{Term: toString}}
		}
		if sum != nil {
			part = &gojq.Query{Left: sum, Op: gojq.OpAdd, Right: part}
		}
		sum = part
	}
	return d.query(sum)
}

func (d *direct) conditional(branches *gojq.If) expression {
	otherwise := identity
	if branches.Else != nil {
		otherwise = d.query(branches.Else)
	}
	for _, branch := range slices.Backward(branches.Elif) {
		otherwise = d.choice(d.query(branch.Cond), d.query(branch.Then), otherwise)
	}
	return d.choice(d.query(branches.Cond), d.query(branches.Then), otherwise)
}

func (d *direct) object(object *gojq.Object) expression {
	byName := map[string]expression{}
	for _, pair := range object.KeyVals {
		name := pair.Key
		if pair.KeyString != nil && pair.KeyString.Queries == nil {
			name = pair.KeyString.Str
		} else if name == "" || name[0] == '$' {
			return d.refuse()
		}
		if _, repeated := byName[name]; repeated {
			return d.refuse()
		}
		if byName[name] = d.lookUp(step{kind: toMember, name: name}); pair.Val != nil {
			byName[name] = d.query(pair.Val)
		}
	}
	names := slices.Sorted(maps.Keys(byName))
	members := each.Map(names, func(name string) expression { return byName[name] })
	return func(in jsondoc.Value) jsondoc.Value {
		in = d.draft.Open(in)
		return d.draft.NewObject(names, func(i int) jsondoc.Value { return d.one(members[i], in) })
	}
}

func (d *direct) array(array *gojq.Array) expression {
	elements := each.Map(commaParts(array.Query), d.query)
	return func(in jsondoc.Value) jsondoc.Value {
		return d.draft.NewArray(len(elements), func(i int) jsondoc.Value { return elements[i](in) })
	}
}

func commaParts(q *gojq.Query) []*gojq.Query {
	switch {
	case q == nil:
		return nil
	case q.Op == gojq.OpComma && len(q.FuncDefs) == 0:
		return append(commaParts(q.Left), commaParts(q.Right)...)
	}
	return []*gojq.Query{q}
}
