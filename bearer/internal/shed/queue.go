package shed

import (
	"github.com/mcx-go/mbms/internal/airtime"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/rohc"
)

// Packet is an IP packet that has not been compressed yet.
type Packet struct {
	Data []byte
	Flow rohc.Flow // how to compress it
	// Growth is the most bytes that compression can add. A packet is sent only if it
	// fits even so, because compressing it and then dropping it would leave the
	// phones' contexts behind the compressor's.
	Growth int
}

func (p *Packet) cost() airtime.Cost { return airtime.Packet(len(p.Data)) }

// queue holds packets until their period is laid out.
type queue struct {
	packets ring.Queue[Packet]
	cost    airtime.Cost // of them all, uncompressed
	overdue int          // how many of the oldest have waited a period already
}

// hold copies a packet, unless the queue would then cost more than limit.
func (q *queue) hold(p *Packet, limit airtime.Cost) bool {
	if q.cost+p.cost() > limit {
		return false
	}
	slot := q.packets.Push()
	slot.Data, slot.Flow, slot.Growth = append(slot.Data[:0], p.Data...), p.Flow, p.Growth
	q.cost += p.cost()
	return true
}

func (q *queue) pop() *Packet {
	p := q.packets.Pop()
	q.cost, q.overdue = q.cost-p.cost(), max(q.overdue-1, 0)
	return p
}

// drop discards the n oldest packets, and returns n for counting.
func (q *queue) drop(n int) uint64 {
	for range n {
		q.pop()
	}
	return uint64(n)
}

func (q *queue) dropAll() uint64 { return q.drop(q.packets.Len()) }
