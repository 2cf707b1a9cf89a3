package jsondoc

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/testkit"
)

func read(text string) (*Document, any, error) {
	meter := budget.Start(time.Minute, 1<<24, 0)
	document := new(Document)
	v, err := document.Read(text, &meter)
	return document, v, err
}

func edit(t *testing.T, document *Document, v any, program string) (result any, text string) {
	t.Helper()
	query, err := gojq.Parse(program)
	if err != nil {
		t.Fatal(err)
	}
	result, _ = query.Run(v).Next()
	written, err := document.Write(result)
	if err != nil {
		t.Fatalf("%s gave %v: %v", program, result, err)
	}
	return result, string(written)
}

var edits = []struct{ in, program, want string }{
	{`{"z":9007199254740993,"p":19.90,"e":1E+2,"a":[ ],"s":"\u00e9\/"}`, `.b = 1`, `{"z":9007199254740993,"p":19.90,"e":1E+2,"a":[ ],"s":"\u00e9\/","b":1}`},
	{`{"z":{"y":1.0,"x":2},"a":0}`, `.moved = .z | del(.z)`, `{"a":0,"moved":{"y":1.0,"x":2}}`},
	{`[{"z":"1","a":2},{"y":"3","b":4}]`, `reverse | map(.n = 0)`, `[{"y":"3","b":4,"n":0},{"z":"1","a":2,"n":0}]`},
	{"{\n  \"z\": 1,\n  \"a\": 2\n}\n", `.n = 3 | del(.z)`, "{\n  \"a\": 2,\n  \"n\": 3\n}\n"},
	{"\ufeff[1, 2]", `. + [3]`, "\ufeff[1, 2, 3]"},
	{`{"a":1,"b":2,"a":3}`, `.b = 0`, `{"a":1,"b":0,"a":3}`},
	{`{"a":1,"b":2,"a":3}`, `.a = 0`, `{"b":2,"a":0}`},
	{`{"a":1,"a":[{"x":1.0}],"b":1,"b":[{"x":1}]}`, `.a[0].x = 1 | .b[0].x = 2`, `{"a":1,"a":[{"x":1}],"b":[{"x":2}]}`},
	{`{"t":1700000000.25}`, `.t *= 1000`, `{"t":1700000000250}`},
	{`{"n":9007199254740993}`, `.n += 1`, `{"n":9007199254740994}`},
	{"{\"raw\":\"\xff\",\"lone\":\"\\ud800\"}", `.a = "<\u0001\n"`, "{\"raw\":\"\xff\",\"lone\":\"\\ud800\",\"a\":\"<\\u0001\\n\"}"},
	{`{"a":2.0,"b":1.0E7,"c":2.0}`, `.a = 2 | .b += 0`, `{"a":2,"b":10000000,"c":2.0}`},
	{`{"x":NaN,"y":[Infinity,-Infinity],"n":0}`, `.n = 1 | .y |= reverse`, `{"x":NaN,"y":[-Infinity,Infinity],"n":1}`},
	{`{"\ud800":"\udfffa","\ud801":1}`, `.["\u0061"] = (to_entries[0] | .key + "-" + .value)`, `{"\ud800":"\udfffa","\ud801":1,"a":"\ud800-\udfffa"}`},
	{`"\ud83d\ude00"`, `. + "!"`, `"😀!"`},
}

func TestWriteKeepsWhatAProgramLeavesAlone(t *testing.T) {
	for _, c := range edits {
		document, v, err := read(c.in)
		if err != nil {
			t.Fatal(err)
		}
		if _, got := edit(t, document, v, c.program); got != c.want {
			t.Errorf("%s on %s: got %s, want %s", c.program, c.in, got, c.want)
		}
	}
}

// FuzzDocument holds the reader against encoding/json, and the writer against the reader.
func FuzzDocument(f *testing.F) {
	for _, c := range edits {
		f.Add(c.in)
	}
	for _, text := range []string{``, `01`, `1.`, `-`, `[1,]`, `{"a":1,}`, `{"a" 1}`, `"\x"`, `"\u12"`, "\"\n\"", `nul`, `1 2`, "1\x00", `[null,true,{},""]`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		document, v, err := read(text)
		if errors.Is(err, budget.ErrTooDeep) || errors.Is(err, ErrNumberTooLong) {
			return
		}
		if err == nil && (document.nonFinite || document.loneSurrogates) { // encoding/json has neither
			if _, same := edit(t, document, v, "."); same != text {
				t.Fatalf("untouched, it became %q", same)
			}
			return
		}
		unmarked := strings.TrimPrefix(text, "\ufeff")
		if valid := json.Valid([]byte(unmarked)); valid != (err == nil) {
			t.Fatalf("got %v, but json.Valid says %v", err, valid)
		} else if !valid {
			return
		}
		var want any
		decoder := json.NewDecoder(strings.NewReader(unmarked))
		decoder.UseNumber()
		if err := decoder.Decode(&want); err != nil || utf8.ValidString(text) && !reflect.DeepEqual(v, want) {
			t.Fatalf("read %#v, want %#v (%v)", v, want, err)
		}
		if _, same := edit(t, document, v, "."); same != text {
			t.Fatalf("untouched, it became %q", same)
		}
		const shuffle = `walk(if type == "array" then reverse + [0] elif type == "object" then del(.a) + {n: .a} end)`
		result, written := edit(t, document, v, shuffle)
		if _, again, err := read(written); err != nil || gojq.Compare(again, result) != 0 {
			t.Fatalf("wrote %q for %v (%v)", written, result, err)
		}
	})
}

// A program can make any number of small values that are modelled on one large one.
func TestALookAtAModelIsCharged(t *testing.T) {
	zeros := "[" + strings.Repeat("0,", 1000) + "0]"
	for text, result := range map[string]any{
		zeros: []any{},
		"{" + strings.Repeat(`"a":0,`, 1000) + `"b":0}`: map[string]any{},
	} {
		document, _, err := read(text)
		if err != nil {
			t.Fatal(err)
		}
		*document.meter = budget.Start(-1, 1<<24, 0)
		_, err = document.Write(result)
		testkit.WantError(t, err, "timed out")
	}
}

// A comparison for each repeat would take far more than the minute that read allows.
func TestARepeatedKeyIsComparedOnce(t *testing.T) {
	const count = 200_000
	zeros := strings.Repeat("0,", count)
	document, v, err := read("{" + strings.Repeat(`"a":0,`, count) + `"a":[` + zeros + "0]}")
	if err != nil {
		t.Fatal(err)
	}
	if _, got := edit(t, document, v, `.a[-1] = 1`); got != `{"a":[`+zeros+"1]}" {
		t.Errorf("got %.40s", got)
	}
}

func TestSpacingCountsTowardTheSize(t *testing.T) {
	document, v, err := read(`{"a":"x"` + strings.Repeat(" ", 1<<20) + "}")
	if err != nil {
		t.Fatal(err)
	}
	var nested any
	for range 100 {
		nested = map[string]any{"a": v.(map[string]any)["a"], "b": nested}
	}
	_, err = document.Write(nested)
	testkit.WantError(t, err, "too large")
}
