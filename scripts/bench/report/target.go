package report

import (
	"fmt"
	"math"

	"kvolve/scripts/bench/stats"
)

// A Target is a bound on a figure, and how both are spelt.
type Target struct {
	limit   float64
	atLeast bool
	// unit has a %s for the number.
	unit string
}

// AtMost is an upper bound, in a unit such as "%s ms".
func AtMost(limit float64, unit string) Target { return Target{limit, false, unit} }

// AtLeast is a lower bound.
func AtLeast(limit float64, unit string) Target { return Target{limit, true, unit} }

func (t Target) String() string {
	bound := "≤ "
	if t.atLeast {
		bound = "≥ "
	}
	limit := fmt.Sprint(t.limit)
	if t.limit >= 1000 {
		limit = Number(t.limit)
	}
	return bound + fmt.Sprintf(t.unit, limit)
}

// Spell gives a figure in the target's unit, and then its interval.
func (t Target) Spell(e stats.Estimate) string {
	figure := fmt.Sprintf(t.unit, Number(e.Value))
	if math.IsInf(e.High, 1) {
		return figure
	}
	return fmt.Sprintf("%s (%s to %s)", figure, Number(e.Low), Number(e.High))
}

// Judge decides only if the whole interval is on one side.
func (t Target) Judge(e stats.Estimate) string {
	met, missed := e.High <= t.limit, e.Low > t.limit
	if t.atLeast {
		met, missed = e.Low >= t.limit, e.High < t.limit
	}
	if !met && !missed {
		return "unresolved"
	}
	return Verdict(met)
}
