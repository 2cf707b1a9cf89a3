package codec

import (
	"bufio"
	"io"

	"github.com/klauspost/compress/zstd"

	"kvolve/transformers/internal/budget"
)

// source feeds a decompressor within the budget. Its output is charged too, but empty frames and blocks have none.
type source struct {
	rest   string
	meter  *budget.Meter
	buffer *bufio.Reader
}

func (s *source) Read(into []byte) (int, error) {
	if err := s.meter.Check(); err != nil {
		return 0, err
	}
	if s.rest == "" {
		return 0, io.EOF
	}
	count := copy(into, s.rest)
	s.rest = s.rest[count:]
	return count, nil
}

// buffered is for deflate, which would otherwise read ahead into a buffer that ended cannot see.
func (s *source) buffered() *bufio.Reader {
	s.buffer = bufio.NewReader(s)
	return s.buffer
}

func (s *source) ended() bool { return s.rest == "" && (s.buffer == nil || s.buffer.Buffered() == 0) }

// zstdSource reserves each frame's window, which the decoder allocates whole on the word of a six-byte header.
// The decoder never reads ahead, so each frame begins a Read.
type zstdSource struct {
	*source
	window uint64
}

func (s *zstdSource) Read(into []byte) (int, error) {
	if window := zstdWindowOf(s.rest); s.window < window && window <= maxZstdWindow {
		if err := s.meter.Reserve(int64(window)); err != nil {
			return 0, err
		}
		s.window = window
	}
	return s.source.Read(into)
}

// zstdWindowOf is 0 unless a frame begins data.
func zstdWindowOf(data string) uint64 {
	var header zstd.Header
	switch {
	case header.Decode([]byte(data[:min(len(data), zstd.HeaderMaxSize)])) != nil:
		return 0
	case header.SingleSegment:
		return header.FrameContentSize
	}
	return header.WindowSize
}
