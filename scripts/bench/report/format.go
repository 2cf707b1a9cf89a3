package report

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"kvolve/scripts/bench/stats"
)

// Verdict says whether a target holds.
func Verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}

// Count groups the thousands.
func Count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// Number keeps three digits, or all that are before the point.
func Number(value float64) string {
	switch size := math.Abs(value); {
	case size >= 100:
		return sign(value) + Count(int(math.Round(size)))
	case size >= 10:
		return fmt.Sprintf("%.1f", value)
	}
	return fmt.Sprintf("%.2f", value)
}

func sign(value float64) string {
	if value < 0 {
		return "-"
	}
	return ""
}

// Times spells a factor.
func Times(factor float64) string { return Number(factor) + "×" }

// Megabytes spells bytes, in the server's megabytes of 2^20.
func Megabytes(bytes int) string { return Number(float64(bytes)/(1<<20)) + " MB" }

// Time spells seconds in the unit that fits.
func Time(seconds float64) string {
	for _, unit := range []string{" s", " ms", " µs"} {
		if math.Abs(seconds) >= 1 {
			return Number(seconds) + unit
		}
		seconds *= 1000
	}
	return Number(seconds) + " ns"
}

// Limit spells a target that is whole milliseconds.
func Limit(d time.Duration) string { return fmt.Sprint(d.Milliseconds(), " ms") }

// MedianTime spells seconds as their median and its spread.
func MedianTime(seconds stats.Sample) string {
	return fmt.Sprintf("%s ± %.0f%%", Time(seconds.Median()), 100*seconds.Spread()/seconds.Median())
}

// Change spells ratios as the median change and its spread.
func Change(ratios stats.Sample) string {
	return fmt.Sprintf("%+.1f%% ± %.1f", 100*(ratios.Median()-1), 100*ratios.Spread())
}
