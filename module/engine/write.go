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
	case move.Value != nil || move.Draft != "":
		err = e.rewrite(db, move, info)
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
	from := location{DB: db.ID, Name: move.From}
	e.forgetQueue(from)
	e.end(e.taskAt[from])
	return nil
}

func (e *Engine) rewrite(db cgo.DB, move *record.Move, info cgo.KeyInfo) (err error) {
	info.ExpireAt = move.ExpireAt
	var kind values.Kind
	if move.Draft != "" {
		kind, err = e.switchTo(db, move, info)
	} else {
		kind, err = move.Value.Kind(), write(db, move.To, move.Value, move.FieldExpiry, info)
	}
	if err != nil {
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
	if kindOf(info.Type) != kind {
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
		return nil
	case values.Set:
		return writeSet(db, name, value, info)
	}
	w := db.Replace(name)
	fill(w, value, false)
	if w.Finish(info); len(fieldExpiry) == 0 {
		return nil
	}
	defer db.RestoreInfo(name, info)
	return expireFields(db, name, value, fieldExpiry)
}

// fill adds to a key of any type but a set.
func fill(w cgo.Writer, value values.Value, atHead bool) {
	switch value := value.(type) {
	case values.String:
		w.Append(value)
	case values.Hash:
		for _, field := range value {
			w.SetField(field.Name, field.Value)
		}
	case values.List:
		for _, element := range value {
			w.Push(atHead, element)
		}
	case values.ZSet:
		for _, member := range value {
			w.AddMember(member.Name, member.Score)
		}
	}
}

func expireFields(db cgo.DB, name string, value values.Value, fieldExpiry map[string]int64) error {
	hash, _ := value.(values.Hash)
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
