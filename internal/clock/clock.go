// Package clock divides time into the equal intervals that broadcast runs on:
// scheduling periods, synchronisation sequences and refresh intervals.
//
// Nodes agree on those intervals through the wall clock, so this package
// ignores the monotonic reading of a time.Time.
package clock

import "time"

// Instant is a wall-clock time in nanoseconds since the Unix epoch. It is a
// third the size of a time.Time and is compared and subtracted as an integer.
// It spans the years 1678 to 2262.
type Instant int64

// At converts t. The zero time.Time stands for the Unix epoch, and so that a
// simulation may count from it, the times of its first two centuries follow it.
func At(t time.Time) Instant {
	const zeroUnix, twoCenturies = -62135596800, 200 * 365 * 86400
	s := t.Unix()
	if s < zeroUnix+twoCenturies {
		s -= zeroUnix
	}
	return Instant(s*int64(time.Second) + int64(t.Nanosecond()))
}

// Time converts i back.
func (i Instant) Time() time.Time { return time.Unix(0, int64(i)) }

// Add returns i + d.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

// Sub returns i - j.
func (i Instant) Sub(j Instant) time.Duration { return time.Duration(i - j) }

// Index numbers the intervals of a Grid. Interval 0 begins at the epoch.
type Index int64

// Grid is a run of equal intervals, endless in both directions.
type Grid struct {
	Epoch Instant
	Step  time.Duration // positive
}

// Index returns the interval that holds t. A boundary belongs to the interval
// that it begins.
func (g Grid) Index(t Instant) Index {
	d := t.Sub(g.Epoch)
	i := d / g.Step
	if d%g.Step < 0 {
		i--
	}
	return Index(i)
}

// Start returns the instant at which interval i begins.
func (g Grid) Start(i Index) Instant { return g.Epoch.Add(time.Duration(i) * g.Step) }
