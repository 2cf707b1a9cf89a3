package sweep

import (
	"time"

	"kvolve/cgo"
	"kvolve/module/obstacle"
)

// Survey makes the passes that cgo/bloom.h describes. They write nothing, so they run on replicas too, and with the sweep off.
type Survey struct{ notBefore time.Time }

// Tick works for one slice if one is due, and returns how soon to call it again.
func (s *Survey) Tick() time.Duration {
	const restFactor = 9
	start := time.Now()
	if start.Before(s.notBefore) {
		return s.notBefore.Sub(start)
	}
	if obstacle.ForSweep.Exceeded(cgo.Detached.Flags()) || !cgo.Survey() {
		return IdleTime
	}
	for time.Since(start) < shortSlice && cgo.Survey() {
	}
	rest := restFactor * time.Since(start)
	s.notBefore = time.Now().Add(rest)
	return min(rest, IdleTime)
}
