package pluginload

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"unsafe"
)

// addressRanges is the read-only memory of a plugin. A string that lies there is a constant
// of its source, so it cannot be quoting a key's value.
type addressRanges []addressRange

type addressRange struct{ start, end uintptr }

// readOnlyRanges finds where a file is mapped. Without /proc it finds nothing, and all
// of the plugin's messages stay private.
func readOnlyRanges(fileName string) (ranges addressRanges) {
	mappings, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(mappings)) {
		if !strings.Contains(line, fileName) {
			continue
		}
		var mapped addressRange
		var access string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &mapped.start, &mapped.end, &access); err == nil && strings.HasPrefix(access, "r-") {
			ranges = append(ranges, mapped)
		}
	}
	return ranges
}

func (r addressRanges) hold(text string) bool {
	// The standard library serves single bytes and two-digit numbers from constant tables.
	const longestTableEntry = 2
	address := uintptr(unsafe.Pointer(unsafe.StringData(text)))
	return len(text) > longestTableEntry &&
		slices.ContainsFunc(r, func(m addressRange) bool { return m.start <= address && address < m.end })
}
