package rehearsal

import (
	"slices"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/module/text"
	"kvolve/transformers/steps"
)

const maxDifferences = 2

// Findings are what one update would do.
type Findings struct {
	// Matched counts every key. The other counts are of the Rehearsed ones.
	Matched   int64            `json:"matched"`
	Rehearsed int64            `json:"rehearsed"`
	Types     map[string]int64 `json:"types"`
	Changed   int64            `json:"changed"`
	Unchanged int64            `json:"unchanged"`
	Deleted   int64            `json:"deleted"`
	Failed    int64            `json:"failed"`
	// Stuck keys could not be rehearsed, because an earlier update fails on them.
	Stuck       int64                 `json:"stuck"`
	Differences show.List[Difference] `json:"differences"`
	Failures    show.List[Failure]    `json:"failures"`
	Conflicts
	// RoundTrip is null unless the update is rolling.
	RoundTrip *RoundTrip `json:"round_trip"`
}

// Failure is the keys that fail for one cause, with the first of them.
type Failure struct {
	Count int64 `json:"count"`
	show.Key
	// Detail is the cause for that key, and may quote its value.
	Detail show.Text `json:"cause"`
	cause  string
}

func (f *Findings) add(db int, storedType string, p passage) {
	f.Rehearsed++
	f.Types[typeName(p.before.Kind, storedType)]++
	switch {
	case p.after.Err != nil:
		f.Failed++
		f.Failures = withFailure(f.Failures, show.NewKey(db, p.from), "", p.after.Err)
		return
	case !p.changes():
		f.Unchanged++
		return
	case p.after.Dropped:
		f.Deleted++
	default:
		f.Changed++
	}
	// The first deletion is always worth seeing.
	if len(f.Differences) < maxDifferences || p.after.Dropped && f.Deleted == 1 {
		f.Differences = append(f.Differences, p.difference(db, storedType))
	}
}

// withFailure counts a key under its cause. direction goes before that, unless it is plain which steps failed.
func withFailure(failures []Failure, key show.Key, direction string, err error) []Failure {
	const maxCauses = 10
	cause := direction + err.Error()
	if i := slices.IndexFunc(failures, func(known Failure) bool { return known.cause == cause }); i >= 0 {
		failures[i].Count++
	} else if len(failures) < maxCauses {
		failures = append(failures, Failure{1, key, show.Text(direction + text.Line(steps.Detail(err))), cause})
	}
	return failures
}
