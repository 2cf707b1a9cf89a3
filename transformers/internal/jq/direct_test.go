package jq

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/jsondoc"
)

// grammar has the choices for each <symbol>. Past some depth only the first is taken, which must end.
type grammar map[string][]string

var symbol = regexp.MustCompile(`<[a-z]+>`)

func (g grammar) expand(random *rand.Rand, text string, depth int) string {
	return symbol.ReplaceAllStringFunc(text, func(name string) string {
		choices := g[name]
		choice := choices[random.IntN(len(choices))]
		if depth <= 0 && symbol.MatchString(choice) {
			choice = choices[0]
		}
		return g.expand(random, choice, depth-1)
	})
}

var numbers = strings.Fields(`0 1 2 3 -1 -0 -0.0 0.5 2.5 -2.5 19.99 1.50 100 1e3 1E-7 0.1 999999999999999 67108864 4503599627370495
	4503599627370496 9007199254740993 9223372036854775807 123456789012345678901234567890 1700000000.123456 0.1234567890123456789 1e308`)

var programs = grammar{
	"<edit>": {"<path> = <value>", "<path> = <value>", "<path> |= (<value>)", "<path> |= (<edit>)", "<path> <update> <value>", "del(<path>)", "del(<path>, <path>)",
		"<edit> | <edit>", "<edit> | <edit>", ". + <object>", "<object> + .", "<object>", "map(<edit>)", "map_values(<value>)", "map(select(<test>))", ".[] |= select(<test>)",
		"if <test> then <edit> end", "if <test> then <edit> elif <test> then <value> else <edit> end", "<value>"},
	"<path>": {"<name>", "<name>", "<name>", "<name>", "<name><name>", ".[]", "<name>[]", ".[]<name>", "<name>[]<name>", ".[][]", ".[0]", "<name>[1]", `.["a"]`, `."é"`, ".",
		"(<path> | select(<test>))", "(.[] | select(<test>))<name>", "(<path> | <path>)"},
	"<name>": {".a", ".b", ".c"},
	"<value>": {"<leaf>", "<leaf>", "<leaf>", "<name><name>", ".[1]", "(<value> <operator> <value>)", "(<value> | <function>)", "(<test>)", "<object>", "[<value>, <value>]",
		"[<value>]", `"é\(<leaf>)"`, "(<edit>)", "(-<name>)", "(<name> | map(<value>))", "(<value> // <value>)"},
	"<leaf>":     {".", ".a", ".b", ".c", ".a", ".b", "null", "false", "1", "2.0", `"é"`, `""`, "{}", "[]", "$key"},
	"<object>":   {"{a}", "{a: <value>}", "{b, c: <value>}", `{"z": <value>, b: <value>, a}`, "{c: <name><name>, a: <name><name>}"},
	"<test>":     {".a", ".a", ".", "<value> <comparison> <value>", `has("a")`, `type == "object"`, "(<test>) and (<test>)", "(<test>) or (<test>)", "<value> | not"},
	"<function>": {"length", "type", "tostring", "tonumber", "round", "floor", "ceil", "ascii_upcase", `ltrimstr("x")`, "tojson", "fromjson", "fabs", "empty", "drop", "error", "implode", "nan", "frombytes"},
	"<operator>": {"+", "+", "+", "-", "*", "/", "%"}, "<update>": {"+=", "+=", "-=", "*=", "/=", "%=", "//="}, "<comparison>": {"==", "!=", "<", "<=", ">", ">="},
	"<sum>":      {"<term>", "(<sum> <operator> <sum>)", "(<sum> <operator> <sum>)", "(<sum> | <rounding>)", "(-(<sum>))"},
	"<term>":     append([]string{".a", ".b", ".a", ".b", ".a", ".b", ".c"}, numbers[:14]...),
	"<rounding>": {"round", "floor", "ceil", "tostring | tonumber"},
}

var documents = grammar{
	"<any>":       {"<scalar>", "<scalar>", "<container>", "<container>"},
	"<container>": {"{<s>}", "[<s>]", "{<s><a><s>}", "{<s><b>,<s><a>}", "{<a>,<s><c>,<s><b><s>}", "{<c>,<s><b>,<s><key>:<any>}", "[<s><any>]", "[<container>,<s><container><s>]", "[<any><s>,<any>,<s><any>]"},
	"<a>":         {`"a":1`, `"a"<s>:<s><any>`, `"a":<any>`, `"a":<container>`, `"\u0061":<any>`},
	"<b>":         {`"b":"x"`, `"b":<s><any>`, `"b":<container>`},
	"<c>":         {`"c":null`, `"c":<s><any>`},
	"<key>":       {`"z"`, `""`, `"\u00e9"`, `"b"`, `"]\""`},
	"<scalar>":    {"1", "<number>", "<number>", "null", "null", "true", "false", `""`, `"x"`, `"12"`, `"é"`, `"\u00e9"`, `"\/}\\"`, "<odd>"},
	"<odd>":       {`"\ud800"`, "\"\xff\"", "NaN", "01", `["` + strings.Repeat("long", 300) + `"]`},
	"<number>":    numbers,
	"<s>":         {"", "", " ", "\n  "},
}

