// Package windows finds out who still uses the old version of a rolling update, and ends its window.
//
// A server knows only its own clients. So each primary and each replica is
// asked, and no window ends anywhere until all of them are quiet.
package windows

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/module/catalog"
)

// A replica gets a moment to receive an update that was installed just now.
const catchUpFor, catchUpEvery = 2 * time.Second, 20 * time.Millisecond

// Survey is what every server said at one moment, in the order of the primaries.
type Survey []Shard

// Shard is a primary. Its replicas are asked only if it has a window open.
type Shard struct {
	Reading
	replicas []Reading
	// unasked says why some replicas' clients are unknown.
	unasked []string
}

// Reading is one server's answer.
type Reading struct {
	Node   *remote.Node
	Status remote.Status
}

// Take fails only for a primary that does not answer.
func Take(deployment *remote.Deployment) (survey Survey, err error) {
	for _, primary := range deployment.Primaries {
		status, err := primary.Status()
		if err != nil {
			return nil, err
		}
		shard := Shard{Reading: Reading{primary, status}}
		if len(status.Windows()) > 0 {
			shard.askReplicas(deployment)
		}
		survey = append(survey, shard)
	}
	return survey, nil
}

func (s *Shard) askReplicas(deployment *remote.Deployment) {
	replicas, err := deployment.Replicas(s.Node)
	if err != nil {
		s.unasked = append(s.unasked, fmt.Sprintf("the replicas of %s cannot be listed: %v", s.Node.Address, err))
	}
	for _, replica := range replicas {
		if status, err := s.ask(replica); err != nil {
			s.unasked = append(s.unasked, fmt.Sprintf("the replica %s cannot be asked: %v", replica.Address, err))
		} else {
			s.replicas = append(s.replicas, Reading{replica, status})
		}
	}
}

func (s *Shard) ask(replica *remote.Node) (remote.Status, error) {
	for deadline := time.Now().Add(catchUpFor); time.Now().Before(deadline); time.Sleep(catchUpEvery) {
		status, err := replica.ReplicaStatus()
		if err != nil || !slices.ContainsFunc(s.Status.Windows(), func(w remote.Window) bool { return status.Counterpart(w) == nil }) {
			return status, err
		}
	}
	return nil, errors.New("it has not received the update yet")
}

// Use sums up a window over all servers.
func (s Survey) Use(window remote.Window) remote.Window {
	sum := remote.Window{
		Old: remote.Side{Prefix: window.Old.Prefix, Version: window.Old.Version},
		New: remote.Side{Prefix: window.New.Prefix, Version: window.New.Version},
	}
	for _, shard := range s {
		for _, reading := range append([]Reading{shard.Reading}, shard.replicas...) {
			if w := reading.Status.Counterpart(window); w != nil {
				sum.Add(*w)
			}
		}
	}
	return sum
}

// Obstacles says why a window's spec is not safe to complete. It sends nothing, so it needs no right to complete it, and no pause holds it up.
func (s Survey) Obstacles(window remote.Window) (obstacles []string) {
	for _, shard := range s {
		counterpart := shard.Status.Counterpart(window)
		if counterpart == nil {
			continue
		}
		own := shard.oldUse(window, shard.Node.Address)
		if since := counterpart.TookOver; since != nil && *since < catalog.QuietTime {
			own = append(own, fmt.Sprintf("%s took over %v ago, and cannot know whether the old version was used before", shard.Node.Address, since.Round(time.Second)))
		}
		obstacles = slices.Concat(obstacles, own, shard.replicaObstacles(window))
	}
	return obstacles
}

// refusal has the primary judge its own clients.
func (s Shard) refusal(window remote.Window) ([]string, error) {
	err := s.Node.CheckComplete(window.Old.Prefix, false)
	if remote.Code(err) != "ERR" {
		return nil, err
	}
	return []string{withoutAdvice(err)}, nil
}

func (s Shard) replicaObstacles(window remote.Window) []string {
	obstacles := slices.Clone(s.unasked)
	for _, replica := range s.replicas {
		obstacles = append(obstacles, replica.oldUse(window, "the replica "+replica.Node.Address)...)
	}
	return obstacles
}

// oldUse covers every update of the window's spec.
func (r Reading) oldUse(window remote.Window, server string) (uses []string) {
	epoch := r.Status.Counterpart(window).Epoch
	for _, w := range r.Status.Windows() {
		version := fmt.Sprintf("%s: version %s of %s", server, w.Old.Version, show.Quoted(w.Old.Prefix))
		switch {
		case w.Epoch != epoch:
		case w.Old.Connections > 0:
			uses = append(uses, version+" is still declared by "+show.Count(w.Old.Connections, "connection"))
		case w.Old.Idle != nil && *w.Old.Idle < catalog.QuietTime:
			uses = append(uses, fmt.Sprintf("%s was used %v ago", version, w.Old.Idle.Round(time.Second)))
		}
	}
	return uses
}
