// Package record is the format of KVOLVE.APPLY's one argument, in which the
// AOF and the replicas get our effects. They never run a step to stay in step.
//
// In package wire's numbers and texts:
//
//	record: format-version, kind, body
//	body:   for Moves, one move or more; for Clean, nothing; otherwise a catalog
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

// Version is the format that this build writes, and the newest that it reads.
const Version = 1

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
)

// Record is one decoded record.
type Record struct {
	Kind    Kind
	Moves   []Move
	Catalog *catalog.Catalog
}

// Start begins a record. Append its body to the result.
func Start(kind Kind) []byte { return []byte{Version, byte(kind)} }

// Decode reads a record. The moves' string values refer to encoded.
func Decode(encoded []byte) (record Record, err error) {
	const headerBytes = 2
	if len(encoded) > 0 && encoded[0] > Version {
		return record, fmt.Errorf("it has format %d and this build of KVolve reads up to %d; upgrade the module", encoded[0], Version)
	}
	if len(encoded) < headerBytes || encoded[0] == 0 || Kind(encoded[1]) > Reset {
		return record, wire.ErrDamaged
	}
	record.Kind = Kind(encoded[1])
	if record.Kind > Clean {
		record.Catalog, err = catalog.Decode(encoded[headerBytes:])
		return record, err
	}
	r := wire.NewReader(encoded[headerBytes:])
	for record.Kind == Moves && r.More() {
		record.Moves = append(record.Moves, decodeMove(r))
	}
	return record, r.Close()
}
