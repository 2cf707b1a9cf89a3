package formats

import "unicode/utf8"

type kind uint8

const (
	// Every format has these.
	kindNull kind = iota
	kindBool
	kindNumber
	kindString
	kindList
	kindMap

	kindBytes

	// MessagePack
	kindTimestamp
	kindExtension // a map of extensionMember and dataMember

	// PHP
	kindEnum
	kindObject // a map that begins with classMember
	kindCustom // a Serializable: a map of classMember and dataMember

	// Pickle
	kindByteArray
	kindTuple
	kindSet
	kindFrozenSet
	kindOrderedMap
	kindGlobal // the name of a class or function
	kindCall   // the items are what is called, and a tuple of arguments
	kindNew    // the items are a class, a tuple of arguments, and perhaps a state
)

// The members by which a program sees what jq has no type for.
const (
	classMember     = "__class"
	extensionMember = "__ext"
	dataMember      = "__data"
)

func (k kind) isSequence() bool {
	return k == kindList || k == kindTuple || k == kindSet || k == kindFrozenSet
}

func (k kind) isMapping() bool { return k == kindMap || k == kindOrderedMap || k.marker() != "" }

func (k kind) isBytes() bool { return k == kindBytes || k == kindByteArray }

// marker is the member without which a mapping of this kind is a plain map.
func (k kind) marker() string {
	switch k {
	case kindObject, kindCustom:
		return classMember
	case kindExtension:
		return extensionMember
	}
	return ""
}

// node is one value of a document. A node may stand in several places, but never within itself.
type node struct {
	kind kind
	// shared means that the source refers back to the node, and aliased that it does so with PHP's &.
	shared, aliased bool
	viewing, viewed bool
	// quotings is how many keys that are containers stand one within another in the node.
	quotings uint8
	// value is the jq value. A decoder sets it for scalars, and view for the rest.
	value any
	// raw, if set, is the node's bytes in the source, which are valid anywhere in that format.
	raw string
	// A mapping has a key for each item.
	keys, items []*node
	// name is the member's name that a key has in the view.
	name   string
	parent *node
}

func (n *node) text() string {
	text, _ := n.value.(string)
	return text
}

func (n *node) put(key, item *node) {
	n.keys, n.items = append(n.keys, key), append(n.items, item)
}

// member returns the item of a name, or an empty node.
func (n *node) member(name string) *node {
	for i, key := range n.keys {
		if key.text() == name {
			return n.items[i]
		}
	}
	return new(node)
}

func stringNode(text string) *node { return &node{kind: kindString, value: text, name: text} }

func bytesNode(data string) *node { return &node{kind: kindBytes, value: data, name: data} }

// textNode is for strings that do not say whether they are text.
func textNode(text string) *node {
	if utf8.ValidString(text) {
		return stringNode(text)
	}
	return bytesNode(text)
}

// literalNode takes null, a boolean or a number.
func literalNode(v any) *node {
	switch v.(type) {
	case nil:
		return &node{kind: kindNull}
	case bool:
		return &node{kind: kindBool, value: v}
	}
	return &node{kind: kindNumber, value: v}
}
