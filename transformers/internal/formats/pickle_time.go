package formats

import (
	"math/big"
	"strings"
	"time"

	"kvolve/transformers/internal/number"
)

// A datetime is pickled as a call with ten bytes, and perhaps a zone. A date has the first
// four of them and a time the last six:
//
//	year(2) month day  hour minute second microsecond(3)
//
// The high bit of the month, or of a time's hour, says that the clock shows this time twice.
const (
	dateBytes     = 4
	datetimeBytes = 10
	foldBit       = 0x80
	secondsPerDay = 24 * 60 * 60
)

// foldTag follows a named zone in the view, where no offset tells the second such time from the first.
const foldTag = "[_fold=1]"

type timeClass struct {
	layout   string
	from, to int // its part of the ten bytes
}

func timeClassOf(name string) timeClass {
	switch name {
	case classDate:
		return timeClass{time.DateOnly, 0, dateBytes}
	case classTime:
		return timeClass{time.TimeOnly, dateBytes, datetimeBytes}
	}
	return timeClass{"2006-01-02T15:04:05", 0, datetimeBytes}
}

func packTime(t time.Time) []byte {
	micro := t.Nanosecond() / 1000
	return []byte{byte(t.Year() >> 8), byte(t.Year()), byte(t.Month()), byte(t.Day()),
		byte(t.Hour()), byte(t.Minute()), byte(t.Second()), byte(micro >> 16), byte(micro >> 8), byte(micro)}
}

// viewTime gives what isoformat does, but a named zone in brackets: its offset would depend on this machine's tables.
func viewTime(name string, args []*node) any {
	class := timeClassOf(name)
	if len(args) == 0 || len(args) > 2 || len(args[0].text()) != class.to-class.from {
		return nil
	}
	b := packTime(time.Time{})
	copy(b[class.from:], args[0].text())
	folded := (b[2]|b[4])&foldBit != 0
	b[2], b[4] = b[2]&^foldBit, b[4]&^foldBit
	t := time.Date(int(b[0])<<8|int(b[1]), time.Month(b[2]), int(b[3]), int(b[4]), int(b[5]), int(b[6]),
		(int(b[7])<<16|int(b[8])<<8|int(b[9]))*1000, time.UTC)
	zone, known := viewZone(args[1:])
	if !known || string(packTime(t)) != string(b) {
		return nil
	}
	if t.Nanosecond() != 0 {
		class.layout += ".000000"
	}
	if folded && name == classDatetime && strings.HasPrefix(zone, "[") {
		zone += foldTag
	}
	return t.Format(class.layout) + zone
}

// viewZone takes the arguments after a time's bytes.
func viewZone(zones []*node) (suffix string, known bool) {
	if len(zones) == 0 {
		return "", true
	}
	switch name, args := callOf(zones[0]); {
	case name == funcPytzUTC:
		return viewOffset(0)
	case name == classTimezone && len(args) > 0:
		if class, parts := callOf(args[0]); class == classTimedelta {
			return viewOffset(viewTimedelta(parts))
		}
	case name == funcPytzZone && len(args) > 1:
		return viewOffset(args[1].value)
	case name == funcPytzZone && len(args) == 1, len(args) == 2 && isZoneInfoMethod(zones[0].items[0]):
		return "[" + args[0].text() + "]", true
	}
	return "", false
}

func isZoneInfoMethod(n *node) bool {
	name, args := callOf(n)
	return name == funcGetattr && len(args) == 2 && globalName(args[0]) == classZoneInfo && args[1].text() == "_unpickle"
}

func viewOffset(v any) (suffix string, known bool) {
	seconds, isWhole := v.(int)
	layout := "-07:00"
	if seconds%60 != 0 {
		layout += ":00"
	}
	return time.Time{}.In(time.FixedZone("", seconds)).Format(layout), isWhole && -secondsPerDay < seconds && seconds < secondsPerDay
}

// timeLike returns text as a date or time, in the zone of oldArgs if text still has that, or else nil.
func timeLike(name string, oldArgs []*node, text string) *node {
	const microDigits = 6
	class := timeClassOf(name)
	local, suffix := text, ""
	if start := len(class.layout); len(text) > start {
		suffix = strings.TrimLeft(text[start:], ".0123456789")
		local = strings.TrimSuffix(text, suffix)
	}
	t, err := time.Parse(class.layout, local)
	if err != nil || name != classTime && t.Year() == 0 || fractionDigits(text) > microDigits || name == classDate && suffix != "" {
		return nil
	}
	packed := packTime(t)
	if name == classDatetime && strings.HasSuffix(suffix, "]"+foldTag) {
		suffix = strings.TrimSuffix(suffix, foldTag)
		packed[2] |= foldBit
	}
	state := bytesNode(string(packed[class.from:class.to]))
	if oldSuffix, _ := viewZone(oldArgs[1:]); suffix == oldSuffix {
		return call(name, append([]*node{state}, oldArgs[1:]...)...)
	}
	if suffix == "" {
		return call(name, state)
	}
	zoned, err := time.Parse("Z07:00", suffix)
	_, offset := zoned.Zone()
	if _, known := viewOffset(offset); err != nil || !known {
		return nil
	}
	return call(name, state, call(classTimezone, timedeltaNode(offset)))
}

// fractionDigits counts the digits of a time's fraction of a second, without the zeros at its end.
func fractionDigits(text string) int {
	fraction := text[strings.IndexAny(text+".", ".,"):]
	fraction = fraction[min(1, len(fraction)):]
	return len(strings.TrimRight(strings.TrimSuffix(fraction, strings.TrimLeft(fraction, "0123456789")), "0"))
}

// timedeltaUnits are the microseconds in a timedelta's days, seconds and microseconds.
var timedeltaUnits = [...]int64{secondsPerDay * 1e6, 1e6, 1}

// viewTimedelta gives seconds.
func viewTimedelta(args []*node) any {
	if len(args) != len(timedeltaUnits) {
		return nil
	}
	micros := new(big.Int)
	for i, unit := range timedeltaUnits {
		count, isInteger := args[i].value.(int)
		if !isInteger {
			return nil
		}
		micros.Add(micros, new(big.Int).Mul(big.NewInt(int64(count)), big.NewInt(unit)))
	}
	seconds, _ := number.FromExact(new(big.Rat).SetFrac(micros, big.NewInt(1e6)))
	return seconds
}

// timedeltaNode returns nil unless seconds is a number of whole microseconds that a timedelta holds.
func timedeltaNode(seconds any) *node {
	const maxDays = 999_999_999
	exact, _ := number.Exact(seconds)
	if exact == nil || !exact.Mul(exact, big.NewRat(1e6, 1)).IsInt() {
		return nil
	}
	var parts []*node
	rest := exact.Num()
	for _, unit := range timedeltaUnits {
		count, remainder := new(big.Int).DivMod(rest, big.NewInt(unit), new(big.Int))
		if rest = remainder; count.CmpAbs(big.NewInt(maxDays)) > 0 {
			return nil
		}
		parts = append(parts, literalNode(number.Integer(count)))
	}
	return call(classTimedelta, parts...)
}
