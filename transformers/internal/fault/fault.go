// Package fault separates what any client may be told about a failure from the rest.
//
// A library's message often quotes its input, and a client that is told why a key failed
// may have no right to read that key. So nothing is public unless it is marked so here.
package fault

import (
	"errors"
	"fmt"
)

// Error has a text that holds none of the key's value, and a full one that may.
type Error struct {
	public, full string
}

func (e *Error) Error() string { return e.full }

// New returns an error that is public as a whole. No argument may come from a value.
func New(format string, args ...any) error {
	text := fmt.Sprintf(format, args...)
	return &Error{public: text, full: text}
}

// WithDetail returns an error whose detail is left out of its public text.
func WithDetail(public, detail string) error {
	return &Error{public: public, full: public + ": " + clip(detail)}
}

// Reworded returns an error whose public text stands in for the full one.
func Reworded(public, full string) error {
	return &Error{public: public, full: clip(full)}
}

// At prefixes both texts of err with a place, each in its own words.
func At(publicPlace, fullPlace string, err error) error {
	return &Error{public: publicPlace + ": " + Public(err), full: clip(fullPlace) + ": " + err.Error()}
}

// Public returns the text of err that any client may see.
func Public(err error) string {
	if known, ok := errors.AsType[*Error](err); ok {
		return known.public
	}
	return "internal error"
}

// clip keeps a stored failure small, however large the value that it quotes.
func clip(text string) string {
	const limit = 500
	if len(text) > limit {
		return text[:limit] + "..."
	}
	return text
}
