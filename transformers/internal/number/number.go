// Package number moves jq's numbers between their four Go types without losing a digit.
//
// A jq number is an int, a *big.Int, a float64 or a json.Number. A float64 stands for the
// decimal that it prints as, so 0.1 is one tenth. A json.Number holds what no float can.
package number

import (
	"encoding/json"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
)

const (
	// Large is where floats stop holding halves, so that a quotient may round to the wrong side.
	Large = 1 << 52
	// Huge is where a float is written with an exponent, and so claims no exact digits.
	Huge = 1e21
	// safeDigits always survive a float.
	safeDigits = 15
)

// IsInteger reports whether v has an integer's type: 2 has, and 2.0 has not.
func IsInteger(v any) bool {
	switch v := v.(type) {
	case int, *big.Int:
		return true
	case json.Number:
		return !strings.ContainsAny(string(v), ".eE")
	}
	return false
}

// IsShort is a quick test for most of the values that are neither large nor wide.
func IsShort(v any) bool {
	switch v := v.(type) {
	case int:
		return -Large < v && v < Large
	case float64:
		return math.Abs(v) < Large
	case json.Number:
		return len(v) <= safeDigits && strings.IndexByte(string(v), 'e') < 0 && strings.IndexByte(string(v), 'E') < 0
	case *big.Int:
		return false
	}
	return true
}

// ParseShort returns the value that jq computes with for a JSON number, if IsShort holds for it.
func ParseShort(text string) (f float64, isInteger, isShort bool) {
	if text == "" || len(text) > safeDigits {
		return 0, false, false
	}
	digits, scale := 0, 0
	for _, c := range []byte(strings.TrimPrefix(text, "-")) {
		switch {
		case c == '.':
			scale = 1
		case c > '9':
			return 0, false, false
		default:
			digits, scale = 10*digits+int(c-'0'), 10*scale
		}
	}
	// Floats hold both, so their quotient is the float nearest to the text.
	if f = float64(digits) / float64(max(scale, 1)); text[0] == '-' && (digits > 0 || scale > 0) {
		f = -f
	}
	return f, scale == 0, true
}

// IsWide reports whether v is a large integer, or has more digits than a float holds.
func IsWide(v any) bool {
	if IsInteger(v) {
		f, _ := gojq.ToFloat64(v)
		return math.Abs(f) >= Large
	}
	text, isText := v.(json.Number)
	return isText && !fitsFloat(string(text))
}

// fitsFloat reports whether text is some float, printed to as many digits as it has.
func fitsFloat(text string) bool {
	f, err := strconv.ParseFloat(text, 64)
	var shortest [32]byte
	if err == nil && string(strconv.AppendFloat(shortest[:0], f, 'f', -1, 64)) == text { // the usual case, and quick
		return true
	}
	digits := significant(text)
	if err != nil || f == 0 {
		return digits == ""
	}
	return digits == significant(strconv.FormatFloat(f, 'e', -1, 64)) ||
		digits == significant(strconv.FormatFloat(f, 'e', len(digits)-1, 64))
}

func significant(text string) string {
	mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
	return strings.Trim(strings.Replace(mantissa, ".", "", 1), "+-0")
}

// Exact returns the value of v, or nil for NaN, an infinity and what is no number.
func Exact(v any) (*big.Rat, error) {
	switch v := v.(type) {
	case int:
		return big.NewRat(int64(v), 1), nil
	case *big.Int:
		return new(big.Rat).SetInt(v), nil
	case float64:
		return parse(strconv.FormatFloat(v, 'e', -1, 64))
	case json.Number:
		return parse(string(v))
	}
	return nil, nil
}

func parse(text string) (*big.Rat, error) {
	if _, exponent, found := strings.Cut(strings.ToLower(text), "e"); found {
		if n, err := strconv.Atoi(exponent); err != nil || n < -jsondoc.MaxNumberLength || n > jsondoc.MaxNumberLength {
			return nil, jsondoc.ErrNumberTooLong
		}
	}
	exact, _ := new(big.Rat).SetString(text)
	return exact, nil
}

// Integer returns n in the type that jq prefers.
func Integer(n *big.Int) any {
	if n.IsInt64() {
		return int(n.Int64())
	}
	return n
}

// Unsigned is Integer for 64 bits without a sign.
func Unsigned(n uint64) any {
	if n <= math.MaxInt64 {
		return int(n)
	}
	return new(big.Int).SetUint64(n)
}

// AsFloat returns the float nearest to r, and whether it prints as r.
func AsFloat(r *big.Rat) (f float64, same bool) {
	f, _ = r.Float64()
	printed, _ := Exact(f)
	return f, printed != nil && printed.Cmp(r) == 0
}

// FromExact returns r as a jq number. A fraction that never ends keeps enough digits to be
// rounded rightly later.
func FromExact(r *big.Rat) (any, error) {
	const ampleFraction, bitsPerDigit = 1 << 32, 3
	if max(r.Num().BitLen(), r.Denom().BitLen())*3/10 > jsondoc.MaxNumberLength {
		return nil, jsondoc.ErrNumberTooLong
	}
	if r.IsInt() {
		return Integer(r.Num()), nil
	}
	f, same := AsFloat(r)
	places, ends := r.FloatPrec()
	if same || !ends && math.Abs(f) < ampleFraction && 2*f != math.Trunc(2*f) {
		return f, nil
	}
	if !ends {
		places = safeDigits + r.Denom().BitLen()/bitsPerDigit
	}
	text := r.FloatString(places)
	if len(text) > jsondoc.MaxNumberLength {
		return nil, jsondoc.ErrNumberTooLong
	}
	return json.Number(text), nil
}

// FromStoredFloat returns a float that a format tells from an integer. A whole one is
// spelled with a fraction, so that it is still a float in JSON.
func FromStoredFloat(f float64) any {
	if f == math.Trunc(f) && math.Abs(f) < Huge {
		return json.Number(strconv.FormatFloat(f, 'f', 1, 64))
	}
	return f
}

// FromScore returns a score. A large one becomes an integer, which prints all of its digits.
func FromScore(f float64) any {
	if size := math.Abs(f); Large <= size && size < Huge {
		n, _ := big.NewFloat(f).Int(nil)
		return Integer(n)
	}
	return f
}

var errTooPrecise = fault.New("a number has more digits than a 64-bit float holds; round it, or make it a string")

// ToFloat returns the number v as a float, unless that would change its digits.
func ToFloat(v any) (float64, error) {
	f, isFloat := v.(float64)
	if isFloat {
		return f, nil
	}
	if f, _ = gojq.ToFloat64(v); IsShort(v) {
		return f, nil
	}
	text, err := jsondoc.AppendLiteral(nil, v)
	if err != nil || !fitsFloat(string(text)) {
		return 0, errTooPrecise
	}
	return f, nil
}

// ToScore is ToFloat, but lets a fraction be rounded, as Redis does.
func ToScore(v any) (float64, error) {
	score, err := ToFloat(v)
	if err == nil {
		return score, nil
	}
	nearest, _ := gojq.ToFloat64(v)
	if exact, _ := Exact(v); exact != nil && !exact.IsInt() && nearest != 0 && !math.IsInf(nearest, 0) {
		return nearest, nil
	}
	return 0, err
}

// ToInteger returns the value of a number that has an integer's type, or else nil.
func ToInteger(v any) *big.Int {
	switch v := v.(type) {
	case int:
		return big.NewInt(int64(v))
	case *big.Int:
		return v
	case json.Number:
		n, _ := new(big.Int).SetString(string(v), 10)
		return n
	}
	return nil
}
