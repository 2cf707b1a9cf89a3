// Package meter reads what Linux knows of a process and of the machine.
package meter

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// CPU returns the time that all threads of a process have run. The kernel
// brings it up to date when a thread sleeps, so read it of an idle process.
func CPU(pid int) (time.Duration, error) {
	const schedulerClock = 2 // This is how clock_getcpuclockid makes its result.
	var now unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &now)
	return time.Duration(now.Nano()), err
}

// Resident returns the bytes of a process that are in memory.
func Resident(pid int) (int, error) { return statusBytes(pid, "VmRSS") }

// PeakResident returns the most that Resident has been since ResetPeak.
func PeakResident(pid int) (int, error) { return statusBytes(pid, "VmHWM") }

// ResetPeak starts PeakResident afresh.
func ResetPeak(pid int) error {
	return os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pid), []byte("5"), 0)
}

func statusBytes(pid int, field string) (int, error) {
	size := procField(fmt.Sprintf("/proc/%d/status", pid), field)
	kilobytes, err := strconv.Atoi(strings.TrimSuffix(size, " kB"))
	return kilobytes << 10, err
}

// procField returns the first value of that name, or "".
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func threads(pid int) (ids []int) {
	entries, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, entry := range entries {
		if id, err := strconv.Atoi(entry.Name()); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}
