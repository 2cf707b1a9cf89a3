package jq

import (
	"encoding/json"
	"maps"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/internal/number"
)

// gojq is exact while it has two integers and a whole result, and otherwise turns to floats.
// These builtins let it, unless a float would drop digits that the operands really have.

type operation func(result, left, right *big.Rat) *big.Rat

func (p *Program) arithmetic(original builtin, operate operation) builtin {
	return func(input any, args []any) any {
		args[0], args[1] = parseShortFraction(args[0]), parseShortFraction(args[1])
		result := original(input, args)
		if f, isFloat := result.(float64); isFloat && (isLong(args[0]) || isLong(args[1]) || isLong(result)) {
			return p.valueOrFailure(calculate(operate, args[0], args[1], f))
		}
		return result
	}
}

// plus keeps a wide number that is added to null from gojq, which would make it a float.
func (p *Program) plus(original builtin) builtin {
	add := p.arithmetic(original, (*big.Rat).Add)
	return func(input any, args []any) any {
		switch {
		case args[0] == nil && number.IsWide(args[1]):
			return args[1]
		case args[1] == nil && number.IsWide(args[0]):
			return args[0]
		}
		return add(input, args)
	}
}

func isWhole(v any) bool {
	f, _ := gojq.ToFloat64(v)
	return f == math.Trunc(f) && !isHuge(f)
}

func isHuge(v any) bool {
	f, _ := gojq.ToFloat64(v)
	return math.Abs(f) >= number.Huge
}

// exactPair returns two nils unless both are finite numbers.
func exactPair(left, right any) (l, r *big.Rat, err error) {
	if l, err = number.Exact(left); l == nil {
		return nil, nil, err
	}
	if r, err = number.Exact(right); r == nil {
		return nil, nil, err
	}
	return l, r, nil
}

// parseShortFraction saves time: gojq would first fail to read it as an integer.
func parseShortFraction(v any) any {
	if text, isText := v.(json.Number); isText && strings.Contains(string(text), ".") && number.IsShort(v) {
		f, _ := text.Float64()
		return f
	}
	return v
}

// calculate keeps gojq's rounded result for ordinary floats, unless the exact one is a large
// whole number, as when seconds with a fraction become nanoseconds.
func calculate(operate operation, left, right any, rounded float64) (any, error) {
	wide, whole := number.IsWide(left) || number.IsWide(right), isWhole(left) && isWhole(right)
	size := math.Abs(rounded)
	scaledUp := number.Large <= size && size < number.Huge*number.Huge && !isHuge(left) && !isHuge(right)
	if !wide && !whole && !scaledUp {
		return rounded, nil
	}
	l, r, err := exactPair(left, right)
	if l == nil {
		return rounded, err
	}
	exact := operate(new(big.Rat), l, r)
	if !wide && !whole && !exact.IsInt() {
		return rounded, nil
	}
	if f, same := number.AsFloat(exact); same && !wide {
		return f, nil
	}
	return number.FromExact(exact)
}

// modulo cuts its operands to integers as jq does, but not to 64 bits.
func (p *Program) modulo(original builtin) builtin {
	return func(input any, args []any) any {
		if number.IsShort(args[0]) && number.IsShort(args[1]) {
			return original(input, args)
		}
		if f, isFloat := args[0].(float64); isFloat && math.IsInf(f, 0) {
			return p.call.Meter.Fail(fault.New("an infinity has no remainder"))
		}
		l, r, err := exactPair(args[0], args[1])
		if err != nil {
			return p.call.Meter.Fail(err)
		}
		if l == nil {
			return original(input, args)
		}
		return original(input, []any{trunc(l), trunc(r)})
	}
}

