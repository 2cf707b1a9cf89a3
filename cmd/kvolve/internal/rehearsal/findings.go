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
		f.addFailure(db, p)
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

func (f *Findings) addFailure(db int, p passage) {
	const maxCauses = 10
	f.Failed++
	cause := p.after.Err.Error()
	if i := slices.IndexFunc(f.Failures, func(known Failure) bool { return known.cause == cause }); i >= 0 {
		f.Failures[i].Count++
	} else if len(f.Failures) < maxCauses {
		f.Failures = append(f.Failures, Failure{1, show.NewKey(db, p.from), show.Text(text.Line(steps.Detail(p.after.Err))), cause})
	}
}
