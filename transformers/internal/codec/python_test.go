package codec

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/testkit"
)

type conversion = func(string, *budget.Meter) (string, error)

// sampleTexts has the sizes at which a frame's header changes.
func sampleTexts() (texts []string) {
	noise := make([]byte, 300)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, size := range []int{0, 1, 40, 255, 256, 300} {
		texts = append(texts, strings.Repeat("a", size), string(noise[:size]))
	}
	return append(texts, strings.Repeat("some text ", 1<<17))
}

func TestCompressionAgainstPython(t *testing.T) {
	const script = `
import sys, %[1]s
for line in sys.stdin:
    text, packed = map(bytes.fromhex, line.split(","))
    assert %[1]s.decompress(packed) == text, len(text)
    print(%[1]s.compress(text).hex())`
	for library, codec := range map[string]struct{ pack, unpack conversion }{
		"zlib:python3":                {Zlib.Compress, Zlib.Decompress},
		"gzip:python3":                {Gzip.Compress, Gzip.Decompress},
		"zstandard:python3-zstandard": {Zstd.Compress, Zstd.Decompress},
		"zstd:python3-zstd":           {Zstd.Compress, Zstd.Decompress},
		"lz4.frame:python3-lz4":       {LZ4.Compress, LZ4.Decompress},
		"snappy:python3-snappy":       {Snappy, Unsnappy},
	} {
		module, _, _ := strings.Cut(library, ":")
		t.Run(module, func(t *testing.T) {
			texts := sampleTexts()
			if module == "zstd" { // it cannot read even its own empty frame
				texts = slices.DeleteFunc(texts, func(text string) bool { return text == "" })
			}
			var ours strings.Builder
			for _, text := range texts {
				packed, _ := codec.pack(text, newMeter())
				fmt.Fprintf(&ours, "%x,%x\n", text, packed)
			}
			theirs := strings.Split(testkit.Python(t, fmt.Sprintf(script, module), ours.String(), library), "\n")
			for i, text := range texts {
				if got, err := codec.unpack(testkit.Unhex(t, theirs[i]), newMeter()); err != nil || got != text {
					t.Errorf("%d bytes came back as %d (%v)", len(text), len(got), err)
				}
			}
		})
	}
}

func TestGoReadsOurCompressionInOneCall(t *testing.T) {
	for name, codec := range map[string]struct {
		pack   conversion
		unpack func([]byte) ([]byte, error)
	}{
		"zstd":   {Zstd.Compress, func(packed []byte) ([]byte, error) { return zstd.DecodeTo(nil, packed) }},
		"snappy": {Snappy, func(packed []byte) ([]byte, error) { return snappy.DecodeStrict(nil, packed) }},
		"lz4": {LZ4.Compress, func(packed []byte) ([]byte, error) {
			return io.ReadAll(lz4.NewReader(strings.NewReader(string(packed))))
		}},
	} {
		for _, text := range sampleTexts() {
			packed, _ := codec.pack(text, newMeter())
			if got, err := codec.unpack([]byte(packed)); err != nil || string(got) != text {
				t.Errorf("%s: %d bytes came back as %d (%v)", name, len(text), len(got), err)
			}
		}
	}
}

// A frame that is cut between two blocks has valid blocks only, and must not pass for a shorter value.
func TestEveryTruncationIsRefused(t *testing.T) {
	for _, format := range []*Compression{Zlib, Gzip, Zstd, LZ4} {
		packed, _ := format.Compress(strings.Repeat("a", 150_000), newMeter())
		for length := range len(packed) {
			if got, err := format.Decompress(packed[:length], newMeter()); err == nil {
				t.Errorf("%s: %d of %d bytes gave %d", format.name, length, len(packed), len(got))
			}
		}
	}
}

func TestCharsetsAgainstPython(t *testing.T) {
	samples := map[string]string{
		"latin1": "Café\u0080", "ISO-8859-15": "€œ", "cp1252": "€“é”", "windows-1251": "Привет", "KOI8-R": "Привет", "cp437": "░é", "cp850": "Ø",
		"mac_roman": "é™", "ascii": "a", "utf-16le": "é😀", "utf-32be": "é😀", "cp874": "ไทย",
		"shift_jis": "日本語", "euc-jp": "日本語", "gbk": "中文", "gb18030": "中文😀", "big5": "中文", "euc-kr": "한국어",
	}
	var names []string
	var lines strings.Builder
	for name, text := range samples {
		names = append(names, name)
		fmt.Fprintf(&lines, "%s %x\n", name, text)
	}
	const script = "import sys\nfor name, text in map(str.split, sys.stdin): print(bytes.fromhex(text).decode().encode(name).hex())"
	encoded := strings.Fields(testkit.Python(t, script, lines.String()))
	for i, name := range names {
		want := testkit.Unhex(t, encoded[i])
		if got, err := ToCharset(samples[name], name, newMeter()); err != nil || got != want {
			t.Errorf("to %s: got %q (%v), want %q", name, got, err, want)
		}
		if got, err := FromCharset(want, name, newMeter()); err != nil || got != samples[name] {
			t.Errorf("from %s: got %q (%v)", name, got, err)
		}
	}
}
