package steps

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/values"
)

// Stage is one update that a key has yet to go through.
type Stage struct {
	Pipeline *Pipeline
	// Key is the name before this update's rename.
	Key string
	// InstalledAt is in Unix milliseconds. A ttl step counts from it.
	InstalledAt int64
}

// Job is one key on its way through its stages.
//
// On success Run updates Kind, Value and ExpireAt, or sets Dropped. On failure it sets Err,
// a *Failure, and FailedStage, and nothing else. The given value is never changed.
type Job struct {
	Stages []Stage
	Kind   values.Kind
	// Value may be nil if no stage reads it. It must be Go memory, since a plugin's
	// goroutine can outlive Run.
	Value values.Value
	// ExpireAt is in Unix milliseconds, or 0 for no expiry.
	ExpireAt    int64
	Dropped     bool
	Err         error
	FailedStage int
	// FirstIndex is where Value begins, if it is a part of a list.
	FirstIndex int

	// Interrupted means that the limits' Patience or Cancelled has left the job as it was. Finish can go on with it.
	Interrupted bool
	running     *watch
	outOfMemory bool
}

// StillRuns reports whether an interrupted job is in a plugin, which only Finish can time out.
func (j *Job) StillRuns() bool { return j.running != nil }

// The heap is one, so a job that runs out of memory beside others runs again alone.
var (
	heap             sync.RWMutex
	finishing, begun atomic.Int64
)

// Finish runs a job that was interrupted, or not begun. It is for the background.
func (j *Job) Finish(limits Limits) {
	running := j.running
	if j.Interrupted, j.running = false, nil; running != nil {
		running.finish(j)
		return
	}
	heap.RLock()
	accompanied, number := finishing.Add(1) > 1, begun.Add(1)
	Run([]*Job{j}, limits, time.Time{})
	finishing.Add(-1)
	heap.RUnlock()
	if j.outOfMemory && (accompanied || begun.Load() != number) {
		heap.Lock()
		defer heap.Unlock()
		j.Err = nil
		Run([]*Job{j}, limits, time.Time{})
	}
}

// Limits bound one job. A zero field takes its default.
type Limits struct {
	// Timeout is for each document of a json step. Any other step has it for each 256 KB of the value's Weight.
	Timeout       time.Duration
	MaxValueBytes int64
	// Patience is 0, or about how long a job may hold up its caller, whose goroutine must be locked to a thread.
	Patience time.Duration
	// Cancelled is set for work in the background.
	Cancelled *atomic.Bool
}

// The defaults of Limits.
const (
	DefaultTimeout       = 5 * time.Second
	DefaultMaxValueBytes = 256 << 20
)

// Run runs jobs in order and returns how many it finished. It always runs the first, and
// starts no other after until, unless that is zero.
func Run(jobs []*Job, limits Limits, until time.Time) (done int) {
	limits.Timeout = cmp.Or(limits.Timeout, DefaultTimeout)
	limits.MaxValueBytes = cmp.Or(limits.MaxValueBytes, DefaultMaxValueBytes)
	local := &runner{limits: limits}
	for done < len(jobs) && (done == 0 || !passed(until)) {
		if jobs[done].mayCallPlugin() {
			done += runWatched(jobs[done:], limits, until)
		} else {
			local.run(jobs[done])
			done++
		}
	}
	return done
}

func passed(until time.Time) bool {
	return !until.IsZero() && time.Until(until) <= 0
}

func (j *Job) mayCallPlugin() bool {
	return j.Value != nil && slices.ContainsFunc(j.Stages, func(s Stage) bool { return s.Pipeline.hasPlugin })
}

func (j *Job) fail(stage int, step *compiledStep, cause error) {
	j.Err, j.FailedStage = newFailure(step, cause), stage
}

// runner runs one job at a time on the calling goroutine.
type runner struct {
	limits Limits
	watch  *watch // set when plugins may be called
	meter  budget.Meter

	firstIndex int
}

func (r *runner) run(job *Job) {
	result := *job
	if job.Value != nil {
		r.meter = budget.Start(r.limits.Timeout, r.limits.MaxValueBytes, job.Value.Size())
		r.meter.Haste = budget.Haste{Patience: r.limits.Patience, Cancelled: r.limits.Cancelled}
	}
	r.firstIndex = job.FirstIndex
	for i, stage := range job.Stages {
		// A key that an earlier update has expired cannot fail a later one.
		if result.ExpireAt != job.ExpireAt && result.ExpireAt <= time.Now().UnixMilli() {
			result.Dropped = true
		}
		for _, step := range stage.Pipeline.steps {
			if result.Dropped || !step.takes(stage.Key, result.Kind) {
				continue
			}
			if err := r.apply(&result, i, step); err != nil {
				if job.Interrupted = errors.Is(r.meter.Err(), budget.ErrInterrupted); !job.Interrupted {
					job.fail(i, step, err)
					job.outOfMemory = r.meter.OutOfMemory
				}
				r.meter.ReturnMemory()
				r.meter = budget.Meter{}
				return
			}
		}
	}
	job.Kind, job.Value, job.ExpireAt, job.Dropped = result.Kind, result.Value, result.ExpireAt, result.Dropped
}

func (r *runner) apply(key *Job, stage int, step *compiledStep) error {
	if step.broken != nil {
		return step.broken
	}
	if step.ttl > 0 {
		key.ExpireAt = cmp.Or(key.ExpireAt, key.Stages[stage].InstalledAt+step.lifetime(key.Stages[stage].Key))
		return nil
	}
	if key.Value == nil {
		return fault.New("it cannot read a stream or a module's type; add type: or match: to the step")
	}
	if err := r.meter.Fit(key.Value.Size()); err != nil {
		return err
	}
	r.meter.Allow(values.Weight(key.Value))
	out, err := r.transform(stage, step, key.Stages[stage].Key, key.Value)
	if err != nil {
		return err
	}
	if out == nil || values.IsEmptyContainer(out) {
		key.Dropped = true
		return nil
	}
	key.Kind, key.Value = out.Kind(), out
	return r.meter.Fit(out.Size())
}

func (r *runner) transform(stage int, step *compiledStep, key string, in values.Value) (out values.Value, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.WithDetail("it panicked", fmt.Sprint(cause))
		}
	}()
	switch transformer := step.transformer.(type) {
	case *pluginStep:
		if err := takeTurn(&r.meter, values.Weight(in)); err != nil {
			return nil, err
		}
		if err := r.watch.enter(pluginCall{stage, step, transformer.plugin, r.meter}); err != nil {
			return nil, err
		}
		defer r.watch.leave(&r.meter)
	case *jsonStep:
		return transformer.transformPart(key, in, r.firstIndex, &r.meter)
	}
	return step.transformer.transform(key, in, &r.meter)
}
