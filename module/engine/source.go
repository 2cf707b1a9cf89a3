package engine

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/record"
	"kvolve/transformers/values"
)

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
	// parts are the pieces so far, of a value that is needed whole.
	parts []*staleKey

	cursor  *cgo.Cursor
	scanned bool

	head            int
	covered, intact span
}

type span struct{ from, to int }

func (s *source) close() {
	if s.parts = nil; s.cursor != nil {
		s.cursor.Close()
	}
}

func (s *source) done() int { return max(s.intact.to-s.intact.from, 0) }

// repeatedSome reports whether the server has shrunk the key's table during the scan.
func (s *source) repeatedSome() bool { return s.cursor != nil && s.done() > s.total }

func (e *Engine) smallBound() cgo.Bound {
	return cgo.Bound{Bytes: e.settings.LargeValueBytes, PerElement: values.ElementWeight}
}

func (e *Engine) pieceBound(kind values.Kind) cgo.Bound {
	if kind == values.KindString {
		return cgo.Bound{Bytes: min(stringPieceBytes, 4*e.settings.LargeValueBytes)}
	}
	return cgo.Bound{Bytes: min(pieceWeight, e.settings.LargeValueBytes), PerElement: values.ElementWeight}
}

func (e *Engine) writtenAtOnce(kind values.Kind) int64 {
	if kind == values.KindString || kind == values.KindList {
		return e.pieceBound(kind).Bytes
	}
	return min(tablePieceWeight, e.settings.LargeValueBytes)
}

// next returns a piece as a key of its own, ready to be transformed, or nil at the end.
// Its value is nil if it is empty, and in reverse if it belongs before the others.
func (s *source) next(k *Keyspace, key *staleKey, whole bool) (piece *staleKey, atHead bool) {
	piece, bound := key.detached(), k.engine.pieceBound(key.kind())
	switch at := s.intact.to - s.head; {
	case key.kind() == values.KindString && at < s.total:
		piece.before = values.String(k.db.PeekString(key.name)[at:min(at+int(bound.Bytes), s.total)])
	case key.kind() == values.KindList && at < s.total:
		var left int
		piece.path, left = key.runAt(at, s.total)
		piece.before, piece.job.FirstIndex = values.List(k.db.ReadElements(key.name, at, left, bound)), at
	case key.kind() == values.KindList && s.head < s.intact.from:
		// These were pushed after the task began, so they are current.
		pushed := s.intact.from - s.head
		piece.path.Hops, piece.before, atHead = nil, values.List(k.db.ReadElements(key.name, pushed-1, -pushed, bound)), true
	case key.kind() == values.KindString || key.kind() == values.KindList || s.scanned:
		return nil, false
	default:
		if s.cursor == nil {
			s.cursor = new(cgo.NewCursor())
		}
		var items []string
		items, s.scanned = k.db.ScanItems(key.name, *s.cursor, bound)
		piece.before = container(key.kind(), items)
	}
	s.account(k, key, piece, atHead)
	if piece.job.Value = piece.before; !whole {
		piece.job.Stages = k.stages(piece.path)
	}
	return piece, atHead
}

func (s *source) account(k *Keyspace, key, piece *staleKey, atHead bool) {
	length := values.Len(piece.before)
	if atHead {
		s.intact.from -= length
	} else {
		s.intact.to += length
	}
	if s.covered = s.intact; len(piece.path.Hops) > 0 {
		s.readBytes += piece.before.Size()
	}
	switch limit := k.engine.settings.MaxValueBytes; {
	case s.readBytes > limit || key.kind() == values.KindString && int64(s.total) > limit:
		piece.path = key.path
		k.failTooLarge(piece)
	case key.kind() == values.KindList && (length == 0 || key.runs != nil && key.length() != s.total):
		piece.failure = k.failureOfReader(key, "something other than a command has changed it, while only some of its elements were migrated")
	case key.info.MayExpireFields && cgo.Server.FieldsExpire:
		if err := k.readFieldExpiry(piece); err != nil {
			piece.fail(err)
		}
	}
	if values.IsEmptyContainer(piece.before) {
		piece.before = nil
	}
}

func (s *staleKey) length() (length int) {
	for _, r := range s.runs {
		length += r.length
	}
	return length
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

func joinAs[V interface {
	values.Value
	~[]E
}, E any](parts []*staleKey) V {
	all := make([]V, len(parts))
	for i, part := range parts {
		all[i] = part.before.(V)
	}
	return values.Concat(all...)
}

// join gives the value that container would, had it been read in one go.
func join(kind values.Kind, parts []*staleKey) values.Value {
	switch kind {
	case values.KindHash:
		return joinAs[values.Hash](parts)
	case values.KindList:
		return joinAs[values.List](parts)
	case values.KindSet:
		return joinAs[values.Set](parts).Sorted()
	case values.KindZSet:
		zset := joinAs[values.ZSet](parts)
		slices.SortFunc(zset, values.Member.Compare)
		return zset
	}
	return joinAs[values.String](parts)
}
