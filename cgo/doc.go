// Package cgo binds KVolve to the server's module API. It holds all the C,
// and the only Go that touches that API.
//
// C does what a forked child or the per-command path needs: the filter's fast
// path, the tags and saving them. Its files form no circle, which scripts/lint-c.sh
// checks. Everything here must be called with the
// server's lock held, which every callback is.
package cgo

/*
#cgo CFLAGS: -O2 -std=gnu11 -Wall -fvisibility=hidden
#cgo LDFLAGS: -ldl
*/
import "C"
