package values

import (
	"runtime"
	"slices"
)

// ElementWeight is about what handling an element costs, beside its bytes.
const ElementWeight = 64

// Len counts a container's elements, or a string's bytes.
func Len(v Value) int {
	switch v := v.(type) {
	case Hash:
		return len(v)
	case List:
		return len(v)
	case Set:
		return len(v)
	case ZSet:
		return len(v)
	}
	return len(v.(String))
}

// Weight measures the work that a value takes.
func Weight(v Value) int64 {
	if v.Kind() == KindString {
		return v.Size()
	}
	return v.Size() + ElementWeight*int64(Len(v))
}

// Part returns the elements, or the bytes of a string, from one position up to another.
func Part(v Value, from, to int) Value {
	switch v := v.(type) {
	case Hash:
		return v[from:to]
	case List:
		return v[from:to]
	case Set:
		return v[from:to]
	case ZSet:
		return v[from:to]
	}
	return v.(String)[from:to]
}

// Cut returns the shortest start of a value that has some weight, and the rest, which is nil if that start is all.
func Cut(v Value, weight int64) (start, rest Value) {
	end, length := 0, Len(v)
	if v.Kind() == KindString {
		end, weight = min(int(weight), length), 0
	}
	for ; weight > 0 && end < length; end++ {
		weight -= Weight(Part(v, end, end+1))
	}
	if end == length {
		return v, nil
	}
	return Part(v, 0, end), Part(v, end, length)
}

// Concat returns a copy of the parts, one after the other, which is never nil.
// It pauses as it goes. One long copy cannot be preempted, and a collection
// that began meanwhile would keep the server's thread stopped until its end.
func Concat[S ~[]E, E any](parts ...S) S {
	const copiedAtOnce = 16 << 10
	var length int
	for _, part := range parts {
		length += len(part)
	}
	whole, paused := make(S, 0, length), 0
	for _, part := range parts {
		for chunk := range slices.Chunk(part, copiedAtOnce) {
			if whole = append(whole, chunk...); len(whole)-paused > copiedAtOnce {
				paused = len(whole)
				runtime.Gosched()
			}
		}
	}
	return whole
}
