package cgo

/*
#include "api.h"
*/
import "C"

import (
	"os"
	"unsafe"
)

// Held is an argument that outlives its command without being copied.
type Held struct{ object *C.KvString }

// Hold keeps an argument until Release.
func (c Call) Hold(index int) Held {
	held := Held{unsafe.Slice(c.objects, len(c.Args))[index]}
	C.RM_RetainString(nil, held.object)
	return held
}

// Bytes returns the server's memory, for any goroutine to read. The server may move it once, when the command's handler returns.
func (h Held) Bytes() []byte {
	bytes := C.kv_bytes(h.object)
	return unsafe.Slice((*byte)(unsafe.Pointer(bytes.ptr)), bytes.len)
}

// Release is for the main thread.
func (h Held) Release() { C.RM_FreeString(nil, h.object) }

// Runway is memory for the copies that the server makes of a large record. Most of a copy's time goes
// to pages that were never touched, and the allocator hands out first those that were just freed.
type Runway [][]byte

// NewRunway reserves memory without touching it. It is empty where it would not help, or would press on maxmemory.
func NewRunway(ctx Context, recordBytes int) (runway Runway) {
	const growthBytes = 1 << 20   // The AOF's buffers grow that far beyond what they need.
	const returnedBytes = 8 << 20 // jemalloc hands a block of this size straight back to the system.
	if recordBytes == 0 || recordBytes+growthBytes >= returnedBytes {
		return nil
	}
	// One copy becomes the command's argument, and one goes to the replicas. The AOF takes two.
	sizes := []int{recordBytes, recordBytes}
	if ctx.Flags().Any(KeepsAOF) {
		sizes = append(sizes, recordBytes+growthBytes, recordBytes+growthBytes)
	}
	for _, size := range sizes {
		runway = append(runway, unsafe.Slice((*byte)(C.RM_Alloc(C.size_t(size))), size))
	}
	if MemoryRatio() > 0.9 {
		runway.Free()
		return nil
	}
	return runway
}

// Touch is slow, and is for any goroutine.
func (r Runway) Touch() {
	for _, block := range r {
		for i := 0; i < len(block); i += os.Getpagesize() {
			block[i] = 0
		}
	}
}

// Free comes right before the record is propagated.
func (r Runway) Free() {
	for _, block := range r {
		C.RM_Free(unsafe.Pointer(&block[0]))
	}
}
