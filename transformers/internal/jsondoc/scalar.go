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
)

func (d *Document) readString() (string, error) {
	d.pos++
	plain := d.readPlain()
	if d.accept('"') {
		return plain, nil
	}
	d.escapes = true
	var decoded strings.Builder
	for decoded.WriteString(plain); !d.accept('"'); decoded.WriteString(d.readPlain()) {
		r, ok := d.readEscape()
		if !ok {
			return "", d.syntaxError()
		}
		decoded.WriteRune(r)
	}
	return decoded.String(), nil
}

func (d *Document) readPlain() string {
	rest := d.text[d.pos:]
	length := plainLength(rest)
	d.pos += length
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

func (d *Document) readEscape() (rune, bool) {
	rest := d.text[d.pos:]
	if first, ok := codeUnit(rest); ok {
		d.pos += len(`\u0000`)
		second, _ := codeUnit(d.text[d.pos:])
		if pair := utf16.DecodeRune(first, second); pair != utf8.RuneError {
			d.pos += len(`\u0000`)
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
	d.pos += 2
	return rune(escapedBytes[i]), true
}

func codeUnit(s string) (rune, bool) {
	if len(s) < len(`\u0000`) || s[:2] != `\u` {
		return 0, false
	}
	unit, err := strconv.ParseUint(s[2:6], 16, 16)
	return rune(unit), err == nil
}

func appendQuoted(out []byte, s string) []byte {
	out = append(out, '"')
	for {
		plain := plainLength(s)
		out = append(out, s[:plain]...)
		if plain == len(s) {
			return append(out, '"')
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

// quotedLength is at least the length that appendQuoted gives s.
func quotedLength(s string) int64 {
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

func appendFloat(out []byte, f float64) ([]byte, error) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return nil, fault.New("the result holds NaN or an infinity, which has no JSON text")
	}
	if size := math.Abs(f); size == 0 || 1e-6 <= size && size < 1e21 {
		return strconv.AppendFloat(out, f, 'f', -1, 64), nil
	}
	text, err := json.Marshal(f)
	return append(out, text...), err
}
