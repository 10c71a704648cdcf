package rohc

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// timing is the understanding between a broadcast compressor and its
// decompressors. A 3-bit CRC passes one wrong header in eight, so it is not
// what makes a packet right. The age of the context is:
//
//   - Up to trust, the compressor has chosen each header so that it decodes
//     exactly against any packet of that age.
//   - Up to repairHorizon, in an RTP flow with UDP checksums, it has done so for
//     all but the steady advance of SN and TS. The decompressor tries those that
//     the time gone by allows, and the checksum proves them.
//   - An older context is refused, and its CID is free for another flow.
//
// The compressor counts in ticks and allows for more of them than the
// decompressor does, since packets arrive in clumps.
type timing struct {
	timed   bool // else a point-to-point link, and the rest is unset
	aligned bool // a tick is a period: its packets are lost or received together
	reach   uint8
	depth   uint8 // earlier ticks in the window
	tick    time.Duration
	trust   time.Duration
	linger  clock.Index // ticks that span repairHorizon
	farTick int         // ticks in each tick of the window that spans linger
}

const (
	// unalignedTick is the usual scheduling period.
	unalignedTick = 40 * time.Millisecond
	// silenceInterval is the longest pause in speech: AMR's comfort noise.
	silenceInterval = 160 * time.Millisecond
	// repairHorizon outlasts 99.5 % of bursts that lose 320 ms on average.
	repairHorizon = 1600 * time.Millisecond

	// minFrame is the shortest time that a repair allows for one stride.
	minFrame = 10 * time.Millisecond

	minInterval = time.Millisecond
	maxInterval = 24 * time.Hour
)

func newTiming(refresh, period time.Duration) (timing, error) {
	switch {
	case refresh != 0 && (refresh < minInterval || refresh > maxInterval):
		return timing{}, fmt.Errorf("%w: Refresh %v is not from %v to %v", ErrConfig, refresh, minInterval, maxInterval)
	case period != 0 && (period < minInterval || period > maxInterval):
		return timing{}, fmt.Errorf("%w: Period %v is not from %v to %v", ErrConfig, period, minInterval, maxInterval)
	case refresh == 0 && period == 0:
		return timing{}, nil
	case period != 0 && refresh%period != 0 && period%refresh != 0:
		return timing{}, fmt.Errorf("%w: Refresh %v is neither a multiple nor a divisor of Period %v", ErrConfig, refresh, period)
	}
	t := timing{timed: true, aligned: period != 0, tick: period}
	if !t.aligned {
		t.tick = unalignedTick
	}
	// A packet leans on one at most reach ticks before it, which arrives less
	// than reach+1 ticks before it; and what arrives so was sent within depth.
	t.reach = uint8(min(max(silenceInterval/t.tick, 2), 4))
	if t.aligned && refresh != 0 && refresh <= period {
		t.reach = 1 // every period has its own full header
	}
	t.trust = time.Duration(t.reach+1) * t.tick
	t.depth = t.reach + 1 + flag(!t.aligned, 1)
	t.linger = max(clock.Index(repairHorizon/t.tick)+3, clock.Index(t.depth))
	t.farTick = int(t.linger-1)/maxDepth + 1
	return t, nil
}

// mayLean reports whether the first packet of a tick can do without a full
// header. Bit i of carried is set if the flow had packets i ticks ago.
func (t *timing) mayLean(carried uint8) bool {
	carried &= uint8(lowBits(t.reach + 1))
	if !t.aligned || carried == 0 {
		return carried != 0
	}
	// Of two periods within three consecutive ones, at least one arrives.
	return carried>>bits.TrailingZeros8(carried)&0b110 != 0
}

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
