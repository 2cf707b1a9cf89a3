package specfile

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"kvolve/transformers/internal/jq"
	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/values"

	"golang.org/x/text/encoding/unicode"
)

const fullYAML = `updates:
  - prefix: "café😀:"
    from: 0
    to: 1.10
    rename: ""
    up:
      - json: |
          .a = 1
      - {match: "*:x", type: hash, jq: tojson, as: string}
      - {plugin: p.so, func: F}
      - ttl: 1d8h
    down: []
examples:
  - {key: "café😀:1", type: list, before: ["{}"], after: null}
`

const fullJSON = "{\n\t\"$schema\": \"spec.schema.json\",\n\t\"updates\":\t[{\n" +
	`"prefix": "caf\u00e9\ud83d\ude00:", "from": 0, "to": 1.10, "rename": "", "compatible": false, "down": [],
	"up": [{"json": ".a = 1\n"}, {"match": "*:x", "type": "hash", "jq": "tojson", "as": "string"},
		{"plugin": "p.so", "func": "F"}, {"ttl": "32h"}]}],
	"examples": [{"key": "café😀:1", "type": "list", "before": ["{}"], "after": null}]}`

func utf16Text(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

func savedForms(text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain":             text,
		"BOM":               "\ufeff" + text,
		"CRLF":              crlf,
		"CR":                strings.ReplaceAll(text, "\n", "\r"),
		"no final newline":  strings.TrimSpace(text),
		"UTF-16LE, CRLF":    utf16Text(unicode.LittleEndian, unicode.UseBOM, crlf),
		"UTF-16BE":          utf16Text(unicode.BigEndian, unicode.UseBOM, text),
		"UTF-16LE, no mark": utf16Text(unicode.LittleEndian, unicode.IgnoreBOM, text),
		"UTF-16BE, no mark": utf16Text(unicode.BigEndian, unicode.IgnoreBOM, text),
	}
}

func withoutLines(spec *Spec) *Spec {
	for i := range spec.Updates {
		spec.Updates[i].Line = 0
		for j := range spec.Updates[i].Up {
			spec.Updates[i].Up[j].Line = 0
		}
	}
	for i := range spec.Examples {
		spec.Examples[i].Line = 0
	}
	return spec
}

func TestSpecsAsPeopleSaveThem(t *testing.T) {
	want := &Spec{
		Updates: []Update{{Prefix: "café😀:", From: "0", To: "1.10", Renames: true, Down: []Step{}, Up: []Step{
			{JSON: ".a = 1\n"}, {JQ: "tojson", Match: "*:x", Type: "hash", As: "string"}, {Plugin: "p.so", Func: "F"}, {TTL: 32 * time.Hour},
		}}},
		Examples: []Example{{Key: "café😀:1", Before: values.List{"{}"}}},
	}
	commented := "# why\n%YAML 1.2\n---\n" + strings.Replace(fullYAML, "1.10", "1.10 # not 1.1\n\n  # more", 1) + "...\n"
	commentedJSON := "// why\n" + strings.NewReplacer("1.10,", "1.10, /* not\n\"1.1 */ # more\n", "spec.schema", "file:///*#*/").Replace(fullJSON)
	for syntax, text := range map[string]string{"YAML": fullYAML, "JSON": fullJSON, "YAML, comments": commented, "JSON, comments": commentedJSON} {
		for form, source := range savedForms(text) {
			t.Run(syntax+"/"+form, func(t *testing.T) {
				if got := withoutLines(parse(t, source)); !reflect.DeepEqual(got, want) {
					t.Errorf("got %+v", got)
				}
			})
		}
	}
}

func TestAliasesMergesAndBinary(t *testing.T) {
	spec := parse(t, `updates:
  - &first {prefix: a, from: 0, to: 1, up: [{plugin: p.so, func: F}], down: [{plugin: q.so, func: F}]}
  - {<<: *first, prefix: !!binary /wA=}`)
	if got := spec.Updates[1]; got.Prefix != "\xff\x00" || got.To != "1" || len(got.Up) != 1 {
		t.Errorf("got %+v", got)
	}
	if got := spec.PluginFiles(); !reflect.DeepEqual(got, []string{"p.so", "q.so"}) {
		t.Errorf("got plugin files %q", got)
	}
}

const (
	oneUpdate  = "updates:\n  - prefix: a\n    from: 0\n    to: 1\n"
	oneStep    = oneUpdate + "    up:\n      - "
	oneExample = oneUpdate + "examples:\n  - "
)

type specMistake struct {
	source     string
	line       int
	text, hint string
}

