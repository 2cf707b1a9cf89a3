package jq

import (
	"math"
	"strings"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/internal/number"
)

func (d *direct) function(f *gojq.Func) expression {
	switch (signature{f.Name, len(f.Args)}) {
	case signature{"$key", 0}:
		return func(jsondoc.Value) jsondoc.Value { return d.draft.NewScalar(d.program.call.Key) }
	case signature{"empty", 0}:
		return constant(jsondoc.NoValue())
	case signature{"not", 0}:
		return func(in jsondoc.Value) jsondoc.Value { return jsondoc.NewBoolean(!in.IsTrue()) }
	case signature{"select", 1}:
		return d.choice(d.query(f.Args[0]), identity, constant(jsondoc.NoValue()))
	case signature{"del", 1}:
		return d.deletion(f.Args[0])
	case signature{"map", 1}:
		return d.mapArray(d.query(f.Args[0]))
	case signature{"map_values", 1}:
		return d.update([]step{{kind: toEachChild}}, d.query(f.Args[0]))
	case signature{"has", 1}:
		return d.has(d.query(f.Args[0]))
	case signature{"length", 0}:
		return d.length()
	case signature{"type", 0}:
		typeOf := d.builtin("type", 0)
		return func(in jsondoc.Value) jsondoc.Value { return d.draft.NewScalar(typeOf(d.standIn(in), nil)) }
	}
	if strings.HasPrefix(f.Name, "_") {
		return d.refuse()
	}
	if round := roundings[f.Name]; round != nil {
		return d.rounding(round, d.scalarFunction(f.Name, nil))
	}
	return d.scalarFunction(f.Name, each.Map(f.Args, d.query))
}

func (d *direct) mapArray(edit expression) expression {
	editElement := func(_ int, element jsondoc.Value) jsondoc.Value { return edit(d.draft.Open(element)) }
	return func(in jsondoc.Value) jsondoc.Value {
		if in.Kind() != jsondoc.Array {
			return d.draft.GiveUp()
		}
		return d.draft.Map(in, editElement)
	}
}

func (d *direct) has(argument expression) expression {
	return func(in jsondoc.Value) jsondoc.Value {
		name, isName := d.draft.Scalar(d.one(argument, in)).(string)
		if !isName || in.Kind() != jsondoc.Object {
			return d.draft.GiveUp()
		}
		_, found := d.draft.Member(in, name)
		return jsondoc.NewBoolean(found)
	}
}

func isContainer(v jsondoc.Value) bool {
	return v.Kind() == jsondoc.Array || v.Kind() == jsondoc.Object
}

func (d *direct) length() expression {
	ofScalar := d.scalarFunction("length", nil)
	return func(in jsondoc.Value) jsondoc.Value {
		if isContainer(in) {
			return jsondoc.NewInteger(d.draft.Len(in))
		}
		return ofScalar(in)
	}
}

// builtin returns the very function that gojq calls in this program, with its guard.
func (d *direct) builtin(name string, arity int) builtin {
	call := d.builtins[signature{name, arity}]
	if call == nil {
		d.refuse()
	}
	return func(input any, args []any) any {
		if d.draft.Stopped() || d.program.call.Meter.Tick() != nil {
			return nil
		}
		defer func() {
			if recover() != nil {
				d.draft.GiveUp()
			}
		}()
		return call(input, args)
	}
}

// standIn is for the builtins that look only at the type of a container.
func (d *direct) standIn(v jsondoc.Value) any {
	switch v.Kind() {
	case jsondoc.Array:
		return []any(nil)
	case jsondoc.Object:
		return map[string]any(nil)
	default:
		return d.draft.Scalar(v)
	}
}

// callOnScalars takes the input and then the arguments. One that comes back keeps its place in the text.
func (d *direct) callOnScalars(call builtin, operands ...jsondoc.Value) jsondoc.Value {
	scalars := make([]any, len(operands))
	for i := range operands {
		scalars[i] = d.draft.Scalar(operands[i])
	}
	result := call(scalars[0], scalars[1:])
	for i, scalar := range scalars {
		if jsondoc.IsSame(result, scalar) {
			return operands[i]
		}
	}
	return d.draft.NewScalar(result)
}

