package values

import (
	"slices"
	"strings"
	"testing"
)

func TestConcatKeepsEveryElementAndSharesNone(t *testing.T) {
	long := String(strings.Repeat("0123456", 10_000))
	whole := Concat(long[:1], nil, long[1:50_000], long[50_000:])
	if !slices.Equal(whole, long) || &whole[0] == &long[0] {
		t.Errorf("got %d bytes that are not a copy of the %d", len(whole), len(long))
	}
	if Concat[String]() == nil {
		t.Error("an empty string is nil")
	}
}

func TestEqualIgnoresOnlyTheOrderOfEntries(t *testing.T) {
	hash := Hash{{"a", "1"}, {"b", "2"}, {"c", "3"}}
	for _, c := range []struct {
		a, b Value
		want bool
	}{
		{hash, Hash{{"a", "1"}, {"b", "2"}, {"c", "3"}}, true},
		{hash, Hash{{"a", "1"}, {"c", "3"}, {"b", "2"}}, true},
		{hash, Hash{{"a", "1"}, {"b", "2"}, {"c", "4"}}, false},
		{hash, Hash{{"a", "1"}, {"c", "2"}, {"b", "3"}}, false},
		{hash, Hash{{"a", "1"}, {"b", "2"}, {"d", "3"}}, false},
		{hash, hash[:2], false},
		{ZSet{{"a", 1}, {"b", 2}}, ZSet{{"b", 2}, {"a", 1}}, true},
		{ZSet{{"a", 1}, {"b", 2}}, ZSet{{"b", 1}, {"a", 2}}, false},
		{List{"a", "b"}, List{"b", "a"}, false},
	} {
		if Equal(c.a, c.b) != c.want || Equal(c.b, c.a) != c.want {
			t.Errorf("Equal(%v, %v) is not %v both ways", c.a, c.b, c.want)
		}
	}
}

func TestEqual(t *testing.T) {
	distinct := [][]Value{
		{nil}, {String(nil), String("")}, {String("a")}, {List{"a", "b"}}, {List{"b", "a"}}, {Set{"a", "b"}, Set{"b", "a"}},
		{Hash{{"a", "1"}, {"b", "2"}}, Hash{{"b", "2"}, {"a", "1"}}}, {Hash{{"a", "2"}, {"b", "1"}}},
		{ZSet{{"a", 1}, {"b", 2}}, ZSet{{"b", 2}, {"a", 1}}}, {ZSet{{"a", 1}}},
	}
	for i, group := range distinct {
		for j, other := range distinct {
			if a, b := group[0], other[len(other)-1]; Equal(a, b) != (i == j) {
				t.Errorf("Equal(%s, %s) is wrong", Show(a), Show(b))
			}
		}
	}
}
