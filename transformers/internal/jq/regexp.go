package jq

import (
	"io"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// This replaces gojq's _match, on which test, match, capture, scan, splits and sub rest.
// That one cannot be interrupted, takes quadratic time over many matches, and keeps every
// pattern for ever.

const (
	maxPatternBytes = 4096
	maxPatternSize  = 10_000 // instructions, after counted repeats are expanded
	maxGroups       = 100
	cachedPatterns  = 32
	// quickSearch is the text length times pattern size that needs no interrupting.
	quickSearch = 100_000
)

type regexpKey struct{ pattern, flags string }

type compiledRegexp struct {
	// first has the pattern as group 1. So has later, which skips one character before it
	// searches: Go cannot start in the middle of a text, and ^ and \b must see what precedes.
	first, later *regexp.Regexp
	size         int

	namesReplacement bool
}

func (p *Program) match(input any, args []any) any {
	text, isText := input.(string)
	pattern, isPattern := args[0].(string)
	flags, hasFlags := args[1].(string)
	if !isText || !isPattern || !hasFlags && args[1] != nil {
		return fault.New("a regular expression, its flags and its input must be strings")
	}
	compiled, err := p.regexp(regexpKey{pattern, flags})
	if err != nil {
		return err
	}
	if compiled.namesReplacement && isBinary(text) {
		return p.call.Meter.Fail(errNotCharacters)
	}
	if args[2] == true {
		return compiled.find(text, 0, p.call.Meter) != nil
	}
	return compiled.matches(text, strings.Contains(flags, "g"), p.call.Meter)
}

func (p *Program) regexp(key regexpKey) (*compiledRegexp, error) {
	if compiled, cached := p.regexps[key]; cached {
		return compiled, nil
	}
	compiled, err := compileRegexp(key)
	if err != nil {
		return nil, err
	}
	if p.regexps == nil || len(p.regexps) >= cachedPatterns {
		p.regexps = map[regexpKey]*compiledRegexp{}
	}
	// Cloned, since a pattern cut from a value would keep all of that value alive.
	p.regexps[regexpKey{strings.Clone(key.pattern), strings.Clone(key.flags)}] = compiled
	return compiled, p.call.Meter.Check()
}

var errPatternTooLarge = fault.New("a regular expression is too large")

func compileRegexp(key regexpKey) (*compiledRegexp, error) {
	if len(key.pattern)+len(key.flags) > maxPatternBytes {
		return nil, errPatternTooLarge
	}
	if strings.Trim(key.flags, "gim") != "" {
		return nil, fault.New("a regular expression takes only the flags g, i and m")
	}
	mode := syntax.Perl
	if strings.Contains(key.flags, "i") {
		mode |= syntax.FoldCase
	}
	if strings.Contains(key.flags, "m") {
		mode |= syntax.DotNL
	}
	tree, err := syntax.Parse(key.pattern, mode)
	if err != nil {
		return nil, fault.WithDetail("invalid regular expression", err.Error())
	}
	compiled := &compiledRegexp{size: expandedSize(tree), namesReplacement: namesReplacement(tree)}
	if compiled.size > maxPatternSize || tree.MaxCap() > maxGroups {
		return nil, errPatternTooLarge
	}
	group := "(" + tree.String() + ")"
	if compiled.first, err = regexp.Compile(group); err == nil {
		compiled.later, err = regexp.Compile(`\A(?s:..*?)` + group)
	}
	if err != nil {
		return nil, errPatternTooLarge
	}
	return compiled, nil
}

// namesReplacement reports whether a pattern singles out U+FFFD, which Go also sees in every stray byte.
func namesReplacement(tree *syntax.Regexp) bool {
	return slices.Contains(tree.Rune, utf8.RuneError) || slices.ContainsFunc(tree.Sub, namesReplacement)
}

func expandedSize(tree *syntax.Regexp) int {
	size := 1
	if tree.Op == syntax.OpLiteral {
		size = len(tree.Rune)
	}
	for _, sub := range tree.Sub {
		size += expandedSize(sub)
	}
	return size * max(1, tree.Min, tree.Max)
}

// find returns the byte offsets of the first match at or after from, then of its groups.
func (r *compiledRegexp) find(text string, from int, meter *budget.Meter) []int {
	pattern := r.first
	if from > 0 {
		_, width := utf8.DecodeLastRuneInString(text[:from])
		pattern, from = r.later, from-width
	}
	var offsets []int
	if rest := text[from:]; len(rest)*r.size <= quickSearch {
		offsets = pattern.FindStringSubmatchIndex(rest)
	} else {
		offsets = pattern.FindReaderSubmatchIndex(&meteredRunes{rest, meter})
	}
	if offsets == nil {
		return nil
	}
	for i, offset := range offsets {
		if offset >= 0 {
			offsets[i] += from
		}
	}
	return offsets[2:]
}

func (r *compiledRegexp) matches(text string, all bool, meter *budget.Meter) []any {
	matches := []any{}
	position := runeCounter{text: text}
	for from := 0; from <= len(text) && meter.Check() == nil; {
		offsets := r.find(text, from, meter)
		if offsets == nil {
			break
		}
		if matches = append(matches, r.describe(offsets, &position)); !all {
			break
		}
		if from = offsets[1]; offsets[0] == from {
			_, width := utf8.DecodeRuneInString(text[from:])
			from += max(width, 1)
		}
	}
	return matches
}

func (r *compiledRegexp) describe(offsets []int, position *runeCounter) map[string]any {
	match := position.span(offsets[0], offsets[1])
	captures := []any{}
	for i, name := range r.first.SubexpNames()[2:] {
		capture := position.span(offsets[2*i+2], offsets[2*i+3])
		if capture["name"] = nil; name != "" {
			capture["name"] = name
		}
		captures = append(captures, capture)
	}
	match["captures"] = captures
	return match
}

// runeCounter turns byte offsets into jq's character offsets, counting from the last one.
type runeCounter struct {
	text         string
	bytes, runes int
}

func (c *runeCounter) span(start, end int) map[string]any {
	if start < 0 {
		return map[string]any{"offset": -1, "length": 0, "string": nil}
	}
	if start >= c.bytes {
		c.runes += utf8.RuneCountInString(c.text[c.bytes:start])
	} else {
		c.runes -= utf8.RuneCountInString(c.text[start:c.bytes])
	}
	c.bytes = start
	matched := c.text[start:end]
	return map[string]any{"offset": c.runes, "length": utf8.RuneCountInString(matched), "string": matched}
}

// meteredRunes ends a text early when the budget does. The run then fails as a whole.
type meteredRunes struct {
	rest  string
	meter *budget.Meter
}

func (m *meteredRunes) ReadRune() (rune, int, error) {
	if m.rest == "" || m.meter.Tick() != nil {
		return 0, 0, io.EOF
	}
	r, width := utf8.DecodeRuneInString(m.rest)
	m.rest = m.rest[width:]
	return r, width, nil
}
