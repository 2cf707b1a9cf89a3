package jq

import (
	"math"
	"strings"
	"unicode/utf8"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
)

// gojq puts U+FFFD for a byte that is not UTF-8, null for NaN, and the largest float for an infinity.

var errNotCharacters = fault.New("a string is not UTF-8, so it has no characters; use tobytes or fromcharset")

// shiftLetters changes the case of ASCII letters, byte by byte.
func shiftLetters(original builtin, fromA, toA byte) builtin {
	return func(input any, args []any) any {
		text, isString := input.(string)
		if !isString || utf8.ValidString(text) {
			return original(input, args)
		}
		shifted := []byte(text)
		for i, c := range shifted {
			if c-fromA < 26 {
				shifted[i] = c - fromA + toA
			}
		}
		return string(shifted)
	}
}

func isBinary(v any) bool {
	text, isString := v.(string)
	return isString && !utf8.ValidString(text)
}

func checkExplode(_ *Call, input any, _ []any) error {
	if isBinary(input) {
		return errNotCharacters
	}
	return nil
}

func checkImplode(_ *Call, input any, _ []any) error {
	for element := range children(input) {
		if f, isNumber := gojq.ToFloat64(element); isNumber && (f != math.Trunc(f) || f < 0 || f > utf8.MaxRune || !utf8.ValidRune(rune(f))) {
			return fault.New("implode got a number that is no Unicode character")
		}
	}
	return nil
}

// checkCharacter covers text[index].
func checkCharacter(text, index any) error {
	if !isBinary(text) {
		return nil
	}
	if _, isNumber := gojq.ToInt(index); !isNumber {
		return nil
	}
	characters := []rune(text.(string))
	i, _ := gojq.ToInt(index)
	if i < 0 {
		i += len(characters)
	}
	if 0 <= i && i < len(characters) && characters[i] == utf8.RuneError {
		return errNotCharacters
	}
	return nil
}

func (p *Program) getPath(original builtin) builtin {
	return func(input any, args []any) any {
		result := original(input, args)
		if text, _ := result.(string); text != string(utf8.RuneError) {
			return result
		}
		path, _ := args[0].([]any)
		if len(path) == 0 {
			return result
		}
		parent := original(input, append([]any{path[:len(path)-1]}, args[1:]...))
		return p.valueOrFailure(result, checkCharacter(parent, path[len(path)-1]))
	}
}

// checkSearch covers the searches by character, for which all stray bytes are alike.
func checkSearch(c *Call, input any, args []any) error {
	sought, isString := args[0].(string)
	if _, inString := input.(string); inString && isString {
		if strings.ContainsRune(sought, utf8.RuneError) && (isBinary(input) || isBinary(sought)) {
			return errNotCharacters
		}
		return nil
	}
	return checkAmong(c, input, args)
}

// checkAmong covers a search in an array or object. Its guard has measured both sides, if they matter.
func checkAmong(c *Call, input any, args []any) error {
	if breadth(input) == 0 || breadth(args[0]) == 0 || (breadth(input) < 0) != (breadth(args[0]) < 0) && !isLong(args[0]) {
		return nil
	}
	if err := c.walk(input); err != nil {
		return err
	}
	return c.checkOrdered([]any{input, args[0]})
}

// textCheckFor returns nil unless a builtin writes its input as text.
func textCheckFor(name string) guard {
	switch name {
	case "tojson":
		return checkJSONText
	case "tostring", "_tohtml", "_touri", "_tourid", "_tobase64":
		return checkToString
	case "_tobase64d":
		return checkBase64
	case "join", "_totsv":
		return checkRow
	case "_tocsv", "_tosh":
		return checkQuotedRow
	}
	return nil
}

func checkNamedFormat(c *Call, input any, args []any) error {
	name, _ := args[0].(string)
	check := textCheckFor("_to" + name)
	switch name {
	case "json":
		check = checkJSONText
	case "text":
		check = checkToString
	}
	if check == nil {
		return nil
	}
	return check(c, input, nil)
}

func isNonFinite(v any) bool {
	f, isFloat := v.(float64)
	return isFloat && !isFinite(f)
}

func checkJSONText(c *Call, input any, _ []any) error {
	if containsLeaf(input, isBinary) {
		return jsondoc.ErrNotUTF8
	}
	return checkRow(c, input, nil)
}

func checkToString(c *Call, input any, _ []any) error {
	if _, isString := input.(string); isString {
		return nil
	}
	return checkJSONText(c, input, nil)
}

func checkRow(_ *Call, input any, _ []any) error {
	if containsLeaf(input, isNonFinite) {
		return jsondoc.ErrNotFinite
	}
	return nil
}

// checkQuotedRow refuses NUL, which would come out as a backslash and a zero.
func checkQuotedRow(c *Call, input any, _ []any) error {
	if containsLeaf(input, func(leaf any) bool { text, _ := leaf.(string); return strings.Contains(text, "\x00") }) {
		return fault.New("@csv and @sh cannot hold a NUL byte")
	}
	return checkRow(c, input, nil)
}

// checkBase64 covers what follows the padding, which gojq would ignore.
func checkBase64(c *Call, input any, _ []any) error {
	text, _ := input.(string)
	if _, rest, _ := strings.Cut(text, "="); strings.Trim(rest, "= \t\r\n") != "" {
		return fault.New("@base64d got text that goes on after its padding")
	}
	return checkToString(c, input, nil)
}
