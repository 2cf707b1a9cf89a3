// Package formats lets a json step work on MessagePack, PHP's serialize and pickle.
//
// jq has fewer types than these formats, and its objects have no order. So a document is
// decoded into a tree of nodes that keeps all of that, and the program gets a view of the tree:
//
//	bytes -> decode -> tree -> view -> program -> rebuild -> tree -> encode -> bytes
//
// What the program leaves alone still has its address, by which rebuild finds its node again.
// What it changes is modelled on the node that stood there. Nothing is ever executed.
package formats

import (
	"cmp"
	"fmt"
	"slices"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/each"
)

// JSON is the name of the default format.
const JSON = "json"

type format struct {
	name string
	// family is shared by the formats that have the same types.
	family string
	decode func(*input) (*node, error)
	encode func(*output, *node) error
}

var known = []format{
	{JSON, "JSON", decodeJSON, encodeJSON},
	{"msgpack", msgpackFamily, decodeMsgpack, encodeMsgpack},
	{"php", phpFamily, decodePHP, encodePHP},
	{"php-session", phpFamily, decodeSession, encodeSession},
	{"pickle", "pickle", decodePickle, encodePickle},
}

const phpFamily = "PHP serialize data"

// Names lists the formats.
func Names() []string { return each.Map(known, func(f format) string { return f.name }) }

// Conversion reads documents in one format, and writes them in the same or another.
type Conversion struct{ from, to format }

// NewConversion takes "" for JSON as from, and for no change as to.
// It returns nil if both are JSON, which package jsondoc does better.
func NewConversion(from, to string) (*Conversion, error) {
	from = cmp.Or(from, JSON)
	to = cmp.Or(to, from)
	if from == JSON && to == JSON {
		return nil, nil
	}
	source, target := slices.Index(Names(), from), slices.Index(Names(), to)
	switch {
	case source < 0:
		return nil, fmt.Errorf("unknown format %q", from)
	case target < 0:
		return nil, fmt.Errorf("unknown output %q", to)
	}
	return &Conversion{known[source], known[target]}, nil
}

// Document is one decoded document.
type Document struct {
	conversion *Conversion
	source     *input
	root       *node
	origins    map[identity]*node
	// typedKeys has the keys that are no strings, by the place of their names in memory.
	typedKeys map[*byte]*node
	meter     *budget.Meter
}

// Read decodes text.
func (c *Conversion) Read(text string, meter *budget.Meter) (*Document, error) {
	source := &input{text: text, family: c.from.family, meter: meter}
	root, err := c.from.decode(source)
	if err != nil {
		return nil, err
	}
	d := &Document{conversion: c, source: source, root: root, origins: map[identity]*node{}, typedKeys: map[*byte]*node{}, meter: meter}
	return d, d.view(root, 0)
}

// Value is the document as a program sees it.
func (d *Document) Value() any { return d.root.value }

// Write encodes v, a value made from Value. The bytes are never nil.
func (d *Document) Write(v any) ([]byte, error) {
	root, err := d.rebuild(v, d.root, 0)
	if err = cmp.Or(err, d.meter.Err()); err != nil {
		return nil, err
	}
	out := &output{bytes: make([]byte, 0, len(d.source.text)), family: d.conversion.to.family, meter: d.meter}
	if root == d.root && d.conversion.from.name == d.conversion.to.name {
		return append(out.bytes, d.source.text...), nil
	}
	if out.native = d.keepsTypes(); out.native {
		out.protocol = d.source.protocol
	}
	err = d.conversion.to.encode(out, root)
	return out.bytes, err
}

func (d *Document) keepsTypes() bool { return d.conversion.from.family == d.conversion.to.family }
