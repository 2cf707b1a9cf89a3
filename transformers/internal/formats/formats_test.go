package formats_test

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/formats"
	"kvolve/transformers/internal/jq"
	"kvolve/transformers/internal/testkit"
)

func newMeter() *budget.Meter { return new(budget.Start(time.Minute, 1<<20, 0)) }

func read(from, to, text string, meter *budget.Meter) (*formats.Document, error) {
	conversion, err := formats.NewConversion(from, to)
	if err != nil {
		return nil, err
	}
	return conversion.Read(text, meter)
}

func convert(from, to, source, text string) (string, error) {
	program, err := jq.Compile(source)
	if err != nil {
		return "", err
	}
	meter := newMeter()
	document, err := read(from, to, text, meter)
	if err != nil {
		return "", err
	}
	result, _, err := program.Run(document.Value(), jq.Call{Meter: meter})
	if err != nil {
		return "", err
	}
	written, err := document.Write(result)
	return string(written), err
}

func mustConvert(t *testing.T, from, to, source, text string) string {
	t.Helper()
	written, err := convert(from, to, source, text)
	if err != nil {
		t.Fatalf("%s on %q: %v", source, text, err)
	}
	return written
}

type testCase struct{ from, to, program, in, want string }

// keysInKeys is a MessagePack map whose key is a map, and so on for that many keys.
func keysInKeys(depth int) string {
	return strings.Repeat("\x81", depth+1) + "\xa1a" + strings.Repeat("\x01", depth+1)
}

var edits = []testCase{
	{"msgpack", "", `.v = 2`, "\x81\xa1d\xc4\x03abc", "\x82\xa1d\xc4\x03abc\xa1v\x02"},
	{"msgpack", "", `. + [1]`, "\x95\xcd\x00\x01\xca\x3f\x80\x00\x00\xd9\x01\xff\xdc\x00\x00\xd1\xff\xfe", "\x96\xcd\x00\x01\xca\x3f\x80\x00\x00\xd9\x01\xff\xdc\x00\x00\xd1\xff\xfe\x01"},
	{"msgpack", "", `reverse`, "\x94\xc4\x00\xa0\xcc\x01\x01", "\x94\x01\xcc\x01\xa0\xc4\x00"},
	{"msgpack", "", `.[0].__data += "b" | .[1] |= del(.__ext)`, "\x92\xd4\x05a\xd4\x05a", "\x92\xd5\x05ab\x81\xa6__data\xc4\x01a"},
	{"msgpack", "json", `.`, "\x83\x02\xd6\xff\x65\xed\x6f\x88\xc3\xd3\x80\x00\x00\x00\x00\x00\x00\x00\x92\x01\xa1a\xca\x40\x00\x00\x00",
		`{"2":"2024-03-10T08:30:00Z","true":-9223372036854775808,"[1,\"a\"]":2.0}`},
	{"msgpack", "json", `.`, keysInKeys(2), `{"{\"{\\\"a\\\":1}\":1}":1}`},
	{"msgpack", "", `map_values(2)`, keysInKeys(8), strings.TrimSuffix(keysInKeys(8), "\x01") + "\x02"},
	{"json", "msgpack", `.n = 1`, `{"z":2.0,"a":[{},2]}`, "\x83\xa1z\xcb\x40\x00\x00\x00\x00\x00\x00\x00\xa1a\x92\x80\x02\xa1n\x01"},
	{"json", "php", `.`, `{"__class":"Evil","5":null}`, `a:2:{s:7:"__class";s:4:"Evil";i:5;N;}`},
	{"php", "", `.[0].__data = "xy"`, `a:1:{i:0;C:1:"A":1:{x}}`, `a:1:{i:0;C:1:"A":2:{xy}}`},
	{"php", "json", `del(.__class)`, "O:1:\"A\":2:{s:4:\"\x00A\x00p\";d:0.10000000000000001;s:1:\"e\";E:3:\"S:X\";}", `{"p":0.1,"e":"S:X"}`},
	{"php-session", "php", `.`, `a|O:1:"A":0:{}b|r:1;`, `a:2:{s:1:"a";O:1:"A":0:{}s:1:"b";r:2;}`},
	{"php-session", "", `.n = 1`, ``, `n|i:1;`},
	{"pickle", "json", `.`, "\x80\x02](U\x01aI5\nI01\nL7L\ne.", `["a",5,true,7]`},
	{"pickle", "", `.[0] += 1`, "\x80\x04\x95\x00\x00\x00\x00\x00\x00\x00\x00K\x01\x8f\x94(K\x02\x90h\x00\x87.", "\x80\x04(K\x02\x8f(K\x02\x90q\x00h\x00t."},
}