// compareWithGojq reports whether the direct evaluator came to an end. If not, it must have left no trace.
func compareWithGojq(t *testing.T, draft *jsondoc.Draft, program *Program, source, text string) (direct bool) {
	t.Helper()
	meter := budget.Start(time.Minute, 1<<20, 0)
	call := Call{Key: "k", Meter: &meter}
	root, valid := draft.Read(text, &meter)
	direct = valid && program.Rewrite(draft, root, call)
	if meter.Err() != nil {
		t.Fatalf("%s on %s ended the budget: %v", source, text, meter.Err())
	}
	var document jsondoc.Document
	input, err := document.Read(text, &meter)
	if valid != (err == nil) {
		t.Fatalf("a draft finds %q valid: %t, but a document says %v", text, valid, err)
	}
	if !direct {
		return false
	}
	got, _ := draft.Text()
	var want []byte
	result, dropped, err := program.Run(input, call)
	if err == nil && !dropped {
		want, err = document.Write(result)
	}
	if string(got) != string(want) {
		t.Fatalf("%s on\n%s gives\n%s, want\n%s (%v)", source, text, got, want, err)
	}
	return true
}

func TestTheDirectEvaluatorGivesWhatGojqDoes(t *testing.T) {
	for _, c := range []struct{ program, document string }{
		{"<edit>", "<s><container><s>"},
		{"{sum: <sum>}", `{"a":<number>,"b":<number>,"c":<scalar>}`},
	} {
		random, draft, direct := rand.New(rand.NewPCG(7, 8)), new(jsondoc.Draft), 0
		const programCount, documentCount = 1000, 20
		for range programCount {
			source := programs.expand(random, c.program, 2+random.IntN(4))
			program, err := Compile(source)
			for i := 0; err == nil && i < documentCount; i++ {
				if compareWithGojq(t, draft, program, source, documents.expand(random, c.document, 3+random.IntN(6))) {
					direct++
				}
			}
		}
		if direct < programCount*documentCount/4 {
			t.Errorf("%s: only %d runs were direct", c.program, direct)
		}
	}
}

func TestTheUsualProgramsAreDirect(t *testing.T) {
	wide := make([]string, 1000)
	for i := range wide {
		wide[i] = fmt.Sprintf(`"m%d": {"price": %d.5}`, i, i)
	}
	text := `{"at": 1700000000.123456, "b": "x", "items": [{"price": 19.99}, {"price": 5}], "byName": {` + strings.Join(wide, ", ") + `}}`
	for _, source := range []string{
		`.items[] |= (. + {full: .price, less: (((.price * 100 | round) - 300) / 100)} | del(.price))`,
		`.items |= map(select(.price > 5) | .v = 2) | .count = (.items | length)`,
		`.byName[].price *= 2`, `.a = .b | del(.b, .c)`, `.at *= 1000`, `{on: true} + .`, `.items += [{name: "\(.b) \($key)"}]`,
		`if has("b") then .b |= ascii_upcase else drop end`,
	} {
		program, err := Compile(source)
		if err != nil || !compareWithGojq(t, new(jsondoc.Draft), program, source, text) {
			t.Errorf("%s is not direct (%v)", source, err)
		}
	}
}

// FuzzDirect takes the program from a seed, since few mutations of one would compile.
func FuzzDirect(f *testing.F) {
	for seed := range uint64(50) {
		f.Add(seed, documents.expand(rand.New(rand.NewPCG(seed, 0)), "<container>", 6))
	}
	f.Fuzz(func(t *testing.T, seed uint64, text string) {
		source := programs.expand(rand.New(rand.NewPCG(seed, 1)), "<edit>", 4)
		if program, err := Compile(source); err == nil {
			compareWithGojq(t, new(jsondoc.Draft), program, source, text)
		}
	})
}

// A draft reads a value anew at each look, where gojq has decoded it once.
func TestTheDirectEvaluatorGivesUpBeforeReadingTheSameTextWithoutEnd(t *testing.T) {
	wide := make([]string, 5000)
	for i := range wide {
		wide[i] = fmt.Sprintf(`"m%d":1`, i)
	}
	shared := func(value string) string {
		return `{"s":` + value + `,"items":[` + strings.Repeat("{},", 5000) + "{}]}"
	}
	nested := "."
	for range 12 {
		nested = "map(" + nested + ") | select(" + strings.Repeat("length > 0 and ", 5) + "true)"
	}
	deep := strings.Repeat("[", 12) + "1" + strings.Repeat("]", 12)
	for _, c := range []struct{ source, text string }{
		{`.items[].s = .s | .items[].s |= .m7`, shared("{" + strings.Join(wide, ",") + "}")},
		{`.items[].s = .s | .items[].s |= length`, shared("[" + strings.Repeat("1,", 30_000) + "1]")},
		{`.items[].s = .s | .items[].s |= type`, shared(`"` + strings.Repeat(`a\n`, 30_000) + `"`)},
		{`.items[].s = .s | .items[].s |= .[0]`, shared(`["` + strings.Repeat("a", 100_000) + `"]`)},
		{nested, deep},
		{deep + " | " + nested, "1"},
	} {
		program, err := Compile(c.source)
		if err != nil || !program.IsDirect() {
			t.Fatalf("%s is not direct (%v)", c.source, err)
		}
		meter, draft := budget.Start(3*time.Second, 1<<20, 0), new(jsondoc.Draft)
		root, _ := draft.Read(c.text, &meter)
		if done := program.Rewrite(draft, root, Call{Meter: &meter}); done || meter.Check() != nil {
			t.Errorf("%.60s did not leave the work to gojq in time (%v)", c.source, meter.Err())
		}
	}
}
