package jsondoc

import (
	"slices"
	"unsafe"
)

// longestCopy is in bytes. Go cannot preempt a copy, and the collector holds the server's thread while it waits for one.
const longestCopy = 256 << 10

// withRoom returns a copy of s that has that capacity.
func withRoom[T any](s []T, room int) []T {
	var element T
	grown := make([]T, 0, room)
	for piece := range slices.Chunk(s, longestCopy/int(unsafe.Sizeof(element))) {
		grown = appendPiece(grown, piece)
	}
	return grown
}

// appendPiece is a call of its own, since Go can preempt at the start of one.
//
//go:noinline
func appendPiece[T any](s, piece []T) []T { return append(s, piece...) }
