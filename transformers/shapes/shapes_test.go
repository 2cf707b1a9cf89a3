package shapes

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func parse(t *testing.T, pairs ...string) (r Reshape) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		shape, err := Parse(pair[0], pair[1])
		if err != nil {
			t.Fatal(err)
		}
		r = append(r, shape)
	}
	return r
}

func TestApply(t *testing.T) {
	r := parse(t, "<id>:profile", "{<id>}:profile", "tags:<rest...>", "<rest...>:tags", "all", "everyone")
	for name, want := range map[string]string{
		"7:profile": "{7}:profile", "\xff\x00:profile": "{\xff\x00}:profile", "tags:profile": "{tags}:profile", "tags:a::b": "a::b:tags", "all": "everyone",
		":profile": ":profile", "7:8:profile": "7:8:profile", "7:profiles": "7:profiles", "tags:": "tags:", "": "",
	} {
		if got := r.Apply(name); got != want {
			t.Errorf("%q became %q, want %q", name, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for old, cause := range map[string]string{
		"<a>-<b>": "two ways", "<a><b>": "two ways", "<a...>:x:<b...>": "two ways", "<a>:<a>": "twice", "<a": "must begin a part",
		"<>:<b>": "must begin a part", "<a>": "same parts", "<a>:<b...>": "same parts",
	} {
		if _, err := Parse(old, "<b>:<a>"); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", old, err, cause)
		}
	}
}

// The model is a regular expression, over names so short that all the traps come up.
func TestAgainstRegexps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	r := parse(t, "x<a>:<b...>x", "<b...>:<a>", "<a...>::<b>x", "x:<b>:<a...>", "<a>", "x:<a>")
	models := [][2]string{{`^x([^:]+):(.+)x$`, "$2:$1"}, {`^(.+)::([^:]+)x$`, "x:$2:$1"}, {`^([^:]+)$`, "x:$1"}}
	for range 5000 {
		letters := make([]byte, random.IntN(9))
		for i := range letters {
			letters[i] = "xy::"[random.IntN(4)]
		}
		name, want := string(letters), string(letters)
		if i := slices.IndexFunc(models, func(model [2]string) bool { return regexp.MustCompile(model[0]).MatchString(name) }); i >= 0 {
			want = regexp.MustCompile(models[i][0]).ReplaceAllString(name, models[i][1])
		}
		if got := r.Apply(name); got != want || !slices.Contains(r.Sources(got), name) {
			t.Fatalf("%q became %q, whose sources are %q; want %q", name, got, r.Sources(got), want)
		}
	}
}
