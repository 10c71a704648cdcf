// Package steady turns the times that a caller passes into a clock that never
// runs backwards, so that setting the system clock back stalls no timer.
package steady

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// maxDisorder is the largest step back that is taken for time stamps out of
// order, and waited out. A larger one is a clock that was set.
const maxDisorder = 250 * time.Millisecond

// Clock is ready to use as its zero value.
type Clock struct {
	latest clock.Instant // in the caller's time
	lead   time.Duration // of the steady time over the caller's
	set    bool
}

// Advance returns the steady time for the caller's now.
func (c *Clock) Advance(now time.Time) clock.Instant {
	switch t := clock.At(now); {
	case t > c.latest || !c.set:
		c.latest, c.set = t, true
	case c.latest.Sub(t) > maxDisorder:
		c.lead += c.latest.Sub(t)
		c.latest = t
	}
	return c.Now()
}

// Now returns what Advance last returned.
func (c *Clock) Now() clock.Instant { return c.latest.Add(c.lead) }

// Time converts a steady time to the caller's.
func (c *Clock) Time(t clock.Instant) time.Time { return t.Add(-c.lead).Time() }
