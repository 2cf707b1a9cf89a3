package intercept

import (
	"crypto/rand"
	"slices"
	"strconv"
	"strings"

	"kvolve/cgo"
	"kvolve/module/slot"
)

// CLUSTERSCAN is routed by its cursor, and a command can look keys up only in the
// slot that it was routed to. A rename keeps a key in its slot, so each call
// serves one slot, and SCAN's two passes are made slot by slot.
//
//	the server's cursor:  fingerprint-{hash tag}-number
//	ours:                 fingerprint-{hash tag}process-number, with the bits of the pass
//
// The server starts a slot again for another node's fingerprint. We do so for another process.
var process = rand.Text()[:6]

func (s scanner) scanSlot() (cgo.Reply, error) {
	parts := strings.Split(s.Args[1], "-")
	cursor, valid := parseCursor(parts[len(parts)-1])
	if !valid || len(parts) != 3 || !s.parseOptions() {
		return s.run(s.Args), nil
	}
	fingerprint, tag := parts[0], slot.Tag(parts[1])
	// One bucket is enough to have the server check the options.
	probe := s.k.DB().Run(cgo.Local, slices.Concat([]string{s.Name, "0-" + tag + "-0"}, s.Args[2:], []string{"count", "1"})...)
	if cgo.Failure(probe) != nil {
		return probe, nil
	}
	if !strings.HasSuffix(parts[1], process) {
		cursor = 0
	}
	s.options = append(s.options, "slot", strconv.Itoa(slot.Of(tag)))
	next, shown, err := s.turn(cursor, func(from uint64) (uint64, []string) {
		next, stored := s.page(fingerprint + "-" + tag + "-" + strconv.FormatUint(from, 10))
		if next != "0" {
			fingerprint, _, _ = strings.Cut(next, "-")
		}
		// The server has just printed it.
		number, _ := strconv.ParseUint(next[strings.LastIndex(next, "-")+1:], 10, 64)
		return number, stored
	})
	if next == 0 {
		return cgo.Array{cgo.Bulk(s.cursorAfter(slot.Of(tag))), cgo.Bulks(shown)}, err
	}
	return cgo.Array{cgo.Bulk(fingerprint + "-" + tag + process + "-" + strconv.FormatUint(next, 10)), cgo.Bulks(shown)}, err
}

// cursorAfter skips some of the empty slots that this node serves.
func (s scanner) cursorAfter(done int) string {
	const maxSkipped = 256
	only, confined := slot.OfPattern(s.pattern)
	switch {
	case s.oneSlot || confined && only <= done:
		return "0"
	case confined:
		return "0-" + slot.TagOf(only) + "-0"
	}
	for next := done + 1; next < slot.Count; next++ {
		start := "0-" + slot.TagOf(next) + "-0"
		page, served := s.k.DB().Run(cgo.Local, s.Name, start, "slot", strconv.Itoa(next), "count", "1").(cgo.Array)
		if !served || next > done+maxSkipped || cgo.Text(page[0]) != "0" || len(cgo.Texts(page[1])) > 0 {
			return start
		}
	}
	return "0"
}
