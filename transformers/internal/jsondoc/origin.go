package jsondoc

import (
	"encoding/json"
	"reflect"
	"unsafe"
)

// identity tells one value in memory from an equal one elsewhere. Its pointer is only
// compared. Empty values, null, booleans and computed numbers have none.
type identity struct {
	data   unsafe.Pointer
	length int
	// isNumber is needed because fromjson makes a number of a string's own bytes.
	isNumber bool
}

func identify(v any) (id identity, ok bool) {
	switch v := v.(type) {
	case string:
		id = identity{unsafe.Pointer(unsafe.StringData(v)), len(v), false}
	case json.Number:
		id = identity{unsafe.Pointer(unsafe.StringData(string(v))), len(v), true}
	case []any:
		id = identity{unsafe.Pointer(unsafe.SliceData(v)), len(v), false}
	case map[string]any:
		id = identity{reflect.ValueOf(v).UnsafePointer(), len(v), false}
	}
	return id, id.length > 0
}

// isAt reports whether v is the very value that was read at a node.
func (d *Document) isAt(v any, at int32) bool {
	id, ok := identify(v)
	if !ok || at == none {
		return false
	}
	original, _ := identify(d.nodes[at].value)
	return id == original
}

// origin returns the node that v was read at, wherever the program has moved it, or none.
func (d *Document) origin(v any) int32 {
	id, ok := identify(v)
	if !ok {
		return none
	}
	const worthIndexing = 48
	if len(d.nodes) >= worthIndexing {
		return d.indexedOrigin(id)
	}
	for i := range d.nodes {
		if original, _ := identify(d.nodes[i].value); original == id {
			return int32(i)
		}
	}
	return none
}

func (d *Document) indexedOrigin(id identity) int32 {
	if d.origins == nil {
		d.origins = make(map[identity]int32, len(d.nodes))
		for i := range d.nodes {
			if original, ok := identify(d.nodes[i].value); ok {
				d.origins[original] = int32(i)
			}
		}
	}
	if at, found := d.origins[id]; found {
		return at
	}
	return none
}

// modelFor picks the object whose order and spacing a changed object takes: the one it
// shares a member with, or else the one that stood in its place.
func (d *Document) modelFor(object map[string]any, place int32) int32 {
	if _, wasObject := d.valueAt(place).(map[string]any); !wasObject {
		place = none
	}
	for child := d.firstChild(place); child != none && d.meter.Tick() == nil; child = d.nodes[child].next {
		if d.isAt(object[d.nodes[child].key], child) {
			return place
		}
	}
	model := int32(none)
	for key, member := range object {
		at := d.origin(member)
		if at == none || d.nodes[at].key != key || d.nodes[at].lead == d.nodes[at].start {
			continue
		}
		// The earliest, so that the map's random order does not show.
		if parent := d.nodes[at].parent; model == none || parent < model {
			model = parent
		}
	}
	if model == none {
		return place
	}
	return model
}

func (d *Document) valueAt(at int32) any {
	if at == none {
		return nil
	}
	return d.nodes[at].value
}
