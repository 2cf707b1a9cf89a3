// Package budget bounds the time and memory that the steps spend on one key.
//
// Go cannot limit a goroutine's memory, and running out ends the process. So the work
// itself reports here: Tick between small units, and Reserve before a large allocation.
// Tick reads the clock now and then, and the heap's size once a millisecond, so a key
// that takes microseconds pays for little more than a counter.
package budget

import (
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"kvolve/transformers/internal/fault"
)

const (
	// MaxDepth bounds the nesting of arrays and objects, and with it the Go stack.
	MaxDepth = 1000

	baseMemory       = 64 << 20
	memoryPerByte    = 32 // a decoded value is many times the size of its text
	worthReserving   = 256 << 10
	maxTicksPerCheck = 64
	bytesPerCheck    = 128 << 20
	heapCheckEvery   = time.Millisecond
	worthReturning   = 32 << 20
	nanosPerWorkUnit = 10
	bytesPerTimeout  = 256 << 10
)

// ErrTooDeep is the failure for a value nested beyond MaxDepth.
var ErrTooDeep = fault.New("a value is nested more than %d levels deep", MaxDepth)

// Meter is the budget of one key. Its first failure is final, so jq's try cannot catch it.
type Meter struct {
	timeout       time.Duration
	maxValueBytes int64
	maxMemory     int64
	started       time.Time
	// allowed is the time for the work in hand, which runs out that long after started.
	allowed, runsOut time.Duration
	Haste
	// OutOfMemory means that the heap has grown too much, whoever did that.
	OutOfMemory bool

	ticksLeft   int
	largest     int64 // the most that one unit of work may have to copy
	heapChecked time.Duration
	heapFloor   int64
	heapGrowth  int64
	err         error
}

// Start begins the budget for a key of inputBytes.
func Start(timeout time.Duration, maxValueBytes, inputBytes int64) Meter {
	maxValueBytes = min(maxValueBytes, math.MaxInt64/8)
	return Meter{
		timeout:       timeout,
		maxValueBytes: maxValueBytes,
		maxMemory:     baseMemory + maxValueBytes + min(memoryPerByte*inputBytes, 3*maxValueBytes),
		started:       time.Now(),
		allowed:       timeout,
		runsOut:       timeout,
		ticksLeft:     maxTicksPerCheck,
		heapFloor:     math.MaxInt64,
	}
}

// Deadline is the moment at which the time runs out.
func (m *Meter) Deadline() time.Time { return m.started.Add(m.runsOut) }

// Allow starts the time anew, with one timeout for each 256 KB of what comes next.
func (m *Meter) Allow(bytes int64) {
	m.allowed = m.timeout * time.Duration(1+bytes/bytesPerTimeout)
	m.runsOut = time.Since(m.started) + m.allowed
}

// TimedOut is the failure for work that has passed its Deadline.
func (m *Meter) TimedOut() error {
	return fault.New("timed out after %v (kvolve.transform-timeout-ms)", m.allowed)
}

// MaxValueBytes is the size of the largest value that may be read or produced.
func (m *Meter) MaxValueBytes() int64 { return m.maxValueBytes }

// Err returns the failure that ended the budget, if any.
func (m *Meter) Err() error { return m.err }

// Fail ends the budget with err, unless it has ended already, and returns the first failure.
func (m *Meter) Fail(err error) error {
	if m.err == nil {
		m.err = err
	}
	m.ticksLeft = 0
	return m.err
}

// Tick accounts for a small unit of work.
func (m *Meter) Tick() error {
	if m.ticksLeft--; m.ticksLeft > 0 {
		return nil
	}
	return m.Check()
}

// Check accounts for a unit of work that may have been slow.
func (m *Meter) Check() error {
	if m.err != nil {
		return m.Fail(m.err)
	}
	elapsed := time.Since(m.started)
	if elapsed > m.runsOut {
		return m.Fail(m.TimedOut())
	}
	if m.interrupts(elapsed) {
		return m.Fail(ErrInterrupted)
	}
	m.ticksLeft = m.ticksPerCheck()
	if elapsed-m.heapChecked < heapCheckEvery {
		return nil
	}
	m.heapChecked = elapsed
	return m.checkHeap(0)
}

// Expect says that the coming units of work handle a value of that size.
func (m *Meter) Expect(bytes int64) {
	m.largest = max(m.largest, bytes)
	m.ticksLeft = min(m.ticksLeft, m.ticksPerCheck())
}

// ticksPerCheck falls as values grow, so that little can be copied between two checks.
func (m *Meter) ticksPerCheck() int {
	return int(min(maxTicksPerCheck, bytesPerCheck/max(1, m.largest, m.heapGrowth)))
}

// Reserve fails unless there is room to allocate that many bytes more.
func (m *Meter) Reserve(bytes int64) error {
	if bytes < worthReserving {
		return nil
	}
	if m.Patience > 0 && bytes > quickToAllocate {
		return m.Fail(ErrInterrupted)
	}
	m.Expect(bytes)
	return m.checkHeap(min(bytes, m.maxMemory+1))
}

// Fit fails if a value of that size is too large to read or produce.
func (m *Meter) Fit(bytes int64) error {
	if bytes > m.maxValueBytes {
		return m.Fail(fault.New("the value is too large: over %d bytes (kvolve.max-value-bytes)", m.maxValueBytes))
	}
	return nil
}

// Afford fails unless an operation that cannot be interrupted is sure to end in about the
// time allowed. A unit of work is one comparison of two numbers.
func (m *Meter) Afford(work float64) error {
	switch takes := work * nanosPerWorkUnit; {
	case takes > float64(m.allowed):
		return m.Fail(fault.New("one operation could outlast the timeout of %v (kvolve.transform-timeout-ms)", m.allowed))
	case m.Patience > 0 && takes > float64(m.Patience):
		return m.Fail(ErrInterrupted)
	}
	return nil
}

// ReturnMemory hands back to the system what a failed key left behind, if that is much.
func (m *Meter) ReturnMemory() {
	if m.heapGrowth > worthReturning && m.Patience == 0 {
		debug.FreeOSMemory()
	}
}

func (m *Meter) checkHeap(wanted int64) error {
	// Garbage counts until it is collected, so collect before blaming the key.
	if wanted <= m.maxMemory && m.measureHeap()+wanted > m.maxMemory {
		runtime.GC()
		m.measureHeap()
	}
	if m.heapGrowth+wanted > m.maxMemory {
		m.OutOfMemory = true
		return m.Fail(fault.New("needs more than %d MiB of memory (a limit that follows kvolve.max-value-bytes)", m.maxMemory>>20))
	}
	return nil
}

func (m *Meter) measureHeap() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	heap := int64(sample[0].Value.Uint64())
	m.heapFloor = min(m.heapFloor, heap)
	m.heapGrowth = heap - m.heapFloor
	m.ticksLeft = min(m.ticksLeft, m.ticksPerCheck())
	return m.heapGrowth
}
