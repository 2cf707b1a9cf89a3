package formats_test

import (
	"encoding/json"
	"strings"
	"testing"

	"kvolve/transformers/internal/formats"
)

var msgpackAsJSON = map[string]string{
	"\x82\xa1a\x01\xa1b\x93\xc0\xc3\xff":   `{"a":1,"b":[null,true,-1]}`,
	"\xcf\xff\xff\xff\xff\xff\xff\xff\xff": `18446744073709551615`,
	"\xcb\x3f\xf8\x00\x00\x00\x00\x00\x00": `1.5`,
	"\xc4\x01\xff":                         `"\ufffd"`,
	"\xcb\x40\x00\x00\x00\x00\x00\x00\x00": `2.0`,
	"\x90":                                 `[]`,
}

var badMsgpack = map[string]string{
	"":                           "ends too early",
	"\x01\x02":                   "bytes follow its end",
	"\xdd\xff\xff\xff\xff":       "ends too early",
	"\xdf\xff\xff\xff\xff":       "ends too early",
	"\xdb\xff\xff\xff\xff":       "not valid MessagePack",
	"\x81\x01\x01":               "key that is not a string",
	"\x82\xa1a\x01\xc4\x01a\x02": "would merge",
	"\xd6\xff\x65\xed\x6f\x88":   "extension types",
	"\xd4\x07\x00":               "extension types",
	strings.Repeat("\x91", 2000): "nested more than",
}

func TestPlainMsgpack(t *testing.T) {
	for data, want := range msgpackAsJSON {
		v, err := formats.FromMsgpack(data, newMeter())
		if got, _ := json.Marshal(v); err != nil || string(got) != want {
			t.Errorf("%q: got %s (%v), want %s", data, got, err, want)
		}
		if got, err := formats.ToMsgpack(v, newMeter()); err != nil || got != data {
			t.Errorf("%s: got %q (%v), want %q", want, got, err, data)
		}
	}
	for data, want := range badMsgpack {
		if _, err := formats.FromMsgpack(data, newMeter()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", data, err, want)
		}
	}
	for _, number := range []json.Number{"18446744073709551616", "1e999", "1e-999", "0.12345678901234567890"} {
		if got, err := formats.ToMsgpack(number, newMeter()); err == nil {
			t.Errorf("%s became %q", number, got)
		}
	}
}

func FuzzMsgpack(f *testing.F) {
	for _, seeds := range []map[string]string{msgpackAsJSON, badMsgpack} {
		for data := range seeds {
			f.Add(data)
		}
	}
	recode := func(data string) (string, error) {
		v, err := formats.FromMsgpack(data, newMeter())
		if err != nil {
			return "", err
		}
		return formats.ToMsgpack(v, newMeter())
	}
	f.Fuzz(func(t *testing.T, data string) {
		once, err := recode(data)
		if err != nil {
			return
		}
		if twice, err := recode(once); err != nil || twice != once {
			t.Fatalf("%q became %q (%v)", once, twice, err)
		}
	})
}
