package jq

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
)

func run(t *testing.T, source string, input any) (any, error) {
	t.Helper()
	program, err := Compile(source)
	if err != nil {
		t.Fatal(err)
	}
	meter := budget.Start(time.Minute, 1<<24, 0)
	result, _, err := program.Run(input, Call{Meter: &meter})
	return result, err
}

func runPlainGojq(t *testing.T, source string, input any) any {
	t.Helper()
	query, err := gojq.Parse(source)
	if err != nil {
		t.Fatal(err)
	}
	result, _ := query.Run(input).Next()
	return result
}

// A new version may add a builtin that needs a guard, or change the instructions and error
// types that builtins.go and redact.go look into. Read its func.go and compiler.go first.
func TestGojqVersionIsReviewed(t *testing.T) {
	const reviewed = "v0.12.20"
	used, err := exec.Command("go", "list", "-m", "-f", "{{.Version}}", "github.com/itchyny/gojq").Output()
	if err != nil || strings.TrimSpace(string(used)) != reviewed {
		t.Errorf("the guards were written for gojq %s, not %s (%v)", reviewed, used, err)
	}
}

func TestProgramsCannotReachOutside(t *testing.T) {
	for _, source := range []string{
		`now`, `def later: now + 1; later`, `localtime`, `strflocaltime("%H")`, `env`, `$ENV.HOME`, `env.HOME`,
		`input`, `[inputs]`, `input_filename`, `debug`, `stderr`, `import "a" as a; .`, `include "a"; .`, `import "a" as $a; .`,
	} {
		if _, err := Compile(source); err == nil {
			t.Errorf("%s compiles", source)
		}
	}
	for _, source := range []string{`"a" | modulemeta`, `"CET" | strptime("%Z")`} {
		if result, err := run(t, source, nil); err == nil {
			t.Errorf("%s gave %v", source, result)
		}
	}
}

func TestRegularExpressionsMatchAsInGojq(t *testing.T) {
	for _, pattern := range []string{`a`, ``, `a*`, `^a`, `\\bb`, `(?<x>a)|(é)`, `.$`, `(?m)^.`, `B+`, `a.b`} {
		for _, flags := range []string{"", "g", "gi", "gm"} {
			for _, text := range []string{"", "aab", "éa bb\nab a\nb"} {
				source := fmt.Sprintf(`[test("%s"; %q), match("%[1]s"; %[2]q), sub("%[1]s"; "-"; %[2]q)]`, pattern, flags)
				got, err := run(t, source, text)
				if want := runPlainGojq(t, source, text); err != nil || gojq.Compare(got, want) != 0 {
					t.Errorf("%s on %q: got %v (%v), want %v", source, text, got, err, want)
				}
			}
		}
	}
}

var tokenCases = map[string][]string{
	`.a|=1e-3 // $x # why`: {".a", "|=", "1e-3", "//", "$x"},
	`"a # \"b\""`:          {`"a # \"b\""`},
	`"a \( (1) ) b"`:       {`"a \(`, "(", "1", ")", `) b"`},
	`@sh "\("\(.)")"`:      {"@sh", `"\(`, `"\(`, ".", `)"`, `)"`},
	"1 # a\\\n2\n+ .5":     {"1", "+", ".5"},
	`.. | .[]?`:            {"..", "|", ".", "[", "]", "?"},
	`"open\`:               {`"open\`},
}

func TestTokens(t *testing.T) {
	for source, want := range tokenCases {
		if got := Tokens(source); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}

// FuzzTokens checks that tokens lose nothing, or an edited program could pass for the old one.
func FuzzTokens(f *testing.F) {
	for source := range tokenCases {
		f.Add(source)
	}
	f.Add(`def f($a): reduce .[] as {a: [$b]} (0; . + $b); if . and 1 then f(2) else . "a" end`)
	f.Fuzz(func(t *testing.T, source string) {
		tokens := Tokens(source)
		query, err := gojq.Parse(source)
		// Compile refuses NUL, and the other two are the tokens of jq that Tokens splits.
		if err != nil || strings.Contains(source, "\x00") || strings.Contains(source, "::") || strings.Contains(source, "?//") {
			return
		}
		spaced := strings.Join(tokens, " ")
		if again, err := gojq.Parse(spaced); err != nil || again.String() != query.String() {
			t.Fatalf("%q became %q (%v)", source, spaced, err)
		}
	})
}
