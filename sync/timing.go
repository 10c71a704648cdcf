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
	// DefaultCycle is the length of a cycle when none is configured: 593.92 s.
	// That is the longest cycle that every MCH scheduling period, up to 10.24 s,
	// divides.
	DefaultCycle = 58 * 1024 * tick
	// DefaultDelay is the PackerConfig.Delay when none is configured.
	DefaultDelay = 20 * time.Millisecond
)

const (
	maxCycle = (maxTimestamp + 1) * tick
	maxDelay = 2 * time.Second

	// maxCatchUp is how many sequences in a row a Packer closes after a stall,
	// and an Unpacker reports after its sender has fallen silent.
	maxCatchUp = 16
)

// timing is what both ends must agree on. That does not include the phase of the
// stamps: with 40 ms sequences, 50, 90, 130 ms is as valid as 40, 80, 120 ms
// (TS 36.300, 15.3.7).
type timing struct {
	cycles   clock.Grid
	sequence time.Duration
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
	return timing{clock.Grid{Epoch: clock.At(epoch), Step: cycle}, sequence}, nil
}

// cycleStart returns the start of the cycle that holds an instant.
func (t *timing) cycleStart(at clock.Instant) clock.Instant {
	return t.cycles.Start(t.cycles.Index(at))
}

// stamp returns the Time Stamp field that stands for an instant.
func (t *timing) stamp(at clock.Instant) Timestamp {
	return Timestamp(at.Sub(t.cycleStart(at)) / tick)
}

// resolve returns the instant nearest to now that has the given stamp.
func (t *timing) resolve(stamp Timestamp, now clock.Instant) clock.Instant {
	return t.cycleStart(now.Add(t.cycles.Step/2 - stamp.Duration())).Add(stamp.Duration())
}
