// Package store is what a database looks like to code that decides and does not write.
package store

import (
	"errors"

	"kvolve/transformers/values"
)

// Reader looks at one database, and leaves no trace in it.
type Reader interface {
	Info(name string) Info
	// Tag is Info's, without the cost of looking the key up.
	Tag(name string) int
	// Read returns ErrOverBound, at no more cost than the bound, for a key that is larger. Info must be the key's.
	Read(name string, info Info, bound Bound) (Content, error)
}

// The errors that are no fault of a key.
var (
	ErrOverBound = errors.New("the value is too large to read at once")
	ErrNotServed = errors.New("this cluster node does not serve the key now")
)

// Location is a stored name in a database.
type Location struct {
	DB   int
	Name string
}

// Info is what the server knows of a key beside its value. The zero Info is that of a missing key.
type Info struct {
	Exists bool
	Kind   values.Kind
	// Tag is the epoch that the key is at.
	Tag int
	// ExpireAt is in Unix ms, and 0 for never.
	ExpireAt        int64
	MayExpireFields bool
	Usage           Usage
}

// Holds reports whether the key is there, with that type.
func (i Info) Holds(kind values.Kind) bool { return i.Exists && i.Kind == kind }

// Usage is what eviction goes by. A key that is given the zero Usage keeps its own.
type Usage struct {
	Known bool
	// The one that the server's policy does not use is negative.
	IdleMillis, Uses int64
}

// Content is all that a key holds. The zero Content is that of a missing key.
type Content struct {
	Exists bool
	Kind   values.Kind
	// Value is nil for KindOther.
	Value values.Value
	// ExpireAt is in Unix ms, and 0 for never. So are the times of a hash's fields that expire.
	ExpireAt    int64
	FieldExpiry map[string]int64
}

// Bound limits a read to items of so many bytes, with each element counted as PerElement more.
type Bound struct{ Bytes, PerElement int64 }

// LiveFields leaves out of a hash the fields that have expired by now. It returns nil if that is all of them.
func LiveFields(value values.Value, expiry map[string]int64, now int64) values.Value {
	hash, isHash := value.(values.Hash)
	if !isHash || len(expiry) == 0 {
		return value
	}
	live := make(values.Hash, 0, len(hash))
	for _, field := range hash {
		if at, expires := expiry[field.Name]; !expires || at > now {
			live = append(live, field)
		}
	}
	if len(live) == 0 {
		return nil
	}
	return live
}
