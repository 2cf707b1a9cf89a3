package windows

import (
	"fmt"
	"strings"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/transformers/specfile"
)

// InUse is the refusal to end a window whose old version may still have clients.
type InUse struct{ Obstacles []string }

func (e *InUse) Error() string {
	return "the old version may still be in use:\n  " + strings.Join(e.Obstacles, "\n  ")
}

// withoutAdvice drops the module's hint, which is for those who send it commands themselves.
func withoutAdvice(refusal error) string {
	reason, _, _ := strings.Cut(refusal.Error(), "; complete it when")
	return reason
}

// Check returns what Complete would, and changes nothing.
func (s Survey) Check(spec *specfile.Spec, force bool) error {
	var obstacles []string
	for _, shard := range s {
		switch window := shard.Status.WindowOf(spec); {
		case window == nil:
		case force:
			if err := shard.Node.CheckComplete(window.Old.Prefix, true); err != nil {
				return err
			}
		default:
			own, err := shard.refusal(*window)
			if err != nil {
				return err
			}
			obstacles = append(append(obstacles, own...), shard.replicaObstacles(*window)...)
		}
	}
	if len(obstacles) > 0 {
		return &InUse{obstacles}
	}
	return nil
}

// Complete asks every server, and then ends a spec's window. It returns the primaries that had it open.
func Complete(deployment *remote.Deployment, spec *specfile.Spec, force bool) (completed []string, err error) {
	err = deployment.Commit(func() error {
		more, err := completeOnce(deployment, spec, force)
		completed = remote.Latest(deployment, completed, more, func(address string) string { return address })
		return err
	})
	return completed, err
}

func completeOnce(deployment *remote.Deployment, spec *specfile.Spec, force bool) (completed []string, err error) {
	survey, err := Take(deployment)
	if err != nil {
		return nil, err
	}
	for _, shard := range survey {
		if shard.Status.Standing(spec, false) == remote.Due {
			return nil, &NotInstalled{shard.Node.Address}
		}
	}
	if err := survey.Check(spec, force); err != nil {
		return nil, err
	}
	for _, shard := range survey {
		window := shard.Status.WindowOf(spec)
		if window == nil {
			continue
		}
		if err := shard.Node.Complete(window.Old.Prefix, force); err != nil {
			return completed, cutShort(err, completed)
		}
		completed = append(completed, shard.Node.Address)
	}
	return completed, nil
}

// NotInstalled is a primary that lacks the spec.
type NotInstalled struct{ Address string }

func (e *NotInstalled) Error() string {
	return e.Address + " does not have this spec, so there is nothing to complete; `kvolve apply` installs it"
}

// cutShort explains an error that came after every server had agreed.
func cutShort(err error, completed []string) error {
	if remote.Code(err) == "ERR" {
		err = &InUse{[]string{withoutAdvice(err)}}
	}
	if len(completed) == 0 {
		return err
	}
	return fmt.Errorf("%w\nThe window has ended on %s, but not on every primary", err, strings.Join(completed, ", "))
}
