package transformers

import "testing"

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
