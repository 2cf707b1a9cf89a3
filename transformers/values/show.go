package values

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"kvolve/transformers/internal/each"
)

// Show writes a value much as an example would, cut short if it is long.
func Show(v Value) string {
	var text string
	switch v := v.(type) {
	case nil:
		return "a deleted key"
	case String:
		text = showText(string(v))
	case List:
		text = "[" + strings.Join(each.Map(v, showText), ", ") + "]"
	case Set:
		text = "[" + strings.Join(each.Map(v.Sorted(), showText), ", ") + "]"
	case Hash:
		text = "{" + strings.Join(each.Map(v, func(f Field) string { return showText(f.Name) + ": " + showText(f.Value) }), ", ") + "}"
	case ZSet:
		text = "{" + strings.Join(each.Map(v, func(m Member) string { return fmt.Sprint(showText(m.Name), ": ", m.Score) }), ", ") + "}"
	}
	const limit = 1000
	if len(text) > limit {
		text = text[:limit] + "..."
	}
	return v.Kind().String() + " " + text
}

func showText(text string) string {
	if strconv.CanBackquote(text) && !strings.Contains(text, "'") {
		return "'" + text + "'"
	}
	return Spell(text)
}

// Spell shows bytes so that they can be pasted into a spec. YAML reads "\xac" as
// a character, so bytes that are not UTF-8 go in base64, with a comment for people.
func Spell(text string) string {
	if utf8.ValidString(text) {
		return strconv.Quote(text)
	}
	return "!!binary " + base64.StdEncoding.EncodeToString([]byte(text)) + " # " + strconv.Quote(text)
}

// Quote shows the start of a text that may be long or binary.
func Quote(text string) string {
	const limit = 60
	if len(text) > limit {
		return strconv.Quote(text[:limit]) + "..."
	}
	return strconv.Quote(text)
}
