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
