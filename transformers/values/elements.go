package values

import (
	"errors"
	"iter"
)

// Element is what a json step takes for one document: a string, the value of a hash's field,
// an element of a list or a member. Field is set only in a hash, and Score only in a sorted set.
type Element struct {
	Text, Field string
	Score       float64
}

// ErrMembersMerge is for a sorted set with one member twice, which would lose a score.
var ErrMembersMerge = errors.New("two members would merge into one")

// Elements yields a value's elements in order. A string is one element, and nil has none.
func Elements(v Value) iter.Seq[Element] {
	return func(yield func(Element) bool) {
		for i := range countElements(v) {
			if !yield(elementAt(v, i)) {
				return
			}
		}
	}
}

func countElements(v Value) int {
	switch v.(type) {
	case nil:
		return 0
	case String:
		return 1
	}
	return Len(v)
}

func elementAt(v Value, i int) Element {
	switch v := v.(type) {
	case Hash:
		return Element{Text: v[i].Value, Field: v[i].Name}
	case List:
		return Element{Text: v[i]}
	case Set:
		return Element{Text: v[i]}
	case ZSet:
		return Element{Text: v[i].Name, Score: v[i].Score}
	}
	return Element{Text: string(v.(String))}
}

// FromElements builds a value of a kind, which is nil for no elements. The error is ErrMembersMerge.
func FromElements(kind Kind, elements []Element) (Value, error) {
	if len(elements) == 0 {
		return nil, nil
	}
	builder := NewBuilder(kind, len(elements))
	for _, element := range elements {
		if err := builder.Add(element); err != nil {
			return nil, err
		}
	}
	return builder.Value(), nil
}

// Builder puts a value together, an element at a time.
type Builder struct {
	kind    Kind
	texts   []string
	fields  Hash
	members ZSet
	taken   map[string]bool
}

// NewBuilder makes room for that many elements.
func NewBuilder(kind Kind, elements int) Builder {
	switch kind {
	case KindHash:
		return Builder{kind: kind, fields: make(Hash, 0, elements)}
	case KindZSet:
		return Builder{kind: kind, members: make(ZSet, 0, elements), taken: make(map[string]bool, elements)}
	}
	return Builder{kind: kind, texts: make([]string, 0, elements)}
}

// Add appends an element. If that repeats a member of a sorted set, it also returns ErrMembersMerge.
func (b *Builder) Add(e Element) error {
	switch b.kind {
	case KindHash:
		b.fields = append(b.fields, Field{Name: e.Field, Value: e.Text})
	case KindZSet:
		b.members = append(b.members, Member{Name: e.Text, Score: e.Score})
		if b.taken[e.Text] = true; len(b.taken) < len(b.members) {
			return ErrMembersMerge
		}
	default:
		b.texts = append(b.texts, e.Text)
	}
	return nil
}

// Value returns what was added. A set comes sorted and without repeats, and a string needs its one element.
func (b *Builder) Value() Value {
	switch b.kind {
	case KindHash:
		return b.fields
	case KindList:
		return List(b.texts)
	case KindSet:
		return Set(b.texts).Sorted()
	case KindZSet:
		return b.members
	}
	return String(b.texts[0])
}
