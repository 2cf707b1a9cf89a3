// Package rollout installs specs, or their rollbacks, on every primary.
//
// Each primary is asked where it stands, and is sent only what it lacks. So a run
// that was cut short is finished by the next, and a new shard catches up.
package rollout

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"kvolve/cmd/kvolve/internal/rehearsal"
	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
)

// Rollout is one run over some specs.
type Rollout struct {
	Deployment *remote.Deployment
	Files      []*specs.File
	// Replace swaps the steps of what is pending. What is due is installed as usual.
	Replace bool
	Down    bool
	// Force rolls back even if that takes keys which the spec did not rename.
	Force bool
	// Patient waits for the sweep where a server would otherwise refuse the next spec.
	Patient bool
}

// Change is what one primary has agreed to do with a spec.
type Change struct {
	Node *remote.Node
	remote.Effect
	request remote.Request
}

// Observer is told of each step that a run has taken.
type Observer interface {
	Changed(*specs.File, []Change)
	Completed(file *specs.File, primaries []string)
	Unmatched(prefix string)
}

// Run checks all that it can before it changes anything, and then takes the specs in order.
func (r Rollout) Run(observer Observer) error {
	routes, err := r.preflight()
	if err != nil {
		return err
	}
	if !r.Down {
		for _, prefix := range rehearsal.Unmatched(routes) {
			observer.Unmatched(prefix)
		}
	}
	watched := map[*specs.File]time.Time{}
	for _, file := range r.Files {
		for _, earlier := range inTheWay(routes, file) {
			time.Sleep(time.Until(watched[earlier]))
			if err := r.complete(earlier, observer); err != nil {
				return file.Blame(err)
			}
		}
		changes, err := r.install(file, observer)
		if err != nil {
			return file.Blame(err)
		}
		watched[file] = watchUntil(changes)
	}
	return nil
}

func (r Rollout) install(file *specs.File, observer Observer) (changes []Change, err error) {
	err = r.Deployment.Commit(func() error {
		more, err := r.send(file)
		changes = remote.Latest(r.Deployment, changes, more, func(c Change) string { return c.Node.Address })
		return err
	})
	if err != nil {
		return nil, err
	}
	observer.Changed(file, changes)
	return changes, r.catchUp(file, changes, observer)
}

// send gives a spec to the primaries that lack it, if all of them agree.
func (r Rollout) send(file *specs.File) ([]Change, error) {
	changes, err := r.Validate(file)
	if tooMuchPending(err) {
		if err = r.makeRoom(file, err); err == nil {
			changes, err = r.Validate(file)
		}
	}
	if err != nil {
		return nil, err
	}
	return changes, commit(changes)
}

func tooMuchPending(err error) bool {
	return err != nil && (strings.Contains(err.Error(), "let the sweep finish first") || strings.Contains(err.Error(), "the plugins of pending updates"))
}

// makeRoom waits for the specs before a file. That is done only when a server needs it,
// since a release that expects the last spec is shut out until then.
func (r Rollout) makeRoom(file *specs.File, refusal error) error {
	if r.Files = r.Files[:slices.Index(r.Files, file)]; len(r.Files) == 0 {
		return refusal
	}
	if !r.Patient {
		return fmt.Errorf("%w\n--wait waits for the sweep between specs", refusal)
	}
	_, err := r.Wait()
	return err
}

