package engine

import (
	"maps"
	"slices"

	"kvolve/cgo"
	"kvolve/module/record"
	"kvolve/module/snapshot"
	"kvolve/transformers/values"
)

// The module API can build a value only in a key. So a large key's new value is
// built in a draft, a key with a random name that no listing shows, and renamed
// when it is whole. Until then the key itself is stale like any other, and the
// draft can be thrown away at any time. Every node knows its drafts, from their
// records and from the RDB aux field, and a draft that no task owns is deleted.

type location = snapshot.Key

// IsDraft reports whether a stored name is one that clients must not see.
func (k *Keyspace) IsDraft(name string) bool {
	_, known := k.engine.drafts[k.at(name)]
	return known
}

func (k *Keyspace) at(name string) location { return location{DB: k.db.ID, Name: name} }

// CountDrafts is what DBSIZE must leave out. Where keys cannot be looked up, it may count one that was just evicted.
func (k *Keyspace) CountDrafts(mayLookUp bool) (count int) {
	for at := range k.engine.drafts {
		if at.DB == k.db.ID && (!mayLookUp || k.Stores(at.Name)) {
			count++
		}
	}
	return count
}

func (e *Engine) forgetDraft(at location) {
	delete(e.drafts, at)
	cgo.SaveNote(at.Subject(), nil)
}

func (e *Engine) noteDraft(draft snapshot.Draft) {
	if _, known := e.drafts[draft.Key]; !known {
		e.drafts[draft.Key] = draft
		cgo.SaveNote(draft.Subject(), draft.Chunk())
	}
}

// changeDraft applies a piece here, in the AOF and on the replicas, unless the draft is local.
func (k *Keyspace) changeDraft(piece record.Piece, local bool) error {
	err := k.engine.applyPiece(k.DB(), piece, local)
	if err == nil && !local {
		k.db.Replicate(piece.Encode())
	}
	return err
}

func (e *Engine) applyPiece(db cgo.DB, piece record.Piece, local bool) error {
	e.moving = true
	defer func() { e.moving = false }()
	at := location{DB: db.ID, Name: piece.Draft}
	if piece.Discard {
		db.Delete(piece.Draft)
		e.forgetDraft(at)
		return nil
	}
	e.noteDraft(snapshot.Draft{Key: at, Local: local})
	if set, isSet := piece.Value.(values.Set); isSet {
		if db.Info(piece.Draft).Type == cgo.Missing {
			return writeSet(db, piece.Draft, set, cgo.NewKeyInfo(0))
		}
		return cgo.Failure(db.Run(cgo.Local, append([]string{"sadd", piece.Draft}, set...)...))
	}
	w := db.Edit(piece.Draft)
	w.Pop(true, piece.PoppedAtHead)
	w.Pop(false, piece.PoppedAtTail)
	fill(w, piece.Value, piece.AtHead)
	w.Finish(cgo.NewKeyInfo(0))
	return expireFields(db, piece.Draft, piece.Value, piece.FieldExpiry)
}

// discardOrphans deletes the drafts that no task owns. One that has been propagated is left until the server may write, or to its primary.
func (e *Engine) discardOrphans(ctx cgo.Context, writable bool) {
	orphans := maps.Clone(e.drafts)
	for _, t := range e.tasks {
		delete(orphans, location{DB: t.at.DB, Name: t.draft})
	}
	for at, draft := range orphans {
		if draft.Local || writable {
			e.Use(ctx.DB(at.DB), func(k *Keyspace) { k.discardDraft(at.Name) })
		}
	}
}

func (k *Keyspace) discardDraft(name string) {
	// Deleting runs no command that could be refused.
	_ = k.changeDraft(record.Piece{Draft: name, Discard: true}, k.engine.drafts[k.at(name)].Local)
}

// switchTo gives a key the value of its draft. The old one is freed on another thread.
func (e *Engine) switchTo(db cgo.DB, move *record.Move, info cgo.KeyInfo) (values.Kind, error) {
	built := kindOf(db.Info(move.Draft).Type)
	// This is refused if the real one would be, and changes nothing.
	if err := cgo.Failure(db.Run(cgo.Local, "rename", move.Draft, move.Draft)); err != nil {
		return built, err
	}
	db.Delete(move.To)
	if err := rename(db, move.Draft, move.To, info); err != nil {
		return built, err
	}
	e.forgetDraft(location{DB: db.ID, Name: move.Draft})
	return built, nil
}

func (e *Engine) notes() ([]snapshot.Draft, []snapshot.Queue) {
	return slices.Collect(maps.Values(e.drafts)), slices.Collect(maps.Values(e.queues))
}

// replaceNotes keeps each in the database that place gives it.
func (e *Engine) replaceNotes(drafts []snapshot.Draft, queues []snapshot.Queue, place func(db int) int) {
	for at := range e.drafts {
		e.forgetDraft(at)
	}
	e.forgetQueues(func(int) bool { return true })
	for _, draft := range drafts {
		if draft.DB = place(draft.DB); draft.DB < cgo.DatabaseCount() {
			e.noteDraft(draft)
		}
	}
	for _, queue := range queues {
		queue.DB = place(queue.DB)
		e.noteQueue(queue)
	}
	e.keepQueuesStale()
}
