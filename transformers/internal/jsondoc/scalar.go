package jsondoc

import (
	"encoding/json"
	"math"
	"math/big"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"kvolve/transformers/internal/fault"
)

const (
	escapeLetters = `"\/bfnrt`
	escapedBytes  = "\"\\/\b\f\n\r\t"
	hexDigits     = "0123456789abcdef"
	// Half of a surrogate pair is no character. It is held as the three bytes that UTF-8's
	// pattern gives it, which begin with this one, and so is never mistaken for one.
	surrogateLead = 0xed
)

// The failures for what JSON cannot hold.
var (
	ErrNotUTF8   = fault.New("the result holds a string that is not UTF-8; pass it through fromcharset or @base64")
	ErrNotFinite = fault.New("the result holds NaN or an infinity, which has no JSON text")
)

func (s *scanner) readString() (string, error) {
	s.pos++
	plain := s.readPlain()
	if s.accept('"') {
		return plain, nil
	}
	s.escapes = true
	var decoded strings.Builder
	for decoded.WriteString(plain); !s.accept('"'); decoded.WriteString(s.readPlain()) {
		r, ok := s.readEscape()
		if !ok {
			return "", s.syntaxError()
		}
		if utf16.IsSurrogate(r) {
			s.loneSurrogates = true
			decoded.Write([]byte{surrogateLead, 0x80 | byte(r>>6)&0x3f, 0x80 | byte(r)&0x3f})
		} else {
			decoded.WriteRune(r)
		}
	}
	return decoded.String(), nil
}

// skipString is readString without the result.
func (s *scanner) skipString() bool {
	s.pos++
	for s.readPlain(); !s.accept('"'); s.readPlain() {
		s.escapes = true
		if _, ok := s.readEscape(); !ok {
			return false
		}
	}
	return true
}

func (s *scanner) readPlain() string {
	rest := s.text[s.pos:]
	length := plainLength(rest)
	s.pos += length
	return rest[:length]
}

// plainLength counts the leading bytes of s that stand for themselves in a JSON string.
func plainLength(s string) int {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c == '"' || c == '\\' {
			return i
		}
	}
	return len(s)
}

func (s *scanner) readEscape() (rune, bool) {
	rest := s.text[s.pos:]
	if first, ok := codeUnit(rest); ok {
		s.pos += len(`\u0000`)
		second, _ := codeUnit(s.text[s.pos:])
		if pair := utf16.DecodeRune(first, second); pair != utf8.RuneError {
			s.pos += len(`\u0000`)
			return pair, true
		}
		return first, true
	}
	if len(rest) < 2 || rest[0] != '\\' {
		return 0, false
	}
	i := strings.IndexByte(escapeLetters, rest[1])
	if i < 0 {
		return 0, false
	}
	s.pos += 2
	return rune(escapedBytes[i]), true
}

func codeUnit(s string) (rune, bool) {
	if len(s) < len(`\u0000`) || s[:2] != `\u` {
		return 0, false
	}
	unit, err := strconv.ParseUint(s[2:6], 16, 16)
	return rune(unit), err == nil
}

// AppendQuoted appends s as a JSON string.
func AppendQuoted(out []byte, s string) []byte {
	return append(appendEscaped(append(out, '"'), s), '"')
}

// cutSurrogate splits s at its first lone surrogate. The unit is 0 if it has none.
func cutSurrogate(s string) (before string, unit rune, after string) {
	for i := 0; i+2 < len(s); i++ {
		if s[i] == surrogateLead && s[i+1]&0xe0 == 0xa0 && s[i+2]&0xc0 == 0x80 {
			return s[:i], 0xd000 | rune(s[i+1]&0x3f)<<6 | rune(s[i+2]&0x3f), s[i+3:]
		}
	}
	return s, 0, ""
}

func appendEscaped(out []byte, s string) []byte {
	for {
		plain := plainLength(s)
		out = append(out, s[:plain]...)
		if plain == len(s) {
			return out
		}
		c := s[plain]
		if i := strings.IndexByte(escapedBytes, c); i >= 0 {
			out = append(out, '\\', escapeLetters[i])
		} else {
			out = append(out, '\\', 'u', '0', '0', hexDigits[c>>4], hexDigits[c&15])
		}
		s = s[plain+1:]
	}
}

// QuotedLength is at least the length that AppendQuoted gives s.
func QuotedLength(s string) int64 {
	length := int64(len(s)) + 2
	for i := range len(s) {
		if c := s[i]; c == '"' || c == '\\' || c == '\n' {
			length++
		} else if c < ' ' {
			length += 5
		}
	}
	return length
}

// AppendLiteral appends the JSON text of null, a boolean or a number.
// Whole numbers below 1e21 have neither a fraction nor an exponent.
func AppendLiteral(out []byte, v any) ([]byte, error) {
	switch v := v.(type) {
	case nil:
		return append(out, "null"...), nil
	case bool:
		return strconv.AppendBool(out, v), nil
	case json.Number:
		return append(out, v...), nil
	case int:
		return strconv.AppendInt(out, int64(v), 10), nil
	case *big.Int:
		return v.Append(out, 10), nil
	case float64:
		return appendFloat(out, v)
	}
	return nil, fault.New("a %T has no JSON text", v)
}

// nonFiniteWord returns "" for a finite number.
func nonFiniteWord(f float64) string {
	switch {
	case math.IsNaN(f):
		return "NaN"
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	}
	return ""
}

func appendFloat(out []byte, f float64) ([]byte, error) {
	if nonFiniteWord(f) != "" {
		return nil, ErrNotFinite
	}
	if size := math.Abs(f); size == 0 || 1e-6 <= size && size < 1e21 {
		return strconv.AppendFloat(out, f, 'f', -1, 64), nil
	}
	text, err := json.Marshal(f)
	return append(out, text...), err
}
