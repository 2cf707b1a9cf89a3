package engine

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"hash/crc64"
	"strconv"
	"sync"

	"kvolve/cgo"
	"kvolve/module/record"
	"kvolve/module/slot"
	"kvolve/transformers/values"
)

// Moving reports whether a key is halfway through being written.
func (e *Engine) Moving() bool { return e.moving }

// carryOut makes one move, on a primary, a replica or in an AOF replay. It
// propagates nothing. After an error, the key is as it was.
func (e *Engine) carryOut(db cgo.DB, move *record.Move, info cgo.KeyInfo) error {
	e.moving = true
	defer func() { e.moving = false }()
	var err error
	switch {
	case move.Dropped:
		db.Delete(move.From)
		db.SignalModified(move.From)
		db.SignalModified(move.To)
		db.Announce(cgo.Deleted, move.From)
	case move.Value != nil:
		err = rewrite(db, move, info)
	default:
		err = relabel(db, move, info)
	}
	if err != nil {
		return err
	}
	// A key that is written anew gets its tag from the keyspace event.
	if !move.Dropped && move.From == move.To && move.Value == nil {
		db.TagCurrent(move.To)
	}
	e.count(move.Rules)
	return nil
}

func rewrite(db cgo.DB, move *record.Move, info cgo.KeyInfo) error {
	info.ExpireAt = move.ExpireAt
	if err := write(db, move.To, move.Value, move.FieldExpiry, info); err != nil {
		if move.From != move.To {
			db.Delete(move.To)
		}
		return err
	}
	db.SignalModified(move.To)
	if move.From != move.To {
		db.Delete(move.From)
		db.SignalModified(move.From)
		db.Announce(cgo.RenamedFrom, move.From)
		db.Announce(cgo.RenamedTo, move.To)
	}
	// An index of one type ignores a new value of another. But to subscribers a deletion means more, so it is not told lightly.
	if kindOf(info.Type) != move.Value.Kind() {
		db.Announce(cgo.Deleted, move.To)
		db.TagCurrent(move.To)
	}
	db.Announce(cgo.Restored, move.To)
	return nil
}

// relabel changes a key's name or expiry without copying its value.
func relabel(db cgo.DB, move *record.Move, info cgo.KeyInfo) error {
	info.ExpireAt = cmp.Or(move.ExpireAt, info.ExpireAt)
	if move.From != move.To {
		if err := rename(db, move.From, move.To, info); err != nil {
			return err
		}
	} else if move.ExpireAt != 0 {
		db.RestoreInfo(move.To, info)
		db.SignalModified(move.To)
	}
	if move.ExpireAt != 0 {
		db.Announce(cgo.ExpirySet, move.To)
	}
	return nil
}

func rename(db cgo.DB, from, to string, info cgo.KeyInfo) error {
	err := db.Rename(from, to, info)
	if !errors.Is(err, cgo.Misrouted{}) {
		return err
	}
	// While a slot is being moved away, a command runs only if all its keys exist.
	db.WriteString(to, nil, cgo.KeyInfo{})
	if err = db.Rename(from, to, info); err != nil {
		db.Delete(to)
	}
	return err
}

// write replaces a key. If it fails, a key that existed is as it was, and
// otherwise the caller must delete the name.
func write(db cgo.DB, name string, value values.Value, fieldExpiry map[string]int64, info cgo.KeyInfo) error {
	switch value := value.(type) {
	case values.String:
		db.WriteString(name, value, info)
	case values.Set:
		return writeSet(db, name, value, info)
	case values.Hash:
		return writeHash(db, name, value, fieldExpiry, info)
	case values.List:
		w := db.Replace(name)
		for _, element := range value {
			w.Push(element)
		}
		w.Finish(info)
	case values.ZSet:
		w := db.Replace(name)
		for _, member := range value {
			w.AddMember(member.Name, member.Score)
		}
		w.Finish(info)
	}
	return nil
}

func writeHash(db cgo.DB, name string, hash values.Hash, fieldExpiry map[string]int64, info cgo.KeyInfo) error {
	w := db.Replace(name)
	for _, field := range hash {
		w.SetField(field.Name, field.Value)
	}
	w.Finish(info)
	if len(fieldExpiry) == 0 {
		return nil
	}
	defer db.RestoreInfo(name, info)
	for _, field := range hash {
		if at, expires := fieldExpiry[field.Name]; expires {
			// This is refused only for a copy on a cluster's replica. Where the key is
			// real, the server has just let us read these times.
			if err := cgo.Failure(db.Run(cgo.Local, "hpexpireat", name, strconv.FormatInt(at, 10), "fields", "1", field.Name)); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeSet uses RESTORE, because the module API cannot write a set, and only
// RESTORE replaces one in a single command that a cluster node may refuse.
func writeSet(db cgo.DB, name string, set values.Set, info cgo.KeyInfo) error {
	if cgo.InCluster() && db.Info(name).Type == cgo.Missing {
		db.WriteString(name, nil, cgo.KeyInfo{})
	}
	if err := cgo.Failure(db.Run(cgo.Local, "restore-asking", name, "0", string(dumpSet(set)), "replace")); err != nil {
		return err
	}
	db.RestoreInfo(name, info)
	return nil
}

var jonesTable = sync.OnceValue(func() *crc64.Table { return crc64.MakeTable(0x95ac9329ac4bc9b5) })

// dumpSet returns a set as DUMP would, in a form that every server reads.
func dumpSet(set values.Set) []byte {
	const setType, rdbVersion, length32 = 2, 9, 0x80
	dump := append(make([]byte, 0, int(set.Size())+5*len(set)+16), setType, length32)
	dump = binary.BigEndian.AppendUint32(dump, uint32(len(set)))
	for _, member := range set {
		dump = append(binary.BigEndian.AppendUint32(append(dump, length32), uint32(len(member))), member...)
	}
	dump = binary.LittleEndian.AppendUint16(dump, rdbVersion)
	// Go inverts the sum before and after; the server does neither.
	return binary.LittleEndian.AppendUint64(dump, ^crc64.Update(^uint64(0), jonesTable(), dump))
}

// scratchName returns a name that no key has, in the slot of another.
func (e *Engine) scratchName(beside string) string {
	if e.cluster {
		return slot.Tag(beside) + "kvolve-" + rand.Text()
	}
	return "kvolve-" + rand.Text()
}
