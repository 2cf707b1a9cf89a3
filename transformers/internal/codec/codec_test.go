package codec

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/testkit"
)

func newMeter() *budget.Meter {
	meter := budget.Start(time.Minute, 1<<24, 0)
	return &meter
}

func TestCompressionRoundTripsAndRepeats(t *testing.T) {
	for _, format := range []*Compression{Zlib, Gzip, Zstd, LZ4} {
		for _, text := range []string{"", "\x00\xff", strings.Repeat("some text ", chunkBytes/4)} {
			packed, err := format.Compress(text, newMeter())
			if again, _ := format.Compress(text, newMeter()); err != nil || again != packed {
				t.Fatalf("%s: a reused writer gave other bytes (%v)", format.name, err)
			}
			if got, err := format.Decompress(packed, newMeter()); err != nil || got != text {
				t.Errorf("%s: %d bytes came back as %d (%v)", format.name, len(text), len(got), err)
			}
			for _, damaged := range []string{"", packed[:len(packed)-1], packed + "x"} {
				if _, err := format.Decompress(damaged, newMeter()); err == nil {
					t.Errorf("%s took %.40q", format.name, damaged)
				}
			}
		}
	}
}

func TestAnotherLibraryReadsOurStreams(t *testing.T) {
	for format, open := range map[*Compression]func(io.Reader) (io.ReadCloser, error){
		Zlib: zlib.NewReader,
		Gzip: func(r io.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) },
	} {
		packed, _ := format.Compress("a\x00b", newMeter())
		reader, err := open(strings.NewReader(packed))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, []byte("a\x00b")) {
			t.Errorf("%s: got %q (%v)", format.name, got, err)
		}
	}
}

// zstdFrame is empty, and asks for a window of that power of two.
func zstdFrame(windowBits byte) string {
	return "\x28\xb5\x2f\xfd\x00" + string([]byte{(windowBits - 10) << 3}) + "\x01\x00\x00"
}

func TestAZstdWindowIsCharged(t *testing.T) {
	if got, err := Zstd.Decompress(zstdFrame(10)+zstdFrame(23), newMeter()); got != "" || err != nil {
		t.Errorf("got %q (%v)", got, err)
	}
	for _, data := range []string{zstdFrame(27), zstdFrame(10) + zstdFrame(27)} {
		_, err := Zstd.Decompress(data, newMeter())
		testkit.WantError(t, err, "MiB of memory")
	}
	meter := newMeter()
	if _, err := Zstd.Decompress(zstdFrame(28), meter); err == nil || meter.Err() != nil {
		t.Errorf("a window beyond the limit gives %v, and ends the budget with %v", err, meter.Err())
	}
}

func TestDecompressingToNothingIsCharged(t *testing.T) {
	for _, format := range []*Compression{Zlib, Gzip, Zstd, LZ4} {
		empty, _ := format.Compress("", newMeter())
		spent := budget.Start(-1, 1<<24, 0)
		if _, err := format.Decompress(empty, &spent); err == nil || !errors.Is(err, spent.Err()) {
			t.Errorf("%s: got %v", format.name, err)
		}
	}
}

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
	"\xd4\x07\x00":               "extension types",
	strings.Repeat("\x91", 2000): "nested more than",
}

func TestMsgpack(t *testing.T) {
	for data, want := range msgpackAsJSON {
		v, err := FromMsgpack(data, newMeter())
		if got, _ := json.Marshal(v); err != nil || string(got) != want {
			t.Errorf("%q: got %s (%v), want %s", data, got, err, want)
		}
		if got, err := ToMsgpack(v, newMeter()); err != nil || got != data {
			t.Errorf("%s: got %q (%v), want %q", want, got, err, data)
		}
	}
	for data, want := range badMsgpack {
		if _, err := FromMsgpack(data, newMeter()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", data, err, want)
		}
	}
	for _, number := range []json.Number{"18446744073709551616", "1e999", "1e-999", "0.12345678901234567890"} {
		if got, err := ToMsgpack(number, newMeter()); err == nil {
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
		v, err := FromMsgpack(data, newMeter())
		if err != nil {
			return "", err
		}
		return ToMsgpack(v, newMeter())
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
