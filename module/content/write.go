package content

import (
	"encoding/binary"
	"hash/crc64"
	"strconv"
	"sync"

	"kvolve/cgo"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

// Write replaces a key, and gives it the expiry and usage in info. If it fails, a key
// that existed is as it was, and otherwise the caller must delete the name.
func Write(db cgo.DB, name string, value values.Value, info store.Info) error {
	switch value := value.(type) {
	case values.String:
		db.WriteString(name, value, info)
	case values.Set:
		return writeSet(db, name, value, info)
	default:
		w := db.Replace(name)
		fill(w, value, false)
		w.Finish(info)
	}
	return nil
}

// Add extends a key, or creates it. A list gets each element pushed at its head or its tail.
func Add(db cgo.DB, name string, value values.Value, atHead bool) error {
	set, isSet := value.(values.Set)
	switch {
	case isSet && db.Has(name):
		return cgo.Failure(db.Run(cgo.Local, append([]string{"sadd", name}, set...)...))
	case isSet:
		return writeSet(db, name, set, store.Info{})
	}
	w := db.Edit(name)
	fill(w, value, atHead)
	w.Finish(store.Info{})
	return nil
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

// ExpireFields gives the fields of a hash their times, and leaves the key with the expiry and usage in info.
func ExpireFields(db cgo.DB, name string, value values.Value, fieldExpiry map[string]int64, info store.Info) error {
	hash, isHash := value.(values.Hash)
	if !isHash || len(fieldExpiry) == 0 {
		return nil
	}
	defer db.RestoreInfo(name, info)
	for _, field := range hash {
		if at, expires := fieldExpiry[field.Name]; expires {
			// This is refused only for a copy on a cluster's replica.
			if err := cgo.Failure(db.Run(cgo.Local, "hpexpireat", name, strconv.FormatInt(at, 10), "fields", "1", field.Name)); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeSet uses RESTORE, because the module API cannot write a set, and only
// RESTORE replaces one in a single command that a cluster node may refuse.
func writeSet(db cgo.DB, name string, set values.Set, info store.Info) error {
	if cgo.InCluster() && !db.Has(name) {
		db.WriteString(name, nil, store.Info{})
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