func (d *direct) scalarFunction(name string, arguments []expression) expression {
	call := d.builtin(name, len(arguments))
	return func(in jsondoc.Value) jsondoc.Value {
		operands := append(make([]jsondoc.Value, 0, 4), in)
		for _, argument := range arguments {
			operands = append(operands, d.one(argument, in))
		}
		return d.callOnScalars(call, operands...)
	}
}

type operator func(left, right jsondoc.Value) jsondoc.Value

var comparisons = map[gojq.Operator]string{
	gojq.OpEq: "_equal", gojq.OpNe: "_notequal", gojq.OpLt: "_less", gojq.OpLe: "_lesseq", gojq.OpGt: "_greater", gojq.OpGe: "_greatereq",
}

func (d *direct) operator(op gojq.Operator) operator {
	switch op {
	case gojq.OpAdd, gojq.OpUpdateAdd:
		return d.arithmetic(func(l, r float64) float64 { return l + r }, d.plus())
	case gojq.OpSub, gojq.OpUpdateSub:
		return d.arithmetic(func(l, r float64) float64 { return l - r }, d.scalarOperator("_subtract"))
	case gojq.OpMul, gojq.OpUpdateMul:
		return d.arithmetic(func(l, r float64) float64 { return l * r }, d.scalarOperator("_multiply"))
	case gojq.OpDiv, gojq.OpUpdateDiv:
		return d.arithmetic(func(l, r float64) float64 { return l / r }, d.scalarOperator("_divide"))
	case gojq.OpMod, gojq.OpUpdateMod:
		return d.scalarOperator("_modulo")
	case gojq.OpUpdateAlt:
		return func(left, right jsondoc.Value) jsondoc.Value {
			if left.IsTrue() {
				return left
			}
			return right
		}
	default:
		return d.comparison(d.builtin(comparisons[op], 2))
	}
}

func (d *direct) scalarOperator(name string) operator {
	call := d.builtin(name, 2)
	return func(left, right jsondoc.Value) jsondoc.Value {
		return d.callOnScalars(call, jsondoc.Value{}, left, right)
	}
}

func (d *direct) comparison(compare builtin) operator {
	return func(left, right jsondoc.Value) jsondoc.Value {
		if isContainer(left) && left.Kind() == right.Kind() {
			return d.draft.GiveUp()
		}
		return d.draft.NewScalar(compare(nil, []any{d.standIn(left), d.standIn(right)}))
	}
}

func (d *direct) plus() operator {
	ofScalars := d.scalarOperator("_add")
	return func(left, right jsondoc.Value) jsondoc.Value {
		switch l, r := left.Kind(), right.Kind(); {
		case l == jsondoc.Object && r == l:
			return d.draft.Merge(left, right)
		case l == jsondoc.Array && r == l:
			return d.draft.Concat(left, right)
		case l == jsondoc.Null && isContainer(right):
			return right
		case r == jsondoc.Null && isContainer(left):
			return left
		}
		return ofScalars(left, right)
	}
}

// short returns a number for which number.IsShort holds. Floats are exact for those, and need no boxes.
func (d *direct) short(v jsondoc.Value) (f float64, isInteger, isShort bool) {
	switch v.Kind() {
	case jsondoc.Integer, jsondoc.Float:
		return v.Computed(), v.Kind() == jsondoc.Integer, math.Abs(v.Computed()) < number.Large
	case jsondoc.Number:
		return number.ParseShort(d.draft.Spelling(v))
	default:
		return 0, false, false
	}
}

func (d *direct) arithmetic(ofShort func(l, r float64) float64, ofOthers operator) operator {
	return func(left, right jsondoc.Value) jsondoc.Value {
		l, leftIsInteger, leftIsShort := d.short(left)
		r, rightIsInteger, rightIsShort := d.short(right)
		switch f := ofShort(l, r); {
		case !leftIsShort || !rightIsShort || !(math.Abs(f) < number.Large):
			return ofOthers(left, right)
		case leftIsInteger && rightIsInteger && f == math.Trunc(f):
			return jsondoc.NewInteger(int(f))
		default:
			return jsondoc.NewFloat(f)
		}
	}
}

var roundings = map[string]func(float64) float64{"round": math.Round, "floor": math.Floor, "ceil": math.Ceil}

func (d *direct) rounding(ofShort func(float64) float64, ofOthers expression) expression {
	return func(in jsondoc.Value) jsondoc.Value {
		if f, _, isShort := d.short(in); isShort {
			return jsondoc.NewInteger(int(ofShort(f)))
		}
		return ofOthers(in)
	}
}
