// Package apply carries out moves: on a primary, on a replica, or in an AOF's replay.
package apply

import (
	"cmp"
	"errors"

	"kvolve/cgo"
	"kvolve/module/content"
	"kvolve/module/record"
	"kvolve/module/store"
)

// Move makes one move, and propagates nothing. info is that of the key. After an error, the key is as it was.
func Move(db cgo.DB, move *record.Move, info store.Info) (err error) {
	switch {
	case move.Dropped:
		drop(db, move)
	case move.Draft != "" && !db.Has(move.Draft):
		// A replica has evicted the draft, and with it the key.
		db.Delete(move.To)
		drop(db, move)
	case move.Draft != "":
		err = switchToDraft(db, move, info)
	case move.Value != nil:
		err = rewrite(db, move, info)
	default:
		err = relabel(db, move, info)
	}
	return err
}

func drop(db cgo.DB, move *record.Move) {
	db.Delete(move.From)
	db.SignalModified(move.From)
	db.SignalModified(move.To)
	db.Announce(cgo.Deleted, move.From)
}

// relabel changes a key's name or expiry without copying its value.
func relabel(db cgo.DB, move *record.Move, info store.Info) error {
	info.ExpireAt = cmp.Or(move.ExpireAt, info.ExpireAt)
	if move.From == move.To {
		// Any other key gets its tag from the event of its creation.
		db.TagCurrent(move.To)
	} else if err := rename(db, move.From, move.To, info); err != nil {
		return err
	}
	if move.ExpireAt != 0 {
		db.RestoreInfo(move.To, info)
		db.SignalModified(move.To)
		db.Announce(cgo.ExpirySet, move.To)
	}
	return nil
}

func rewrite(db cgo.DB, move *record.Move, info store.Info) error {
	info.ExpireAt = move.ExpireAt
	renamed, retyped := move.From != move.To, info.Kind != move.Value.Kind()
	if err := content.Write(db, move.To, move.Value, info); err != nil {
		if renamed {
			db.Delete(move.To)
		}
		return err
	}
	db.SignalModified(move.To)
	if renamed {
		if db.Delete(move.From); retyped {
			// A search index keeps a document whose new name holds another type.
			db.Announce(cgo.Deleted, move.From)
		}
		db.SignalModified(move.From)
		db.AnnounceRename(move.From, move.To)
	}
	// These commands have events, which an index must get after the rename. The server has just let us read their times, so it refuses none.
	_ = content.ExpireFields(db, move.To, move.Value, move.FieldExpiry, info)
	announceValue(db, move.To, retyped)
	return nil
}

// switchToDraft has the old value freed on another thread.
func switchToDraft(db cgo.DB, move *record.Move, info store.Info) error {
	// This is refused if the real ones would be, and changes nothing.
	if err := cgo.Failure(db.Run(cgo.Local, "rename", move.Draft, move.Draft)); err != nil {
		return err
	}
	info.ExpireAt = move.ExpireAt
	retyped := info.Kind != db.Info(move.Draft).Kind
	if db.Delete(move.From); retyped && move.From != move.To {
		db.Announce(cgo.Deleted, move.From)
	}
	// An index may have heard of the draft.
	db.Announce(cgo.Deleted, move.Draft)
	// It follows a rename only to a name that it does not have yet. So the value comes first, and then the name.
	err := rename(db, move.Draft, move.From, info)
	if err == nil && move.From != move.To {
		err = rename(db, move.From, move.To, info)
	}
	if err == nil {
		announceValue(db, move.To, retyped)
	}
	return err
}

func announceValue(db cgo.DB, name string, retyped bool) {
	// An index of one type ignores a new value of another. But to subscribers a deletion means more, so it is not told lightly.
	if retyped {
		db.Announce(cgo.Deleted, name)
		db.TagCurrent(name)
	}
	db.Announce(cgo.Restored, name)
}

func rename(db cgo.DB, from, to string, info store.Info) error {
	err := db.Rename(from, to, info)
	if !errors.Is(err, store.ErrNotServed) {
		return err
	}
	// While a slot is being moved away, a command runs only if all its keys exist.
	db.WriteString(to, nil, store.Info{})
	if err = db.Rename(from, to, info); err != nil {
		db.Delete(to)
	}
	return err
}

// Piece makes one change to a draft.
func Piece(db cgo.DB, piece record.Piece) error {
	switch {
	case piece.Discard:
		db.Delete(piece.Draft)
		db.Announce(cgo.Deleted, piece.Draft)
		return nil
	case piece.PoppedAtHead+piece.PoppedAtTail > 0:
		w := db.Edit(piece.Draft)
		w.Pop(true, piece.PoppedAtHead)
		w.Pop(false, piece.PoppedAtTail)
		w.Finish(store.Info{})
	}
	if err := content.Add(db, piece.Draft, piece.Value, piece.AtHead); err != nil {
		return err
	}
	return content.ExpireFields(db, piece.Draft, piece.Value, piece.FieldExpiry, store.Info{})
}

// End writes a change's elements, if it has any, over those at an end of a list.
func End(db cgo.DB, change record.EndChange) {
	if len(change.Elements) == 0 {
		return
	}
	first, w := -len(change.Elements), db.Edit(change.Name)
	if change.AtHead {
		first = 0
	}
	for i, element := range change.Elements {
		w.SetElement(first+i, element)
	}
	w.Finish(store.Info{})
}
