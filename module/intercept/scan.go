package intercept

import (
	"slices"
	"strconv"
	"time"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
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

func (x *Interceptor) filterScan(f *cgo.Filter, r request) []string {
	cursor, valid := parseCursor(r.Args[1])
	switch {
	case valid && x.Engine.ListingsDiffer():
		return wrap(f, r, nil)
	case valid && cursor&marked != 0:
		return withArg(r.Args, 1, strconv.FormatUint(plainCursor(cursor), 10))
	}
	return nil
}

// scanner serves one call of SCAN.
type scanner struct {
	*lister
	// options are those that the server applies to stored names.
	options []string
}

func (x *Interceptor) scan(in invocation, k *engine.Keyspace) cgo.Reply {
	s := scanner{lister: newLister(in, k)}
	cursor, valid := parseCursor(in.Args[1])
	if !valid || !s.parseOptions() {
		return in.run(k)
	}
	renaming := x.Engine.Renaming() && slices.Contains(cgo.DirtyDatabases(), in.call.Selected)
	switch {
	case !renaming:
		cursor = plainCursor(cursor)
	case cursor&marked == 0:
		// A scan from before the rename starts again.
		cursor = marked
	}
	next, stored := s.page(cursor &^ passBits)
	wholeDatabase := cursor == marked && next == 0
	switch {
	case !renaming || wholeDatabase:
	case cursor&secondPass == 0:
		if x.maySweep(s) {
			k.MigrateSome(s.movers(stored, true), time.Now().Add(moveTime))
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
	return cgo.Array{cgo.Bulk(strconv.FormatUint(next, 10)), cgo.Bulks(s.show(stored))}
}

// maySweep reports whether the first pass should migrate what it finds. The
// sweep would do so before the second, and the key would be shown twice.
func (x *Interceptor) maySweep(s scanner) bool {
	return x.Engine.Settings().SweepPercent > 0 && !s.pinned && s.user != "" && engine.Obstacle(s.call.Context, engine.ForSweep) == ""
}

// parseOptions reports whether the server will take them.
func (s *scanner) parseOptions() (valid bool) {
	options := s.Args[2:]
	for ; len(options) >= 2; options = options[2:] {
		name := cmdtable.Keyword(options[0])
		switch name {
		case "match":
			s.pattern = options[1]
		case "type":
			s.typeName = options[1]
		}
		if name != "match" && (name != "type" || s.pinned) {
			s.options = append(s.options, options[:2]...)
		}
	}
	// One bucket is enough to have the server check them.
	check := slices.Concat([]string{"scan", "0"}, s.Args[2:], []string{"count", "1"})
	return len(options) == 0 && cgo.Failure(s.keyspace.DB().Run(cgo.Local, check...)) == nil
}

func (s scanner) page(cursor uint64) (next uint64, stored []string) {
	reply := s.keyspace.DB().Run(cgo.Local, append([]string{"scan", strconv.FormatUint(cursor, 10)}, s.options...)...).(cgo.Array)
	// The server has just printed it.
	next, _ = strconv.ParseUint(cgo.Text(reply[0]), 10, 64)
	stored = cgo.Texts(reply[1])
	slices.Sort(stored)
	return next, slices.Compact(stored)
}

// movers returns the names that are to change, or with false the others.
func (s scanner) movers(stored []string, moving bool) []string {
	return slices.DeleteFunc(slices.Clone(stored), func(name string) bool {
		final, _ := s.keyspace.Destination(name)
		return (final != name) != moving
	})
}
