package large

import (
	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/content"
	"kvolve/module/plan"
	"kvolve/module/record"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

const (
	// A piece takes the server well under a millisecond. A string's is only copied.
	pieceWeight, stringPieceBytes = 32 << 10, 256 << 10
	// Just after a hash table has grown, each element that is added meets two untouched pages.
	tablePieceWeight = 8 << 10
)

func readAtOnce(rules *plan.Rules, kind values.Kind) store.Bound {
	if kind == values.KindString {
		return store.Bound{Bytes: min(stringPieceBytes, 4*rules.LargeValueBytes)}
	}
	return store.Bound{Bytes: min(pieceWeight, rules.LargeValueBytes), PerElement: values.ElementWeight}
}

func writtenAtOnce(rules *plan.Rules, kind values.Kind) int64 {
	if kind == values.KindString || kind == values.KindList {
		return readAtOnce(rules, kind).Bytes
	}
	return min(tablePieceWeight, rules.LargeValueBytes)
}

// source reads a task's key piece by piece.
//
// A queue's ends change meanwhile. So its elements have positions that stay as they
// are through pushes and pops, and the draft follows the list a little later:
//
//	list        . . 2 3 4 5 6 7    head is 2, after two pops
//	covered     0 1 2 3 4          has been read for the draft
//	intact          2 3 4          has been in the list ever since; the draft is trimmed to it
type source struct {
	total     int
	readBytes int64

	cursor  *cgo.Cursor
	scanned bool

	head            int
	covered, intact span
}

type span struct{ from, to int }

// piece is a part of a value, whose elements share a path.
type piece struct {
	store.Content
	path  catalog.Path
	first int
	// atHead means that it is in reverse, and belongs before the others.
	atHead bool
}

func (s *source) close() {
	if s.cursor != nil {
		s.cursor.Close()
	}
}

func (s *source) done() int { return max(s.intact.to-s.intact.from, 0) }

// repeatedSome reports whether the server has shrunk the key's table during the scan.
func (s *source) repeatedSome() bool { return s.cursor != nil && s.done() > s.total }

// next returns nil at the end.
func (s *source) next(db cgo.DB, key *plan.Key, rules *plan.Rules) (*piece, *plan.Failure) {
	p := s.read(db, key, readAtOnce(rules, key.Info.Kind))
	if p == nil {
		return nil, nil
	}
	length := values.Len(p.Value)
	if p.atHead {
		s.intact.from -= length
	} else {
		s.intact.to += length
	}
	if s.covered = s.intact; len(p.path.Hops) > 0 {
		s.readBytes += p.Value.Size()
	}
	switch kind := key.Info.Kind; {
	case s.readBytes > rules.MaxValueBytes || kind == values.KindString && int64(s.total) > rules.MaxValueBytes:
		return nil, key.Fail(rules.TooLarge())
	case kind == values.KindList && (length == 0 || key.Runs != nil && key.QueueLength() != s.total):
		return nil, key.Fail("something other than a command has changed it, while only some of its elements were migrated")
	}
	var err error
	if p.Content, err = content.Of(db, key.Name, key.Info, p.Value); err != nil {
		return nil, key.Refused(err)
	}
	return p, nil
}

func (s *source) read(db cgo.DB, key *plan.Key, bound store.Bound) *piece {
	p, kind := &piece{path: key.Path}, key.Info.Kind
	switch at := s.intact.to - s.head; {
	case kind == values.KindString && at < s.total:
		p.Value = values.String(db.PeekString(key.Name)[at:min(at+int(bound.Bytes), s.total)])
	case kind == values.KindList && at < s.total:
		var left int
		p.path, left = key.RunAt(at, s.total)
		p.Value, p.first = values.List(db.ReadElements(key.Name, at, left, bound)), at
	case kind == values.KindList && s.head < s.intact.from:
		// These were pushed after the task began, so they are current.
		pushed := s.intact.from - s.head
		p.path.Hops, p.Value, p.atHead = nil, values.List(db.ReadElements(key.Name, pushed-1, -pushed, bound)), true
	case kind == values.KindString || kind == values.KindList || s.scanned:
		return nil
	default:
		if s.cursor == nil {
			s.cursor = new(cgo.NewCursor())
		}
		var items []string
		items, s.scanned = db.ScanItems(key.Name, *s.cursor, bound)
		p.Value = content.FromItems(kind, items)
	}
	return p
}

func (s *source) followEnd(change record.EndChange) {
	if change.AtHead {
		s.intact.from = max(s.intact.from, s.head+change.Popped)
		s.head += change.Popped - change.Pushed
	} else {
		s.intact.to = min(s.intact.to, s.head+s.total-change.Popped)
	}
	s.total += change.Pushed - change.Popped
}

// nextTrim returns the next change by which the draft loses what has been popped, or nil.
func (s *source) nextTrim(draft string) *record.Piece {
	const most = 2048
	length := s.covered.to - s.covered.from
	piece := &record.Piece{Draft: draft, PoppedAtHead: min(s.intact.from-s.covered.from, length, most)}
	piece.PoppedAtTail = min(s.covered.to-s.intact.to, length-piece.PoppedAtHead, most)
	if piece.PoppedAtHead+piece.PoppedAtTail > 0 {
		s.covered.from += piece.PoppedAtHead
		s.covered.to -= piece.PoppedAtTail
		return piece
	}
	if length == 0 {
		s.covered, s.intact = span{s.head, s.head}, span{s.head, s.head}
	}
	return nil
}
