// Package snapshot reads the RDB aux field. cgo/snapshot.c writes it, because
// that happens in a forked child.
//
// The field belongs to the module type kvolve-db, whose encoding version is
// the format's version. It precedes the keys, and is a run of string chunks
// with little-endian numbers:
//
//	seed      16 bytes, the key of the fingerprints
//	catalog   as package catalog encodes it
//	counters  u64 for all migrated keys, then u64 for each rule
//	for each database that may hold stale keys, in order:
//	  'D' u32 database, u16 floor
//	  'T' u16 shard, (u64 high, u16 low, u16 epoch)...   any number, in order
//	in any number, and in package wire's numbers and texts:
//	  'W' database, name, local                            a draft
//	  'Q' database, name, tag, count (length, epoch, name)...   a queue
//	'E' u32   CRC-32 (IEEE) of all the chunks before
package snapshot

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"

	"kvolve/module/catalog"
)

// Version is the newest format that this build reads. It adds drafts and queues, and its catalog may hold more.
const Version = 2

const (
	shards     = 1024
	entryBytes = 12
)

// Snapshot is the module's whole stored state. The zero Snapshot lacks a Catalog.
type Snapshot struct {
	Seed      [16]byte
	Catalog   *catalog.Catalog
	Counters  []uint64
	Databases []Database
	Drafts    []Draft
	Queues    []Queue
}

// Database is one that may hold stale keys.
type Database struct {
	ID, Floor int
	Shards    []Shard
}

// Shard is a part of a tag table.
type Shard struct {
	Index   int
	Entries []byte
}

var le = binary.LittleEndian

// Read reads and checks a snapshot.
func Read(version int, nextChunk func() ([]byte, error)) (*Snapshot, error) {
	if version > Version {
		return nil, fmt.Errorf("its KVolve field has format %d and this build reads up to %d; upgrade the module", version, Version)
	}
	s := &Snapshot{}
	if err := s.read(nextChunk); err != nil || version < 1 {
		return nil, fmt.Errorf("its KVolve field is damaged: %w", cmp.Or(err, errInconsistent))
	}
	return s, nil
}

var (
	errInconsistent = errors.New("its parts do not fit together")
	errChecksum     = errors.New("its checksum is wrong")
)

func (s *Snapshot) read(nextChunk func() ([]byte, error)) error {
	var head [][]byte
	for sum := uint32(0); ; {
		chunk, err := nextChunk()
		switch {
		case err != nil:
			return err
		case len(head) < 3:
			head = append(head, chunk)
		case len(chunk) == 5 && chunk[0] == 'E':
			if le.Uint32(chunk[1:]) != sum {
				return errChecksum
			}
			return s.finish(head[0], head[1], head[2])
		case !s.addDatabase(chunk) && !s.addTags(chunk) && !s.addNote(chunk):
			return errInconsistent
		}
		sum = crc32.Update(sum, crc32.IEEETable, chunk)
	}
}

func (s *Snapshot) addDatabase(chunk []byte) bool {
	if len(chunk) != 7 || chunk[0] != 'D' {
		return false
	}
	s.Databases = append(s.Databases, Database{ID: int(le.Uint32(chunk[1:])), Floor: int(le.Uint16(chunk[5:]))})
	return true
}

func (s *Snapshot) addTags(chunk []byte) bool {
	if len(s.Databases) == 0 || len(chunk) <= 3 || chunk[0] != 'T' || (len(chunk)-3)%entryBytes != 0 {
		return false
	}
	db, index := &s.Databases[len(s.Databases)-1], int(le.Uint16(chunk[1:]))
	if last := len(db.Shards) - 1; last >= 0 && index <= db.Shards[last].Index {
		db.Shards[last].Entries = append(db.Shards[last].Entries, chunk[3:]...)
		return index == db.Shards[last].Index
	}
	db.Shards = append(db.Shards, Shard{index, chunk[3:]})
	return index < shards
}

func (s *Snapshot) finish(seed, encodedCatalog, counters []byte) (err error) {
	if s.Catalog, err = catalog.Decode(encodedCatalog); err != nil {
		return errors.New("its catalog cannot be read")
	}
	if len(seed) != len(s.Seed) || len(counters) != 8*(1+len(s.Catalog.Rules)) {
		return errInconsistent
	}
	copy(s.Seed[:], seed)
	for ; len(counters) > 0; counters = counters[8:] {
		s.Counters = append(s.Counters, le.Uint64(counters))
	}
	for i, db := range s.Databases {
		if !s.Catalog.Pending() || i > 0 && db.ID <= s.Databases[i-1].ID || !db.valid(s.Catalog.Epoch()) {
			return errInconsistent
		}
	}
	return nil
}

func (d Database) valid(epoch int) bool {
	for _, shard := range d.Shards {
		if !shard.valid(d.Floor, epoch) {
			return false
		}
	}
	return d.Floor < epoch
}

func (s Shard) valid(floor, epoch int) bool {
	count := len(s.Entries) / entryBytes
	var lastHigh uint64
	var lastLow uint16
	for i := range count {
		entry := s.Entries[i*entryBytes:]
		high, low, tag := le.Uint64(entry), le.Uint16(entry[8:]), int(le.Uint16(entry[10:]))
		ascending := i == 0 || cmp.Or(cmp.Compare(lastHigh, high), cmp.Compare(lastLow, low)) < 0
		if !ascending || tag <= floor || tag > epoch || crowded(high, count-i, count) {
			return false
		}
		lastHigh, lastLow = high, low
	}
	return true
}

// crowded reports whether far more entries lie at or above high than chance
// allows. The table would grow without end to make room for them.
func crowded(high uint64, above, count int) bool {
	share := 1 - float64(high)/math.MaxUint64
	return float64(above) > 24+4*share*float64(count)
}
