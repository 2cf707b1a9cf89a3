// Package stats summarizes measurements by rank, so that a few disturbed
// rounds do not move a result.
package stats

import (
	"math"
	"slices"
)

// Sample holds repeated measurements of one thing.
type Sample []float64

// Add appends a measurement.
func (s *Sample) Add(value float64) { *s = append(*s, value) }

// Quantile interpolates between ranks. It is NaN for an empty sample, and NaN
// meets no target.
func (s Sample) Quantile(q float64) float64 {
	if len(s) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(s))
	rank := q * float64(len(s)-1)
	below, above := sorted[int(math.Floor(rank))], sorted[int(math.Ceil(rank))]
	return below + (above-below)*(rank-math.Floor(rank))
}

// Median is the middle measurement.
func (s Sample) Median() float64 { return s.Quantile(0.5) }

// Max is the largest measurement.
func (s Sample) Max() float64 { return s.Quantile(1) }

// Spread is half the distance between the quartiles.
func (s Sample) Spread() float64 { return (s.Quantile(0.75) - s.Quantile(0.25)) / 2 }

// Pairs holds measurements that were taken side by side.
type Pairs struct{ Baseline, Subject Sample }

// Add appends a pair.
func (p *Pairs) Add(baseline, subject float64) {
	p.Baseline.Add(baseline)
	p.Subject.Add(subject)
}

// Ratios divides within each pair, which cancels what drifts between pairs.
func (p Pairs) Ratios() (ratios Sample) {
	for i, baseline := range p.Baseline {
		ratios.Add(p.Subject[i] / baseline)
	}
	return ratios
}

// Steepest returns the largest factor between one value and the next.
func Steepest(series []float64) float64 {
	return Pairs{series[:len(series)-1], series[1:]}.Ratios().Max()
}
