package intercept

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/obstacle"
)

// A rename can move a key behind a client's cursor. So while renames are
// pending, SCAN makes two passes. The first shows only the keys that have yet
// to move, and the second all the others. A key that moves during the first
// pass stands still throughout the second.
//
// Bits above the server's own tell the pass. Such a cursor stays below 2^53,
// for clients that keep it in a double.
const (
	marked     = 1 << 51
	secondPass = 1 << 52
	passBits   = marked | secondPass
)

// moveTime bounds what one page of the first pass spends on migrating.
const moveTime = time.Millisecond

func parseCursor(arg string) (cursor uint64, valid bool) {
	cursor, err := strconv.ParseUint(arg, 10, 64)
	return cursor, err == nil && (cursor < marked || cursor&marked != 0 && cursor < 2*secondPass)
}

// plainCursor goes on with a marked one when the renames are over.
func plainCursor(cursor uint64) uint64 {
	if cursor&passBits == marked {
		return 0
	}
	return cursor &^ passBits
}

func (a arrival) filterScan(inWindow bool) []string {
	// CLUSTERSCAN has a fingerprint and a hash tag before the number.
	var head string
	if a.BySlot {
		head = a.Args[1][:strings.LastIndex(a.Args[1], "-")+1]
	}
	cursor, valid := parseCursor(a.Args[1][len(head):])
	switch {
	case !valid || a.BySlot && (head == "" || !cgo.InCluster()):
	case inWindow || a.x.Engine.Catalog().ListingsDiffer():
		return a.wrap(a.Args[1:2])
	case cursor&marked != 0:
		return withArg(a.Args, 1, head+strconv.FormatUint(plainCursor(cursor), 10))
	}
	return nil
}

// scanner serves one call of SCAN.
type scanner struct {
	*lister
	// options are those that the server applies to stored names.
	options []string
	// oneSlot means that CLUSTERSCAN has the option SLOT.
	oneSlot bool
}

func (s scanner) scan() (cgo.Reply, error) {
	cursor, valid := parseCursor(s.Args[1])
	// One bucket is enough to have the server check the options.
	check := slices.Concat([]string{s.Name, "0"}, s.Args[2:], []string{"count", "1"})
	if !valid || !s.parseOptions() || cgo.Failure(s.k.DB().Run(cgo.Local, check...)) != nil {
		return s.run(s.Args), nil
	}
	next, shown, err := s.turn(cursor, func(from uint64) (uint64, []string) {
		next, stored := s.page(strconv.FormatUint(from, 10))
		// The server has just printed it.
		number, _ := strconv.ParseUint(next, 10, 64)
		return number, stored
	})
	return cgo.Array{cgo.Bulk(strconv.FormatUint(next, 10)), cgo.Bulks(shown)}, err
}

// turn takes one page of one pass. page takes and returns the server's own cursors.
func (s scanner) turn(cursor uint64, page func(uint64) (uint64, []string)) (next uint64, shown []string, err error) {
	renaming := s.x.Engine.Catalog().Renaming() && slices.Contains(cgo.DirtyDatabases(), s.call.Selected)
	switch {
	case !renaming:
		cursor = plainCursor(cursor)
	case cursor&marked == 0:
		// A scan from before the rename starts again.
		cursor = marked
	}
	next, stored := page(cursor &^ passBits)
	allAtOnce := cursor == marked && next == 0
	switch {
	case !renaming || allAtOnce:
	case cursor&secondPass == 0:
		if s.maySweep() {
			s.k.Sweep(s.movers(stored, true), time.Now().Add(moveTime))
		}
		stored = s.movers(stored, true)
		if next |= marked; next == marked {
			next |= secondPass
		}
	default:
		if stored = s.movers(stored, false); next != 0 {
			next |= passBits
		}
	}
	shown, err = s.show(stored)
	return next, shown, err
}

// maySweep reports whether the first pass should migrate what it finds. The
// sweep would do so before the second, and the key would be shown twice.
func (s scanner) maySweep() bool {
	return s.x.Engine.Settings().SweepPercent > 0 && !s.pinned && s.user != "" && obstacle.ToMigrating(s.call.Context, obstacle.ForSweep) == ""
}

// parseOptions reports whether they come in pairs.
func (s *scanner) parseOptions() (valid bool) {
	options := s.Args[2:]
	for ; len(options) >= 2; options = options[2:] {
		name := cmdtable.Keyword(options[0])
		switch name {
		case "match":
			s.pattern = options[1]
		case "type":
			s.typeName = options[1]
		case "slot":
			s.oneSlot = true
			continue
		}
		if name != "match" && (name != "type" || s.pinned) {
			s.options = append(s.options, options[:2]...)
		}
	}
	return len(options) == 0
}

func (s scanner) page(cursor string) (next string, stored []string) {
	reply := s.k.DB().Run(cgo.Local, append([]string{s.Name, cursor}, s.options...)...).(cgo.Array)
	stored = cgo.Texts(reply[1])
	slices.Sort(stored)
	return cgo.Text(reply[0]), slices.Compact(stored)
}

// movers returns the names that are to change, or with false the others.
func (s scanner) movers(stored []string, moving bool) []string {
	return slices.DeleteFunc(slices.Clone(stored), func(name string) bool {
		return (s.k.Planner.PathOf(name).Final != name) != moving
	})
}
