package large

import (
	"maps"
	"strings"

	"kvolve/cgo"
	"kvolve/module/apply"
	"kvolve/module/record"
	"kvolve/module/snapshot"
	"kvolve/module/store"
)

// Drafts are the hidden keys in which large keys' new values are built.
//
// The module API can build a value only in a key. So a task builds it under a random name
// that no listing shows, and renames it when it is whole. Until then the key itself is stale
// like any other, and the draft can be thrown away at any time. Every node knows its drafts,
// from their records and from the RDB aux field, and a draft that no task owns is deleted.
type Drafts map[store.Location]*draftNote

type draftNote struct {
	// local means that no record has told of it.
	local bool
	// filled means that it should be there. If it is not, it has been evicted, and stays away: what came later would be only a part.
	filled bool
}

// neverEmpty ends the name of a draft that is given up rather than left empty, so that it is missing only if it was evicted.
// Release 2 went on with a queue's draft that had lost all its elements.
const neverEmpty = "-draft"

// Count is what DBSIZE must leave out. Where keys cannot be looked up, it may count one that was just evicted.
func (d Drafts) Count(db cgo.DB, mayLookUp bool) (count int) {
	for at := range d {
		if at.DB == db.ID && (!mayLookUp || db.Has(at.Name)) {
			count++
		}
	}
	return count
}

func (d Drafts) note(at store.Location, note *draftNote) {
	d[at] = note
	cgo.SaveNote(snapshot.Subject(at), snapshot.Draft{Location: at, Local: note.local}.Chunk())
}

// Forget is for a draft that has become a key's value.
func (d Drafts) Forget(at store.Location) {
	delete(d, at)
	cgo.SaveNote(snapshot.Subject(at), nil)
}

// Apply makes a change, and propagates nothing.
func (d Drafts) Apply(db cgo.DB, piece record.Piece, local bool) error {
	at := db.At(piece.Draft)
	switch note := d[at]; {
	case piece.Discard:
		defer d.Forget(at)
	case note == nil:
		d.note(at, &draftNote{local: local})
	case note.filled && !db.Has(at.Name):
		return nil
	}
	err := apply.Piece(db, piece)
	if note := d[at]; note != nil {
		note.filled = db.Has(at.Name)
	}
	return err
}

// change is Apply here, in the AOF and on the replicas, unless the draft is local.
func (d Drafts) change(db cgo.DB, piece record.Piece, local bool) error {
	err := d.Apply(db, piece, local)
	if err == nil && !local {
		db.Replicate(piece.Encode())
	}
	return err
}

// Discard deletes a draft, if the name is one's.
func (d Drafts) Discard(db cgo.DB, name string) {
	if note := d[db.At(name)]; note != nil {
		// Deleting runs no command that could be refused.
		_ = d.change(db, record.Piece{Draft: name, Discard: true}, note.local)
	}
}

// Restore replaces the drafts with those of a snapshot, before its keys are loaded.
func (d Drafts) Restore(drafts []snapshot.Draft) {
	for at := range d {
		d.Forget(at)
	}
	for _, draft := range drafts {
		if draft.DB < cgo.DatabaseCount() {
			d.note(draft.Location, &draftNote{local: draft.Local, filled: strings.HasSuffix(draft.Name, neverEmpty)})
		}
	}
}

// Loaded follows the load of the keys.
func (d Drafts) Loaded() {
	for at, note := range d {
		note.filled = note.filled || cgo.Detached.DB(at.DB).Has(at.Name)
	}
}

// Relocate follows SWAPDB.
func (d Drafts) Relocate(place func(db int) int) {
	before := maps.Clone(d)
	d.Restore(nil)
	for at, note := range before {
		d.note(store.Location{DB: place(at.DB), Name: at.Name}, note)
	}
}
