package cgo

/*
#include <stdlib.h>
#include "list.h"
*/
import "C"

import (
	"encoding/binary"
	"unsafe"
)

// lend shows C the bytes of s for the length of one call.
func lend(s string) C.KvBytes {
	if s == "" {
		return C.KvBytes{}
	}
	return C.KvBytes{ptr: (*C.char)(unsafe.Pointer(unsafe.StringData(s))), len: C.size_t(len(s))}
}

func lendBytes(b []byte) C.KvBytes {
	return lend(unsafe.String(unsafe.SliceData(b), len(b)))
}

// borrow does not copy: the string is valid only as long as the C memory.
func borrow(b C.KvBytes) string {
	return unsafe.String((*byte)(unsafe.Pointer(b.ptr)), b.len)
}

func pack(items []string) C.KvBytes {
	size := 0
	for _, item := range items {
		size += 4 + len(item)
	}
	packed := make([]byte, 0, size)
	for _, item := range items {
		packed = append(binary.LittleEndian.AppendUint32(packed, uint32(len(item))), item...)
	}
	return lendBytes(packed)
}

// takeList copies and frees a list. Its items share one allocation.
func takeList(list C.KvList) []string {
	if list.count == 0 {
		return nil
	}
	defer C.RM_Free(unsafe.Pointer(list.data))
	packed := unsafe.Slice((*byte)(unsafe.Pointer(list.data)), list.len)
	text := string(packed)
	items := make([]string, list.count)
	at := 0
	for i := range items {
		start := at + 4
		at = start + int(binary.LittleEndian.Uint32(packed[at:]))
		items[i] = text[start:at]
	}
	return items
}

// arena owns C memory for the length of a registration or a reply.
type arena []unsafe.Pointer

// text returns nil for the empty string, which the API reads as "not given".
func (a *arena) text(s string) *C.char {
	if s == "" {
		return nil
	}
	p := C.CString(s)
	*a = append(*a, unsafe.Pointer(p))
	return p
}

func (a *arena) zeroed(count int, size C.size_t) unsafe.Pointer {
	p := C.calloc(C.size_t(count), size)
	*a = append(*a, p)
	return p
}

func (a *arena) free() {
	for _, p := range *a {
		C.free(p)
	}
}

func flag(b bool) C.int {
	if b {
		return 1
	}
	return 0
}
