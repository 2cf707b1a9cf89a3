package record

import (
	"math"

	"kvolve/module/wire"
	"kvolve/transformers/values"
)

// Piece is one change to a draft: the hidden key in which a large key's new value is built.
type Piece struct {
	Draft string
	// Discard deletes the draft.
	Discard bool
	// A list first loses these elements. With AtHead, each one of Value is then pushed at its head.
	PoppedAtHead, PoppedAtTail int
	AtHead                     bool
	// Value may be nil.
	Value       values.Value
	FieldExpiry map[string]int64
}

// Encode returns a whole record.
func (p Piece) Encode() []byte {
	w := wire.Writer{Bytes: Start(Drafted)}
	w.Text(p.Draft)
	w.Bool(p.Discard)
	w.Int(p.PoppedAtHead)
	w.Int(p.PoppedAtTail)
	w.Bool(p.AtHead)
	(&Move{Value: p.Value, FieldExpiry: p.FieldExpiry}).encodeValue(&w)
	return w.Bytes
}

func decodePiece(r *wire.Reader) Piece {
	p := Piece{Draft: r.Text(), Discard: r.Bool(), PoppedAtHead: r.Int(math.MaxInt), PoppedAtTail: r.Int(math.MaxInt), AtHead: r.Bool()}
	var content Move
	content.decodeValue(r)
	p.Value, p.FieldExpiry = content.Value, content.FieldExpiry
	return p
}

// EncodeSwitch returns the whole record of a move that has a Draft.
func (m *Move) EncodeSwitch() []byte {
	w := wire.Writer{Bytes: Start(Switched)}
	w.Text(m.Draft)
	return m.Append(w.Bytes)
}

func decodeSwitch(r *wire.Reader) Move {
	draft := r.Text()
	m := decodeMove(r)
	m.Draft = draft
	r.Require(draft != "" && m.Value == nil)
	return m
}

// EndChange says that a stale list, which had Length elements, has lost some at one end and then gained current ones there.
type EndChange struct {
	Name                   string
	AtHead                 bool
	Length, Popped, Pushed int
	// Elements are written over those at that end, unless a command has made the change.
	Elements []string
}

// Encode returns a whole record.
func (c EndChange) Encode() []byte {
	w := wire.Writer{Bytes: Start(EndChanged)}
	w.Text(c.Name)
	w.Bool(c.AtHead)
	for _, count := range []int{c.Length, c.Popped, c.Pushed, len(c.Elements)} {
		w.Int(count)
	}
	for _, element := range c.Elements {
		w.Text(element)
	}
	return w.Bytes
}

func decodeEndChange(r *wire.Reader) EndChange {
	c := EndChange{Name: r.Text(), AtHead: r.Bool(), Length: r.Int(math.MaxInt), Popped: r.Int(math.MaxInt), Pushed: r.Int(math.MaxInt)}
	c.Elements = decodeItems(r, r.Text)
	return c
}
