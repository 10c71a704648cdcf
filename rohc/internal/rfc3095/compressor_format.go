package rfc3095

import (
	"math"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// needs is what the header of a packet must convey, against every reference
// that the decompressor may hold.
type needs struct {
	sn, ts      wlsb.Distance // ts is in strides, unless unscaled
	id, outerID wlsb.Distance
	profile     headers.Profile
	marker      bool
	unscaled    bool
	// Whether the field fails to follow from the SN.
	hasTS, hasID, hasOuterID bool
}

// anyDistance is too wide for all but the whole field.
var anyDistance = wlsb.Distance{Least: 0, Most: math.MaxUint32}

func (n *needs) snFits(bits uint8) bool { return n.sn.Fits(bits, snShift(n.profile, bits)) }

func (n *needs) tsFits(bits uint8) bool {
	if bits == 0 {
		return !n.hasTS
	}
	return bits >= 32 || n.ts.Fits(bits, tsShift(bits))
}

func idFits(d wlsb.Distance, needed bool, bits uint8) bool {
	return !needed || bits >= 16 || bits > 0 && d.Fits(bits, 0)
}

func (n *needs) allow(f *format) bool {
	return n.tsFits(f.ts) && idFits(n.id, n.hasID, f.id) && n.snFits(f.sn) && (!n.marker || f.base.hasMarker()) &&
		idFits(n.outerID, n.hasOuterID, f.outerID) && (f.outerID == 0 || n.hasOuterID)
}

func (e *encoder) measure(n *needs, changes wlsb.Change) {
	var d wlsb.Distances
	e.Measure(&d)
	*n = needs{
		sn: d.SN, ts: d.TS, profile: e.Profile, marker: e.Last.Marker,
		unscaled: changes&trend.ChangeUnscaled != 0, hasTS: changes&trend.ChangeAnyTS != 0,
	}
	if e.Profile == headers.RTP && !n.unscaled {
		n.ts = wlsb.Distance{Least: d.TS.Least / int64(e.Stride), Most: d.TS.Most / int64(e.Stride)}
	}
	var moved [2]bool
	for i, mode := range e.IDMode {
		moved[i] = (mode == headers.IDSequential || mode == headers.IDSwapped) && changes&((trend.ChangeID|trend.ChangeIDMode)<<i) != 0
		if changes&(trend.ChangeIDMode<<i) != 0 {
			d.ID[i] = anyDistance
		}
	}
	i, _ := idHeader(e.IDMode)
	n.id, n.hasID = d.ID[i], moved[i]
	n.outerID, n.hasOuterID = d.ID[headers.Outer], i == headers.Inner && moved[headers.Outer]
}

// formats returns the formats without extension 3 that the flow may use.
func (e *encoder) formats() []format {
	switch _, hasID := idHeader(e.IDMode); {
	case e.Profile == headers.RTP && hasID:
		return formatsWithID
	case e.Profile == headers.RTP:
		return formatsWithoutID
	case hasID:
		return udpFormatsWithID
	}
	return udpFormatsWithoutID
}

// choose returns the smallest format that meets n, or one of size zero.
func (e *encoder) choose(n *needs, changes wlsb.Change) (best format) {
	// With two IPv4 headers, librohc misreads ID bits beside other IP fields.
	if e.Nested && e.V6 == [2]bool{} && (n.hasID || n.hasOuterID) && changes&(changeIP<<headers.Inner|changeIP<<headers.Outer) != 0 {
		return format{}
	}
	formats := e.formats()
	if changes&(changeSettings|trend.ChangeUnscaled) == 0 {
		for i := range formats {
			if n.allow(&formats[i]) {
				best = formats[i]
				break
			}
		}
	}
	if best.size != 0 && best.size <= 4 { // which extension 3 cannot beat
		return best
	}
	for _, f := range formats {
		// UO-1-ID updates nothing but SN, TS and ID (RFC 4815, 6.2).
		weak := f.base == uo1ID && !n.marker && changes&(changeSettings|trend.ChangeUnscaled) == 0
		if f.ext == noExt && (f.base.longCRC() || weak) && n.extend(&f) && (best.size == 0 || f.size < best.size) {
			best = f
		}
	}
	return best
}

// extend adds to a base header the extension 3 with the bits that n needs, and
// reports whether there is one. Its size leaves out settings, which cost the
// same behind every base header.
func (n *needs) extend(f *format) bool {
	f.ext = ext3
	f.size++
	if !n.snFits(f.sn) {
		f.sn, f.size = f.sn+8, f.size+1
	}
	for inBase, octets := f.ts, 1; !n.tsFits(f.ts); octets++ {
		if octets == len(wire.SDVLBits) {
			return false
		}
		f.ts, f.size = inBase+wire.SDVLBits[octets], f.size+1
	}
	if !idFits(n.id, n.hasID, f.id) {
		f.id, f.size = f.id+16, f.size+2
	}
	if n.hasOuterID {
		f.outerID, f.size = 16, f.size+3+wire.Flag(n.profile == headers.RTP, 1)
	}
	return n.snFits(f.sn)
}

// uo0Reach is how far the four SN bits of UO-0 reach in either profile.
const uo0Reach = 14

// fitsUO0 reports whether a packet without a marker needs only the smallest header.
func (e *encoder) fitsUO0() bool {
	return e.Changes() == 0 && e.Last.SN-e.Near.OldestSN() <= uo0Reach
}

// appendSmallest appends the smallest header that is safe, short of an IR.
func (e *encoder) appendSmallest(dst, packet []byte) []byte {
	changes := e.Changes() | changeMode.When(e.leaving)
	var n needs
	var f format
	switch {
	case changes == 0 && !e.Last.Marker && e.fitsUO0():
		f = formatsWithID[0]
	case changes&trend.ChangeChain == 0:
		e.measure(&n, changes)
		f = e.choose(&n, changes)
	}
	if f.size == 0 {
		// On a point-to-point link it leaves out what the decompressor is sure to have.
		return e.appendIRDyn(dst, e.shared.Timed || changes&(trend.ChangeUnscaled|changeRTPFlags) != 0)
	}
	ts := e.Last.TS
	if f.ts > 0 && !n.unscaled {
		ts /= e.Stride
	}
	i, _ := idHeader(e.IDMode)
	c := compressed{
		sn: wlsb.Low(uint32(e.Last.SN), f.sn), ts: wlsb.Low(ts, f.ts),
		id: wlsb.Low(uint32(e.Offsets[i]), f.id), outerID: wlsb.Low(uint32(e.Offsets[headers.Outer]), f.outerID),
		base: f.base, crc: e.crc.of(&e.Layout, packet, f.base.longCRC()), marker: e.Last.Marker, unscaled: n.unscaled,
	}
	dst = c.append(dst, e.framing, e.cid, f.ext)
	if f.ext == ext3 {
		dst = e.appendExtension3(dst, &c, changes, e.shared.Timed)
	}
	return e.appendTrailer(dst)
}