func commit(changes []Change) error {
	for i, change := range changes {
		err := change.Node.Update(change.request)
		if err != nil && i > 0 {
			return fmt.Errorf("%w\n%d of %d primaries have the change. Run this again to finish", err, i, len(changes))
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Validate has every primary check a spec, and returns those that it would change.
func (r Rollout) Validate(file *specs.File) (changes []Change, err error) {
	var finishedRefusal error
	var known, accepted bool
	for _, node := range r.Deployment.Primaries {
		standing, change, err := r.validateOn(node, file)
		known = known || standing != remote.Moot
		switch {
		case err != nil && strings.Contains(err.Error(), "has finished, with other steps"):
			finishedRefusal = err
		case err != nil:
			return nil, err
		case standing == remote.Pending || standing == remote.Finished:
			accepted = true
		}
		if err == nil && change.Action != remote.None {
			changes = append(changes, change)
		}
	}
	// A shard that had no failing key finishes with the old steps, and cannot take the mended ones.
	if finishedRefusal != nil && !accepted {
		return nil, finishedRefusal
	}
	if !known {
		return nil, errors.New("this spec is not installed, so there is nothing to roll back")
	}
	return changes, nil
}

func (r Rollout) validateOn(node *remote.Node, file *specs.File) (standing remote.Standing, change Change, err error) {
	status, err := node.Status()
	change = Change{Node: node, Effect: remote.Effect{Action: remote.None}}
	if standing = status.Standing(file.Spec, r.Down); err != nil || standing == remote.Moot {
		return standing, change, err
	}
	if change.request, err = r.request(file, status); err == nil {
		change.Effect, err = node.Explain(change.request)
	}
	return standing, change, err
}

// request is what to send to a primary. A finished spec goes without its plugins,
// which may have been rebuilt or removed since, unless its window still runs them.
func (r Rollout) request(file *specs.File, status remote.Status) (request remote.Request, err error) {
	standing := status.Standing(file.Spec, r.Down)
	inUse := standing == remote.Pending || r.mendsRollback(file, status) || !r.Down && status.WindowOf(file.Spec) != nil
	request = remote.Request{Spec: file.Source, Down: r.Down, Replace: r.Replace && inUse}
	if inUse || standing == remote.Due {
		request.Plugins, err = file.Plugins(r.Down)
	}
	return request, err
}

func (r Rollout) mendsRollback(file *specs.File, status remote.Status) bool {
	return r.Down && r.Replace && slices.ContainsFunc(status.RollbacksOf(file.Spec), func(e remote.Event) bool { return e.State != remote.Done })
}

// preflight finds the faults that a server could report only with the earlier specs
// installed, and those that only a scan shows.
func (r Rollout) preflight() (routes []*rehearsal.Route, err error) {
	if r.Replace {
		if err := specs.CheckDistinct(r.Files); err != nil {
			return nil, err
		}
	}
	for _, node := range r.Deployment.Primaries {
		route, err := r.route(node)
		if err != nil {
			return nil, err
		}
		routes = append(routes, route)
	}
	conflicts, err := rehearsal.FindConflicts(routes)
	for _, file := range r.Files {
		if found := conflicts[file]; found != nil && err == nil {
			return nil, fmt.Errorf("%s: %s\nNothing was changed", file.Path, strings.Join(found.Lines(), "\n"))
		}
	}
	return routes, err
}

func (r Rollout) route(node *remote.Node) (*rehearsal.Route, error) {
	status, err := node.Status()
	if err != nil {
		return nil, err
	}
	route, err := rehearsal.NewRoute(node, r.Deployment.Cluster, status, r.Files)
	if err != nil {
		return nil, err
	}
	for _, file := range r.Files {
		if err := r.extend(route, file, status); err != nil {
			return nil, file.Blame(err)
		}
	}
	return route, nil
}

func (r Rollout) extend(route *rehearsal.Route, file *specs.File, status remote.Status) error {
	standing := status.Standing(file.Spec, false)
	if r.Down && standing != remote.Due {
		if err := catalog.CheckReversible(file.Spec); err != nil {
			return err
		}
	}
	switch {
	case r.mendsRollback(file, status):
		return nil
	case r.Down && !r.Force && slices.ContainsFunc(status.EventsOf(file.Spec, false), func(e remote.Event) bool { return e.Mixed }):
		return fmt.Errorf("%s had other keys under a new prefix or in a new shape, which can no longer be told from the renamed ones; "+
			"--force rolls those back too, or write a new update instead", route.Node.Address)
	case r.Down && standing == remote.Finished:
		// Before that, a scan would migrate the very keys that a rollback leaves untouched.
		return route.AddRollback(file)
	case r.Down || standing != remote.Due:
		return nil
	}
	// The servers run the examples that need a plugin, so that none runs here.
	if len(file.PluginFiles()) == 0 {
		if err := file.Check(); err != nil {
			return err
		}
	}
	return route.Add(file, rehearsal.NoPlugins)
}
