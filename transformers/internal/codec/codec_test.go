package codec

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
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
