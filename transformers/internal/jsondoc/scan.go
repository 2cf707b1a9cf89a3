package jsondoc

import (
	"math"
	"strings"

	"kvolve/transformers/internal/fault"
)

// scanner reads the tokens of a text.
type scanner struct {
	text    string
	pos     int
	escapes bool // some string is not a plain slice of the text
	// A text that has one of these may be given more: its readers cope with them.
	nonFinite, loneSurrogates bool
}

func newScanner(text string) scanner {
	return scanner{text: text, pos: len(text) - len(strings.TrimPrefix(text, "\ufeff"))}
}

func (s *scanner) syntaxError() error {
	if s.pos >= len(s.text) {
		return fault.New("not valid JSON: it ends too early")
	}
	return fault.New("not valid JSON at byte %d", s.pos+1)
}

// skipSpace moves to the next token and returns its first byte, or 0 at the end.
func (s *scanner) skipSpace() byte {
	for ; s.pos < len(s.text); s.pos++ {
		if c := s.text[s.pos]; c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

func (s *scanner) accept(c byte) bool {
	if s.pos < len(s.text) && s.text[s.pos] == c {
		s.pos++
		return true
	}
	return false
}

func (s *scanner) acceptToken(c byte) bool {
	s.skipSpace()
	return s.accept(c)
}

func (s *scanner) readWord(word string) error {
	if !strings.HasPrefix(s.text[s.pos:], word) {
		return s.syntaxError()
	}
	s.pos += len(word)
	return nil
}

func (s *scanner) acceptDigits() bool {
	start := s.pos
	for s.pos < len(s.text) && s.text[s.pos]-'0' <= 9 {
		s.pos++
	}
	return s.pos > start
}

// readNumber returns a number's text, or else the value of NaN or an infinity.
func (s *scanner) readNumber() (text string, nonFinite float64, err error) {
	start := s.pos
	s.accept('-')
	valid := s.accept('0') || s.acceptDigits()
	if valid && s.accept('.') {
		valid = s.acceptDigits()
	}
	if valid && (s.accept('e') || s.accept('E')) {
		_ = s.accept('+') || s.accept('-')
		valid = s.acceptDigits()
	}
	if !valid {
		nonFinite, err = s.readNonFinite(start)
		return "", nonFinite, err
	}
	if s.pos-start > MaxNumberLength {
		return "", 0, ErrNumberTooLong
	}
	return s.text[start:s.pos], 0, nil
}

func (s *scanner) readNonFinite(start int) (float64, error) {
	for _, f := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		if word := nonFiniteWord(f); strings.HasPrefix(s.text[start:], word) {
			s.pos, s.nonFinite = start+len(word), true
			return f, nil
		}
	}
	return 0, s.syntaxError()
}
