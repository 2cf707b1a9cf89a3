package jsondoc

import (
	"strings"

	"kvolve/transformers/internal/budget"
)

// PathStep is a member's name, or EachElement.
type PathStep string

// EachElement steps into every element of an array.
const EachElement PathStep = ""

// Span is where a value stands in a text.
type Span struct{ Start, End int32 }

// longContainer is the size from which a container's end is remembered, not sought again.
const longContainer = 1024

// check reads past a value, and reports whether a Document would take it.
func (d *Draft) check(depth int) bool {
	if d.meter.Tick() != nil || depth > budget.MaxDepth {
		return false
	}
	switch d.skipSpace() {
	case '{':
		return d.checkChildren(depth, '}')
	case '[':
		return d.checkChildren(depth, ']')
	case '"':
		return d.skipString()
	case 't':
		return d.readWord("true") == nil
	case 'f':
		return d.readWord("false") == nil
	case 'n':
		return d.readWord("null") == nil
	}
	_, _, err := d.readNumber()
	return err == nil
}

func (d *Draft) checkChildren(depth int, closer byte) bool {
	start := d.pos
	d.deepest = max(d.deepest, depth)
	d.pos++
	for first := true; !d.acceptToken(closer); first = false {
		if !first && !d.accept(',') {
			return false
		}
		if closer == '}' && (d.skipSpace() != '"' || !d.skipString() || !d.acceptToken(':')) {
			return false
		}
		if !d.check(depth + 1) {
			return false
		}
	}
	if d.pos-start >= longContainer {
		if d.longEnds == nil {
			d.longEnds = map[int32]int32{}
		}
		d.longEnds[int32(start)] = int32(d.pos)
	}
	return true
}

// The rest of this file relies on the text having been checked.

// cursor goes through the children of a container in the text. Its offsets are those of a node.
type cursor struct {
	parent, previousEnd      int32
	lead, keyEnd, start, end int32
}

func childrenOf(container int32) cursor { return cursor{parent: container, end: container + 1} }

// advance moves to the next child. After the last, lead is the closing bracket.
func (d *Draft) advance(c *cursor) bool {
	c.previousEnd, c.lead = c.end, d.pastGap(c.end)
	if first := d.text[c.lead]; first == '}' || first == ']' || d.meter.Tick() != nil {
		return false
	}
	c.keyEnd, c.start = c.lead, c.lead
	if d.text[c.parent] == '{' {
		c.keyEnd = d.endOfString(c.lead)
		c.start = d.pastGap(c.keyEnd)
	}
	d.countReading(childReading + c.start - c.previousEnd)
	c.end = d.endOfValue(c.start)
	return true
}

func (d *Draft) pastGap(at int32) int32 {
	for text := d.text; text[at] <= ' ' || text[at] == ',' || text[at] == ':'; {
		at++
	}
	return at
}

func (d *Draft) endOfValue(start int32) int32 {
	text, at := d.text, start
	switch text[at] {
	case '"':
		at = d.endOfString(at)
	case '{', '[':
		return d.endOfContainer(at)
	default:
		for text[at] > ' ' && text[at] != ',' && text[at] != '}' && text[at] != ']' {
			at++
		}
	}
	d.countReading(at - start)
	return at
}

func (d *Draft) endOfString(start int32) int32 {
	text, at := d.text, start+1
	for ; text[at] != '"'; at++ {
		if text[at] == '\\' {
			at++
		}
	}
	return at + 1
}

func (d *Draft) endOfContainer(start int32) int32 {
	text, depth, at := d.text, 0, start
	for ; at-start < longContainer; at++ {
		switch text[at] {
		case '"':
			at = d.endOfString(at) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				d.countReading(at - start)
				return at + 1
			}
		}
	}
	d.countReading(at - start)
	return d.longEnds[start]
}

func (d *Draft) stringAt(start, end int32) string {
	if plain := d.text[start+1 : end-1]; !d.escapes || strings.IndexByte(plain, '\\') < 0 {
		return plain
	}
	d.countReading(end - start)
	decoded, _ := (&scanner{text: d.text, pos: int(start)}).readString()
	return decoded
}

// Locate visits the places that a path leads to, in order, while visit returns true. It gives
// up where the path meets a missing or repeated member, or a value of another type.
func (d *Draft) Locate(from Span, path []PathStep, visit func(Span) bool) (visitedAll bool) {
	if len(path) == 0 {
		return visit(from)
	}
	bracket, child := d.text[from.Start], childrenOf(from.Start)
	if path[0] == EachElement {
		for bracket == '[' && d.advance(&child) {
			if !d.Locate(Span{child.start, child.end}, path[1:], visit) {
				return false
			}
		}
		return bracket == '[' && d.meter.Err() == nil
	}
	found, matches := Span{}, 0
	for bracket == '{' && d.advance(&child) {
		if d.stringAt(child.lead, child.keyEnd) == string(path[0]) {
			found, matches = Span{child.start, child.end}, matches+1
		}
	}
	return matches == 1 && d.meter.Err() == nil && d.Locate(found, path[1:], visit)
}
