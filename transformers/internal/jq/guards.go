package jq

import (
	"encoding/json"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
)

// guard fails if the budget cannot pay for a call of a builtin. It lets arguments of the
// wrong type pass, since the builtin has its own error for them.
type guard func(c *Call, input any, args []any) error

// guardFor returns nil for a builtin whose cost is at most a small multiple of the memory
// that its arguments already take. Operators get their operands in args.
func guardFor(name string) guard {
	switch name {
	case "_add":
		return guardPlus
	case "_subtract":
		return func(c *Call, _ any, args []any) error { return c.affordPairs(args[0], args[1]) }
	case "_multiply":
		return guardTimes
	case "_divide":
		return func(c *Call, _ any, args []any) error { return guardSplit(c, args[0], args[1:]) }
	case "_equal", "_notequal", "_less", "_lesseq", "_greater", "_greatereq":
		return guardCompare
	case "sort", "unique", "_sort_by", "_group_by", "_unique_by":
		return guardSort
	case "min", "max", "_min_by", "_max_by":
		return guardExtreme
	case "bsearch":
		return func(c *Call, _ any, args []any) error { return c.walk(args[0]) }
	case "contains", "inside":
		return func(c *Call, input any, args []any) error { return c.affordPairs(input, args[0]) }
	case "indices", "index", "rindex":
		return guardSearch
	case "_index":
		return guardIndex
	case "getpath":
		return guardGetPath
	case "setpath", "_setpath":
		return guardSetPath
	case "delpaths", "_delpaths":
		return guardDelPaths
	case "tojson", "format", "_tohtml", "_touri", "_tourid", "_tocsv", "_totsv", "_tosh":
		return guardText
	case "_tobase64", "_tobase64d":
		return guardBase64
	case "tostring":
		return guardToString
	case "error", "halt_error":
		return guardError
	case "add":
		return guardAdd
	case "join":
		return guardJoin
	case "split":
		return guardSplit
	case "explode":
		return func(c *Call, input any, _ []any) error { return c.Meter.Reserve(runeBytes * ownBytes(input)) }
	case "flatten":
		return guardFlatten
	case "transpose":
		return guardTranspose
	case "tonumber":
		return guardToNumber
	case "jn", "yn":
		return guardBessel
	case "strftime":
		return guardStrftime
	case "strptime":
		return guardStrptime
	}
	return nil
}

// runeBytes is the memory for one character of an exploded string.
const runeBytes = slotBytes + 8

func (c *Call) walk(v any) error {
	_, err := measure(c.Meter, v)
	return err
}

// makeString accounts for a new string, which must fit in a value.
func (c *Call) makeString(bytes float64) error {
	size := int64(min(bytes, math.MaxInt64/2))
	if err := c.Meter.Fit(size); err != nil {
		return err
	}
	return c.Meter.Reserve(size)
}

func guardPlus(c *Call, _ any, args []any) error {
	bytes := ownBytes(args[0]) + ownBytes(args[1])
	if _, isString := args[0].(string); isString {
		return c.makeString(float64(bytes))
	}
	return c.Meter.Reserve(bytes)
}

func guardTimes(c *Call, _ any, args []any) error {
	if digits(args[0])+digits(args[1]) > jsondoc.MaxNumberLength {
		return jsondoc.ErrNumberTooLong
	}
	for i, operand := range args {
		if text, isString := operand.(string); isString {
			count, _ := gojq.ToFloat64(args[1-i])
			if text == "" || !(count > 0) {
				return nil
			}
			return c.makeString(float64(len(text)) * math.Floor(count))
		}
	}
	return c.reserveMerge(args[0], args[1], new(int64), 0)
}

// reserveMerge follows a deep merge of two objects, which copies each object that both have.
func (c *Call) reserveMerge(left, right any, total *int64, depth int) error {
	l, leftIsObject := left.(map[string]any)
	r, rightIsObject := right.(map[string]any)
	if !leftIsObject || !rightIsObject {
		return nil
	}
	if depth > budget.MaxDepth {
		return budget.ErrTooDeep
	}
	*total += 4*entryBytes + ownBytes(left) + ownBytes(right)
	for key, member := range r {
		if err := c.reserveMerge(l[key], member, total, depth+1); err != nil {
			return err
		}
	}
	return c.Meter.Reserve(*total)
}