// shapeMistakes are those that the JSON Schema finds too.
var shapeMistakes = []specMistake{
	{"- a", 1, "the spec must be a mapping", "name: value"},
	{"update: []", 1, `unknown field "update"`, `did you mean "updates"?`},
	{"updates: []", 1, "from 1 to 1000 updates", ""},
	{"updates:\n  prefix: a", 2, "updates must be a list", `"- "`},
	{"updates:\n  - prefix: a\n    to: 1", 2, `has no "from"`, "it needs prefix, from, to"},
	{"updates:\n  - {prefix: a, from: 0, to: a@b}", 2, `to is "a@b"`, "such as 1"},
	{"updates:\n  - {prefix: a, from: '', to: 1}", 2, `from is ""`, "such as 1"},
	{"{\n\t\"updates\": [{\"prefix\": \"a\",\n\t\t\"form\": 0}]}", 3, `unknown field "form"`, `"from"`},
	{oneUpdate + "    Rename: b", 5, `unknown field "Rename"`, `did you mean "rename"?`},
	{oneUpdate + "    steps: []", 5, `unknown field "steps"`, "use one of prefix"},
	{oneUpdate + "    rename:", 5, "rename has no value", `"" is the empty text`},
	{oneUpdate + "    compatible: 'true'", 5, "compatible is", "without quotes"},
	{oneUpdate + "    rename: b\n    compatible: true", 6, "a rename cannot be compatible", "remove one"},
	{oneStep + "match: a", 6, "does nothing", "jq, json, plugin, ttl"},
	{oneStep + "{jq: ., json: .}", 6, "both jq and json", "exactly one"},
	{oneStep + "jq: {a: 1}", 6, "must be text", "single quotes"},
	{oneStep + "jq: ''", 6, "it is empty", `"."`},
	{oneStep + "plugin: p.so", 6, "has no func", "add func:"},
	{oneStep + "{plugin: p.so, func: lower}", 6, "not an exported Go name", "capital"},
	{oneStep + "{jq: ., func: F}", 6, "func belongs to a plugin step", "remove"},
	{oneStep + "{json: ., as: hash}", 6, "as belongs to a jq step", "fromjson"},
	{oneStep + "{jq: ., format: php}", 6, "belong to a json step", `json: "."`},
	{oneStep + "{ttl: 1h, output: php}", 6, "belong to a json step", `json: "."`},
	{oneStep + "{json: ., format: pickel}", 6, `unknown format "pickel"`, `did you mean "pickle"?`},
	{oneStep + "{json: ., output: protobuf}", 6, `unknown output "protobuf"`, "use one of json, msgpack"},
	{oneStep + "{json: ., spread: 1h}", 6, "spread belongs to a ttl step", "remove"},
	{oneStep + "{ttl: 1h, spread: 4}", 6, `spread is "4"`, "such as 90s"},
	{oneStep + "{jq: ., type: HASH}", 6, `type is "HASH"`, `did you mean "hash"?`},
	{oneStep + "{jq: ., as: stream}", 6, `as is "stream"`, "use one of string"},
	{oneStep + "{jq: ., match: ''}", 6, "match is empty", "leave it out"},
	{oneStep + "ttl: 60", 6, `ttl is "60"`, "90s"},
	{oneStep + "ttl: -1h", 6, `ttl is "-1h"`, "90s"},
	{oneExample + "{key: a, before: x}", 6, `has no "after"`, "it needs"},
	{oneExample + "{key: a, before: [x], after: x}", 6, "before is not a string", "type:"},
	{oneExample + "{key: a, type: hash, before: {}, after: x}", 6, "before is not a hash", "field to value"},
}

var otherMistakes = []specMistake{
	{"# nothing", 1, "the spec is empty", "updates:"},
	{"updates:\n\t- prefix: a", 2, "not valid YAML", "spaces, not tabs"},
	{"```yaml\n" + oneUpdate + "```", 1, "not valid YAML", "Markdown fence"},
	{"updates:\n  - prefix:\u00a0a\n    from: 0", 3, "not valid YAML", "line 2 has a no-break space"},
	{oneUpdate + "# caf\xe9", 5, "not UTF-8", "save it as UTF-8"},
	{"\xff\xfeu\x00p", 1, "not valid UTF-16", "save it as UTF-8"},
	{oneUpdate + "---\n" + oneUpdate, 6, "a second YAML document", "two files"},
	{oneUpdate + "    to: 2", 5, `"to" is repeated`, "on line 4 too"},
	{"{\"updates\": [],\n\"updates\": []}", 2, `"updates" is repeated`, "on line 1 too"},
	{oneUpdate + "    rename: a", 5, "the same as prefix", "leave rename out"},
	{"updates:\n  - {prefix: a, from: 1, to: '1'}", 2, `both "1"`, "new label"},
	{oneUpdate + "  - {prefix: a, from: 1, to: 2}", 5, "already updated on line 2", "a spec of its own"},
	{oneUpdate + "  - {prefix: b, from: 0, to: 1, rename: a}", 5, "also ends at", "cannot become one"},
	{oneStep + "jq: .\n        match: *DATA", 7, "unknown anchor", "quote a value"},
	{oneStep + "jq: |\n          .a\n          | | .b", 8, "bad jq program", "near"},
	{oneStep + "json: nonesuch", 6, "function not defined: nonesuch/0", "tomsgpack"},
	{oneStep + `jq: "1 #\0\n+ 1"`, 6, "a NUL byte", `\u0000`},
	{"/* a\nb */ {\"updates\": // c\n1}", 3, "updates must be a list", ""},
	{oneStep + "jq: now", 6, "reads the clock", "every replica"},
	{oneStep + "ttl: 1500us", 6, "whole milliseconds", "90s"},
	{oneStep + "ttl: 36501d", 6, "to 36500d", "90s"},
	{oneExample + "{key: b, before: x, after: x}", 6, "no update takes", "prefix"},
	{oneExample + "{key: a, type: zset, before: {m: high}, after: x}", 6, "before is not a zset", "member to score"},
}