func TestEdits(t *testing.T) {
	for _, c := range edits {
		if got := mustConvert(t, c.from, c.to, c.program, c.in); got != c.want {
			t.Errorf("%s on %q: got %q, want %q", c.program, c.in, got, c.want)
		}
	}
}

// Each level holds the one below twice.
var pickleBomb = "\x80\x02K\x01" + strings.Repeat("q\x00h\x00\x86", 60) + "."

var failures = []testCase{
	{"msgpack", "", `.`, "", "ends too early"},
	{"msgpack", "", `.`, "\xdd\xff\xff\xff\xff", "ends too early"},
	{"msgpack", "", `.`, "\x91\xc1", "not valid MessagePack at byte 2"},
	{"msgpack", "", `.`, "SECRET", "bytes follow its end"},
	{"msgpack", "", `.`, strings.Repeat("\x91", 2000), "nested more than"},
	{"msgpack", "", `.`, "\x82\xa6SECRET\x01\xc4\x06SECRET\x02", "would merge"},
	{"msgpack", "", `.`, "\x82\x01\x01\xa11\x02", "would merge"},
	{"msgpack", "", `.`, keysInKeys(9), "keys are nested"},
	{"msgpack", "", `.`, keysInKeys(25), "keys are nested"},
	{"msgpack", "", `.`, strings.Repeat("\x81\x91", 40) + "\xa0" + strings.Repeat("\x01", 40), "keys are nested"},
	{"msgpack", "", `18446744073709551616`, "\x01", "64 bits"},
	{"msgpack", "", `.__ext = 300`, "\xd4\x05a", "from -128 to 127"},
	{"msgpack", "", `reduce range(10) as $_ (.; [., .])`, "\xda\x10\x00" + strings.Repeat("a", 0x1000), "too large"},
	{"msgpack", "json", `.`, "\xc4\x06SECRET", "JSON cannot hold bytes"},
	{"msgpack", "json", `.`, "\xa1\xff", "not UTF-8"},
	{"msgpack", "json", `.`, "\xcb\x7f\xf8\x00\x00\x00\x00\x00\x00", "NaN"},
	{"msgpack", "json", `.`, "\xd4\x05a", "del(.__ext)"},
	{"msgpack", "php", `.`, "\x81\xc3\x01", "a key of that type"},
	{"msgpack", "pickle", `.`, "\x82\xc3\x01\x01\x01", "a key of that type"},
	{"msgpack", "pickle", `.`, "\xd6\xff\x65\xed\x6f\x88", "pass it through tostring"},
	{"json", "msgpack", `.`, `0.12345678901234567890`, "64-bit float"},
	{"json", "msgpack", `.`, `{"SECRET":1,"SECRET":2}`, "same key twice"},
	{"json", "pickle", `.`, `"\ud800"`, "not UTF-8"},
	{"json", "php", `.`, `9223372036854775808`, "64 bits"},
	{"json", "php-session", `.`, `[1]`, "must be an object"},
	{"json", "php-session", `.`, `{"SECRET|":1}`, "cannot hold |"},
	{"php", "", `.`, `s:9:"SECRET";`, "ends too early"},
	{"php", "", `.`, `s:5:"SECRET";`, "at byte 11"},
	{"php", "", `.`, `a:1:{N;N;}`, "not valid PHP"},
	{"php", "", `.`, `a:1:{i:0;R:7;}`, "not valid PHP"},
	{"php", "", `.`, `O:6:"SECRET":1:{s:1:"p";r:1;}`, "refers to itself"},
	{"php", "", `.`, `a:2:{i:0;C:1:"A":2:{N;}i:1;r:2;}`, "Serializable"},
	{"php", "", `.`, `C:1:"A":4:{r:1;}`, "Serializable"},
	{"php", "", `.__class = "a b"`, `O:6:"SECRET":0:{}`, "name of a PHP class"},
	{"php", "json", `.`, `O:6:"SECRET":0:{}`, "del(.__class)"},
	{"php-session", "", `.`, `a:1:{s:6:"SECRET";N;}`, "use format: php"},
	{"pickle", "", `.`, "(lp0\n.", "protocol 2 to 5"},
	{"pickle", "", `.`, "\x80\x02cSECRET\nrun\n)R.", "not plain data"},
	{"pickle", "", `.`, "\x80\x02c__builtin__\ngetattr\n)R.", "not plain data"},
	{"pickle", "", `.`, "\x80\x03cdatetime\ndate\nC\x04\x07\xe8\x02\x1e\x85R.", "not plain data"},
	{"pickle", "", `.`, "\x80\x02]q\x00h\x00a.", "refers to itself"},
	{"pickle", "", `.`, "\x80\x02N" + strings.Repeat("\x85", 2000) + ".", "nested more than"},
	// Each dict is the key of the next, and stands in the list before that.
	{"pickle", "", `.`, "\x80\x02(}q\x00" + strings.Repeat("}h\x00Nsq\x00", 40) + "l.", "keys are nested"},
	{"pickle", "", `.`, "\x80\x02(a.", "not valid pickle"},
	{"pickle", "", `.`, "\x80\x02\x8b\x00\x10\x00\x00" + strings.Repeat("a", 0x1000) + ".", "digits"},
	{"pickle", "", `. + [[1]]`, "\x80\x04\x8f.", "member of a Python set"},
	{"pickle", "json", `.`, "\x80\x04\x8f.", "cannot hold a set"},
	{"pickle", "json", `.`, pickleBomb, "too large"},
}

