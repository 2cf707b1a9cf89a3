package jsondoc

import (
	"cmp"
	"slices"
	"strconv"
	"unicode/utf8"

	"kvolve/transformers/internal/budget"
)

// Write returns the text of v, a value made from the one that Read returned.
// New members follow the old ones, in byte order. The bytes are valid until the next Write.
func (d *Document) Write(v any) ([]byte, error) { return d.WriteAt(v, 0) }

// WriteAt is Write for a part of a larger text, whose depth there counts toward the limit.
func (d *Document) WriteAt(v any, depth int) ([]byte, error) {
	root := d.nodes[0]
	d.out = append(d.out[:0], d.text[:root.start]...)
	if err := cmp.Or(d.writeValue(v, 0, depth), d.meter.Err()); err != nil {
		return nil, err
	}
	d.out = append(d.out, d.text[root.end:]...)
	return d.out, nil
}

// writeValue writes v, which stands where the node place stood, if that is not none.
func (d *Document) writeValue(v any, place int32, depth int) error {
	if err := d.meter.Tick(); err != nil {
		return err
	}
	if depth > budget.MaxDepth {
		return budget.ErrTooDeep
	}
	if source := d.spelling(v, place); source != none {
		return d.writeText(d.text[d.nodes[source].start:d.nodes[source].end])
	}
	switch v := v.(type) {
	case map[string]any:
		return d.writeObject(v, d.modelFor(v, place), depth)
	case []any:
		return d.writeArray(v, place, depth)
	case string:
		return d.writeString(v)
	case float64:
		if word := nonFiniteWord(v); word != "" && d.nonFinite {
			return d.writeText(word)
		}
	}
	var err error
	if d.out, err = AppendLiteral(d.out, v); err != nil {
		return err
	}
	return d.makeRoom(0)
}

// spelling returns a node whose text stands for v, or none.
func (d *Document) spelling(v any, place int32) int32 {
	if d.isAt(v, place) {
		return place
	}
	switch v := v.(type) {
	case map[string]any, []any:
		return d.origin(v)
	case string:
		if !d.escapes {
			return none
		}
		if moved := d.origin(v); moved != none {
			return moved
		}
		if d.valueAt(place) == v {
			return place
		}
	}
	return none
}

func (d *Document) makeRoom(bytes int64) error {
	size := int64(len(d.out)) + bytes
	if err := d.meter.Fit(size); err != nil || size <= int64(cap(d.out)) {
		return err
	}
	return d.meter.Reserve(size)
}

func (d *Document) writeText(text string) error {
	if err := d.makeRoom(int64(len(text))); err != nil {
		return err
	}
	d.out = append(d.out, text...)
	return nil
}

func (d *Document) writeString(s string) error {
	if err := d.makeRoom(QuotedLength(s)); err != nil {
		return err
	}
	d.out = append(d.out, '"')
	for s != "" {
		text, surrogate, rest := s, rune(0), ""
		if d.loneSurrogates {
			text, surrogate, rest = cutSurrogate(s)
		}
		if !utf8.ValidString(text) && d.isUTF8() {
			return ErrNotUTF8
		}
		if d.out, s = appendEscaped(d.out, text), rest; surrogate != 0 {
			d.out = strconv.AppendInt(append(d.out, `\u`...), int64(surrogate), 16)
		}
	}
	d.out = append(d.out, '"')
	return nil
}

func (d *Document) isUTF8() bool {
	d.rawBytes = d.rawBytes || !utf8.ValidString(d.text)
	return !d.rawBytes
}

// layout is the spacing of an array or object, which its changed form keeps.
type layout struct {
	open, separator, colon, close string
	written                       int
}

// layoutOf pays for the walk over a model, which any number of small values may share.
func (d *Document) layoutOf(model int32) layout {
	spacing := layout{separator: ",", colon: ":"}
	if model == none {
		return spacing
	}
	inside, end := d.nodes[model].start+1, d.nodes[model].end-1
	previousEnd := inside
	for child := d.firstChild(model); child != none && d.meter.Tick() == nil; child = d.nodes[child].next {
		n := &d.nodes[child]
		if previousEnd == inside {
			spacing.open = d.text[inside:n.lead]
		} else {
			spacing.separator = d.text[previousEnd:n.lead]
		}
		spacing.colon, previousEnd = d.text[n.keyEnd:n.start], n.end
	}
	spacing.close = d.text[previousEnd:end]
	return spacing
}

// writeGap writes what comes before a child: its own gap if it had a left neighbour.
func (d *Document) writeGap(spacing *layout, previous, child int32) {
	gap := spacing.separator
	if spacing.written == 0 {
		gap = spacing.open
	} else if previous != none && child != none {
		gap = d.text[d.nodes[previous].end:d.nodes[child].lead]
	}
	spacing.written++
	d.out = append(d.out, gap...)
}

func (d *Document) writeArray(array []any, model int32, depth int) error {
	if _, wasArray := d.valueAt(model).([]any); !wasArray {
		model = none
	}
	spacing := d.layoutOf(model)
	d.out = append(d.out, '[')
	previous, child := int32(none), d.firstChild(model)
	for _, element := range array {
		d.writeGap(&spacing, previous, child)
		if err := d.writeValue(element, child, depth+1); err != nil {
			return err
		}
		if child != none {
			previous, child = child, d.nodes[child].next
		}
	}
	return d.writeCloser(&spacing, ']')
}

func (d *Document) writeCloser(spacing *layout, bracket byte) error {
	err := d.writeText(spacing.close)
	d.out = append(d.out, bracket)
	return err
}

func (d *Document) writeObject(object map[string]any, model int32, depth int) error {
	spacing := d.layoutOf(model)
	original, _ := d.valueAt(model).(map[string]any)
	var unchanged map[string]bool
	d.out = append(d.out, '{')
	for previous, child := int32(none), d.firstChild(model); child != none; previous, child = child, d.nodes[child].next {
		n := &d.nodes[child]
		member, kept := object[n.key]
		if n.shadowed {
			if unchanged == nil {
				unchanged = d.unchangedRepeats(object, original, model)
			}
			// A repeat of a changed key goes, or a reader that takes the first would see the old value.
			member, kept = n.value, unchanged[n.key]
		}
		if !kept {
			continue
		}
		d.writeGap(&spacing, previous, child)
		d.out = append(d.out, d.text[n.lead:n.start]...)
		if err := d.writeValue(member, child, depth+1); err != nil {
			return err
		}
	}
	if err := d.writeNewMembers(object, original, &spacing, depth); err != nil {
		return err
	}
	return d.writeCloser(&spacing, '}')
}

func (d *Document) writeNewMembers(object, original map[string]any, spacing *layout, depth int) error {
	keys := make([]string, 0, 8)
	for key := range object {
		if _, old := original[key]; !old {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		d.writeGap(spacing, none, none)
		if err := d.writeString(key); err != nil {
			return err
		}
		d.out = append(d.out, spacing.colon...)
		if err := d.writeValue(object[key], none, depth+1); err != nil {
			return err
		}
	}
	return nil
}
