package values

import (
	"errors"
	"reflect"
	"slices"
	"testing"
)

func TestElementsAndBack(t *testing.T) {
	for _, c := range []struct {
		kind     Kind
		value    Value
		elements []Element
	}{
		{KindList, nil, nil},
		{KindString, String(""), []Element{{}}},
		{KindString, String("ab"), []Element{{Text: "ab"}}},
		{KindHash, Hash{{"g", "1"}, {"f", "1"}}, []Element{{Text: "1", Field: "g"}, {Text: "1", Field: "f"}}},
		{KindList, List{"b", "a", "b"}, []Element{{Text: "b"}, {Text: "a"}, {Text: "b"}}},
		{KindSet, Set{"a", "b"}, []Element{{Text: "a"}, {Text: "b"}}},
		{KindZSet, ZSet{{"b", 1}, {"a", 2}}, []Element{{Text: "b", Score: 1}, {Text: "a", Score: 2}}},
	} {
		if got := slices.Collect(Elements(c.value)); !slices.Equal(got, c.elements) {
			t.Errorf("%s has the elements %v", Show(c.value), got)
		}
		if got, err := FromElements(c.kind, c.elements); err != nil || !reflect.DeepEqual(got, c.value) {
			t.Errorf("%v gives %s, %v", c.elements, Show(got), err)
		}
	}
}

func TestOnlyASetMergesMembers(t *testing.T) {
	repeated := []Element{{Text: "b", Score: 1}, {Text: "a"}, {Text: "b", Score: 2}}
	if got, err := FromElements(KindSet, repeated); err != nil || !reflect.DeepEqual(got, Set{"a", "b"}) {
		t.Errorf("a set gives %s, %v", Show(got), err)
	}
	if _, err := FromElements(KindZSet, repeated); !errors.Is(err, ErrMembersMerge) {
		t.Errorf("a sorted set gives %v", err)
	}
}