func TestFailuresNameTheCauseButNotTheValue(t *testing.T) {
	for _, c := range failures {
		t.Run(c.from+" "+c.want, func(t *testing.T) {
			_, err := convert(c.from, c.to, c.program, c.in)
			testkit.WantError(t, err, c.want)
			if public := fault.Public(err); !strings.Contains(public, c.want) || strings.Contains(public, "SECRET") {
				t.Errorf("clients are told %q", public)
			}
		})
	}
}

// A program can make any number of small values that are modelled on one large one.
func TestALookAtAModelIsCharged(t *testing.T) {
	members := make([]string, 1000)
	for i := range members {
		members[i] = fmt.Sprintf(`"%d":0`, i)
	}
	text := "{" + strings.Join(members, ",") + "}"
	for name, change := range map[string]func(object map[string]any) any{
		"shares a member": func(object map[string]any) any { return map[string]any{"0": object["0"]} },
		"takes its place": func(map[string]any) any { return map[string]any{} },
	} {
		t.Run(name, func(t *testing.T) {
			meter := newMeter()
			document, err := read("json", "msgpack", text, meter)
			if err != nil {
				t.Fatal(err)
			}
			*meter = budget.Start(-1, 1<<20, 0)
			_, err = document.Write(change(document.Value().(map[string]any)))
			testkit.WantError(t, err, "timed out")
		})
	}
}

func FuzzMsgpackDocument(f *testing.F) { fuzzFormat(f, "msgpack") }
func FuzzPHP(f *testing.F)             { fuzzFormat(f, "php") }
func FuzzPHPSession(f *testing.F)      { fuzzFormat(f, "php-session") }
func FuzzPickle(f *testing.F) {
	f.Add("\x80\x03cdatetime\ndatetime\nC\n\x07\xe8\x03\n\x08\x1e\x00\x00\x00\x01cdatetime\ntimezone\ncdatetime\ntimedelta\nK\x00M\x10\x0eK\x00\x87R\x85R\x86R.")
	f.Add("\x80\x02}(K\x01cuuid\nUUID\n)\x81}X\x03\x00\x00\x00intK\x07sbNc__builtin__\nset\n]c_codecs\nencode\nU\x01aU\x06latin1\x86Ra\x85Ru.")
	fuzzFormat(f, "pickle")
}

// fuzzFormat holds each writer against its reader: whatever is written must read back as the same value.
func fuzzFormat(f *testing.F, from string) {
	for _, c := range append(edits, failures...) {
		if c.from == from && len(c.in) < 200 && c.in != pickleBomb {
			f.Add(c.in)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, to := range formats.Names() {
			document, err := read(from, to, text, newMeter())
			if err != nil {
				return
			}
			// A new root keeps the source from being copied whole.
			wrapped := map[string]any{"v": document.Value()}
			if from == "php-session" {
				wrapped = maps.Clone(document.Value().(map[string]any))
			}
			written, err := document.Write(wrapped)
			if err != nil {
				continue
			}
			again, err := read(to, from, string(written), newMeter())
			if err != nil && !errors.Is(err, budget.ErrTooDeep) {
				t.Fatalf("%s: cannot read %q: %v", to, written, err)
			}
			if err == nil && to == from && len(text) < 100 && !sameValue(again.Value(), wrapped) {
				t.Fatalf("%v came back as %v", wrapped, again.Value())
			}
		}
	})
}

// sameValue compares texts, since NaN equals nothing.
func sameValue(a, b any) bool {
	left, _ := gojq.Marshal(a)
	right, _ := gojq.Marshal(b)
	return string(left) == string(right)
}
