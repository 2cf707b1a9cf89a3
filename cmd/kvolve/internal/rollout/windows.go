package rollout

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/rehearsal"
	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/cmd/kvolve/internal/windows"
)

// watchFor is how long a window stays open before the run that opened it completes it.
// Old code that declares nothing shows only by using the old version, so it needs the chance.
const watchFor = time.Second

// inTheWay lists the specs whose windows must end before a file can be installed.
func inTheWay(routes []*rehearsal.Route, file *specs.File) (earlier []*specs.File) {
	for _, route := range routes {
		for _, leg := range route.Legs {
			for _, other := range leg.Completes {
				if leg.File == file && !slices.Contains(earlier, other) {
					earlier = append(earlier, other)
				}
			}
		}
	}
	return earlier
}

// watchUntil is the zero time unless the changes open a window among connections that declare nothing.
func watchUntil(changes []Change) time.Time {
	if slices.ContainsFunc(changes, func(c Change) bool { return c.Action == remote.Install && c.Undeclared > 0 }) {
		return time.Now().Add(watchFor)
	}
	return time.Time{}
}

func (r Rollout) complete(file *specs.File, observer Observer) error {
	completed, err := windows.Complete(r.Deployment, file.Spec, false)
	if _, busy := errors.AsType[*windows.InUse](err); busy {
		return fmt.Errorf("the window of %s must end first, but %w\nRun `kvolve complete %s --wait`, and then this again", file.Path, err, show.Name(file.Path))
	}
	if err == nil && len(completed) > 0 {
		observer.Completed(file, completed)
	}
	return err
}

// catchUp ends the window that an install has opened on a new shard, if the other shards have ended theirs.
func (r Rollout) catchUp(file *specs.File, changes []Change, observer Observer) error {
	if !file.Rolling || !slices.ContainsFunc(changes, func(c Change) bool { return c.Action == remote.Install }) {
		return nil
	}
	for _, node := range r.Deployment.Primaries {
		status, err := node.Status()
		if err != nil {
			return err
		}
		if status.WindowOf(file.Spec) == nil {
			return r.complete(file, observer)
		}
	}
	return nil
}

// OpenWindows lists the specs that have one on any primary.
func (r Rollout) OpenWindows() (open []*specs.File, err error) {
	for _, node := range r.Deployment.Primaries {
		status, err := node.Status()
		if err != nil {
			return nil, err
		}
		for _, file := range r.Files {
			if status.WindowOf(file.Spec) != nil && !slices.Contains(open, file) {
				open = append(open, file)
			}
		}
	}
	return open, nil
}
