package record

import (
	"math"

	"kvolve/module/wire"
	"kvolve/transformers/values"
)

// Move is the whole effect of migrating one key.
type Move struct {
	From, To string
	Dropped  bool
	// Value is nil if it stays as it is.
	Value values.Value
	// Draft is the key that holds the new value, in place of Value. Such a move has a Switched record to itself.
	Draft string
	// ExpireAt is in Unix ms. 0 means never with a new value, and unchanged without.
	ExpireAt int64
	// FieldExpiry has the fields of a hash Value that expire.
	FieldExpiry map[string]int64
	// Rules are those that count this key as migrated.
	Rules []int
}

const (
	unchanged = iota
	stringValue
	hashValue
	listValue
	setValue
	zsetValue
)

// Append adds the move to a Moves record.
func (m *Move) Append(record []byte) []byte {
	w := wire.Writer{Bytes: record}
	w.Text(m.From)
	w.Text(m.To)
	w.Bool(m.Dropped)
	w.Uint(uint64(m.ExpireAt))
	w.Int(len(m.Rules))
	for _, rule := range m.Rules {
		w.Int(rule)
	}
	m.encodeValue(&w)
	return w.Bytes
}

func (m *Move) encodeValue(w *wire.Writer) {
	switch value := m.Value.(type) {
	case nil:
		w.Int(unchanged)
	case values.String:
		w.Int(stringValue)
		w.Blob(value)
	case values.Hash:
		encodeItems(w, hashValue, value, func(field values.Field) {
			w.Text(field.Name)
			w.Text(field.Value)
			w.Uint(uint64(m.FieldExpiry[field.Name]))
		})
	case values.List:
		encodeItems(w, listValue, value, w.Text)
	case values.Set:
		encodeItems(w, setValue, value, w.Text)
	case values.ZSet:
		encodeItems(w, zsetValue, value, func(member values.Member) {
			w.Text(member.Name)
			w.Uint(math.Float64bits(member.Score))
		})
	}
}

func encodeItems[T any](w *wire.Writer, kind int, items []T, encode func(T)) {
	w.Int(kind)
	w.Int(len(items))
	for _, item := range items {
		encode(item)
	}
}

func decodeItems[T any](r *wire.Reader, decode func() T) []T {
	items := make([]T, r.Count())
	for i := range items {
		items[i] = decode()
	}
	return items
}

func decodeMove(r *wire.Reader) Move {
	m := Move{From: r.Text(), To: r.Text(), Dropped: r.Bool(), ExpireAt: r.Millis()}
	m.Rules = decodeItems(r, func() int { return r.Int(math.MaxInt) })
	m.decodeValue(r)
	return m
}

func (m *Move) decodeValue(r *wire.Reader) {
	switch r.Int(zsetValue) {
	case stringValue:
		m.Value = values.String(r.Blob())
	case hashValue:
		m.Value = values.Hash(decodeItems(r, func() values.Field { return m.decodeField(r) }))
	case listValue:
		m.Value = values.List(decodeItems(r, r.Text))
	case setValue:
		m.Value = values.Set(decodeItems(r, r.Text))
	case zsetValue:
		m.Value = values.ZSet(decodeItems(r, func() values.Member {
			member := values.Member{Name: r.Text(), Score: math.Float64frombits(r.Uint())}
			r.Require(!math.IsNaN(member.Score))
			return member
		}))
	}
}

func (m *Move) decodeField(r *wire.Reader) values.Field {
	field := values.Field{Name: r.Text(), Value: r.Text()}
	if at := r.Millis(); at != 0 {
		if m.FieldExpiry == nil {
			m.FieldExpiry = map[string]int64{}
		}
		m.FieldExpiry[field.Name] = at
	}
	return field
}
