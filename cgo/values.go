package cgo

/*
#include "keys.h"
*/
import "C"

import (
	"unsafe"

	"kvolve/module/store"
)

// Length counts a container's elements, or a string's bytes.
func (d DB) Length(name string) int { return int(C.kv_key_length(d.ctx.ptr, C.int(d.ID), lend(name))) }

func (d DB) read(name string, how C.KvReading) C.KvContents {
	return C.kv_key_read(d.ctx.ptr, C.int(d.ID), lend(name), how)
}

// PeekString returns a string's value in the server's own memory, until the key is next used.
func (d DB) PeekString(name string) string { return borrow(d.read(name, C.KvReading{}).text) }

func reading(b store.Bound) C.KvReading {
	return C.KvReading{max_weight: C.size_t(b.Bytes), element_weight: C.size_t(b.PerElement)}
}

// ReadItems copies a container's items, unless they are over the bound. Each
// field of a hash is followed by its value, each member of a sorted set by its score.
func (d DB) ReadItems(name string, bound store.Bound) (items []string, fits bool) {
	contents := d.read(name, reading(bound))
	if int64(contents.weight) > bound.Bytes {
		C.RM_Free(unsafe.Pointer(contents.items.data))
		return nil, false
	}
	return takeList(contents.items), true
}

// ScanItems copies the next items of a hash or a set of either kind, until they are over the bound.
// Some come twice if the server shrinks its table meanwhile.
func (d DB) ScanItems(name string, cursor Cursor, bound store.Bound) (items []string, ended bool) {
	how := reading(bound)
	how.in_parts, how.cursor = 1, cursor.ptr
	contents := d.read(name, how)
	return takeList(contents.items), contents.ended != 0
}

// ReadElements copies up to count elements of a list, until they are over the bound. A negative count goes towards the head.
func (d DB) ReadElements(name string, first, count int, bound store.Bound) []string {
	how := reading(bound)
	how.in_parts, how.first, how.count = 1, C.long(first), C.long(count)
	return takeList(d.read(name, how).items)
}

// WriteString replaces a key, and gives it the expiry and usage in info.
func (d DB) WriteString(name string, value []byte, info store.Info) {
	C.kv_key_set_string(d.ctx.ptr, C.int(d.ID), lend(name), lendBytes(value), keyInfo(info))
}

// Writer changes a key of one type. Call Finish afterwards.
type Writer struct{ key *C.KvKey }

// Replace deletes a key in order to fill it anew.
func (d DB) Replace(name string) Writer {
	return Writer{C.kv_key_start(d.ctx.ptr, C.int(d.ID), lend(name))}
}

// Edit opens a key as it is.
func (d DB) Edit(name string) Writer {
	return Writer{C.kv_key_open(d.ctx.ptr, C.int(d.ID), lend(name))}
}

// Append adds to a string.
func (w Writer) Append(text []byte) { C.kv_key_append(w.key, lendBytes(text)) }

// Push adds to one end of a list.
func (w Writer) Push(atHead bool, item string) { C.kv_key_push(w.key, flag(atHead), lend(item)) }

// Pop removes elements from one end of a list.
func (w Writer) Pop(atHead bool, count int) { C.kv_key_pop(w.key, flag(atHead), C.long(count)) }

// SetElement replaces one of a list. It is quick only near an end.
func (w Writer) SetElement(index int, item string) {
	C.kv_key_set_element(w.key, C.long(index), lend(item))
}

// SetField adds to a hash.
func (w Writer) SetField(name, value string) {
	C.kv_key_add(w.key, C.KV_HASH, lend(name), lend(value), 0)
}

// AddMember adds to a sorted set.
func (w Writer) AddMember(name string, score float64) {
	C.kv_key_add(w.key, C.KV_ZSET, lend(name), C.KvBytes{}, C.double(score))
}

// Finish gives the key the expiry and usage in info.
func (w Writer) Finish(info store.Info) { C.kv_key_finish(w.key, keyInfo(info)) }
