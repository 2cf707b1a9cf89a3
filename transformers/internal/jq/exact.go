package jq

import (
	"math"
	"math/big"
	"slices"
)

// exactForm returns the form of a builtin that loses no digit and no byte. Where gojq's
// result would, this one gives the right result or ends the key's budget, which try cannot
// catch: `tostring?` must not turn a wrong value into a missing one.
func (p *Program) exactForm(name string, original builtin) builtin {
	switch name {
	case "_add":
		return p.plus(original)
	case "_subtract":
		return p.checked(p.arithmetic(original, (*big.Rat).Sub), checkArrayOperands)
	case "_multiply":
		return p.arithmetic(original, (*big.Rat).Mul)
	case "_divide":
		return p.arithmetic(original, (*big.Rat).Quo)
	case "_modulo":
		return p.modulo(original)
	case "add":
		return p.sum(original)
	case "pow":
		return p.power(original)
	case "_range":
		return p.checked(original, checkRange)
	case "floor":
		return p.rounding(original, floor)
	case "ceil":
		return p.rounding(original, ceil)
	case "trunc":
		return p.rounding(original, trunc)
	case "round":
		return p.rounding(original, roundAway)
	case "rint", "nearbyint":
		return p.rounding(original, roundToEven)
	case "fabs":
		return absolute(original)
	case "tonumber":
		return p.toNumber(original)
	case "exp2", "ldexp", "scalb", "scalbln", "fmod", "drem", "remainder", "fmin", "fmax", "fdim", "fma", "copysign":
		return p.checked(withAllDigits(original), func(_ *Call, _ any, args []any) error { return checkHeldByFloats(name, args...) })
	case "modf", "frexp", "significand":
		return p.checked(original, func(_ *Call, input any, _ []any) error { return checkHeldByFloats(name, input) })
	case "_equal", "_notequal", "_less", "_lesseq", "_greater", "_greatereq":
		return p.comparison(original)
	case "sort", "unique", "_sort_by", "_group_by", "_unique_by", "min", "max", "_min_by", "_max_by":
		return p.checked(original, func(c *Call, input any, args []any) error { return c.checkOrdered(sortKeys(input, args)) })
	case "bsearch":
		return p.binarySearch(original)
	case "contains", "inside":
		return p.checked(original, checkAmong)
	case "indices", "index", "rindex":
		return p.checked(original, checkSearch)
	case "ascii_downcase":
		return shiftLetters(original, 'A', 'a')
	case "ascii_upcase":
		return shiftLetters(original, 'a', 'A')
	case "explode":
		return p.checked(original, checkExplode)
	case "implode":
		return p.checked(original, checkImplode)
	case "_index":
		return p.checked(original, func(_ *Call, _ any, args []any) error { return checkCharacter(args[0], args[1]) })
	case "getpath":
		return p.getPath(original)
	case "format":
		return p.checked(original, checkNamedFormat)
	case "strptime":
		return p.strptime(original)
	case "mktime":
		return mktime(original)
	case "gmtime":
		return p.checked(gmtime(original), checkSeconds)
	case "strftime":
		return p.checked(strftime(original), checkSeconds)
	}
	if check := textCheckFor(name); check != nil {
		return p.checked(original, check)
	}
	return original
}

// checked returns a builtin that ends the budget if check fails.
func (p *Program) checked(original builtin, check guard) builtin {
	return func(input any, args []any) any {
		if err := check(&p.call, input, args); err != nil {
			return p.call.Meter.Fail(err)
		}
		return original(input, args)
	}
}

func (p *Program) valueOrFailure(v any, err error) any {
	if err != nil {
		return p.call.Meter.Fail(err)
	}
	return v
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

// containsLeaf looks at each scalar and each member's name. Call it only on a value that has been measured.
func containsLeaf(v any, wanted func(leaf any) bool) bool {
	switch v := v.(type) {
	case []any:
		return slices.ContainsFunc(v, func(element any) bool { return containsLeaf(element, wanted) })
	case map[string]any:
		for name, member := range v {
			if wanted(name) || containsLeaf(member, wanted) {
				return true
			}
		}
		return false
	}
	return wanted(v)
}
