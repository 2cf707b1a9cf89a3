// Package show formats keys, numbers, tables and progress, for people and for programs.
package show

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"kvolve/transformers/values"
)

// Name shows a key or a prefix whole, Quoted if it is not one plain word.
func Name[T ~string](name T) string {
	quoted := Quoted(string(name))
	if name == "" || len(quoted) != len(name)+2 || strings.Contains(quoted, " ") {
		return quoted
	}
	return string(name)
}

// Quoted spells a name so that it can be pasted into a spec.
func Quoted(name string) string { return values.Spell(name) }

// Printable escapes all that a terminal would act on or could not show.
func Printable[T ~string](s T) string { return escape(string(s), strconv.IsPrint) }

// Message is Printable for text that may have several lines.
func Message(s string) string {
	return escape(s, func(r rune) bool { return r == '\n' || r == '\t' || strconv.IsPrint(r) })
}

func escape(s string, keep func(rune) bool) string {
	var escaped strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if valid := r != utf8.RuneError || size > 1; valid && keep(r) {
			escaped.WriteRune(r)
		} else {
			escaped.WriteString(strings.Trim(strconv.Quote(s[:size]), `"`))
		}
		s = s[size:]
	}
	return escaped.String()
}

// Number groups the digits in threes.
func Number[T int | int64](n T) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Count shows a number with a noun that takes an s in the plural.
func Count[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Size shows a number of bytes.
func Size(bytes int64) string {
	size, units := float64(bytes), []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for math.Abs(size) >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	if units[0] == "B" {
		return fmt.Sprint(bytes, " B")
	}
	return fmt.Sprintf("%.1f %s", size, units[0])
}

// Duration keeps two or three digits.
func Duration(d time.Duration) string {
	unit := time.Microsecond
	for d >= 100*unit && unit < time.Second {
		unit *= 10
	}
	return d.Round(unit).String()
}
