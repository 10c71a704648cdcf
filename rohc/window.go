package rohc

import (
	"math"
	"math/bits"
)

// change is a set of ways in which a decompressor's context may be out of date.
type change uint32

// The first five come in pairs: shifted left by outer, they concern that header.
const (
	changeTOS     change = 1 << (2 * iota)
	changeTTL            // or hop limit
	changeIPFlags        // DF, RND or NBO
	changeIDMode         // so that the old offset means nothing
	changeID             // the offset of the ID from the SN
)

const (
	changeSN          change = 1 << (10 + iota) // it did not step by one
	changeTS                                    // it did not follow the SN
	changeTSOffset                              // it moved by no multiple of the stride, or wrapped
	changeStride                                // TS_STRIDE
	changePayloadType                           // or the padding bit
	changeRTPFlags                              // the extension bit, or the mode
	changeCSRC                                  // the list
	changeChain                                 // what only IR and IR-DYN tell: checksum, SID, extension headers
	changeLeap                                  // SN and TS moved in a way that no repair would guess

	changeRTP      = changeStride | changePayloadType | changeRTPFlags | changeCSRC
	changeUnscaled = changeTSOffset | changeStride
	changeSettings = changeRTP | (changeTOS|changeTTL|changeIPFlags)*(1<<inner|1<<outer)
)

// when returns c if happened is true, and otherwise no change.
func (c change) when(happened bool) change {
	if happened {
		return c
	}
	return 0
}

// changeIP returns the changes that need the flags of IP header i in extension 3.
func changeIP(i int) change { return (changeTOS | changeTTL | changeIPFlags) << i }

// span is the run of values from low to low+width, modulo the field's size.
type span[T uint16 | uint32] struct{ low, width T }

// add widens s to hold v. Once it would pass half of all values, it holds all.
func (s *span[T]) add(v T) {
	half := ^T(0) / 2
	switch above, below := v-s.low, s.low-v; {
	case above <= s.width:
	case above <= half:
		s.width = above
	case below <= half-s.width:
		s.low, s.width = v, s.width+below
	default:
		s.width = ^T(0)
	}
}

// distance bounds how far a value lies ahead of the references that a
// decompressor may hold.
type distance struct{ least, most int64 }

var noDistance = distance{math.MaxInt64, math.MinInt64}

// cover extends d to references from ahead behind the value to width nearer.
func (d *distance) cover(ahead, width int64) {
	d.least, d.most = min(d.least, ahead-width), max(d.most, ahead)
}

func (d *distance) include(o distance) { d.least, d.most = min(d.least, o.least), max(d.most, o.most) }

// fits reports whether n bits with the shift p decode against every reference.
func (d distance) fits(n uint8, p int32) bool {
	return d.least >= -int64(p) && d.most < 1<<n-int64(p)
}

// references sums up the packets of one tick, as candidates for the last packet
// that the decompressor received.
type references struct {
	ts    span[uint32]
	sn    span[uint16]
	id    [2]span[uint16] // offsets
	stale change          // what has changed since any of them
}

// window is the sliding window of W-LSB encoding (RFC 3095, 4.5.2). It also
// repeats each change, for as long as it holds a packet from before it.
//
// It slides by ticks. A tick is one packet on a point-to-point link and a span
// of time in broadcast, where any rate of packets then takes the same memory.
type window struct {
	stale change // the union over live ticks
	live  uint8  // bit i: the tick i before the present one has packets
	head  uint8
	ticks [windowTicks]references
}

const (
	windowTicks = 8
	maxDepth    = windowTicks - 1
)

func (w *window) at(age int) *references { return &w.ticks[(w.head-uint8(age))%windowTicks] }

func (w *window) clear() { w.live, w.stale = 0, 0 }

// slide moves on, and forgets those more than depth ago.
func (w *window) slide(ticks int, depth uint8) {
	n := uint8(min(ticks, windowTicks))
	w.head, w.live = w.head+n, w.live<<n&uint8(lowBits(depth+1))
	if w.stale != 0 {
		// An older tick has missed all that a newer one has.
		if w.stale = 0; w.live != 0 {
			w.stale = w.oldest().stale
		}
	}
}

// oldest returns the oldest tick. The window must not be empty.
func (w *window) oldest() *references { return w.at(bits.Len8(w.live) - 1) }

// mark records that every packet so far lacks c.
func (w *window) mark(c change) {
	if w.live != 0 {
		w.stale |= c
		for i := range w.ticks {
			w.ticks[i].stale |= c
		}
	}
}

// add puts a packet into the present tick.
func (w *window) add(sn uint16, ts uint32, offsets *[2]uint16) {
	r := w.at(0)
	if w.live&1 == 0 {
		w.live |= 1
		r.ts, r.sn, r.stale = span[uint32]{low: ts}, span[uint16]{low: sn}, 0
		r.id[inner], r.id[outer] = span[uint16]{low: offsets[inner]}, span[uint16]{low: offsets[outer]}
		return
	}
	r.ts.add(ts)
	r.sn.add(sn)
	r.id[inner].add(offsets[inner])
	r.id[outer].add(offsets[outer])
}

// distances are those of each field that is sent as its low bits.
type distances struct {
	sn, ts distance
	id     [2]distance
}

func (w *window) measure(d *distances, sn uint16, ts uint32, offsets *[2]uint16) {
	*d = distances{noDistance, noDistance, [2]distance{noDistance, noDistance}}
	for live := w.live; live != 0; live &= live - 1 {
		r := w.at(bits.TrailingZeros8(live))
		d.sn.cover(int64(int16(sn-r.sn.low)), int64(r.sn.width))
		d.ts.cover(int64(int32(ts-r.ts.low)), int64(r.ts.width))
		for i, s := range r.id {
			d.id[i].cover(int64(int16(offsets[i]-s.low)), int64(s.width))
		}
	}
}

// acknowledge forgets the ticks before the packet with these bits of SN, and
// reports whether the window has that packet. A tick must be one packet.
func (w *window) acknowledge(sn lsb) bool {
	for age := maxDepth; age >= 0; age-- {
		if w.live>>age&1 != 0 && sn.matches(uint32(w.at(age).sn.low)) {
			w.slide(0, uint8(age))
			return true
		}
	}
	return false
}
