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
	// peakRank picks the third highest peak: one or two spikes are no pattern,
	// and about 2 packets in 1000 are slower.
	peakRank = 3
)

// transits measures how long the packets of one timeline take.
//
// A transit time is a packet's arrival less its place on the timeline. That is
// an Instant: when place zero would have arrived, had it been as fast.
type transits struct {
	floor   clock.Instant // the fastest of the recent packets
	ceiling clock.Instant // what all but a few of them kept under
	// inherited is the spread from floor to ceiling on earlier timelines. Their
	// clocks differ from this one's, but the network is the same.
	inherited time.Duration

	lows [floorBlocks]clock.Instant
	// peaks is a ring. The last own entries are transit times; the others are
	// inherited, and are distances above the floor of their day.
	peaks     [peakBlocks]clock.Instant
	next, own int
	packets   int // in the open block
	low, peak clock.Instant
}

// restart begins from one transit time and keeps only the spread.
func (t *transits) restart(transit clock.Instant) {
	for age := range t.own {
		t.peaks[t.slot(age)] -= t.floor
	}
	t.own, t.packets = 0, 0
	t.floor, t.low, t.peak = transit, transit, transit
	t.rank()
}

func (t *transits) slot(age int) int { return (t.next - 1 - age) & (peakBlocks - 1) }

// add records a packet. One that came in a clump behind a slower packet says
// nothing new about the ceiling; otherwise one stall would look like many.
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
	t.lows[t.next%floorBlocks], t.peaks[t.next] = t.low, t.peak
	t.next, t.own, t.packets = (t.next+1)%peakBlocks, min(t.own+1, peakBlocks), 0
	t.floor = slices.Min(t.lows[:])
	t.rank()
}

func (t *transits) rank() {
	t.ceiling = t.highest(0, t.own, t.floor)
	t.inherited = t.highest(t.own, peakBlocks, 0).Sub(0)
}

// highest returns the peak of rank peakRank among a range of ages, or least.
func (t *transits) highest(from, to int, least clock.Instant) clock.Instant {
	var top [peakRank]clock.Instant // rising
	for i := range top {
		top[i] = least
	}
	for age := from; age < to; age++ {
		if peak := t.peaks[t.slot(age)]; peak > top[0] {
			top[0] = peak
			for i := 1; i < peakRank && top[i] < peak; i++ {
				top[i-1], top[i] = top[i], peak
			}
		}
	}
	return top[0]
}

// spread returns how much slower than the fastest all but a few packets are.
func (t *transits) spread() time.Duration {
	if t.own < peakRank {
		return t.inherited
	}
	return max(t.ceiling.Sub(t.floor), t.inherited)
}
