package apply

import (
	"kvolve/cgo"
	"kvolve/module/record"
)

const (
	// recordBytes is the size at which a record of moves is sent off.
	recordBytes = 1 << 20
	// spareBytes is the largest buffer that is kept for the next record.
	spareBytes = 128 << 10
)

// Journal gathers the moves of one database into records, for the AOF and the replicas.
type Journal struct {
	db    cgo.DB
	moves []byte
	spare *[]byte
}

// NewJournal must be used inside one command. It borrows the spare buffer while it has moves.
func NewJournal(db cgo.DB, spare *[]byte) Journal { return Journal{db: db, spare: spare} }

// Add takes a move that has been made.
func (j *Journal) Add(move *record.Move) {
	if move.Draft != "" {
		j.Flush()
		j.db.Replicate(move.EncodeSwitch())
		return
	}
	if j.moves == nil {
		j.moves, *j.spare = append(*j.spare, record.Start(record.Moves)...), nil
	}
	if j.moves = move.Append(j.moves); len(j.moves) > recordBytes {
		j.Flush()
	}
}

// Flush must come before anything else is propagated, and before the command ends.
func (j *Journal) Flush() {
	if j.moves != nil {
		if j.db.Replicate(j.moves); cap(j.moves) <= spareBytes {
			*j.spare = j.moves[:0]
		}
		j.moves = nil
	}
}
