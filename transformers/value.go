package transformers

import (
	"cmp"
	"iter"
	"maps"
	"slices"
)

// Kind is a Redis data type.
type Kind uint8

// The types that steps can read, and KindOther for streams and module types.
const (
	KindString Kind = iota
	KindHash
	KindList
	KindSet
	KindZSet
	KindOther
)

var kindNames = [...]string{"string", "hash", "list", "set", "zset", "other"}

// String gives the name that Redis's TYPE command uses.
func (k Kind) String() string { return kindNames[min(k, KindOther)] }

func parseKind(name string) (Kind, bool) {
	i := slices.Index(kindNames[:KindOther], name)
	return Kind(max(i, 0)), i >= 0
}

// Value is the content of a key: a String, Hash, List, Set or ZSet.
type Value interface {
	Kind() Kind
	// Size is the number of bytes of data, with 8 for each score.
	Size() int64
}

type (
	// String is a Redis string.
	String []byte
	// Hash is a Redis hash.
	Hash []Field
	// List is a Redis list.
	List []string
	// Set is a Redis set.
	Set []string
	// ZSet is a Redis sorted set.
	ZSet []Member
)

// Field is one entry of a Hash.
type Field struct{ Name, Value string }

// Member is one entry of a ZSet.
type Member struct {
	Name  string
	Score float64
}

// Compare orders members as Redis does: by score, and then by name.
func (m Member) Compare(other Member) int {
	return cmp.Or(cmp.Compare(m.Score, other.Score), cmp.Compare(m.Name, other.Name))
}

const scoreBytes = 8

func (String) Kind() Kind { return KindString }
func (Hash) Kind() Kind   { return KindHash }
func (List) Kind() Kind   { return KindList }
func (Set) Kind() Kind    { return KindSet }
func (ZSet) Kind() Kind   { return KindZSet }

func (s String) Size() int64 { return int64(len(s)) }
func (s Set) Size() int64    { return List(s).Size() }

func (h Hash) Size() (size int64) {
	for _, field := range h {
		size += int64(len(field.Name) + len(field.Value))
	}
	return size
}

func (l List) Size() (size int64) {
	for _, element := range l {
		size += int64(len(element))
	}
	return size
}

func (z ZSet) Size() (size int64) {
	for _, member := range z {
		size += int64(len(member.Name) + scoreBytes)
	}
	return size
}

// Equal compares two values as Redis data: order matters only in lists.
func Equal(a, b Value) bool {
	if a == nil || b == nil || a.Kind() != b.Kind() {
		return a == nil && b == nil
	}
	switch a := a.(type) {
	case String:
		return string(a) == string(b.(String))
	case Hash:
		return sameEntries(a, b.(Hash), Field.name)
	case List:
		return slices.Equal(a, b.(List))
	case Set:
		return slices.Equal(a.sorted(), b.(Set).sorted())
	case ZSet:
		return sameEntries(a, b.(ZSet), Member.name)
	}
	return false
}

func (f Field) name() string  { return f.Name }
func (m Member) name() string { return m.Name }

// sameEntries builds no map unless the order differs, which a step seldom causes.
func sameEntries[E comparable](a, b []E, name func(E) string) bool {
	if len(a) != len(b) {
		return false
	}
	for len(a) > 0 && name(a[0]) == name(b[0]) {
		if a[0] != b[0] {
			return false
		}
		a, b = a[1:], b[1:]
	}
	inA := make(map[E]bool, len(a))
	for _, entry := range a {
		inA[entry] = true
	}
	return !slices.ContainsFunc(b, func(entry E) bool { return !inA[entry] })
}

func (h Hash) byName() map[string]string {
	fields := make(map[string]string, len(h))
	for _, field := range h {
		fields[field.Name] = field.Value
	}
	return fields
}

func (z ZSet) byName() map[string]float64 {
	scores := make(map[string]float64, len(z))
	for _, member := range z {
		scores[member.Name] = member.Score
	}
	return scores
}

// sorted returns a copy in byte order, without repeats.
func (s Set) sorted() Set {
	members := slices.Clone(s)
	slices.Sort(members)
	return slices.Compact(members)
}

// isEmptyContainer reports whether Redis would delete a key that held v.
func isEmptyContainer(v Value) bool {
	switch v := v.(type) {
	case Hash:
		return len(v) == 0
	case List:
		return len(v) == 0
	case Set:
		return len(v) == 0
	case ZSet:
		return len(v) == 0
	}
	return false
}

// inOrderOf yields entries: first those that the hash or sorted set before had, in its
// order, then the new ones in byte order.
func inOrderOf[T any](before Value, entries map[string]T) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		names, kept := entryNames(before), 0
		for _, name := range names {
			if entry, found := entries[name]; found {
				if kept++; !yield(name, entry) {
					return
				}
			}
		}
		if kept == len(entries) {
			return
		}
		added := maps.Clone(entries)
		for _, name := range names {
			delete(added, name)
		}
		for _, name := range slices.Sorted(maps.Keys(added)) {
			if !yield(name, added[name]) {
				return
			}
		}
	}
}

func entryNames(v Value) []string {
	switch v := v.(type) {
	case Hash:
		return mapSlice(v, Field.name)
	case ZSet:
		return mapSlice(v, Member.name)
	}
	return nil
}
