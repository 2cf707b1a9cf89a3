package main

import (
	"fmt"
	"io"
	"slices"
	"unicode"
	"unicode/utf8"

	"kvolve/cmd/kvolve/internal/show"
)

// warnings are what a verb has noticed, and that does not stop it.
type warnings struct{ show.List[string] }

func (w *warnings) add(warning string) {
	if !slices.Contains(w.List, warning) {
		w.List = append(w.List, warning)
	}
}

func (w *warnings) print(out io.Writer) {
	for _, warning := range w.List {
		fmt.Fprintf(out, "Warning: %s.\n", show.Printable(warning))
	}
}

func (w *warnings) addUnmatched(prefix string) {
	hint := "it is literal bytes, not a glob"
	if meant := asBytes(prefix); !utf8.ValidString(meant) {
		hint = `in YAML, \xNN is a character; for the bytes, write ` + show.Quoted(meant)
	}
	w.add(fmt.Sprintf("the prefix %s matches no key (%s)", show.Quoted(prefix), hint))
}

// asBytes takes each character for one byte, as whoever writes "\xac" may have meant. It is "" if one is too large.
func asBytes(text string) string {
	var bytes []byte
	for _, r := range text {
		if r > unicode.MaxLatin1 {
			return ""
		}
		bytes = append(bytes, byte(r))
	}
	return string(bytes)
}
