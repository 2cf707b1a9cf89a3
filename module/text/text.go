// Package text makes users' bytes safe to show in replies and logs.
package text

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"kvolve/transformers/values"
)

const (
	maxQuoted = 200
	maxLine   = 1000
)

// Quote shows a key or a version in quotes, shortened if it is long.
func Quote(s string) string {
	if len(s) > maxQuoted {
		return strconv.Quote(s[:maxQuoted]) + "..."
	}
	return strconv.Quote(s)
}

// Prefix shows a prefix as a spec takes it, unless it has to be shortened.
func Prefix(s string) string {
	if len(s) > maxQuoted {
		return Quote(s)
	}
	return values.Spell(s)
}

// Line shows a message on one line, with control characters escaped.
func Line(s string) string {
	var line strings.Builder
	for s != "" && line.Len() < maxLine {
		r, size := utf8.DecodeRuneInString(s)
		if r != utf8.RuneError && strconv.IsPrint(r) {
			line.WriteRune(r)
		} else {
			line.WriteString(strings.Trim(strconv.Quote(s[:size]), `"`))
		}
		s = s[size:]
	}
	if s != "" {
		line.WriteString("...")
	}
	return line.String()
}
