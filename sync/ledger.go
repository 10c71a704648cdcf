package sync

import (
	"math"

	"github.com/mcx-go/mbms/internal/clock"
)

// ledger follows the sender's totals, which show what the unclosed sequences
// held and whether the sender has restarted.
type ledger struct {
	valid   bool
	cycle   clock.Instant // the start of the one that the totals are for
	packets uint32        // the totals that the events so far account for
	octets  uint64

	doubtful bool          // a sequence since the last closed one was not closed
	since    clock.Instant // the stamp of the first such
}

// enter starts the totals again if the stamp lies in a new cycle.
func (l *ledger) enter(t *timing, stamp clock.Instant) {
	if cycle := t.cycleStart(stamp); cycle != l.cycle {
		// Sequences may have gone unreported while the sender seemed silent.
		first := cycle.Add(stamp.Sub(cycle) % t.sequence)
		*l = ledger{valid: l.valid, cycle: cycle, doubtful: l.doubtful, since: first}
	}
}

// addUnclosed accounts for what is known of a sequence that was not closed.
func (l *ledger) addUnclosed(stamp clock.Instant, packets, octets int) {
	if !l.doubtful {
		l.doubtful, l.since = true, stamp
	}
	l.packets += uint32(packets)
	l.octets += uint64(octets)
}

// settle takes over the totals of a closing PDU. It returns the packets and
// bytes before its sequence that no event has covered, or that the totals fit
// no such loss and so come from a new sender.
func (l *ledger) settle(c *PDU) (packets, octets int, restarted bool) {
	n := uint64((c.TotalPackets - uint32(c.PacketNumber) - l.packets) & totalPacketsMask)
	size := (c.TotalOctets - uint64(c.ElapsedOctets) - l.octets) & totalOctetsMask
	valid, doubtful := l.valid, l.doubtful
	l.valid, l.doubtful, l.packets, l.octets = true, false, c.TotalPackets, c.TotalOctets
	switch {
	case !valid || n == 0 && size == 0:
		return 0, 0, false
	case doubtful && size >= n && size <= min(n*math.MaxUint16, math.MaxInt32):
		return int(n), int(size), false
	}
	return 0, 0, true
}
