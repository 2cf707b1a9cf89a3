package oldview

import (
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

type seenElement struct {
	stored values.Element
	old    string
	// hidden means that down drops it.
	hidden bool
}

func (k *key) seeElements(stored values.Value) (old values.Value, seen []seenElement, err error) {
	var visible []values.Element
	for e := range values.Elements(stored) {
		element := seenElement{stored: e}
		if element.old, element.hidden, err = k.toOld(stored.Kind(), e.Text); err != nil {
			return nil, nil, err
		}
		if seen = append(seen, element); !element.hidden {
			e.Text = element.old
			visible = append(visible, e)
		}
	}
	old, err = values.FromElements(stored.Kind(), visible)
	return old, seen, err
}

func (k *key) merge(kind values.Kind, seen []seenElement, after []values.Element) (values.Value, error) {
	var merged, tail []values.Element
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
	spellings := map[values.Element][]string{}
	for _, e := range seen {
		if !e.hidden {
			old := values.Element{Text: e.old, Field: e.stored.Field}
			spellings[old] = append(spellings[old], e.stored.Text)
		} else if kind != values.KindHash || !slices.ContainsFunc(after, func(other values.Element) bool { return other.Field == e.stored.Field }) {
			merged = append(merged, e.stored)
		}
	}
	for _, e := range after {
		old := values.Element{Text: e.Text, Field: e.Field}
		texts := spellings[old]
		if kind == values.KindList && len(texts) > 0 {
			texts, spellings[old] = texts[:1], texts[1:]
		}
		if len(texts) == 0 {
			text, dropped, err := k.toNew(kind, e.Text)
			if err != nil {
				return nil, err
			}
			if !dropped {
				texts = []string{text}
			}
		}
		for _, e.Text = range texts {
			merged = append(merged, e)
		}
	}
	return values.FromElements(kind, append(merged, tail...))
}

func sameStart(seen []seenElement, after []values.Element) (kept []values.Element, _ []seenElement, _ []values.Element) {
	for len(seen) > 0 && len(after) > 0 && (seen[0].hidden || seen[0].old == after[0].Text) {
		if !seen[0].hidden {
			after = after[1:]
		}
		kept, seen = append(kept, seen[0].stored), seen[1:]
	}
	return kept, seen, after
}