func digits(v any) int {
	switch v := v.(type) {
	case *big.Int:
		return v.BitLen() * 3 / 10
	case json.Number:
		return len(v)
	}
	return 0
}

func guardText(c *Call, input any, _ []any) error {
	size, err := measure(c.Meter, input)
	if err != nil {
		return err
	}
	if err := c.Meter.Afford(float64(size.work)); err != nil {
		return err
	}
	return c.Meter.Reserve(3*size.bytes + 10*escapes(input))
}

func guardBase64(c *Call, input any, args []any) error {
	if text, isString := input.(string); isString {
		return c.Meter.Reserve(3 * int64(len(text)))
	}
	return guardText(c, input, args)
}

func guardToString(c *Call, input any, args []any) error {
	if breadth(input) <= 0 {
		return nil
	}
	return guardText(c, input, args)
}

// guardError covers the error's message, which is its value as JSON.
func guardError(c *Call, input any, args []any) error {
	if err := guardToString(c, input, nil); err != nil || len(args) == 0 {
		return err
	}
	return guardToString(c, args[0], nil)
}

func guardAdd(c *Call, input any, _ []any) error {
	if c.DistinctEntries {
		if name, repeated := repeatedEntry(input); repeated {
			return errMerge(name)
		}
	}
	var bytes, work int64
	for child := range children(input) {
		bytes += ownBytes(child)
		work += int64(digits(child))
	}
	if err := c.Meter.Afford(float64(work)); err != nil {
		return err
	}
	return c.Meter.Reserve(2 * bytes)
}

func errMerge(name string) error {
	return fault.WithDetail("two fields or members would merge into one", strconv.Quote(name))
}

// repeatedEntry looks at a list of one-member objects, which is what from_entries and
// with_entries add up, for a name that appears twice.
func repeatedEntry(input any) (name string, repeated bool) {
	entries, _ := input.([]any)
	seen := map[string]bool{}
	for _, entry := range entries {
		object, _ := entry.(map[string]any)
		if len(object) != 1 {
			return "", false
		}
		for key := range object {
			if seen[key] && !repeated {
				name, repeated = key, true
			}
			seen[key] = true
		}
	}
	return name, repeated
}

func guardJoin(c *Call, input any, args []any) error {
	size, err := measure(c.Meter, input)
	if err != nil {
		return err
	}
	return c.Meter.Reserve(2 * (size.bytes + int64(max(breadth(input), 0))*ownBytes(args[0])))
}

func guardSplit(c *Call, input any, args []any) error {
	text, _ := input.(string)
	separator, isString := args[0].(string)
	if !isString {
		return nil
	}
	return c.Meter.Reserve(int64(strings.Count(text, separator)) * 3 * slotBytes)
}

func guardFlatten(c *Call, input any, _ []any) error {
	size, err := measure(c.Meter, input)
	if err != nil {
		return err
	}
	return c.Meter.Reserve(2 * size.values * slotBytes)
}

func guardTranspose(c *Call, input any, _ []any) error {
	longest := 0
	for row := range children(input) {
		longest = max(longest, breadth(row))
	}
	return c.Meter.Reserve(int64(longest) * int64(breadth(input)+4) * slotBytes)
}

func guardToNumber(_ *Call, input any, _ []any) error {
	if text, _ := input.(string); len(text) > jsondoc.MaxNumberLength && strings.Trim(text, "0123456789+-.eE") == "" {
		return jsondoc.ErrNumberTooLong
	}
	return nil
}

// guardBessel covers jn and yn, which loop once for each unit of their order.
func guardBessel(c *Call, _ any, args []any) error {
	order, _ := gojq.ToFloat64(args[0])
	if math.IsNaN(order) {
		order = math.Inf(1)
	}
	return c.Meter.Afford(math.Abs(order))
}

func guardStrftime(c *Call, _ any, args []any) error {
	const widestField = 1024
	format, _ := args[0].(string)
	return c.Meter.Reserve(int64(strings.Count(format, "%")) * widestField)
}

// guardStrptime refuses zone names, which Go resolves in the machine's own time zone.
func guardStrptime(_ *Call, _ any, args []any) error {
	format, _ := args[0].(string)
	if strings.Contains(strings.ReplaceAll(format, "%%", ""), "%Z") {
		return fault.New("strptime's %%Z depends on the server's time zone; use %%z, or spell the name out")
	}
	return nil
}
