package meter

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// TakeFirstCore confines this process to one core, and returns all that it had.
func TakeFirstCore() (cores []int, err error) {
	cores, err = allowedCores()
	if err != nil {
		return nil, err
	}
	if len(cores) < 2 {
		return nil, errors.New("the server and the load need a core each")
	}
	var own unix.CPUSet
	own.Set(cores[0])
	for _, thread := range threads(os.Getpid()) {
		err = errors.Join(err, unix.SchedSetaffinity(thread, &own))
	}
	return cores, err
}

func allowedCores() (cores []int, err error) {
	var allowed unix.CPUSet
	err = unix.SchedGetaffinity(0, &allowed)
	for core := 0; len(cores) < allowed.Count(); core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores, err
}

// Machine describes the hardware.
func Machine() string {
	var system unix.Sysinfo_t
	_ = unix.Sysinfo(&system) // It fails only on a bad address.
	model := cmp.Or(procField("/proc/cpuinfo", "model name"), runtime.GOARCH)
	return fmt.Sprintf("%s, %d cores, %.0f GB", model, runtime.NumCPU(), float64(system.Totalram)*float64(system.Unit)/(1<<30))
}
