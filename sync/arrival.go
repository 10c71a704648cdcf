package sync

import (
	"encoding/binary"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	recentSlots = 1024
	// recentStride spreads the packet numbers of successive sequences over the
	// slots. It is about recentSlots over the golden ratio.
	recentStride = 633
	recentSpan   = time.Second
)

// arrivals is the state of an Unpacker that keeps arrival order.
type arrivals struct {
	waiting queue // of type 1 PDUs
	now     clock.Instant
	// recent remembers PDUs by their stamp and number, a newer one in the place
	// of an older.
	recent [recentSlots]struct {
		header [dataHeaderSize]byte
		size   int32
		at     clock.Instant
	}
}

// pushArrival queues the type 1 PDU b, which u.pdu describes.
func (u *Unpacker) pushArrival(now clock.Instant, b []byte) error {
	a := u.arrivals
	sequence := int(u.pdu.Timestamp.Duration() / u.timing.sequence)
	r := &a.recent[(sequence*recentStride+int(u.pdu.PacketNumber))%recentSlots]
	header := [dataHeaderSize]byte(b)
	switch {
	case r.header == header && int(r.size) == len(b) && now.Sub(r.at).Abs() < min(recentSpan, u.timing.cycles.Step/2):
		u.stats.Duplicates++
		return nil
	case a.waiting.size() >= maxHeldBytes:
		return ErrFull
	}
	r.header, r.size, r.at, a.now = header, int32(len(b)), now, now
	copy(a.waiting.push(len(b)), b)
	return nil
}

func (u *Unpacker) pollArrival() (Event, bool) {
	a := u.arrivals
	if a.waiting.size() == 0 {
		return Event{}, false
	}
	b := a.waiting.pop()
	u.stats.Packets++
	return Event{
		Kind:   KindPacket,
		Stamp:  u.timing.resolve(Timestamp(binary.BigEndian.Uint16(b[1:])), a.now).Time(),
		Number: int(binary.BigEndian.Uint16(b[3:])),
		Count:  1,
		Size:   len(b) - dataHeaderSize,
		Data:   b[dataHeaderSize:],
	}, true
}
