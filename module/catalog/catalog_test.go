package catalog

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"kvolve/transformers/specfile"
)

func apply(c *Catalog, spec string, down bool) (*Catalog, error) {
	parsed, err := specfile.Parse([]byte("updates: [" + spec + "]"))
	if err != nil {
		return c, err
	}
	return c.Apply(Request{Spec: parsed, Down: down, Now: 1, Plugins: HashPlugins(map[string][]byte{"p.so": []byte("image")})})
}

func install(t testing.TB, specs ...string) *Catalog {
	t.Helper()
	c := &Catalog{}
	for _, spec := range specs {
		spec, down := strings.CutPrefix(spec, "DOWN ")
		var err error
		if c, err = apply(c, spec, down); err != nil {
			t.Fatal(err)
		}
	}
	return c
}

const (
	aToB  = `{prefix: "a:", from: 0, to: 1, rename: "b:", up: [{plugin: p.so, func: F}], down: [{jq: .}]}`
	bNext = `{prefix: "b:", from: 1, to: 2, compatible: true, up: [{ttl: 1h, match: "*x"}], down: []}`
)

func TestRefusedUpdates(t *testing.T) {
	for spec, want := range map[string]string{
		`{prefix: "a:", from: 1, to: 2}`:                   `was renamed to "b:"`,
		`{prefix: "b:", from: 0, to: 3}`:                   "is at version 2",
		`{prefix: "b:", from: 2, to: 1}`:                   "has been at version 1 before",
		`{prefix: "c:", from: 0, to: 1, rename: "b:"}`:     "has been at version 1 before",
		`{prefix: "c:", from: 0, to: 7, rename: "b:"}`:     "which is at version 2",
		`{prefix: "a:", from: 0, to: 1, rename: "c:"}`:     "another value of rename",
		bNext + `, {prefix: "c:", from: 0, to: 1}`:         "others in the spec are",
		`{prefix: "b:", from: 1, to: 2, compatible: true}`: "other steps",
	} {
		if _, err := apply(install(t, aToB, bNext), spec, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
}

// A key that OlderNames missed would be hidden from the commands that name it.
func TestOlderNamesHoldEveryKeyThatGetsAName(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func(longest int) string {
		letters := make([]byte, random.IntN(longest+1))
		for i := range letters {
			letters[i] = "ab"[random.IntN(2)]
		}
		return string(letters)
	}
	renamed := 0
	for range 300 {
		c := &Catalog{}
		for label := range 8 {
			prefix := word(3)
			// Many of these are refused, which leaves c as it is.
			c, _ = apply(c, fmt.Sprintf("{prefix: %q, from: %s, to: v%d, rename: %q}", prefix, c.Version(prefix).Label, label, word(3)), false)
		}
		for range 100 {
			name := word(6)
			if final := c.Path(name, random.IntN(c.Epoch()+1)).Final; final != name {
				if renamed++; !slices.Contains(c.OlderNames(final), name) {
					t.Fatalf("%q becomes %q, whose older names are %q", name, final, c.OlderNames(final))
				}
			}
		}
	}
	if renamed < 1000 {
		t.Errorf("only %d keys were renamed", renamed)
	}
}

func TestAKeySkipsAnUpdateThatWasRolledBackBeforeItCame(t *testing.T) {
	c := install(t, aToB, "DOWN "+aToB)
	if path := c.Path("a:1", 0); path.Final != "a:1" || len(path.Hops) != 0 {
		t.Errorf("an unreached key has the path %v", path)
	}
	if path := c.Path("b:1", 1); path.Final != "a:1" || len(path.Hops) != 1 {
		t.Errorf("a reached key has the path %v", path)
	}
}

func TestSettlingForgetsStepsAndPlugins(t *testing.T) {
	c := install(t, aToB, bNext).Settle(func(rule *Rule) bool { return rule.Prefix == "b:" })
	if len(c.Plugins) != 0 || c.Rules[0].Steps != nil || len(c.PendingRules) != 1 || c.Version("b:").Label != "2" {
		t.Errorf("got %+v", c)
	}
}

// Cluster nodes of different releases compare these.
func TestVersionsDigestsStayTheSame(t *testing.T) {
	if got := install(t, aToB, bNext).VersionsDigest(); got != 6556528346537366665 {
		t.Errorf("got %d", got)
	}
	if got := install(t, aToB, "DOWN "+aToB).VersionsDigest(); got != 0 {
		t.Errorf("after a rollback, got %d", got)
	}
}

func TestParseName(t *testing.T) {
	for name, want := range map[string]string{
		"worker": "map[]", "kvolve:order:@1,user:@v1.10": "map[order::1 user::v1.10]", "kvolve:@2": "map[:2]",
		"kvolve:a,b@c@1": "map[a,b@c:1]", "kvolve:": "error", "kvolve:a@": "error", "kvolve:a@1,": "error", "kvolve:a@1,a@2": "error",
	} {
		declaration, err := ParseName(name)
		got := fmt.Sprint(declaration)
		if err != nil {
			got = "error"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func FuzzParseName(f *testing.F) {
	f.Add("order:@1,user:@3")
	f.Fuzz(func(t *testing.T, rest string) {
		declaration, err := ParseName(NamePrefix + rest)
		if (err == nil) == (len(declaration) == 0) {
			t.Fatalf("got %v and %v", declaration, err)
		}
		for prefix, version := range declaration {
			if version == "" || !strings.Contains(rest, prefix+"@"+version) {
				t.Fatalf("%q at %q is not in the name", prefix, version)
			}
		}
	})
}

func TestStoredPluginsKeepTheirDigests(t *testing.T) {
	spec, err := specfile.Parse([]byte(`{updates: [{prefix: "a:", from: 0, to: 1, up: [{plugin: p, func: F}, {plugin: q, func: F}, {plugin: r, func: F}]}]}`))
	if err != nil {
		t.Fatal(err)
	}
	images := map[string][]byte{"p": []byte("one"), "q": bytes.Repeat([]byte("two"), smallBytes), "r": []byte("three")}
	c, err := new(Catalog).Apply(Request{Spec: spec, Plugins: HashPlugins(images)})
	if err != nil {
		t.Fatal(err)
	}
	MakeRoom(c.PluginBytes())
	encoded := c.Append([]byte("hd"))
	decoded, err := Decode(encoded[headRoom:])
	if err != nil || !maps.EqualFunc(decoded.Plugins, c.Plugins, bytes.Equal) {
		t.Fatalf("the plugins differ: %v", err)
	}
	for range 2 {
		if !bytes.Equal(decoded.Append([]byte("hd")), encoded) {
			t.Fatal("it is encoded otherwise")
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(install(f, aToB, bNext).Append(nil))
	f.Add(install(f, aToB, "DOWN "+aToB, aToB).Append(nil))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		c, err := Decode(encoded)
		if err != nil {
			return
		}
		for _, prefix := range c.Prefixes() {
			c.Path(prefix, 0)
			c.Version(prefix)
		}
		again, err := Decode(c.Append(nil))
		if err != nil || !bytes.Equal(again.Append(nil), c.Append(nil)) {
			t.Fatalf("it does not survive a round trip: %v", err)
		}
	})
}