func TestMistakesHaveALineAndAHint(t *testing.T) {
	for _, c := range append(shapeMistakes, otherMistakes...) {
		t.Run(c.text, func(t *testing.T) {
			_, err := Parse([]byte(c.source))
			got, ok := errors.AsType[*Error](err)
			if !ok || got.Line != c.line || !strings.Contains(got.Msg, c.text) || !strings.Contains(got.Hint, c.hint) {
				t.Errorf("got %v, want line %d: %s; %s", err, c.line, c.text, c.hint)
			}
		})
	}
}

// mergeBomb nests mappings that each merge the one below many times.
func mergeBomb(levels, copies int) string {
	text := "&m0 {prefix: a}"
	for level := range levels {
		text = fmt.Sprintf("&m%d {<<: [%s%s]}", level+1, text, strings.Repeat(fmt.Sprintf(", *m%d", level), copies))
	}
	return "updates: [" + text + "]"
}

func TestSpecLimits(t *testing.T) {
	repeated := func(first string, copies int) string {
		return "&x " + first + strings.Repeat(", *x", copies)
	}
	steps := func(first string, copies int) string { return oneUpdate + "    up: [" + repeated(first, copies) + "]" }
	long := strings.Repeat("x", 20_000)
	for _, c := range []struct{ source, want string }{
		{oneUpdate + "#" + strings.Repeat(" ", MaxBytes), "over 1048576 bytes"},
		{strings.Repeat("[", 400_000) + strings.Repeat("]", 400_000), "max depth"},
		{strings.Repeat("[", 9_000) + strings.Repeat("]", 9_000), "must be a mapping"},
		{strings.Repeat("- ", 400_000), "max depth"},
		{mergeBomb(15, 9), "with its aliases expanded"},
		{mergeBomb(maxMergeDepth+1, 0), "nested more than 16 deep"},
		{"updates: [&self {<<: *self}]", "nested more than 16 deep"},
		{"updates: &self [*self]", "must be a mapping"},
		{oneExample + "{key: a, type: list, after: x, before: [" + repeated(long, 1000) + "]}", "with its aliases expanded"},
		{"updates: [" + repeated("{}", maxUpdates) + "]", "from 1 to 1000 updates"},
		{oneUpdate + "examples: [" + repeated("{}", maxExamples) + "]", "at most 1000 examples"},
		{steps("{ttl: 1s}", maxSteps), "more than 2000 steps"},
		{steps("{jq: '. #"+long+"'}", 20), "programs are longer than"},
		{oneStep + "jq: ." + long + long, "longer than 32768 bytes"},
		{oneStep + "jq: " + strings.Repeat("(", 101) + "." + strings.Repeat(")", 101), "nested more than 100 deep"},
		{oneUpdate + "    rename: " + long, "longer than 1024 bytes"},
		{"updates: [{prefix: a, from: 0, to: " + long[:65] + "}]", "1 to 64 visible"},
	} {
		t.Run(c.want, func(t *testing.T) {
			_, err := Parse([]byte(c.source))
			testkit.WantError(t, err, c.want)
		})
	}
}

func FuzzParse(f *testing.F) {
	for _, source := range savedForms(fullYAML) {
		f.Add([]byte(source))
	}
	f.Add([]byte(fullJSON))
	f.Add([]byte(mergeBomb(2, 2)))
	for _, c := range append(shapeMistakes, otherMistakes...) {
		f.Add([]byte(c.source))
	}
	f.Fuzz(func(t *testing.T, source []byte) {
		spec, err := Parse(source)
		if err != nil {
			if failure, ok := errors.AsType[*Error](err); !ok || failure.Line < 1 {
				t.Fatalf("the error has no line: %v", err)
			}
			return
		}
		for _, update := range spec.Updates {
			for _, step := range append(update.Up, update.Down...) {
				if _, err := jq.Compile(cmp.Or(step.JQ, step.JSON, ".")); err != nil {
					t.Fatal(err)
				}
			}
		}
	})
}

func parse(t testing.TB, source string) *Spec {
	t.Helper()
	spec, err := Parse([]byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return spec
}
