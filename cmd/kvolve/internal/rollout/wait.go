package rollout

import (
	"fmt"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
)

const (
	// KVOLVE.STATUS looks at every connection, so a long sweep is polled less often.
	firstPoll, slowestPoll = 10 * time.Millisecond, 500 * time.Millisecond
)

// Sweep is how a wait has ended.
type Sweep struct {
	// Failed counts the keys of any update.
	Failed  int64   `json:"failed"`
	Seconds float64 `json:"seconds"`
}

// progress is the sum over the primaries at one moment.
type progress struct {
	scanned, total     int64
	migrating, blocked bool
	waiting            string
	// lost is a change that a primary no longer has.
	lost error
}

// Wait shows the sweep's progress until every key is through, or has failed.
func (r Rollout) Wait() (Sweep, error) {
	start := time.Now()
	last, err := r.follow()
	sweep := Sweep{Seconds: time.Since(start).Seconds()}
	if err != nil || !last.blocked {
		return sweep, err
	}
	for _, node := range r.Deployment.Primaries {
		// A user who may not count the failed keys still learns that there are some.
		_, failed, _ := node.Failures(0)
		sweep.Failed += failed
	}
	keys := "some keys"
	if sweep.Failed > 0 {
		keys = show.Count(sweep.Failed, "key")
	}
	return sweep, fmt.Errorf("%s could not be migrated; `kvolve failures` says why", keys)
}

func (r Rollout) follow() (last progress, err error) {
	meter, reachedAt := show.NewMeter("swept"), time.Now()
	defer meter.Clear()
	for pause := firstPoll; ; pause = min(2*pause, slowestPoll) {
		switch now, err := r.poll(); {
		case err == nil && (!now.migrating || now.lost != nil):
			return now, now.lost
		case err == nil:
			last, reachedAt = now, time.Now()
		case remote.Hopeless(err, reachedAt):
			return last, err
		default:
			last.waiting = err.Error()
		}
		meter.Update(last.scanned, last.total, last.waiting)
		time.Sleep(pause)
	}
}

func (r Rollout) poll() (p progress, err error) {
	if err := r.Deployment.Confirm(); err != nil {
		return p, err
	}
	for _, node := range r.Deployment.Primaries {
		status, err := node.Status()
		if err != nil {
			return p, err
		}
		p.addSweep(node, status, r.Deployment.Cluster)
		for _, file := range r.Files {
			r.addSpec(&p, node, status, file)
		}
	}
	return p, nil
}

// addSweep needs only one unfinished prefix, since all of a server's share one sweep.
func (p *progress) addSweep(node *remote.Node, status remote.Status, cluster bool) {
	for _, prefix := range status {
		if prefix.State == remote.Done {
			continue
		}
		p.scanned, p.total = p.scanned+prefix.Scanned, p.total+prefix.Total
		if prefix.Waiting != nil {
			if p.waiting = *prefix.Waiting; cluster {
				p.waiting += " on " + node.Address
			}
		}
		return
	}
}

func (r Rollout) addSpec(p *progress, node *remote.Node, status remote.Status, file *specs.File) {
	events := status.EventsOf(file.Spec, r.Down)
	if r.Down && r.Replace {
		events = status.RollbacksOf(file.Spec)
	}
	if len(events) == 0 && status.Standing(file.Spec, r.Down) == remote.Due {
		p.lost = file.Blame(fmt.Errorf("%s does not have this change, which a failover or a restart may have lost; run this again", node.Address))
	}
	for _, event := range events {
		p.migrating = p.migrating || event.State == remote.Migrating
		p.blocked = p.blocked || event.State == remote.Blocked
	}
}
