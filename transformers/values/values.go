// Package values is the content of a key, as steps, records and the CLI see it.
package values

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"kvolve/transformers/internal/each"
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

// KindNames lists the types that steps can read.
func KindNames() []string { return kindNames[:KindOther] }

// String gives the name that Redis's TYPE command uses.
func (k Kind) String() string { return kindNames[min(k, KindOther)] }

// ParseKind reads the name of a type that steps can read.
func ParseKind(name string) (Kind, bool) {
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
		return slices.Equal(a.Sorted(), b.(Set).Sorted())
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

// ByName returns the values by field.
func (h Hash) ByName() map[string]string {
	fields := make(map[string]string, len(h))
	for _, field := range h {
		fields[field.Name] = field.Value
	}
	return fields
}

// ByName returns the scores by member.
func (z ZSet) ByName() map[string]float64 {
	scores := make(map[string]float64, len(z))
	for _, member := range z {
		scores[member.Name] = member.Score
	}
	return scores
}

// Sorted returns a copy in byte order, without repeats.
func (s Set) Sorted() Set {
	members := Concat(s)
	slices.Sort(members)
	return slices.Compact(members)
}

// IsEmptyContainer reports whether Redis would delete a key that held v.
func IsEmptyContainer(v Value) bool {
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

// InOrderOf yields entries: first those that the hash or sorted set before had, in its
// order, then the new ones in byte order.
func InOrderOf[T any](before Value, entries map[string]T) iter.Seq2[string, T] {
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
		return each.Map(v, Field.name)
	case ZSet:
		return each.Map(v, Member.name)
	}
	return nil
}

// AsKind reads a List as a set, or a Hash as a sorted set, if that kind is wanted and fits.
func AsKind(v Value, kind Kind) Value {
	if list, isList := v.(List); isList && kind == KindSet {
		return Set(list)
	}
	hash, isHash := v.(Hash)
	if !isHash || kind != KindZSet {
		return v
	}
	zset := make(ZSet, len(hash))
	for i, field := range hash {
		score, isScore := parseScore(field.Value)
		if !isScore {
			return v
		}
		zset[i] = Member{field.Name, score}
	}
	return zset
}

// parseScore takes Redis's spelling of infinity, inf, and YAML's, .inf.
func parseScore(text string) (float64, bool) {
	score, err := strconv.ParseFloat(strings.Replace(strings.ToLower(text), ".inf", "inf", 1), 64)
	return score, err == nil && !math.IsNaN(score)
}
