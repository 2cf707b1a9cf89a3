// Package shapes changes the part of a key's name that follows its prefix.
//
//	<id>:profile    ->  {<id>}:profile      7:profile   ->  {7}:profile
//	tags:<rest...>  ->  <rest...>:tags      tags:a:b    ->  a:b:tags
//
// A shape reads a name in one way only if it has a colon between any two parts, and at most
// one part that may hold colons. So a name is matched by its colons alone, in one pass.
package shapes

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// segment is what lies between two colons of a shape: a part, if it has one, between two literals.
type segment struct {
	before, part, after string
	// long means that the part may hold colons.
	long bool
}

type pattern []segment

var partName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_-]*$`)

func parsePattern(text string) (p pattern, parts map[string]bool, err error) {
	parts = map[string]bool{}
	for piece := range strings.SplitSeq(text, ":") {
		var s segment
		var rest string
		var opens, closes bool
		s.before, rest, opens = strings.Cut(piece, "<")
		s.part, s.after, closes = strings.Cut(rest, ">")
		s.part, s.long = strings.CutSuffix(s.part, "...")
		_, repeated := parts[s.part]
		switch {
		case !opens:
		case !closes || !partName.MatchString(s.part):
			return nil, nil, errors.New("a < must begin a part, such as <id> or <rest...>")
		case repeated:
			return nil, nil, fmt.Errorf("it has the part <%s> twice", s.part)
		case strings.Contains(s.after, "<"):
			return nil, nil, errors.New("it could read one name in two ways, since two parts have no colon between them")
		case s.long && slices.ContainsFunc(p, segment.isLong):
			return nil, nil, errors.New("it could read one name in two ways, since two parts may hold colons")
		default:
			parts[s.part] = s.long
		}
		p = append(p, s)
	}
	return p, parts, nil
}

func (s segment) isLong() bool { return s.long }

// match returns what each segment's part has taken.
func (p pattern) match(name string) (taken []string, fits bool) {
	taken, rest := make([]string, len(p)), name
	for i, s := range p {
		end, later := len(rest), len(p)-1-i
		for ; s.long && later > 0 && end >= 0; later-- {
			end = strings.LastIndexByte(rest[:end], ':')
		}
		if !s.long && later > 0 {
			end = strings.IndexByte(rest, ':')
		}
		if end < 0 {
			return nil, false
		}
		part, begins := strings.CutPrefix(rest[:end], s.before)
		part, ends := strings.CutSuffix(part, s.after)
		if !begins || !ends || (part == "") != (s.part == "") || !s.long && strings.Contains(part, ":") {
			return nil, false
		}
		taken[i], rest = part, rest[min(end+1, len(rest)):]
	}
	return taken, true
}

// Shape is one entry of a spec's reshape.
type Shape struct {
	Old, New string
	old, new pattern
}

// Parse checks that the shape can be reversed.
func Parse(oldText, newText string) (Shape, error) {
	old, oldParts, err := parsePattern(oldText)
	if err != nil {
		return Shape{}, fmt.Errorf("old is no shape: %w", err)
	}
	changed, newParts, err := parsePattern(newText)
	switch {
	case err != nil:
		return Shape{}, fmt.Errorf("new is no shape: %w", err)
	case !maps.Equal(oldParts, newParts):
		return Shape{}, errors.New("old and new must have the same parts, each once and spelled alike")
	}
	return Shape{oldText, newText, old, changed}, nil
}

func (s Shape) apply(name string) (reshaped string, fits bool) {
	taken, fits := s.old.match(name)
	if !fits {
		return name, false
	}
	pieces := make([]string, len(s.new))
	for i, to := range s.new {
		if pieces[i] = to.before; to.part != "" {
			pieces[i] += taken[slices.IndexFunc(s.old, func(from segment) bool { return from.part == to.part })] + to.after
		}
	}
	return strings.Join(pieces, ":"), true
}

func (s Shape) reversed() Shape { return Shape{s.New, s.Old, s.new, s.old} }

// Reshape is the shapes of one update. The first that fits takes a name.
type Reshape []Shape

// Apply leaves a name that fits no shape as it is.
func (r Reshape) Apply(name string) string {
	for _, shape := range r {
		if reshaped, fits := shape.apply(name); fits {
			return reshaped
		}
	}
	return name
}

// Reversed is for a rollback.
func (r Reshape) Reversed() (reversed Reshape) {
	for _, shape := range r {
		reversed = append(reversed, shape.reversed())
	}
	return reversed
}

// Sources lists every name that Apply turns into this one, which comes last if it is among them.
func (r Reshape) Sources(name string) (sources []string) {
	for _, shape := range r {
		if source, fits := shape.reversed().apply(name); fits && source != name && r.Apply(source) == name && !slices.Contains(sources, source) {
			sources = append(sources, source)
		}
	}
	if r.Apply(name) == name {
		sources = append(sources, name)
	}
	return sources
}

// Merged returns names that different shapes turn into one, or nil. It tries each shape's
// own text as a name, so it finds the merges that do not depend on what the parts hold.
func (r Reshape) Merged() []string {
	for _, shape := range r {
		merged := r.Apply(shape.Old)
		if sources := slices.DeleteFunc(r.Sources(merged), func(source string) bool { return source == merged }); len(sources) > 1 {
			return sources
		}
	}
	return nil
}

// Equal compares two lists as they are spelled.
func (r Reshape) Equal(other Reshape) bool {
	return slices.EqualFunc(r, other, func(a, b Shape) bool { return a.Old == b.Old && a.New == b.New })
}
