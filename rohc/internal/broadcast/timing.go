package broadcast

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// Timing is the understanding between a broadcast compressor and its
// decompressors. A 3-bit CRC passes one wrong header in eight, so it is not
// what makes a packet right. The age of the context is:
//
//   - Up to trust, the compressor has chosen each header so that it decodes
//     exactly against any packet of that age.
//   - Up to RepairHorizon, in an RTP flow with UDP checksums, it has done so for
//     all but the steady advance of SN and TS. The decompressor tries those that
//     the time gone by allows, and the checksum proves them.
//   - An older context is refused, and its CID is free for another flow.
//
// The compressor counts in ticks and allows for more of them than the
// decompressor does, since packets arrive in clumps.
type Timing struct {
	Timed   bool // else a point-to-point link, and the rest is unset
	Aligned bool // a tick is a period: its packets are lost or received together
	Reach   uint8
	Depth   uint8 // earlier ticks in the window
	Tick    time.Duration
	Trust   time.Duration
	Linger  clock.Index // ticks that span RepairHorizon
	FarTick int         // ticks in each tick of the window that spans linger
}

const (
	// UnalignedTick is the usual scheduling period.
	UnalignedTick = 40 * time.Millisecond
	// silenceInterval is the longest pause in speech: AMR's comfort noise.
	silenceInterval = 160 * time.Millisecond
	// RepairHorizon outlasts 99.5 % of bursts that lose 320 ms on average.
	RepairHorizon = 1600 * time.Millisecond

	// MinFrame is the shortest time that a repair allows for one stride.
	MinFrame = 10 * time.Millisecond

	minInterval = time.Millisecond
	maxInterval = 24 * time.Hour
)

// NewTiming checks a channel's settings. With both zero it is a point-to-point link.
func NewTiming(refresh, period time.Duration) (Timing, error) {
	switch {
	case refresh != 0 && (refresh < minInterval || refresh > maxInterval):
		return Timing{}, fmt.Errorf("%w: Refresh %v is not from %v to %v", wire.ErrConfig, refresh, minInterval, maxInterval)
	case period != 0 && (period < minInterval || period > maxInterval):
		return Timing{}, fmt.Errorf("%w: Period %v is not from %v to %v", wire.ErrConfig, period, minInterval, maxInterval)
	case refresh == 0 && period == 0:
		return Timing{}, nil
	case period != 0 && refresh%period != 0 && period%refresh != 0:
		return Timing{}, fmt.Errorf("%w: Refresh %v is neither a multiple nor a divisor of Period %v", wire.ErrConfig, refresh, period)
	}
	t := Timing{Timed: true, Aligned: period != 0, Tick: period}
	if !t.Aligned {
		t.Tick = UnalignedTick
	}
	// A compressed header may depend on a packet sent up to Reach ticks earlier. That
	// one arrives less than Reach+1 ticks earlier, which is Trust. And any packet that
	// arrives so recently was sent within Depth ticks. At 40 ms: 4 ticks, 200 ms, 5 ticks.
	t.Reach = uint8(min(max(silenceInterval/t.Tick, 2), 4))
	if t.Aligned && refresh != 0 && refresh <= period {
		t.Reach = 1 // every period has its own full header
	}
	t.Trust = time.Duration(t.Reach+1) * t.Tick
	t.Depth = t.Reach + 1 + wire.Flag(!t.Aligned, 1)
	t.Linger = max(clock.Index(RepairHorizon/t.Tick)+3, clock.Index(t.Depth))
	t.FarTick = int(t.Linger-1)/wlsb.MaxDepth + 1
	return t, nil
}

// MayCompress reports whether the first packet of a tick can do without a full
// header. Bit i of carried is set if the flow had packets i ticks ago.
func (t *Timing) MayCompress(carried uint8) bool {
	carried &= uint8(wlsb.Mask(t.Reach + 1))
	if !t.Aligned || carried == 0 {
		return carried != 0
	}
	// Of two periods within three consecutive ones, at least one arrives.
	return carried>>bits.TrailingZeros8(carried)&0b110 != 0
}

// Rules are those that a decompressor goes by.
type Rules struct {
	Timing
	Verify bool // the compressor may restart, so the age of a context proves less
}

// Expired reports whether a context of this age is no longer trusted.
func (t *Timing) Expired(age time.Duration) bool { return t.Timed && age >= t.Trust }
