package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// roundTicks marks an axis at multiples of 1, 2 or 5, about this many times at
// most. Unlike the library's ticks, these always include zero.
type roundTicks float64

func (most roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	step := roundUp((high - low) / float64(most))
	for i := int(math.Ceil(low / step)); float64(i)*step <= high; i++ {
		value := float64(i) * step
		label := strconv.FormatFloat(value, 'g', 4, 64)
		if value >= 1000 {
			label = strconv.FormatFloat(value/1000, 'g', 4, 64) + "k"
		}
		ticks = append(ticks, plot.Tick{Value: value, Label: label})
	}
	return ticks
}

func roundUp(step float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(step)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= step {
			return factor * power
		}
	}
	return 10 * power
}
