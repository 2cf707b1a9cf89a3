package windows

import (
	"errors"
	"strings"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/specfile"
)

const pollEvery, logEvery = 500 * time.Millisecond, 5 * time.Second

// CompleteWhenQuiet is Complete, again and again while the old version is in use. It says why on standard error.
func CompleteWhenQuiet(deployment *remote.Deployment, spec *specfile.Spec) (completed []string, err error) {
	var loggedAt time.Time
	for reachedAt := time.Now(); ; time.Sleep(pollEvery) {
		if err = deployment.Confirm(); err == nil {
			var more []string
			more, err = Complete(deployment, spec, false)
			completed = append(completed, more...)
		}
		_, missing := errors.AsType[*NotInstalled](err)
		var reason string
		switch inUse, busy := errors.AsType[*InUse](err); {
		case busy:
			reason, reachedAt = strings.Join(inUse.Obstacles, "; "), time.Now()
		case err == nil || missing || remote.Hopeless(err, reachedAt):
			return completed, err
		default:
			reason = err.Error()
		}
		if time.Since(loggedAt) >= logEvery {
			loggedAt = time.Now()
			show.Waiting(reason)
		}
	}
}
