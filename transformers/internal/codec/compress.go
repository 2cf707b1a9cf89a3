// Package codec has the encodings that jq programs can call, each within a key's budget.
package codec

import (
	"cmp"
	"errors"
	"io"
	"math"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// The settings are spelled out because a replica must produce the same bytes as its primary.
const (
	deflateLevel  = 6
	zstdWindow    = 1 << 20
	maxZstdWindow = 128 << 20 // as the zstd tool
	chunkBytes    = 256 << 10
)

// Compression is one compressed format.
type Compression struct {
	name string
	// newWriter is called rarely: a writer holds megabytes of tables, so writers are pooled.
	newWriter func() (resettableWriter, error)
	newReader func(*source) (io.ReadCloser, error)
	writers   sync.Pool
}

type resettableWriter interface {
	io.WriteCloser
	Reset(io.Writer)
}

// The formats.
var (
	Zlib = &Compression{
		name:      "zlib",
		newWriter: func() (resettableWriter, error) { return zlib.NewWriterLevel(nil, deflateLevel) },
		newReader: func(s *source) (io.ReadCloser, error) { return zlib.NewReader(s.buffered()) },
	}
	Gzip = &Compression{
		name:      "gzip",
		newWriter: func() (resettableWriter, error) { return gzip.NewWriterLevel(nil, deflateLevel) },
		newReader: func(s *source) (io.ReadCloser, error) { return gzip.NewReader(s.buffered()) },
	}
	Zstd = &Compression{name: "zstd", newWriter: newZstdWriter, newReader: newZstdReader}
	LZ4  = &Compression{
		name:      "LZ4",
		newWriter: newLZ4Writer,
		newReader: newLZ4Reader,
	}
)

func newLZ4Writer() (resettableWriter, error) {
	writer := lz4.NewWriter(nil)
	return writer, writer.Apply(lz4.BlockSizeOption(lz4.Block64Kb), lz4.ChecksumOption(true), lz4.CompressionLevelOption(lz4.Fast))
}

func newLZ4Reader(s *source) (io.ReadCloser, error) { return io.NopCloser(lz4.NewReader(s)), nil }

func newZstdWriter() (resettableWriter, error) {
	return zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedDefault),
		zstd.WithWindowSize(zstdWindow), zstd.WithEncoderCRC(true), zstd.WithZeroFrames(true), zstd.WithLowerEncoderMem(true))
}

func newZstdReader(s *source) (io.ReadCloser, error) {
	decoder, err := zstd.NewReader(&zstdSource{source: s}, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(maxZstdWindow), zstd.WithDecoderMaxMemory(maxZstdWindow))
	if err != nil {
		return nil, err
	}
	return decoder.IOReadCloser(), nil
}

// Compress returns text in this format.
func (c *Compression) Compress(text string, meter *budget.Meter) (string, error) {
	var out strings.Builder
	size := len(text)
	writer, err := c.writer(&out, size)
	if err != nil {
		return "", err
	}
	for ; text != ""; text = text[min(len(text), chunkBytes):] {
		if _, err := io.WriteString(writer, text[:min(len(text), chunkBytes)]); err != nil {
			return "", err
		}
		if err := meter.Check(); err != nil {
			return "", err
		}
	}
	err = writer.Close()
	compressed := out.String()
	out.Reset() // the pooled writer still points at it
	c.writers.Put(writer)
	if c == Zstd && err == nil && size <= math.MaxUint8 {
		return withContentSize(compressed, byte(size)), nil
	}
	return compressed, err
}

// withContentSize mends the header of a small zstd frame, from which the encoder leaves the
// size out. A single segment has its size in the byte where the others have their window.
func withContentSize(frame string, size byte) string {
	const descriptor, singleSegment = 4, 1 << 5
	mended := []byte(frame)
	mended[descriptor] |= singleSegment
	mended[descriptor+1] = size
	return string(mended)
}

func (c *Compression) writer(out io.Writer, size int) (writer resettableWriter, err error) {
	writer, pooled := c.writers.Get().(resettableWriter)
	if !pooled {
		if writer, err = c.newWriter(); err != nil {
			return nil, err
		}
	}
	if encoder, isZstd := writer.(*zstd.Encoder); isZstd {
		encoder.ResetContentSize(out, int64(size)) // some libraries refuse a frame without its size
	} else {
		writer.Reset(out)
	}
	return writer, nil
}

// Decompress returns the content of data, and stops as soon as that is too large.
func (c *Compression) Decompress(data string, meter *budget.Meter) (string, error) {
	if data == "" {
		return "", c.invalid(io.ErrUnexpectedEOF)
	}
	input := &source{rest: data, meter: meter}
	reader, err := c.newReader(input)
	if err != nil {
		return "", cmp.Or(meter.Err(), c.invalid(err))
	}
	defer reader.Close()
	content := chunks{meter: meter}
	_, err = io.CopyBuffer(&content, struct{ io.Reader }{reader}, make([]byte, min(512+4*len(data), chunkBytes)))
	if meter.Err() != nil {
		return "", meter.Err()
	}
	if err == nil && !input.ended() {
		err = errors.New("bytes follow its end")
	}
	if err != nil {
		return "", c.invalid(err)
	}
	return strings.Join(content.parts, ""), nil
}

func (c *Compression) invalid(err error) error {
	return fault.WithDetail("not valid "+c.name+" data", err.Error())
}

// chunks collects output piece by piece, so that a bomb costs no more than the limit.
type chunks struct {
	parts []string
	size  int64
	meter *budget.Meter
}

func (c *chunks) Write(part []byte) (int, error) {
	c.size += int64(len(part))
	if err := c.meter.Fit(c.size); err != nil {
		return 0, err
	}
	c.parts = append(c.parts, string(part))
	return len(part), c.meter.Check()
}
