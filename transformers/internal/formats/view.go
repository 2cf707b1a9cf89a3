package formats

import (
	"encoding/json"
	"math/big"
	"reflect"
	"strconv"
	"strings"
	"unsafe"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
)

// identity tells one value in memory from an equal one elsewhere. Its pointer is only compared.
//
// That of a string or number is the box in which an interface holds it. gojq hands the box
// on when it moves a value, so even an empty string can be followed.
type identity struct {
	data   unsafe.Pointer
	length int
}

func identify(v any) identity {
	switch typed := v.(type) {
	case []any:
		return identity{unsafe.Pointer(unsafe.SliceData(typed)), len(typed)}
	case string, int, float64, json.Number, *big.Int, map[string]any:
		return identity{data: (*[2]unsafe.Pointer)(unsafe.Pointer(&v))[1]}
	}
	return identity{}
}

// inOwnBox avoids the boxes that Go shares among small numbers and empty strings.
func inOwnBox(v any) any {
	variable := reflect.New(reflect.TypeOf(v)).Elem()
	variable.Set(reflect.ValueOf(v))
	return variable.Interface()
}

// view gives a node, and all below it, their jq values.
func (d *Document) view(n *node, depth int) (err error) {
	if n.viewing {
		return fault.New("a value refers to itself, which jq cannot show")
	}
	if err := descend(d.meter, depth); err != nil || n.viewed {
		return err
	}
	n.viewing = true
	switch {
	case n.kind == kindNull || n.kind == kindBool:
	case n.kind.isSequence():
		n.value, err = d.viewSequence(n, depth)
	case n.kind.isMapping():
		n.value, err = d.viewMapping(n, depth)
	case n.kind == kindGlobal || n.kind == kindCall || n.kind == kindNew:
		if n.value = viewInstance(n); n.value == nil {
			return errNotPlainData
		}
		fallthrough
	default:
		n.value = inOwnBox(n.value)
	}
	n.viewing, n.viewed = false, true
	if id := identify(n.value); id.data != nil {
		d.origins[id] = n
	}
	return err
}

func (d *Document) viewItem(parent, item *node, depth int) error {
	if item.parent == nil {
		item.parent = parent
	}
	err := d.view(item, depth+1)
	parent.quotings = max(parent.quotings, item.quotings)
	return err
}

func (d *Document) viewSequence(n *node, depth int) ([]any, error) {
	array := make([]any, len(n.items), max(1, len(n.items))) // without room it would have no address
	for i, item := range n.items {
		if err := d.viewItem(n, item, depth); err != nil {
			return nil, err
		}
		array[i] = item.value
	}
	return array, nil
}

func (d *Document) viewMapping(n *node, depth int) (map[string]any, error) {
	object := make(map[string]any, len(n.items))
	for i, key := range n.keys {
		if err := d.nameKey(key, depth+1); err != nil {
			return nil, err
		}
		n.quotings = max(n.quotings, key.quotingsAsKey())
		if n.kind != kindObject {
			d.followKey(key)
		}
		if _, taken := object[key.name]; taken {
			return nil, fault.WithDetail("two keys of a map would merge into one", strconv.Quote(key.name))
		}
		if err := d.viewItem(n, n.items[i], depth); err != nil {
			return nil, err
		}
		object[key.name] = n.items[i].value
	}
	return object, nil
}

// followKey gives the name of a key that is no string bytes of its own. gojq does not copy
// a name, so the key is found again in whatever object the program puts it.
func (d *Document) followKey(key *node) {
	if key.kind != kindString && key.name != "" && d.typedKey(key.name) == nil {
		key.name = strings.Clone(key.name)
		d.typedKeys[unsafe.StringData(key.name)] = key
	}
}

// typedKey returns the key that followKey gave this very name, or nil.
func (d *Document) typedKey(name string) *node {
	if key := d.typedKeys[unsafe.StringData(name)]; key != nil && len(key.name) == len(name) {
		return key
	}
	return nil
}

// maxQuotings bounds keys within keys. Each level quotes the name of the one below, which doubles its backslashes.
const maxQuotings = 8

func (n *node) quotingsAsKey() uint8 {
	if len(n.items) == 0 {
		return 0
	}
	return n.quotings + 1
}

// nameKey names a key that is no string by its JSON text.
func (d *Document) nameKey(key *node, depth int) error {
	if d.typedKey(key.name) != nil { // shared with a map that was viewed before
		return nil
	}
	if key.kind == kindString || key.kind == kindBytes {
		key.name = key.text()
		return nil
	}
	if err := d.view(key, depth); err != nil || key.name != "" {
		return err
	}
	if text, isText := key.value.(string); isText {
		key.name = text
		return nil
	}
	if key.kind == kindNumber {
		literal, err := jsondoc.AppendLiteral(nil, key.value)
		key.name = string(literal)
		return err
	}
	if key.quotingsAsKey() > maxQuotings {
		return fault.New("maps' keys are nested in each other more than %d levels deep", maxQuotings)
	}
	out := &output{family: "the name of a key", meter: d.meter}
	err := writeJSON(out, key, depth)
	key.name = string(out.bytes)
	return err
}
