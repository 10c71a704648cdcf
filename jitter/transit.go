package jitter

import (
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// Transit times are kept as the extremes of blocks of packets. Counting packets
// and not seconds means that nothing is forgotten in a pause.
const (
	blockPackets = 16
	floorBlocks  = 32 // 10 s of speech, in which clocks drift a few milliseconds at most
	peakBlocks   = 64 // 20 s
	// peakRank picks the eighth highest peak: a few spikes are no pattern, and
	// about 7 packets in 1000 are slower.
	peakRank = 8

	// The floor is known after settleBlocks. If driftBlocks in a row then beat it
	// by driftStep, the talker's clock is fast or the route has become shorter.
	// Steady jitter does that by chance less than once in a million.
	settleBlocks = 16
	driftBlocks  = 8
	driftStep    = 10 * time.Millisecond
)

// transits measures how long the packets of one timeline take.
//
// A transit time is a packet's arrival less its place on the timeline. That is
// an Instant: when place zero would have arrived, had it been as fast.
type transits struct {
	floor  clock.Instant // the fastest of the recent packets
	spread time.Duration // how much slower than that all but a few of them are
	// base is the floor that playout last adapted to, and faster counts the
	// latest blocks that beat it.
	base   clock.Instant
	faster int

	// The rings have an entry for each block. A height is how far the peak lay
	// above the floor of its day, or of any later day if that is less. So drift
	// in either direction is not taken for jitter. Only the last own blocks are
	// this timeline's. Earlier talkers had other clocks, but the same network.
	lows      [floorBlocks]clock.Instant
	peaks     [peakBlocks]clock.Instant
	heights   [peakBlocks]time.Duration
	next, own int

	packets   int // in the open block
	low, peak clock.Instant
}

// restart begins from one transit time and keeps only the spread.
func (t *transits) restart(transit clock.Instant) {
	t.own, t.packets = 0, 0
	t.floor, t.low, t.peak = transit, transit, transit
	t.rebase()
}

// rebase records that playout has adapted to the floor.
func (t *transits) rebase() { t.base, t.faster = t.floor, 0 }

// drifted reports whether packets have become faster for good since rebase.
func (t *transits) drifted() bool { return t.faster == driftBlocks }

// add records a packet. One that came in a clump behind a slower packet says
// nothing new about the peak; otherwise one stall would look like many.
func (t *transits) add(transit clock.Instant, follower bool) {
	if t.packets == 0 {
		t.low, t.peak = transit, t.floor
	}
	t.floor, t.low = min(t.floor, transit), min(t.low, transit)
	if !follower {
		t.peak = max(t.peak, transit)
	}
	if t.packets++; t.packets == blockPackets {
		t.closeBlock()
	}
}

func (t *transits) closeBlock() {
	if t.own == 0 {
		for i := range t.lows {
			t.lows[i] = t.low
		}
	}
	oldLow, oldHeight := t.lows[t.next%floorBlocks], t.heights[t.next]
	t.lows[t.next%floorBlocks], t.peaks[t.next], t.heights[t.next] = t.low, t.peak, t.peak.Sub(t.floor)
	// The ranking stands unless the block that comes or the one that goes has a part in it.
	stale := t.heights[t.next] > t.spread || oldHeight >= t.spread && oldHeight != t.heights[t.next]
	t.next, t.own, t.packets = (t.next+1)%peakBlocks, min(t.own+1, peakBlocks), 0
	if oldLow == t.floor && t.low > t.floor {
		t.raiseFloor()
		stale = true
	}
	if stale {
		t.rank()
	}

	switch {
	case t.own <= settleBlocks, t.floor > t.base:
		t.rebase()
	case t.base.Sub(t.low) > driftStep:
		t.faster = min(t.faster+1, driftBlocks)
	default:
		t.faster = 0
	}
}

// raiseFloor finds the floor anew, as the block that set it has been forgotten.
func (t *transits) raiseFloor() {
	t.floor = slices.Min(t.lows[:])
	for age := range t.own {
		i := (t.next - 1 - age) & (peakBlocks - 1)
		t.heights[i] = min(t.heights[i], t.peaks[i].Sub(t.floor))
	}
}

// rank sets the spread to the height of rank peakRank.
func (t *transits) rank() {
	var top [peakRank]time.Duration // rising
	for _, height := range &t.heights {
		if height > top[0] {
			top[0] = height
			for i := 1; i < peakRank && top[i] < height; i++ {
				top[i-1], top[i] = top[i], height
			}
		}
	}
	t.spread = top[0]
}
