package values

import (
	"fmt"
	"strconv"
	"strings"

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
	return strconv.Quote(text)
}

// Quote shows the start of a text that may be long or binary.
func Quote(text string) string {
	const limit = 60
	if len(text) > limit {
		return strconv.Quote(text[:limit]) + "..."
	}
	return strconv.Quote(text)
}
