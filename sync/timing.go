package sync

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	// DefaultSequence is the length of a sequence when none is configured.
	DefaultSequence = 40 * time.Millisecond
	// DefaultCycle is the length of a cycle when none is configured. At 58 turns
	// of the system frame number, it is the longest that every MCH scheduling
	// period divides.
	DefaultCycle = 58 * 1024 * tick
	// DefaultDelay is the delay allowance when none is configured.
	DefaultDelay = 20 * time.Millisecond
)

const (
	maxCycle = (maxTimestamp + 1) * tick
	maxDelay = 2 * time.Second

	// maxCatchUp is how many sequences in a row a Packer closes after a stall,
	// and an Unpacker reports after its sender has fallen silent.
	maxCatchUp = 16
)

// timing is what both ends must agree on. A sequence is identified by the index
// of its stamp on the grid, which unlike a Timestamp does not wrap.
type timing struct {
	clock.Grid
	cycle    time.Duration
	perCycle clock.Index
}

func newTiming(epoch time.Time, sequence, cycle time.Duration) (timing, error) {
	sequence, cycle = cmp.Or(sequence, DefaultSequence), cmp.Or(cycle, DefaultCycle)
	switch {
	case sequence < 0 || sequence%tick != 0:
		return timing{}, fmt.Errorf("%w: Sequence %v is not a positive multiple of %v", ErrConfig, sequence, tick)
	case cycle > maxCycle || cycle/4 < sequence:
		return timing{}, fmt.Errorf("%w: Cycle %v is not between four times Sequence %v and %v", ErrConfig, cycle, sequence, maxCycle)
	case cycle%sequence != 0:
		return timing{}, fmt.Errorf("%w: Cycle %v is not a multiple of Sequence %v", ErrConfig, cycle, sequence)
	}
	return timing{clock.Grid{Epoch: clock.At(epoch), Step: sequence}, cycle, clock.Index(cycle / sequence)}, nil
}

// cycleStart returns the first sequence of the cycle that holds sequence i.
func (t *timing) cycleStart(i clock.Index) clock.Index {
	return i - (i%t.perCycle+t.perCycle)%t.perCycle
}

// stamp returns the Time Stamp field of sequence i.
func (t *timing) stamp(i clock.Index) Timestamp {
	return Timestamp(time.Duration(i-t.cycleStart(i)) * t.Step / tick)
}

// resolve returns the instant nearest to now that has the given stamp.
func (t *timing) resolve(stamp Timestamp, now clock.Instant) clock.Instant {
	recurrences := clock.Grid{Epoch: t.Epoch.Add(stamp.Duration()), Step: t.cycle}
	return recurrences.Start(recurrences.Index(now.Add(t.cycle / 2)))
}
