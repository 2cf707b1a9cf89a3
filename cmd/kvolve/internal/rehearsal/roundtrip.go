package rehearsal

import (
	"time"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/steps"
)

// RoundTrip is what old clients would meet in a rolling update: they read
// a key through down, and what they write back goes through up.
type RoundTrip struct {
	Tried    int64              `json:"tried"`
	Failed   int64              `json:"failed"`
	Failures show.List[Failure] `json:"failures"`
	// Losses are the new-format values that do not come back from down and up.
	Losses Differences `json:"losses"`
	// OldView has the keys that old clients would see otherwise than today.
	OldView Differences `json:"old_view_changes"`
}

// Differences counts keys, and keeps the first few.
type Differences struct {
	Count    int64                 `json:"count"`
	Examples show.List[Difference] `json:"examples"`
}

func (d *Differences) addUnlessAlike(at site, name string, before, after steps.Job) {
	if !after.Dropped && steps.Alike(before.Value, after.Value) {
		return
	}
	if d.Count++; len(d.Examples) < maxDifferences {
		after.ExpireAt = before.ExpireAt
		d.Examples = append(d.Examples, passage{hop: hop{from: name, to: name}, before: before, after: after}.difference(at.db, at.storedType))
	}
}

// directions are an update's compiled steps. down is nil unless it is rolling.
type directions struct{ up, down *steps.Pipeline }

// site is where a key is found, and its names on either side of an update.
type site struct {
	db                           int
	storedType, oldName, newName string
}

func through(pipeline *steps.Pipeline, name string, job steps.Job, limits steps.Limits) steps.Job {
	job.Stages = []steps.Stage{{Pipeline: pipeline, Key: name, InstalledAt: time.Now().UnixMilli()}}
	steps.Run([]*steps.Job{&job}, limits, time.Time{})
	return job
}

// add takes a key in the new format down and up again. It returns the old view of it.
func (t *RoundTrip) add(at site, update directions, stored steps.Job, limits steps.Limits) (old steps.Job) {
	t.Tried++
	if old = through(update.down, at.newName, stored, limits); old.Err != nil {
		t.fail(at, "down, ", old.Err)
	}
	if old.Err != nil || old.Dropped {
		return old
	}
	if again := through(update.up, at.oldName, old, limits); again.Err != nil {
		t.fail(at, "up after down, ", again.Err)
	} else {
		t.Losses.addUnlessAlike(at, at.newName, stored, again)
	}
	return old
}

func (t *RoundTrip) fail(at site, direction string, err error) {
	t.Failed++
	t.Failures = withFailure(t.Failures, show.NewKey(at.db, at.newName), direction, err)
}
