package glob

import (
	"path"
	"strings"
	"testing"
)

var globCases = []struct {
	pattern, name string
	want          bool
}{
	{"", "", true}, {"", "a", false}, {"*", "", true}, {"**a", "a/b:a", true},
	{"*:DATA", "i:9:DATA", true}, {"*:DATA", "i:DATA:9", false}, {"a*b*c", "abcbc", true},
	{"h?llo", "h\x00llo", true}, {"?", "é", false}, {"??", "é", true},
	{"[a-c]", "b", true}, {"[c-a]", "b", true}, {"[^a-c]", "b", false}, {"[^a]", "\xff", true},
	{`[\]]`, "]", true}, {"[ab", "b", true}, {"[]", "a", false},
	{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true},
	{strings.Repeat("a*", 100) + "b", strings.Repeat("a", 1000), false},
}

func TestMatchGlob(t *testing.T) {
	for _, c := range globCases {
		if got := Match(c.pattern, c.name); got != c.want {
			t.Errorf("MatchGlob(%q, %q) = %v", c.pattern, c.name, got)
		}
	}
}

func FuzzMatchGlob(f *testing.F) {
	for _, c := range globCases {
		f.Add(c.pattern, c.name)
	}
	f.Fuzz(func(t *testing.T, pattern, name string) {
		got := Match(pattern, name)
		// path.Match has its own rules for ranges, slashes and characters of several bytes.
		differs := func(r rune) bool { return r == '-' || r == '/' || r > '~' }
		if strings.ContainsFunc(pattern+name, differs) {
			return
		}
		if want, err := path.Match(pattern, name); err == nil && got != want {
			t.Errorf("MatchGlob(%q, %q) = %v", pattern, name, got)
		}
	})
}
