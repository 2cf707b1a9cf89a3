package cgo

/*
#include "renames.h"
#include "scan.h"
#include "survey.h"
*/
import "C"

import (
	"strconv"

	"kvolve/module/slot"
)

// Cursor is a place in a walk over one database.
type Cursor struct{ ptr *C.KvCursor }

// NewCursor starts a walk. Close it afterwards.
func NewCursor() Cursor { return Cursor{C.RM_ScanCursorCreate()} }

// Close frees the cursor.
func (c Cursor) Close() { C.RM_ScanCursorDestroy(c.ptr) }

// Page is one step of a walk.
type Page struct {
	Names []string
	// Bystanders are not stale, but are older than a rename to their prefix. Only a scan for stale keys lists them.
	Bystanders []string
	// Visited leaves out the keys that are tagged as current.
	Visited uint64
	Done    bool
}

// Scan walks on through some hash buckets. With onlyStale it leaves out keys
// that no pending update can concern.
func (d DB) Scan(cursor Cursor, buckets int, onlyStale bool) Page {
	return takePage(C.kv_scan(d.ctx.ptr, C.int(d.ID), cursor.ptr, C.int(buckets), flag(onlyStale)))
}

// Sweep is a Scan for stale keys that migrates and propagates those of the plain renames, and lists the others.
func (d DB) Sweep(cursor Cursor, buckets int) Page {
	page := C.kv_scan(d.ctx.ptr, C.int(d.ID), cursor.ptr, C.int(buckets), 1)
	C.kv_renames_for_sweep(d.ctx.ptr, C.int(d.ID), &page.names)
	return takePage(page)
}

func takePage(page C.KvScanPage) Page {
	return Page{takeList(page.names), takeList(page.bystanders), uint64(page.visited), page.done != 0}
}

// HidesKeys reports whether Scan would leave out keys of a slot that this primary does not serve.
func (d DB) HidesKeys() bool {
	if !hidesForeignSlots() || C.kv_api.ClusterCanAccessKeysInSlot == nil {
		return false
	}
	unseen := int(d.Size())
	for number := 0; number < slot.Count && unseen > 0; number++ {
		if C.RM_ClusterCanAccessKeysInSlot(C.int(number)) != 0 {
			unseen -= Number(d.Run(Local, "cluster", "countkeysinslot", strconv.Itoa(number)))
		}
	}
	return unseen > 0
}

// Survey does a little of the pass that makes the filter's test cheaper. It reports whether one is due.
func Survey() bool { return C.kv_survey_step() != 0 }
