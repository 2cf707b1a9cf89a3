// Package record is the format of KVOLVE.APPLY's one argument, in which the
// AOF and the replicas get our effects. They never run a step to stay in step.
//
// In package wire's numbers and texts:
//
//	record: format-version, kind, body
//	body:   for Moves, one move or more; for Clean, nothing; for Switched, draft, move;
//	        for Drafted, a piece; for EndChanged, an end; otherwise a catalog
//	piece:  draft, discard, popped-at-head, popped-at-tail, at-head, value
//	end:    name, at-head, length, popped, pushed, count element...
//	move:   from, to, dropped, expire-at, count rule-id..., value
//	value:  0 for unchanged
//	        1 string
//	        2 count (field, value, expire-at)...
//	        3 count element...
//	        4 count member...
//	        5 count (member, score as IEEE 754 bits)...
package record

import (
	"fmt"

	"kvolve/module/catalog"
	"kvolve/module/wire"
)

// Version is the newest format. It adds the kinds from Revised on, and a catalog in its format 2. Any other
// record is still written in format 1, so a replica on release 1 can follow until a new feature is used.
const Version = 2

// Kind is what a record tells.
type Kind int

// The kinds. Their numbers are stored.
const (
	// Moves are keys of the selected database that reached the current epoch.
	Moves Kind = iota
	// Clean says that the selected database has no stale key left.
	Clean
	// The others carry the whole catalog, and say why it changed.
	Installed
	Replaced
	// Settled also tells that an epoch has become mixed.
	Settled
	Reset
	// Revised tells that a window has ended, or that the bindings have changed.
	Revised

	// Drafted adds a piece to a large key's new value.
	Drafted
	// Switched is one move that takes its value from a draft.
	Switched
	// EndChanged is a change at one end of a list that is still stale.
	EndChanged
)

// Record is one decoded record.
type Record struct {
	Kind    Kind
	Moves   []Move
	Catalog *catalog.Catalog
	Piece   Piece
	End     EndChange
}

const headerBytes = 2

// Start begins a record that has no catalog. Append its body to the result.
func Start(kind Kind) []byte {
	if kind >= Revised {
		return []byte{Version, byte(kind)}
	}
	return []byte{1, byte(kind)}
}

// OfCatalog returns a whole record, and the part of it that is the catalog.
func OfCatalog(kind Kind, c *catalog.Catalog) (record, body []byte) {
	format := c.Format()
	if kind == Revised {
		format = Version
	}
	record = c.Append([]byte{byte(format), byte(kind)})
	return record, record[headerBytes:]
}

// Decode reads a record. The moves' string values refer to encoded.
func Decode(encoded []byte) (record Record, err error) {
	if len(encoded) > 0 && encoded[0] > Version {
		return record, fmt.Errorf("it has format %d and this build of KVolve reads up to %d; upgrade the module", encoded[0], Version)
	}
	if len(encoded) < headerBytes || encoded[0] == 0 || Kind(encoded[1]) > EndChanged {
		return record, wire.ErrDamaged
	}
	record.Kind = Kind(encoded[1])
	r := wire.NewReader(encoded[headerBytes:])
	switch record.Kind {
	case Moves:
		for r.More() {
			record.Moves = append(record.Moves, decodeMove(r))
		}
	case Clean:
	case Drafted:
		record.Piece = decodePiece(r)
	case Switched:
		record.Moves = []Move{decodeSwitch(r)}
	case EndChanged:
		record.End = decodeEndChange(r)
	default:
		record.Catalog, err = catalog.Decode(encoded[headerBytes:])
		return record, err
	}
	return record, r.Close()
}
