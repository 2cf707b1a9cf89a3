package formats

import (
	"maps"
	"slices"
	"strconv"
	"unicode/utf8"
)

// rebuild returns the node for v, which stands where place stood, if that is not nil.
func (d *Document) rebuild(v any, place *node, depth int) (*node, error) {
	if err := descend(d.meter, depth); err != nil {
		return nil, err
	}
	if origin := d.origin(v); origin != nil {
		return origin, nil
	}
	switch v := v.(type) {
	case map[string]any:
		return d.rebuildMapping(v, d.mappingModel(v, place), depth)
	case []any:
		return d.rebuildSequence(v, d.sequenceModel(v, place), depth)
	case nil, bool:
		if place != nil && place.value == v {
			return place, nil
		}
	}
	if place != nil && d.keepsTypes() {
		if typed := inTypeOf(place, v); typed != nil {
			return typed, nil
		}
	}
	if text, isString := v.(string); isString {
		return textNode(text), nil
	}
	return literalNode(v), nil
}

// origin returns the node that v was read at, wherever the program has moved it, or nil.
func (d *Document) origin(v any) *node { return d.origins[identify(v)] }

// inTypeOf returns a changed scalar in the type that its place had, or nil if that cannot hold it.
func inTypeOf(place *node, v any) *node {
	text, isString := v.(string)
	switch {
	case isString && place.value == v:
		return place
	case place.kind == kindCall || place.kind == kindNew:
		return instanceLike(place, v)
	case !isString:
		return nil
	case place.kind.isBytes(), place.kind == kindString && !utf8.ValidString(place.text()):
		return &node{kind: place.kind, value: text}
	case place.kind == kindTimestamp:
		return timestampNode(text)
	case place.kind == kindEnum:
		return enumLike(place, text)
	}
	return nil
}

// sequenceModel picks the sequence that an array is an edit of: the one that has one of its
// elements at the same index, or else the one that stood in its place.
func (d *Document) sequenceModel(array []any, place *node) *node {
	for i, element := range array {
		origin := d.origin(element)
		if origin == nil || origin.parent == nil {
			continue
		}
		if place != nil && place.kind.isSequence() && (origin.parent == place || i < len(place.items) && place.items[i] == origin) {
			return place
		}
		if parent := origin.parent; parent.kind.isSequence() && len(parent.items) == len(array) && parent.items[i] == origin {
			return parent
		}
	}
	if place != nil && place.kind.isSequence() {
		return place
	}
	return &node{kind: kindList}
}

func (d *Document) rebuildSequence(array []any, model *node, depth int) (*node, error) {
	rebuilt := &node{kind: kindList, items: make([]*node, len(array))}
	if d.keepsTypes() {
		rebuilt.kind = model.kind
	}
	places := model.items
	if d.isShifted(array, model) {
		places = nil
	}
	for i, element := range array {
		var place *node
		if i < len(places) {
			place = places[i]
		}
		var err error
		if rebuilt.items[i], err = d.rebuild(element, place, depth+1); err != nil {
			return nil, err
		}
	}
	return rebuilt, nil
}

// isShifted reports whether an element has another index than it had, so that an index no longer says what stood there.
func (d *Document) isShifted(array []any, model *node) bool {
	for i, element := range array {
		if origin := d.origin(element); origin != nil && origin.parent == model && (i >= len(model.items) || model.items[i] != origin) {
			return true
		}
	}
	return false
}

// mappingModel picks the mapping that an object is an edit of: the one that it shares a
// member with, or else the one that stood in its place.
func (d *Document) mappingModel(object map[string]any, place *node) *node {
	if place == nil || !place.kind.isMapping() {
		place = &node{kind: kindMap}
	}
	for i := 0; i < len(place.keys) && d.meter.Tick() == nil; i++ {
		// A pickle shares equal strings among its maps, so those say nothing of which one this is.
		if item := place.items[i]; d.origin(object[place.keys[i].name]) == item && !item.shared {
			return place
		}
	}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		origin := d.origin(object[name])
		if origin == nil || origin.parent == nil || origin.shared {
			continue
		}
		if siblings, _ := origin.parent.value.(map[string]any); d.origin(siblings[name]) == origin {
			return origin.parent
		}
	}
	return place
}

func (d *Document) rebuildMapping(object map[string]any, model *node, depth int) (*node, error) {
	rebuilt := &node{kind: model.kind}
	if _, marked := object[model.kind.marker()]; model.kind.marker() != "" && !marked {
		rebuilt.kind = kindMap
	}
	typed := d.typedKeysIn(object)
	add := func(key, place *node) error {
		if own := typed[key.name]; own != nil && rebuilt.kind != kindObject {
			key = own
		}
		item, err := d.rebuild(object[key.name], place, depth+1)
		rebuilt.put(key, item)
		return err
	}
	for i, key := range model.keys {
		if _, kept := object[key.name]; !kept {
			// Any number of small objects may share one large model.
			if err := d.meter.Tick(); err != nil {
				return nil, err
			}
			continue
		}
		if rebuilt.kind != model.kind {
			key = textNode(key.name) // an array's keys are not private
		} else if model.kind == kindObject {
			key = propertyOf(object[classMember], key, model)
		}
		if err := add(key, model.items[i]); err != nil {
			return nil, err
		}
	}
	original, _ := model.value.(map[string]any)
	newKey := d.keysLike(model)
	for _, name := range slices.Sorted(maps.Keys(object)) {
		if _, old := original[name]; old {
			continue
		}
		if err := add(newKey(name), nil); err != nil {
			return nil, err
		}
	}
	return rebuilt, nil
}

// typedKeysIn returns, by name, the keys of an object that were no strings where they came from.
func (d *Document) typedKeysIn(object map[string]any) map[string]*node {
	if len(d.typedKeys) == 0 {
		return nil
	}
	typed := map[string]*node{}
	for name := range object {
		if key := d.typedKey(name); key != nil {
			typed[name] = key
		}
	}
	return typed
}

// keysLike makes new keys integers or bytes, if all of the old ones are.
func (d *Document) keysLike(model *node) func(name string) *node {
	allAre := func(wanted kind) bool {
		return len(model.keys) > 0 && !slices.ContainsFunc(model.keys, func(key *node) bool { return key.kind != wanted })
	}
	switch {
	case allAre(kindNumber):
		return numberOrText
	case allAre(kindBytes) && d.keepsTypes():
		return bytesNode
	}
	return textNode
}

func numberOrText(name string) *node {
	if n, err := strconv.Atoi(name); err == nil && strconv.Itoa(n) == name {
		return &node{kind: kindNumber, value: n, name: name}
	}
	return textNode(name)
}
