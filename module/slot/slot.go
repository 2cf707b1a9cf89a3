// Package slot computes Redis Cluster hash slots.
package slot

import (
	"strconv"
	"strings"
	"sync"
)

// Count is the number of slots.
const Count = 16384

// crcTable is for CRC-16/XMODEM.
var crcTable = func() (table [256]uint16) {
	for i := range table {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ (crc>>15)*0x1021
		}
		table[i] = crc
	}
	return table
}()

func hashTag(key string) (tag string, found bool) {
	_, rest, _ := strings.Cut(key, "{")
	tag, _, closed := strings.Cut(rest, "}")
	return tag, closed && tag != ""
}

// Of returns a key's slot.
func Of(key string) int {
	if tag, found := hashTag(key); found {
		key = tag
	}
	var crc uint16
	for i := range len(key) {
		crc = crc<<8 ^ crcTable[byte(crc>>8)^key[i]]
	}
	return int(crc % Count)
}

// Same reports whether all keys have one slot.
func Same(keys ...string) bool {
	for i := 1; i < len(keys); i++ {
		if Of(keys[i]) != Of(keys[0]) {
			return false
		}
	}
	return true
}

// RenameMoves reports whether the prefixes alone show that a rename changes
// slots. If not, it depends on the rest of each key.
func RenameMoves(oldPrefix, newPrefix string) bool {
	_, oldFixed := hashTag(oldPrefix)
	_, newFixed := hashTag(newPrefix)
	return oldFixed != newFixed || oldFixed && !Same(oldPrefix, newPrefix)
}

var tagNumbers = sync.OnceValue(func() *[Count]int32 {
	var numbers [Count]int32
	for n, missing := int32(1), Count; missing > 0; n++ {
		if number := &numbers[Of(strconv.Itoa(int(n)))]; *number == 0 {
			*number = n
			missing--
		}
	}
	return &numbers
})

// Tag returns a hash tag, in braces, for the slot of key.
func Tag(key string) string { return TagOf(Of(key)) }

// TagOf returns a hash tag, in braces, for a slot.
func TagOf(slot int) string { return "{" + strconv.Itoa(int(tagNumbers()[slot])) + "}" }

// OfPattern returns the slot of all names that match a glob, if its hash tag comes before any wildcard.
func OfPattern(pattern string) (slot int, fixed bool) {
	if wildcard := strings.IndexAny(pattern, `*?[\`); wildcard >= 0 {
		pattern = pattern[:wildcard]
		if _, tagged := hashTag(pattern); !tagged {
			return 0, false
		}
	}
	return Of(pattern), true
}
