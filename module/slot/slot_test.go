package slot

import "testing"

// The slots are as CLUSTER KEYSLOT gives them.
func TestOf(t *testing.T) {
	for key, want := range map[string]int{"": 0, "123456789": 12739, "a{foo}{bar}": 12182, "foo": 12182, "{}foo": 9500, "{foo": 13308} {
		if got := Of(key); got != want || Of(Tag(key)+"suffix") != want {
			t.Errorf("%q is in slot %d and has the tag %s, want %d", key, got, Tag(key), want)
		}
	}
}

func TestRenameMoves(t *testing.T) {
	for prefixes, want := range map[[2]string]bool{{"{a}:", "{b}:"}: true, {"a:", "{a}:"}: true, {"{a}:", "x{a}"}: false, {"a:", "b:"}: false} {
		if RenameMoves(prefixes[0], prefixes[1]) != want {
			t.Errorf("%q: want %v", prefixes, want)
		}
	}
}
