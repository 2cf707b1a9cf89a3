package meter

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Instructions counts what a process runs outside the kernel. Many virtual
// machines have no such counter; then it stays at zero.
type Instructions struct{ counters []int }

// CountInstructions starts counting, in present and future threads.
func CountInstructions(pid int) (i Instructions) {
	event := unix.PerfEventAttr{
		Type: unix.PERF_TYPE_HARDWARE, Config: unix.PERF_COUNT_HW_INSTRUCTIONS,
		Bits: unix.PerfBitInherit | unix.PerfBitExcludeKernel | unix.PerfBitExcludeHv,
	}
	event.Size = uint32(unsafe.Sizeof(event))
	for _, thread := range threads(pid) {
		if fd, err := unix.PerfEventOpen(&event, thread, -1, -1, unix.PERF_FLAG_FD_CLOEXEC); err == nil {
			i.counters = append(i.counters, fd)
		}
	}
	return i
}

// Read returns the count so far.
func (i Instructions) Read() (total uint64) {
	var count [8]byte
	for _, fd := range i.counters {
		if n, _ := unix.Read(fd, count[:]); n == len(count) {
			total += binary.NativeEndian.Uint64(count[:])
		}
	}
	return total
}

// Close stops counting.
func (i Instructions) Close() {
	for _, fd := range i.counters {
		_ = unix.Close(fd) // Nothing was written that could be lost.
	}
}
