package meter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// The period is a prime number of microseconds, so that it keeps step with nothing.
	samplingPeriod = 101 * time.Microsecond
	// stackBytes need only reach from the top of the stack to the library's nearest frame.
	stackBytes = 4 << 10
	// ringBytes hold 100 ms of samples. Later ones are dropped.
	ringBytes = 4 << 20
	// Linux numbers them so on amd64, and stores them in this order.
	sampledRegisters = 1<<6 | 1<<7 | 1<<8 // BP, SP, IP
)

// A Sampler finds out how much of the time of a process's main thread, in the kernel too, is spent for one library.
type Sampler struct {
	fd       int
	mapped   []byte
	unwinder *unwinder
}

// NewSampler takes a sample to be the library's if that is anywhere on its
// stack, or the executable's function that calls it.
func NewSampler(pid int, library, caller string) (*Sampler, error) {
	if runtime.GOARCH != "amd64" {
		return nil, errors.New("stacks are unwound only on amd64")
	}
	u, err := newUnwinder(pid, library, caller)
	if err != nil {
		return nil, err
	}
	event := unix.PerfEventAttr{
		Type: unix.PERF_TYPE_SOFTWARE, Config: unix.PERF_COUNT_SW_CPU_CLOCK, Bits: unix.PerfBitDisabled,
		Sample: uint64(samplingPeriod), Sample_type: unix.PERF_SAMPLE_REGS_USER | unix.PERF_SAMPLE_STACK_USER,
		Sample_regs_user: sampledRegisters, Sample_stack_user: stackBytes,
	}
	event.Size = uint32(unsafe.Sizeof(event))
	fd, err := unix.PerfEventOpen(&event, pid, -1, -1, unix.PERF_FLAG_FD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("perf_event_open, which needs root or a kernel.perf_event_paranoid of at most 1: %w", err)
	}
	mapped, err := unix.Mmap(fd, 0, os.Getpagesize()+ringBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("locking memory for the samples: %w", err), unix.Close(fd))
	}
	return &Sampler{fd, mapped, u}, nil
}

// Close ends the sampling.
func (s *Sampler) Close() error { return errors.Join(unix.Munmap(s.mapped), unix.Close(s.fd)) }

// During counts the samples that are taken while work runs.
func (s *Sampler) During(work func()) (inLibrary, all int, err error) {
	err = unix.IoctlSetInt(s.fd, unix.PERF_EVENT_IOC_ENABLE, 0)
	work()
	err = errors.Join(err, unix.IoctlSetInt(s.fd, unix.PERF_EVENT_IOC_DISABLE, 0))
	for records := s.drain(); len(records) > 0; {
		kind, size := binary.NativeEndian.Uint32(records), binary.NativeEndian.Uint16(records[6:])
		if kind == unix.PERF_RECORD_SAMPLE {
			if all++; s.unwinder.reachesLibrary(parseSample(records[8:size])) {
				inLibrary++
			}
		}
		records = records[size:]
	}
	return inLibrary, all, err
}

func (s *Sampler) drain() (records []byte) {
	page, ring := (*unix.PerfEventMmapPage)(unsafe.Pointer(&s.mapped[0])), s.mapped[os.Getpagesize():]
	head := atomic.LoadUint64(&page.Data_head)
	start, length := page.Data_tail%ringBytes, head-page.Data_tail
	records = append(records, ring[start:min(start+length, ringBytes)]...)
	records = append(records, ring[:length-uint64(len(records))]...)
	atomic.StoreUint64(&page.Data_tail, head)
	return records
}

// parseSample reads the ABI, the registers, the stack's room, the stack, and how much of the room it fills.
func parseSample(record []byte) sample {
	const stackAt = 5 * 8
	if len(record) <= stackAt {
		return sample{}
	}
	word := func(at int) uint64 { return binary.NativeEndian.Uint64(record[at:]) }
	return sample{bp: word(8), sp: word(16), ip: word(24), stack: record[stackAt:][:word(len(record)-8)]}
}
