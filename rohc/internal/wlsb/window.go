package wlsb

import (
	"math"
	"math/bits"

	"github.com/mcx-go/mbms/rohc/internal/headers"
)

// Change is a set of ways in which a decompressor's context may be out of date.
type Change uint32

// When returns c if happened is true, and otherwise no change.
func (c Change) When(happened bool) Change {
	if happened {
		return c
	}
	return 0
}

// span is the run of values from low to low+width, modulo the field's size.
type span[T uint16 | uint32] struct{ Low, Width T }

// add widens s to hold v. Once it would pass half of all values, it holds all.
func (s *span[T]) add(v T) {
	half := ^T(0) / 2
	switch above, below := v-s.Low, s.Low-v; {
	case above <= s.Width:
	case above <= half:
		s.Width = above
	case below <= half-s.Width:
		s.Low, s.Width = v, s.Width+below
	default:
		s.Width = ^T(0)
	}
}

// Distance bounds how far a value lies ahead of the references that a
// decompressor may hold.
type Distance struct{ Least, Most int64 }

var noDistance = Distance{math.MaxInt64, math.MinInt64}

// cover extends d to references from ahead behind the value to width nearer.
func (d *Distance) cover(ahead, width int64) {
	d.Least, d.Most = min(d.Least, ahead-width), max(d.Most, ahead)
}

// Include extends d to the references of o.
func (d *Distance) Include(o Distance) { d.Least, d.Most = min(d.Least, o.Least), max(d.Most, o.Most) }

// Fits reports whether n bits with the shift p decode against every reference.
func (d Distance) Fits(n uint8, p int32) bool {
	return d.Least >= -int64(p) && d.Most < 1<<n-int64(p)
}

// references sums up the packets of one tick, as candidates for the last packet
// that the decompressor received.
type references struct {
	TS    span[uint32]
	SN    span[uint16]
	ID    [2]span[uint16] // offsets
	Stale Change          // what has changed since any of them
}

// Window is the sliding window of W-LSB encoding (RFC 3095, 4.5.2). It also
// repeats each change, for as long as it holds a packet from before it.
//
// It slides by ticks. A tick is one packet on a point-to-point link and a span
// of time in broadcast, where any rate of packets then takes the same memory.
type Window struct {
	Stale Change // the union over live ticks
	Live  uint8  // bit i: the tick i before the present one has packets
	head  uint8
	ticks [Ticks]references
}

// A Window holds the present tick and at most MaxDepth earlier ones.
const (
	Ticks    = 8
	MaxDepth = Ticks - 1
)

func (w *Window) at(age int) *references { return &w.ticks[(w.head-uint8(age))%Ticks] }

// Clear forgets all packets.
func (w *Window) Clear() { w.Live, w.Stale = 0, 0 }

// Slide moves on, and forgets those more than depth ago.
func (w *Window) Slide(ticks int, depth uint8) {
	n := uint8(min(ticks, Ticks))
	w.head, w.Live = w.head+n, w.Live<<n&uint8(Mask(depth+1))
	if w.Stale != 0 {
		// An older tick has missed all that a newer one has.
		if w.Stale = 0; w.Live != 0 {
			w.Stale = w.oldest().Stale
		}
	}
}

// oldest returns the oldest tick. The window must not be empty.
func (w *Window) oldest() *references { return w.at(bits.Len8(w.Live) - 1) }

// OldestSN returns the lowest sequence number of that tick.
func (w *Window) OldestSN() uint16 { return w.oldest().SN.Low }

// Mark records that every packet so far lacks c.
func (w *Window) Mark(c Change) {
	if w.Live != 0 {
		w.Stale |= c
		for i := range w.ticks {
			w.ticks[i].Stale |= c
		}
	}
}

// Add puts a packet into the present tick.
func (w *Window) Add(sn uint16, ts uint32, offsets *[2]uint16) {
	r := w.at(0)
	if w.Live&1 == 0 {
		w.Live |= 1
		r.TS, r.SN, r.Stale = span[uint32]{Low: ts}, span[uint16]{Low: sn}, 0
		r.ID[headers.Inner], r.ID[headers.Outer] = span[uint16]{Low: offsets[headers.Inner]}, span[uint16]{Low: offsets[headers.Outer]}
		return
	}
	r.TS.add(ts)
	r.SN.add(sn)
	r.ID[headers.Inner].add(offsets[headers.Inner])
	r.ID[headers.Outer].add(offsets[headers.Outer])
}

// Distances are those of each field that is sent as its low bits.
type Distances struct {
	SN, TS Distance
	ID     [2]Distance
}

// Measure finds how far these values lie from all that the window holds.
func (w *Window) Measure(d *Distances, sn uint16, ts uint32, offsets *[2]uint16) {
	*d = Distances{noDistance, noDistance, [2]Distance{noDistance, noDistance}}
	for live := w.Live; live != 0; live &= live - 1 {
		r := w.at(bits.TrailingZeros8(live))
		d.SN.cover(int64(int16(sn-r.SN.Low)), int64(r.SN.Width))
		d.TS.cover(int64(int32(ts-r.TS.Low)), int64(r.TS.Width))
		for i, s := range r.ID {
			d.ID[i].cover(int64(int16(offsets[i]-s.Low)), int64(s.Width))
		}
	}
}

// Acknowledge forgets the ticks before the packet with these bits of SN, and
// reports whether the window has that packet. A tick must be one packet.
func (w *Window) Acknowledge(sn Bits) bool {
	for age := MaxDepth; age >= 0; age-- {
		if w.Live>>age&1 != 0 && sn.Matches(uint32(w.at(age).SN.Low)) {
			w.Slide(0, uint8(age))
			return true
		}
	}
	return false
}
