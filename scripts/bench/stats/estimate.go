package stats

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// An Estimate is a figure and its 95% confidence interval.
type Estimate struct{ Value, Low, High float64 }

// Estimate is the mean of independent measurements, with Student's interval. That of a single one has no ends.
func (s Sample) Estimate() Estimate {
	mean, deviation := stat.MeanStdDev(s, nil)
	margin := math.Inf(1)
	if count := float64(len(s)); count > 1 {
		margin = distuv.StudentsT{Sigma: 1, Nu: count - 1}.Quantile(0.975) * stat.StdErr(deviation, count)
	}
	return Estimate{mean, mean - margin, mean + margin}
}
