package formats

import (
	"slices"
	"unicode/utf8"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
)

func decodeJSON(in *input) (*node, error) {
	document := new(jsondoc.Document)
	v, err := document.Read(in.text, in.meter)
	if err != nil {
		return nil, err
	}
	root := readJSON(in, document, v)
	return root, in.err
}

func readJSON(in *input, document *jsondoc.Document, v any) *node {
	if !in.proceed(0) { // the document's depth is checked already
		return nil
	}
	switch v := v.(type) {
	case string:
		return stringNode(v)
	case []any:
		list := &node{kind: kindList, items: make([]*node, len(v))}
		for i, element := range v {
			list.items[i] = readJSON(in, document, element)
		}
		return list
	case map[string]any:
		mapping, names := &node{kind: kindMap}, slices.Collect(document.Names(v))
		if len(names) > len(v) {
			in.fail(fault.New("a JSON object has the same key twice, so one member would be lost"))
		}
		for _, name := range names {
			mapping.put(stringNode(name), readJSON(in, document, v[name]))
		}
		return mapping
	}
	return literalNode(v)
}

func encodeJSON(out *output, root *node) error { return writeJSON(out, root, 0) }

func writeJSON(out *output, n *node, depth int) (err error) {
	if err := out.enter(n, depth); err != nil {
		return err
	}
	text, isText := n.value.(string)
	switch {
	case n.kind == kindList || n.kind == kindTuple:
		return writeJSONItems(out, n, "[", "]", depth)
	case n.kind == kindMap || n.kind == kindOrderedMap:
		return writeJSONItems(out, n, "{", "}", depth)
	case n.kind.isSequence() || n.kind.isMapping() || n.kind.isBytes():
		return out.cannotHold(n)
	case isText:
		return writeJSONString(out, text)
	}
	out.bytes, err = jsondoc.AppendLiteral(out.bytes, n.value)
	return err
}

func writeJSONItems(out *output, n *node, opener, closer string, depth int) error {
	out.write(opener)
	for i, item := range n.items {
		if i > 0 {
			out.write(",")
		}
		if n.kind.isMapping() {
			if err := writeJSONString(out, n.keys[i].name); err != nil {
				return err
			}
			out.write(":")
		}
		if err := writeJSON(out, item, depth+1); err != nil {
			return err
		}
	}
	out.write(closer)
	return nil
}

func writeJSONString(out *output, text string) error {
	if !utf8.ValidString(text) {
		return jsondoc.ErrNotUTF8
	}
	if err := out.makeRoom(jsondoc.QuotedLength(text)); err != nil {
		return err
	}
	out.bytes = jsondoc.AppendQuoted(out.bytes, text)
	return nil
}
