// Package level spreads work that recurs every n scheduling periods, such as a
// call's full header or its repair packets, evenly over those periods.
package level

import "github.com/mcx-go/mbms/internal/clock"

// maxPhases bounds the search in Join. A longer cycle uses only its first periods.
const maxPhases = 64

// Phase is a period's number modulo the length of the cycle.
type Phase uint8

// Cycle counts the calls that have each phase.
type Cycle struct {
	calls  []int32 // by phase
	length clock.Index

	period clock.Index // the latest asked about
	phase  clock.Index // its own, which may be past the last in calls
}

// NewCycle returns a cycle of n periods, or of one if n is less.
func NewCycle(n int) Cycle {
	n = max(n, 1)
	return Cycle{calls: make([]int32, min(n, maxPhases)), length: clock.Index(n)}
}

// At returns the phase of a period, and false if no call can have that.
func (c *Cycle) At(period clock.Index) (Phase, bool) {
	if period == c.period+1 {
		if c.phase++; c.phase == c.length {
			c.phase = 0
		}
	} else if period != c.period {
		c.phase = (period%c.length + c.length) % c.length
	}
	if c.period = period; c.phase >= maxPhases {
		return 0, false
	}
	return Phase(c.phase), true
}

// Join adds a call to the emptiest phase, which is preferred if there is a tie.
func (c *Cycle) Join(preferred Phase) Phase {
	best := int(preferred) % len(c.calls)
	for phase, calls := range c.calls {
		if calls < c.calls[best] {
			best = phase
		}
	}
	c.calls[best]++
	return Phase(best)
}

// Leave removes a call.
func (c *Cycle) Leave(phase Phase) { c.calls[phase]-- }

// Settle moves a call to the present period's phase if that makes the cycle more
// level, and returns the phase that it has then. Asking this for each call in each
// period evens out, within one cycle, what other calls left uneven by leaving.
func (c *Cycle) Settle(phase Phase, period clock.Index) Phase {
	present, ok := c.At(period)
	if !ok || c.calls[present]+1 >= c.calls[phase] {
		return phase
	}
	c.calls[phase]--
	c.calls[present]++
	return present
}
