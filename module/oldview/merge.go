package oldview

import (
	"errors"
	"slices"

	"kvolve/transformers/values"
)

// With json steps, a command on a copy must leave alone the elements that it did
// not write, though up of down may not give them back. So each element's two
// spellings are kept side by side, and only what is new goes through up:
//
//	stored   {"n":1,"new":true}  {"n":2,"new":true}
//	before   {"n":1}             {"n":2}
//	after    {"n":1}             {"n":3}
//	merged   {"n":1,"new":true}  up({"n":3})

// entry is an element, with the field or the score that it has.
type entry struct {
	text, field string
	score       float64
}

type seenElement struct {
	stored entry
	old    string
	// hidden means that down drops it.
	hidden bool
}

func entriesOf(value values.Value) (entries []entry) {
	switch value := value.(type) {
	case values.String:
		return []entry{{text: string(value)}}
	case values.Hash:
		for _, field := range value {
			entries = append(entries, entry{text: field.Value, field: field.Name})
		}
	case values.ZSet:
		for _, member := range value {
			entries = append(entries, entry{text: member.Name, score: member.Score})
		}
	case values.Set:
		return entriesOf(values.List(value))
	case values.List:
		for _, text := range value {
			entries = append(entries, entry{text: text})
		}
	}
	return entries
}

func collect[T any](entries []entry, convert func(entry) T) []T {
	items := make([]T, len(entries))
	for i, e := range entries {
		items[i] = convert(e)
	}
	return items
}

// valueOf returns nil for no entries.
func valueOf(kind values.Kind, entries []entry) values.Value {
	text := func(e entry) string { return e.text }
	switch {
	case len(entries) == 0:
		return nil
	case kind == values.KindHash:
		return values.Hash(collect(entries, func(e entry) values.Field { return values.Field{Name: e.field, Value: e.text} }))
	case kind == values.KindZSet:
		return values.ZSet(collect(entries, func(e entry) values.Member { return values.Member{Name: e.text, Score: e.score} }))
	case kind == values.KindSet:
		return values.Set(collect(entries, text)).Sorted()
	case kind == values.KindList:
		return values.List(collect(entries, text))
	}
	return values.String(entries[0].text)
}

var errMembersMerge = errors.New("two members would merge into one")

func checkMembers(kind values.Kind, entries []entry) error {
	if kind == values.KindZSet && len(values.Set(collect(entries, func(e entry) string { return e.text })).Sorted()) < len(entries) {
		return errMembersMerge
	}
	return nil
}

func (k *key) seeElements(stored values.Value) (old values.Value, seen []seenElement, err error) {
	var visible []entry
	for _, e := range entriesOf(stored) {
		element := seenElement{stored: e}
		if element.old, element.hidden, err = k.toOld(stored.Kind(), e.text); err != nil {
			return nil, nil, err
		}
		if seen = append(seen, element); !element.hidden {
			e.text = element.old
			visible = append(visible, e)
		}
	}
	return valueOf(stored.Kind(), visible), seen, checkMembers(stored.Kind(), visible)
}

func (k *key) merge(kind values.Kind, seen []seenElement, after []entry) (values.Value, error) {
	var merged, tail []entry
	if kind == values.KindList {
		// Equal elements are told apart by their place, as far as the list's two ends are unchanged.
		merged, seen, after = sameStart(seen, after)
		slices.Reverse(seen)
		slices.Reverse(after)
		tail, seen, after = sameStart(seen, after)
		slices.Reverse(seen)
		slices.Reverse(after)
		slices.Reverse(tail)
	}
	spellings := map[entry][]string{}
	for _, e := range seen {
		if !e.hidden {
			old := entry{text: e.old, field: e.stored.field}
			spellings[old] = append(spellings[old], e.stored.text)
		} else if kind != values.KindHash || !slices.ContainsFunc(after, func(other entry) bool { return other.field == e.stored.field }) {
			merged = append(merged, e.stored)
		}
	}
	for _, e := range after {
		old := entry{text: e.text, field: e.field}
		texts := spellings[old]
		if kind == values.KindList && len(texts) > 0 {
			texts, spellings[old] = texts[:1], texts[1:]
		}
		if len(texts) == 0 {
			text, dropped, err := k.toNew(kind, e.text)
			if err != nil {
				return nil, err
			}
			if !dropped {
				texts = []string{text}
			}
		}
		for _, e.text = range texts {
			merged = append(merged, e)
		}
	}
	merged = append(merged, tail...)
	return valueOf(kind, merged), checkMembers(kind, merged)
}

func sameStart(seen []seenElement, after []entry) (kept []entry, _ []seenElement, _ []entry) {
	for len(seen) > 0 && len(after) > 0 && (seen[0].hidden || seen[0].old == after[0].text) {
		if !seen[0].hidden {
			after = after[1:]
		}
		kept, seen = append(kept, seen[0].stored), seen[1:]
	}
	return kept, seen, after
}