// sum adds again, one by one, the numbers that gojq has added as floats.
func (p *Program) sum(original builtin) builtin {
	plus := p.plus(func(_ any, pair []any) any { return original(pair, nil) })
	return func(input any, args []any) any {
		total := original(input, args)
		terms, _ := input.([]any)
		if _, isFloat := total.(float64); !isFloat || number.IsShort(total) && !containsLeaf(input, isLong) {
			return total
		}
		if object, isObject := input.(map[string]any); isObject {
			for _, name := range slices.Sorted(maps.Keys(object)) {
				terms = append(terms, object[name])
			}
		}
		total = nil
		for _, term := range terms {
			if total = plus(nil, []any{total, term}); p.call.Meter.Tick() != nil {
				return p.call.Meter.Err()
			}
		}
		return total
	}
}

func isLong(v any) bool { return !number.IsShort(v) }

// power is exact where it is the product of whole or wide numbers, unless that is too long to be a number.
func (p *Program) power(original builtin) builtin {
	return func(input any, args []any) any {
		result := original(input, args)
		f, isNumber := result.(float64)
		wide, ofIntegers := number.IsWide(args[0]), number.IsInteger(args[0]) && number.IsInteger(args[1])
		if times, _ := gojq.ToFloat64(args[1]); !isNumber || times < 0 {
			return result
		}
		if number.IsShort(f) && !wide {
			return inTypeOfOperands(f, ofIntegers)
		}
		base, exponent, _ := exactPair(args[0], args[1])
		if base == nil || !base.IsInt() && !wide || !exponent.IsInt() {
			return result
		}
		if times, _ := exponent.Float64(); times*float64(max(base.Num().BitLen(), base.Denom().BitLen()))*3/10 > jsondoc.MaxNumberLength {
			return result
		}
		raise := func(n *big.Int) *big.Int { return new(big.Int).Exp(n, exponent.Num(), nil) }
		exact := new(big.Rat).SetFrac(raise(base.Num()), raise(base.Denom()))
		if f, same := number.AsFloat(exact); same && (!ofIntegers || isHuge(f)) {
			return f
		}
		return p.valueOrFailure(number.FromExact(exact))
	}
}

func inTypeOfOperands(short float64, ofIntegers bool) any {
	if ofIntegers {
		return int(short)
	}
	return short
}

// checkRange refuses to count in floats from a number that is too long for them.
func checkRange(_ *Call, _ any, args []any) error {
	start, step := args[0], args[2]
	if number.IsInteger(start) && number.IsInteger(step) || !number.IsWide(start) && !number.IsWide(step) {
		return nil
	}
	return fault.New("range counts fractions in 64-bit floats, and a number has more digits than they hold")
}

// rounding gives an integer, so that a format with types stores one.
func (p *Program) rounding(original builtin, round func(*big.Rat) *big.Int) builtin {
	return func(input any, args []any) any {
		result := original(input, args)
		f, isNumber := result.(float64)
		switch {
		case !isNumber || !(math.Abs(f) < number.Huge) && !number.IsWide(input):
			return result
		case number.IsShort(input):
			return int(f)
		}
		exact, err := number.Exact(input)
		if err != nil {
			return p.call.Meter.Fail(err)
		}
		return number.Integer(round(exact))
	}
}

func floor(r *big.Rat) *big.Int { return new(big.Int).Div(r.Num(), r.Denom()) }
func trunc(r *big.Rat) *big.Int { return new(big.Int).Quo(r.Num(), r.Denom()) }
func ceil(r *big.Rat) *big.Int  { return new(big.Int).Neg(floor(new(big.Rat).Neg(r))) }

func roundAway(r *big.Rat) *big.Int {
	return trunc(new(big.Rat).Add(r, big.NewRat(int64(r.Sign()), 2)))
}

func roundToEven(r *big.Rat) *big.Int {
	n := roundAway(r)
	if isHalf := r.Denom().Cmp(big.NewInt(2)) == 0; isHalf && n.Bit(0) == 1 {
		return trunc(r)
	}
	return n
}

