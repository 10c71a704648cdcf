package floorctl

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// fraction is a number from 0 up to 1, in steps of 2^-16. Sums wrap round.
type fraction uint16

// goldenStep is 0.618. However many of its multiples are taken, they lie evenly
// between 0 and 1.
const goldenStep fraction = 40503

func (f fraction) of(d time.Duration) time.Duration { return d * time.Duration(f) >> 16 }

// cadence times the repeats of one message.
//
// With a fixed interval, groups that begin together would repeat together for
// ever. And if the interval were a multiple of the scheduling period, a group
// would always have the same place in the same period of the bearer's load
// cycle, where an overloaded eNB may drop every copy. So the first gap is cut by
// a share that differs from group to group, which spreads the groups over the
// interval. Later gaps are cut by a small share that differs from gap to gap,
// which moves each group through the periods. Those small cuts add up to about
// the same for all groups, so the groups stay spread.
type cadence struct {
	due     clock.Instant
	cut     fraction
	running bool // the first gap has begun
}

// restart makes the message due now.
func (c *cadence) restart(now clock.Instant) { c.due, c.running = now, false }

// advance sets the time of the next copy, after one that was sent now. phase is
// the group's share. A caller that is a little late causes no drift, and one
// that is very late no burst.
func (c *cadence) advance(now clock.Instant, interval time.Duration, phase fraction, spread bool) {
	if now.Sub(c.due) > interval/2 {
		c.restart(now)
	}
	switch {
	case !spread:
	case c.running:
		c.cut += goldenStep
		interval -= c.cut.of(interval / 8)
	default:
		// An eighth is left, to keep the copy out of the original's transport block.
		c.due = now
		interval -= phase.of(interval - interval/8)
	}
	c.due, c.running = c.due.Add(interval), true
}
