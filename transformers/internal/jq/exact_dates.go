package jq

import (
	"encoding/json"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/itchyny/gojq"
	"github.com/itchyny/timefmt-go"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/internal/number"
)

// secondsField is the place of the seconds, with their fraction, in jq's broken-down time.
const secondsField = 5

var errNoSuchDay = fault.New("a date names a day that its month or year does not have")

// fromDate reads ISO 8601 with a zone, and keeps every digit of a fraction of a second.
func (p *Program) fromDate(input any, _ []any) any {
	const layout = "%Y-%m-%dT%H:%M:%S%z"
	text, isString := input.(string)
	if !isString {
		return fault.New("fromdate needs a string, not %s", TypeName(input))
	}
	whole, fraction := cutFraction(text)
	t, err := timefmt.Parse(whole, layout)
	if err != nil || len(fraction) > jsondoc.MaxNumberLength {
		return fault.WithDetail("fromdate needs a time with a zone, such as 2024-03-10T08:30:00.25Z", text)
	}
	if p.rolledOver(whole, layout, t) {
		return errNoSuchDay
	}
	if fraction == "" {
		return int(t.Unix())
	}
	seconds, _ := number.Exact(json.Number("0." + fraction))
	return valueOrError(number.FromExact(seconds.Add(seconds, big.NewRat(t.Unix(), 1))))
}

// cutFraction takes the digits after the seconds out of a time.
func cutFraction(text string) (whole, fraction string) {
	point := strings.IndexAny(text, ".,")
	if point < 0 || strings.Count(text[:point], ":") != 2 {
		return text, ""
	}
	zone := strings.TrimLeft(text[point+1:], "0123456789")
	if fraction = text[point+1 : len(text)-len(zone)]; fraction == "" || strings.IndexAny(zone, "Z+-") != 0 {
		return text, ""
	}
	return text[:point] + zone, fraction
}

func (p *Program) strptime(original builtin) builtin {
	return func(input any, args []any) any {
		text, _ := input.(string)
		layout, _ := args[0].(string)
		if t, err := timefmt.Parse(text, layout); err == nil && p.rolledOver(text, layout, t) {
			return errNoSuchDay
		}
		return original(input, args)
	}
}

// rolledOver reports whether text, which was read as t, names a day such as 30 February.
// The parser does not tell, so this puts an earlier day in each place where such a one could
// stand. It has found the day if the time goes back by that many days, and into another month.
func (p *Program) rolledOver(text, layout string, t time.Time) bool {
	if t.Day() > 3 {
		return false
	}
	for _, day := range []struct {
		late, safe string
		apart      int
	}{{"29", "28", 1}, {"30", "28", 2}, {"31", "28", 3}, {"366", "365", 1}} {
		for i := range len(text) {
			if rest, found := strings.CutPrefix(text[i:], day.late); found && p.call.Meter.Check() == nil {
				earlier, err := timefmt.Parse(text[:i]+day.safe+rest, layout)
				if err == nil && earlier.Month() != t.Month() && earlier.AddDate(0, 0, day.apart).Equal(t) {
					return true
				}
			}
		}
	}
	return false
}

// checkSeconds catches nanoseconds that are taken for seconds, whose last digits gojq would drop.
func checkSeconds(_ *Call, input any, _ []any) error {
	if seconds, _ := gojq.ToFloat64(input); math.Abs(seconds) >= number.Large {
		return fault.New("a time is too large to be a number of seconds")
	}
	return nil
}

// The builtins below keep a fraction of a second from gojq, which would make .123 into .122999906.

// splitSeconds returns a nil fraction for a whole number, and for what is no finite number.
func splitSeconds(v any) (whole any, fraction *big.Rat) {
	exact, _ := number.Exact(v)
	if exact == nil || exact.IsInt() {
		return v, nil
	}
	seconds := floor(exact)
	return number.Integer(seconds), exact.Sub(exact, new(big.Rat).SetInt(seconds))
}

// splitTime is splitSeconds for a time, be it a number or broken down.
func splitTime(v any) (whole any, fraction *big.Rat) {
	fields, _ := v.([]any)
	if len(fields) <= secondsField {
		return splitSeconds(v)
	}
	fields = slices.Clone(fields)
	fields[secondsField], fraction = splitSeconds(fields[secondsField])
	return fields, fraction
}

func addFraction(seconds float64, fraction *big.Rat) (any, error) {
	sum := new(big.Rat).SetFloat64(seconds)
	if fraction != nil {
		sum.Add(sum, fraction)
	}
	return number.FromExact(sum)
}

func mktime(original builtin) builtin {
	return func(input any, args []any) any {
		whole, fraction := splitTime(input)
		result := original(whole, args)
		if seconds, isTime := result.(float64); isTime {
			return valueOrError(addFraction(seconds, toNanoseconds(fraction)))
		}
		return result
	}
}

// toNanoseconds rounds away the noise of a fraction that was computed in floats.
func toNanoseconds(fraction *big.Rat) *big.Rat {
	if fraction == nil {
		return nil
	}
	f, _ := fraction.Float64()
	return big.NewRat(int64(math.Round(f*1e9)), 1e9)
}

func gmtime(original builtin) builtin {
	return func(input any, args []any) any {
		whole, fraction := splitSeconds(input)
		result := original(whole, args)
		if fields, isTime := result.([]any); isTime {
			fields[secondsField] = valueOrError(addFraction(fields[secondsField].(float64), fraction))
			if err, failed := fields[secondsField].(error); failed {
				return err
			}
		}
		return result
	}
}

// strftime adds half a nanosecond to a fraction, since gojq cuts off the rest.
func strftime(original builtin) builtin {
	return func(input any, args []any) any {
		whole, fraction := splitTime(input)
		if fraction == nil {
			return original(input, args)
		}
		if seconds, isEpoch := whole.(int); isEpoch {
			t := time.Unix(int64(seconds), 0).UTC()
			whole = []any{t.Year(), int(t.Month()) - 1, t.Day(), t.Hour(), t.Minute(), t.Second()}
		}
		if fields, isTime := whole.([]any); isTime {
			if seconds, inRange := fields[secondsField].(int); inRange {
				f, _ := fraction.Float64()
				fields[secondsField] = float64(seconds) + (min(math.Round(f*1e9), 1e9-1)+0.5)/1e9
			}
		}
		return original(whole, args)
	}
}