func absolute(original builtin) builtin {
	return func(input any, args []any) any {
		if n := number.ToInteger(input); n != nil {
			return number.Integer(new(big.Int).Abs(n))
		}
		if text, isText := input.(json.Number); isText && number.IsWide(text) {
			if text[0] == '-' {
				return text[1:]
			}
			return text
		}
		return original(input, args)
	}
}

func (p *Program) toNumber(original builtin) builtin {
	return func(input any, args []any) any {
		result := original(input, args)
		text, isText := input.(string)
		if _, isFloat := result.(float64); !isFloat || !isText || number.IsShort(json.Number(text)) || !number.IsWide(json.Number(text)) {
			return result
		}
		exact, err := number.Exact(json.Number(text))
		if err != nil {
			return p.call.Meter.Fail(err)
		}
		return p.valueOrFailure(number.FromExact(exact))
	}
}

// withAllDigits is for the functions whose float is the exact result: 2⁶² does not end in 000.
func withAllDigits(original builtin) builtin {
	return func(input any, args []any) any {
		result := original(input, args)
		if f, isFloat := result.(float64); isFloat {
			return number.FromScore(f)
		}
		return result
	}
}

func checkHeldByFloats(name string, operands ...any) error {
	for _, operand := range operands {
		if !number.IsWide(operand) {
			continue
		}
		if exact, _ := number.Exact(operand); exact != nil {
			if _, held := exact.Float64(); held {
				continue
			}
		}
		return fault.New("%s works on 64-bit floats, and a number has more digits than they hold", name)
	}
	return nil
}

// comparison puts the order of two long numbers to gojq as that of two small ones.
func (p *Program) comparison(original builtin) builtin {
	return func(input any, args []any) any {
		if isLong(args[0]) || isLong(args[1]) {
			if l, r, _ := exactPair(args[0], args[1]); l != nil {
				return original(input, []any{l.Cmp(r), 0})
			}
		} else if breadth(args[0]) > 0 && breadth(args[1]) > 0 && gojq.Compare(args[0], args[1]) == 0 {
			if err := p.call.checkOrdered(args); err != nil {
				return p.call.Meter.Fail(err)
			}
		}
		return original(input, args)
	}
}

// binarySearch checks only the element that it finds, and so stays logarithmic.
func (p *Program) binarySearch(original builtin) builtin {
	return func(input any, args []any) any {
		result := original(input, args)
		if i, isIndex := result.(int); isIndex && i >= 0 {
			return p.valueOrFailure(result, p.call.checkOrdered([]any{input.([]any)[i], args[0]}))
		}
		return result
	}
}

func checkArrayOperands(c *Call, _ any, args []any) error {
	if breadth(args[0]) <= 0 || breadth(args[1]) <= 0 {
		return nil
	}
	return c.checkOrdered(args)
}

// checkOrdered fails if v holds two numbers that differ, but that gojq would compare as one float.
func (c *Call) checkOrdered(v any) error {
	if !containsLeaf(v, func(leaf any) bool { return isLong(leaf) && !number.IsInteger(leaf) }) {
		return nil
	}
	// Two integers are compared exactly, so each clashes only with what is not one.
	fractions := map[float64]any{}
	clashes := func(leaf any) bool {
		f, isNumber := gojq.ToFloat64(leaf)
		other, seen := fractions[f]
		if !isNumber || !seen {
			if isNumber && !number.IsInteger(leaf) {
				fractions[f] = leaf
			}
			return c.Meter.Tick() != nil
		}
		l, r, _ := exactPair(leaf, other)
		return l != nil && l.Cmp(r) != 0 && (number.IsWide(leaf) || number.IsWide(other)) || c.Meter.Tick() != nil
	}
	for range 2 { // the second pass meets the integers that came before their fraction
		if containsLeaf(v, clashes) {
			return fault.New("two numbers differ only beyond what a 64-bit float holds, so they cannot be compared here")
		}
	}
	return nil
}
