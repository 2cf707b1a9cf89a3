package jsondoc

import (
	"encoding/json"
	"math"
	"math/big"
)

// Kind is the type of a Value.
type Kind uint8

// The kinds.
const (
	Null Kind = iota
	False
	True
	// Number is a number in the text, or a long one.
	Number
	// Integer and Float are computed numbers. An Integer is one that a float holds.
	Integer
	Float
	String
	Array
	Object
	// Absent is the lack of a value, as from jq's empty.
	Absent
)

// Value is a part of a Draft's text, or something made from such parts. It never changes.
//
// It is kept to four words and four fields, which is what Go will hold in registers.
type Value struct {
	kind Kind
	// listed means that its children are among the Draft's members.
	listed bool
	// content is, by kind, a float's bits, the bounds of the listed children, or an index into the Draft's boxes or sequences.
	content uint64
	// source is zero unless the value is untouched, and has an identity in a Document.
	source source
}

// source has the offsets of a node, and that of its parent.
type source struct{ parent, lead, start, end int32 }

// Kind returns the type.
func (v Value) Kind() Kind { return v.kind }

// IsTrue is jq's test for a condition.
func (v Value) IsTrue() bool { return v.kind != Null && v.kind != False }

// Computed returns an Integer or a Float.
func (v Value) Computed() float64 { return math.Float64frombits(v.content) }

func (v Value) isUntouched() bool { return v.source.end > 0 }

// NoValue returns the Absent value.
func NoValue() Value { return Value{kind: Absent} }

// NewBoolean returns True or False.
func NewBoolean(b bool) Value {
	if b {
		return Value{kind: True}
	}
	return Value{kind: False}
}

// NewInteger takes a number that a float holds.
func NewInteger(n int) Value { return Value{kind: Integer, content: math.Float64bits(float64(n))} }

// NewFloat returns a Float.
func NewFloat(f float64) Value { return Value{kind: Float, content: math.Float64bits(f)} }

// NewScalar takes one of jq's values, and gives up on an array, an object or an error.
func (d *Draft) NewScalar(v any) Value {
	const heldByFloats = 1 << 53
	switch scalar := v.(type) {
	case nil:
		return Value{}
	case bool:
		return NewBoolean(scalar)
	case float64:
		return NewFloat(scalar)
	case int:
		if math.Abs(float64(scalar)) < heldByFloats {
			return NewInteger(scalar)
		}
		return d.box(Number, v)
	case json.Number, *big.Int:
		return d.box(Number, v)
	case string:
		return d.box(String, v)
	}
	return d.GiveUp()
}

func (d *Draft) box(kind Kind, v any) Value {
	d.boxes = append(d.boxes, v)
	return Value{kind: kind, content: uint64(len(d.boxes) - 1)}
}

// Scalar returns a value as jq has it. It gives up on an array or an object.
func (d *Draft) Scalar(v Value) any {
	switch {
	case v.kind >= Array:
		d.GiveUp()
		return nil
	case v.kind == False || v.kind == True:
		return v.kind == True
	case v.kind == Integer:
		return int(v.Computed())
	case v.kind == Float:
		return v.Computed()
	case v.kind == Null:
		return nil
	case !v.isUntouched():
		return d.boxes[v.content]
	case v.kind == String:
		return d.stringAt(v.source.start, v.source.end)
	}
	return json.Number(d.Spelling(v))
}

func listedValue(kind Kind, from, to int) Value {
	return Value{kind: kind, listed: true, content: uint64(from)<<32 | uint64(to)}
}

func (d *Draft) membersOf(v Value) []member { return d.members[v.content>>32 : uint32(v.content)] }

// Spelling returns the text of an untouched value, or "".
func (d *Draft) Spelling(v Value) string { return d.text[v.source.start:v.source.end] }

// IsSame reports whether two of jq's values are one in memory, and so keep one spelling.
func IsSame(a, b any) bool {
	id, known := identify(a)
	other, _ := identify(b)
	return known && id == other
}

func (d *Draft) valueAt(c *cursor) Value {
	kind := Number
	switch d.text[c.start] {
	case 'n':
		return Value{}
	case 'f':
		return Value{kind: False}
	case 't':
		return Value{kind: True}
	case '"':
		if kind = String; c.end-c.start == int32(len(`""`)) {
			return d.box(String, "")
		}
	case '[':
		kind = Array
	case '{':
		kind = Object
	}
	if kind >= Array && d.pastGap(c.start+1) == c.end-1 {
		return Value{kind: kind, listed: true}
	}
	return Value{kind: kind, source: source{c.parent, c.lead, c.start, c.end}}
}
