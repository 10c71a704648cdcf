package shed

import (
	"time"

	"github.com/mcx-go/mbms/internal/airtime"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/rohc"
)

// Packet is an IP packet that has not been compressed yet.
type Packet struct {
	Data []byte
	Flow rohc.Flow // how to compress it
	// CallFlow is what Flow was copied from, if that lasts as long as the call.
	CallFlow *rohc.Flow
	// Growth is the most bytes that compression can add. A packet is sent only if it
	// fits even so, because compressing it and then dropping it would leave the
	// phones' contexts behind the compressor's.
	Growth int
}

func (p *Packet) cost() airtime.Cost { return airtime.Packet(len(p.Data)) }

// queue holds packets until there is room for them.
type queue struct {
	packets ring.Queue[heldPacket]
	cost    airtime.Cost // of them all, uncompressed
}

type heldPacket struct {
	Packet
	since time.Duration // on the Limiter's clock
}

// hold copies a packet, unless the queue would then cost more than limit.
func (q *queue) hold(p *Packet, now time.Duration, limit airtime.Cost) bool {
	if q.cost+p.cost() > limit {
		return false
	}
	slot := q.packets.Push()
	data := append(slot.Data[:0], p.Data...)
	slot.Packet = *p
	slot.Data, slot.since = data, now
	q.cost += p.cost()
	return true
}

func (q *queue) pop() *Packet {
	p := &q.packets.Pop().Packet
	q.cost -= p.cost()
	return p
}

// overdue reports whether the oldest packet has waited for as long as any may.
func (q *queue) overdue(now time.Duration) bool {
	return q.packets.Len() > 0 && now-q.packets.At(0).since >= maxWait
}

// drop discards the packets, and returns how many there were.
func (q *queue) drop() uint64 {
	n := q.packets.Len()
	q.packets.Clear()
	q.cost = 0
	return uint64(n)
}
