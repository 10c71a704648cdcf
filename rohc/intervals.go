package rohc

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// counter numbers the intervals of a grid, dividing only when it enters another.
type counter struct {
	grid  clock.Grid
	start clock.Instant
	index clock.Index
}

func newCounter(epoch time.Time, step time.Duration) counter {
	return counter{grid: clock.Grid{Epoch: clock.At(epoch), Step: step}, start: clock.At(epoch)}
}

func (c *counter) at(now clock.Instant) clock.Index {
	if uint64(now-c.start) >= uint64(c.grid.Step) {
		c.move(now)
	}
	return c.index
}

func (c *counter) move(now clock.Instant) {
	if c.grid.Step != 0 {
		c.index = c.grid.Index(now)
		c.start = c.grid.Start(c.index)
	}
}

// refreshTimer tells when a flow's next refresh interval has begun.
type refreshTimer struct {
	grid     clock.Grid    // of the latest packet
	start    clock.Instant // of that packet's interval
	lastFull clock.Instant // when the flow last had a full header
}

// due reports whether the interval that holds now still lacks its full header.
func (r *refreshTimer) due(grid clock.Grid, now clock.Instant) bool {
	return (grid != r.grid || uint64(now-r.start) >= uint64(grid.Step)) && grid.Step != 0 && r.enter(grid, now)
}

func (r *refreshTimer) enter(grid clock.Grid, now clock.Instant) bool {
	if next := r.start.Add(grid.Step); grid == r.grid && uint64(now-next) < uint64(grid.Step) {
		r.start = next // the usual case, which needs no division
	} else {
		r.grid, r.start = grid, grid.Start(grid.Index(now))
	}
	return r.lastFull < r.start || r.lastFull > now // the second if the clock was set back
}
