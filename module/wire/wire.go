// Package wire has the building blocks of the stored formats: a number is an
// unsigned varint, and a text is its length followed by its bytes.
package wire

import (
	"encoding/binary"
	"errors"
	"math"
)

// Writer appends to Bytes.
type Writer struct{ Bytes []byte }

// Uint writes a number.
func (w *Writer) Uint(n uint64) { w.Bytes = binary.AppendUvarint(w.Bytes, n) }

// Int writes a number that is not negative.
func (w *Writer) Int(n int) { w.Uint(uint64(n)) }

// Bool writes 0 or 1.
func (w *Writer) Bool(b bool) {
	if b {
		w.Uint(1)
	} else {
		w.Uint(0)
	}
}

// Text writes a string.
func (w *Writer) Text(s string) {
	w.Int(len(s))
	w.Bytes = append(w.Bytes, s...)
}

// Blob writes bytes as a text.
func (w *Writer) Blob(b []byte) {
	w.Int(len(b))
	w.Bytes = append(w.Bytes, b...)
}

// ErrDamaged is the error of any malformed input.
var ErrDamaged = errors.New("it is damaged")

// Reader reads what a Writer wrote. After an error it reads zeros, so check
// only once, with Close.
type Reader struct {
	rest    []byte
	damaged bool
}

// NewReader reads from encoded, which must not change while the results are in use.
func NewReader(encoded []byte) *Reader { return &Reader{rest: encoded} }

// Require marks the input as damaged unless ok.
func (r *Reader) Require(ok bool) {
	if !ok {
		r.rest, r.damaged = nil, true
	}
}

// Uint reads a number.
func (r *Reader) Uint() uint64 {
	n, size := binary.Uvarint(r.rest)
	if r.Require(size > 0); r.damaged {
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Int reads a number from 0 to limit.
func (r *Reader) Int(limit int) int {
	n := r.Uint()
	if r.Require(n <= uint64(limit)); r.damaged {
		return 0
	}
	return int(n)
}

// Millis reads a time or a duration.
func (r *Reader) Millis() int64 { return int64(r.Int(math.MaxInt)) }

// Count reads the length of something whose items take at least a byte each.
func (r *Reader) Count() int {
	n := r.Int(math.MaxInt)
	if r.Require(n <= len(r.rest)); r.damaged {
		return 0
	}
	return n
}

// Bool reads 0 or 1.
func (r *Reader) Bool() bool { return r.Int(1) == 1 }

// Blob reads a text without copying it.
func (r *Reader) Blob() []byte {
	n := r.Count()
	blob := r.rest[:n:n]
	r.rest = r.rest[n:]
	return blob
}

// Text reads a string.
func (r *Reader) Text() string { return string(r.Blob()) }

// More reports whether input is left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Close reports whether the input was well formed, and read to its end.
func (r *Reader) Close() error {
	if r.damaged || r.More() {
		return ErrDamaged
	}
	return nil
}
