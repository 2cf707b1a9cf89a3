package report

import (
	"testing"

	"kvolve/scripts/bench/stats"
)

func TestOnlyAWholeIntervalDecides(t *testing.T) {
	for target, want := range map[Target]string{
		AtMost(3, "%s"): "met", AtMost(2.5, "%s"): "unresolved", AtMost(1.5, "%s"): "unresolved", AtMost(0.5, "%s"): "**missed**",
		AtLeast(1, "%s"): "met", AtLeast(1.5, "%s"): "unresolved", AtLeast(2.5, "%s"): "unresolved", AtLeast(4, "%s"): "**missed**",
	} {
		if got := target.Judge(stats.Estimate{Value: 2, Low: 1, High: 3}); got != want {
			t.Errorf("%v: got %s, want %s", target, got, want)
		}
	}
}
