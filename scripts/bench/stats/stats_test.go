package stats

import (
	"math"
	"testing"
)

func TestSummaries(t *testing.T) {
	drifting := Pairs{Baseline: Sample{100, 200, 400}, Subject: Sample{150, 300, 4000}}
	for name, c := range map[string]struct{ got, want float64 }{
		"median of one":             {Sample{7}.Median(), 7},
		"median ignores an outlier": {Sample{900, 1, 2}.Median(), 2},
		"median of an even count":   {Sample{4, 1, 3, 2}.Median(), 2.5},
		"quantile between ranks":    {Sample{0, 100}.Quantile(0.99), 99},
		"max":                       {Sample{2, 9, 4}.Max(), 9},
		"spread":                    {Sample{1, 2, 4, 8, 100}.Spread(), 3},
		"ratios cancel drift":       {drifting.Ratios().Median(), 1.5},
		"steepest":                  {Steepest([]float64{1, 2, 24, 240}), 12},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestEmptySampleHasNoMedian(t *testing.T) {
	if median := (Sample{}).Median(); !math.IsNaN(median) {
		t.Errorf("got %v", median)
	}
}

func TestIntervalIsStudents(t *testing.T) {
	// With two degrees of freedom t is 4.303, and the standard error here is 1/√3.
	if e := (Sample{9, 10, 11}).Estimate(); e.Value != 10 || math.Abs(e.High-12.484) > 0.001 || math.Abs(e.Low-7.516) > 0.001 {
		t.Errorf("got %+v", e)
	}
	if e := (Sample{9}).Estimate(); !math.IsInf(e.Low, -1) || !math.IsInf(e.High, 1) {
		t.Errorf("of one measurement: got %+v", e)
	}
}
