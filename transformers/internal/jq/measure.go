package jq

import (
	"encoding/json"
	"iter"
	"maps"
	"math/big"
	"slices"
	"unicode/utf8"

	"kvolve/transformers/internal/budget"
)

const (
	slotBytes  = 16 // one element of an array
	entryBytes = 80 // one member of an object
	// memberWork is high because comparing two objects first sorts their keys.
	memberWork   = 20
	bytesPerWork = 64
)

// extent is the size of a value with its shared parts counted each time they appear.
// A few instructions can build a value that is tiny in memory and astronomical in extent.
type extent struct {
	values int64
	bytes  int64 // of its text, before escaping
	work   int64 // to compare it with its equal
	widest int64 // the most that it adds to a comparison with anything, however small
}

// measure walks v within the budget, which shows that a builtin can walk it too.
func measure(meter *budget.Meter, v any) (extent, error) {
	var size extent
	err := size.add(meter, v, 0)
	return size, err
}

func (e *extent) add(meter *budget.Meter, v any, depth int) error {
	if depth > budget.MaxDepth {
		return budget.ErrTooDeep
	}
	e.values++
	switch v := v.(type) {
	case []any:
		e.addText(1)
		for _, element := range v {
			if err := e.add(meter, element, depth+1); err != nil {
				return err
			}
		}
	case map[string]any:
		e.addText(1)
		e.widest = max(e.widest, int64(len(v))*memberWork)
		for key, member := range v {
			e.addText(len(key))
			e.work += memberWork
			if err := e.add(meter, member, depth+1); err != nil {
				return err
			}
		}
	default:
		e.addScalar(v)
	}
	if e.bytes > smallExtent {
		if err := meter.Fit(e.bytes / 2); err != nil {
			return err
		}
	}
	return meter.Tick()
}

// smallExtent is always cheap to walk, however low the limit on values is set.
const smallExtent = 16 << 20

func (e *extent) addScalar(v any) {
	switch v := v.(type) {
	case string:
		e.addText(len(v))
	case json.Number:
		e.addText(len(v))
		parsing := int64(len(v) + len(v)*len(v)/1024) // done anew for each comparison
		e.work, e.widest = e.work+parsing, max(e.widest, parsing)
	case *big.Int:
		e.addText(v.BitLen() / 3)
		e.work += int64(v.BitLen() / 4)
	default:
		e.addText(8)
	}
}

func (e *extent) addText(length int) {
	e.bytes += int64(length) + 1
	e.work += int64(length)/bytesPerWork + 1
}

// escapes counts the bytes in v's strings that a format may spell with up to six.
// Call it only on a value that has been measured.
func escapes(v any) (count int64) {
	switch v := v.(type) {
	case string:
		valid := utf8.ValidString(v)
		for _, c := range []byte(v) {
			if c < ' ' || c == '"' || c == '\'' || c == '&' || c == 0x7f || c >= utf8.RuneSelf && !valid {
				count++
			}
		}
	case []any:
		for _, element := range v {
			count += escapes(element)
		}
	case map[string]any:
		for key, member := range v {
			count += escapes(key) + escapes(member)
		}
	}
	return count
}

// breadth is the number of children of an array or object, and -1 for other values.
func breadth(v any) int {
	switch v := v.(type) {
	case []any:
		return len(v)
	case map[string]any:
		return len(v)
	}
	return -1
}

// ownBytes is the memory that a copy of v takes, not counting its children's own.
func ownBytes(v any) int64 {
	switch v := v.(type) {
	case string:
		return int64(len(v))
	case []any:
		return int64(len(v)) * slotBytes
	case map[string]any:
		return int64(len(v)) * entryBytes
	}
	return 0
}

// children yields the elements of an array or the members of an object, in any order.
func children(v any) iter.Seq[any] {
	if object, isObject := v.(map[string]any); isObject {
		return maps.Values(object)
	}
	array, _ := v.([]any)
	return slices.Values(array)
}
