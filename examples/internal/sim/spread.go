package sim

import (
	"slices"
	"time"
)

// Spread sums up measured delays, in milliseconds.
type Spread struct {
	Mean, Median, P95, Worst float64
}

// Summarise sorts delays and returns their spread, with percentiles by nearest
// rank. It returns zeros if there are none.
func Summarise(delays []time.Duration) Spread {
	if len(delays) == 0 {
		return Spread{}
	}
	slices.Sort(delays)
	var sum time.Duration
	for _, d := range delays {
		sum += d
	}
	rank := func(percent int) float64 { return Milliseconds(delays[(len(delays)*percent+99)/100-1]) }
	return Spread{Milliseconds(sum / time.Duration(len(delays))), rank(50), rank(95), rank(100)}
}

// Milliseconds converts d, to the microsecond.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
