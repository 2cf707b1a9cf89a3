// Package jsondoc reads JSON into jq's values, and writes a changed value back in the
// spelling and order of the text that it came from.
//
// jq's objects are Go maps, which forget order. So the reader also records where each
// value stood, and the writer walks that record beside the result. jq never changes a
// value in place, so what still has its old address is untouched, and its text is copied.
//
// That is a Document. A Draft gives the same bytes for the usual edits, without building jq's values.
package jsondoc

import (
	"encoding/json"
	"iter"
	"math"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// MaxNumberLength bounds a number's text, since arithmetic on it takes quadratic time.
const MaxNumberLength = 4096

// ErrNumberTooLong is the failure for a number beyond MaxNumberLength.
var ErrNumberTooLong = fault.New("a number has more than %d digits", MaxNumberLength)

const none = -1

// manyNodes are too many for append to copy in one go.
const manyNodes = 4096

// node is the place of one value. Nodes are in text order, so a first child follows its parent.
//
//	{ "a": 1, "key" : [2, 3] }
//	          ^lead   ^start ^end
//	               ^keyEnd
type node struct {
	value                    any
	key                      string
	lead, keyEnd, start, end int32
	parent, next             int32
	shadowed                 bool // a later member has the same key
}

// Document is one JSON text. It can be used again, which saves its buffers.
type Document struct {
	scanner
	nodes    []node
	rawBytes bool // the text is known not to be UTF-8
	origins  map[identity]int32
	out      []byte
	meter    *budget.Meter
}

// Read parses text. Numbers become json.Number, and bytes that are not UTF-8 are kept.
// It also takes NaN, Infinity and -Infinity, which Python writes, as floats.
func (d *Document) Read(text string, meter *budget.Meter) (any, error) {
	if err := d.parse(text, meter); err != nil {
		return nil, err
	}
	return d.nodes[0].value, nil
}

// ReadStrictly is Read without NaN and the infinities.
func (d *Document) ReadStrictly(text string, meter *budget.Meter) (any, error) {
	v, err := d.Read(text, meter)
	if err == nil && d.nonFinite {
		return nil, fault.New("not valid JSON: it holds NaN or Infinity, which only a json step reads")
	}
	return v, err
}

// Names yields the names of an object that Read returned, in the order of the text.
func (d *Document) Names(object map[string]any) iter.Seq[string] {
	return func(yield func(string) bool) {
		for child := d.firstChild(d.origin(object)); child != none && yield(d.nodes[child].key); {
			child = d.nodes[child].next
		}
	}
}

func (d *Document) parse(text string, meter *budget.Meter) error {
	clear(d.nodes)
	*d = Document{scanner: newScanner(text), nodes: d.nodes[:0], out: d.out, meter: meter}
	if len(text) > math.MaxInt32 {
		return fault.New("a JSON document is over 2 GiB")
	}
	if _, err := d.readValue(none, 0); err != nil {
		return err
	}
	if d.skipSpace(); d.pos < len(text) {
		return d.syntaxError()
	}
	return nil
}

func (d *Document) readValue(parent int32, depth int) (int32, error) {
	if err := d.meter.Tick(); err != nil {
		return none, err
	}
	if depth > budget.MaxDepth {
		return none, budget.ErrTooDeep
	}
	first := d.skipSpace()
	self, start := int32(len(d.nodes)), int32(d.pos)
	if count := len(d.nodes); count == cap(d.nodes) && count > manyNodes {
		d.nodes = withRoom(d.nodes, count+count/2)
	}
	d.nodes = append(d.nodes, node{lead: start, keyEnd: start, start: start, parent: parent, next: none})
	value, err := d.readContent(first, self, depth)
	d.nodes[self].value, d.nodes[self].end = value, int32(d.pos)
	return self, err
}

func (d *Document) readContent(first byte, self int32, depth int) (any, error) {
	switch first {
	case '{':
		return d.readObject(self, depth)
	case '[':
		return d.readArray(self, depth)
	case '"':
		return d.readString()
	case 't':
		return true, d.readWord("true")
	case 'f':
		return false, d.readWord("false")
	case 'n':
		return nil, d.readWord("null")
	}
	text, nonFinite, err := d.readNumber()
	if text == "" {
		return nonFinite, err
	}
	return json.Number(text), nil
}

// readChildren reads up to the closing bracket, and returns how many children there were.
func (d *Document) readChildren(self int32, depth int, closer byte) (count int, err error) {
	d.pos++
	for previous := int32(none); !d.acceptToken(closer); count++ {
		if count > 0 && !d.accept(',') {
			return 0, d.syntaxError()
		}
		var child int32
		if closer == '}' {
			child, err = d.readMember(self, depth+1)
		} else {
			child, err = d.readValue(self, depth+1)
		}
		if err != nil {
			return 0, err
		}
		if previous != none {
			d.nodes[previous].next = child
		}
		previous = child
	}
	return count, nil
}

func (d *Document) readMember(parent int32, depth int) (int32, error) {
	if d.skipSpace() != '"' {
		return none, d.syntaxError()
	}
	lead := d.pos
	key, err := d.readString()
	if err != nil {
		return none, err
	}
	keyEnd := d.pos
	if !d.acceptToken(':') {
		return none, d.syntaxError()
	}
	child, err := d.readValue(parent, depth)
	if err != nil {
		return none, err
	}
	member := &d.nodes[child]
	member.key, member.lead, member.keyEnd = key, int32(lead), int32(keyEnd)
	return child, nil
}

func (d *Document) readArray(self int32, depth int) (any, error) {
	count, err := d.readChildren(self, depth, ']')
	if err != nil {
		return nil, err
	}
	array := make([]any, 0, count)
	for child := d.firstChild(self); child != none; child = d.nodes[child].next {
		array = append(array, d.nodes[child].value)
	}
	return array, nil
}

func (d *Document) readObject(self int32, depth int) (any, error) {
	count, err := d.readChildren(self, depth, '}')
	if err != nil {
		return nil, err
	}
	object := make(map[string]any, count)
	for child := d.firstChild(self); child != none; child = d.nodes[child].next {
		object[d.nodes[child].key] = d.nodes[child].value
	}
	if len(object) < count {
		d.markShadowed(self)
	}
	return object, nil
}

func (d *Document) markShadowed(object int32) {
	latest := map[string]int32{}
	for child := d.firstChild(object); child != none; child = d.nodes[child].next {
		if earlier, repeated := latest[d.nodes[child].key]; repeated {
			d.nodes[earlier].shadowed = true
		}
		latest[d.nodes[child].key] = child
	}
}

func (d *Document) firstChild(parent int32) int32 {
	if parent != none && int(parent)+1 < len(d.nodes) && d.nodes[parent+1].parent == parent {
		return parent + 1
	}
	return none
}
