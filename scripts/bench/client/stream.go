// Package client makes load that costs less to send than to serve: requests
// are encoded beforehand, sockets are raw, and replies are only counted.
package client

import "strconv"

// Stream is a sequence of encoded requests.
type Stream struct {
	bytes []byte
	ends  []int
}

// Add appends a command.
func (s *Stream) Add(args ...string) {
	s.header('*', len(args))
	for _, arg := range args {
		s.header('$', len(arg))
		s.bytes = append(append(s.bytes, arg...), "\r\n"...)
	}
	s.ends = append(s.ends, len(s.bytes))
}

func (s *Stream) header(kind byte, length int) {
	s.bytes = append(strconv.AppendInt(append(s.bytes, kind), int64(length), 10), "\r\n"...)
}

// Len is the number of requests.
func (s *Stream) Len() int { return len(s.ends) }

// Reset empties the stream and keeps its memory.
func (s *Stream) Reset() { s.bytes, s.ends = s.bytes[:0], s.ends[:0] }

// requests returns the bytes of the requests from first up to, but without, end.
func (s *Stream) requests(first, end int) []byte {
	if first == 0 {
		return s.bytes[:s.ends[end-1]]
	}
	return s.bytes[s.ends[first-1]:s.ends[end-1]]
}
