package rfc3095

import (
	"math"

	"github.com/mcx-go/mbms/rohc/internal/headers"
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
	e.near.Measure(&d, e.last.SN, e.last.TS, &e.offsets)
	if e.far.Stale != 0 {
		var far wlsb.Distances
		e.far.Measure(&far, e.last.SN, e.last.TS, &e.offsets)
		for i := range d.ID {
			d.ID[i].Include(far.ID[i])
		}
		if e.far.Stale&(changeUnscaled|changeLeap) != 0 {
			d.SN.Include(far.SN)
			d.TS.Include(far.TS)
		}
	}
	*n = needs{
		sn: d.SN, ts: d.TS, profile: e.Profile, marker: e.last.Marker,
		unscaled: changes&changeUnscaled != 0, hasTS: changes&(changeUnscaled|changeTS|changeLeap) != 0,
	}
	if e.Profile == headers.RTP && !n.unscaled {
		n.ts = wlsb.Distance{Least: d.TS.Least / int64(e.stride), Most: d.TS.Most / int64(e.stride)}
	}
	var moved [2]bool
	for i, mode := range e.idMode {
		moved[i] = (mode == headers.IDSequential || mode == headers.IDSwapped) && changes&((changeID|changeIDMode)<<i) != 0
		if changes&(changeIDMode<<i) != 0 {
			d.ID[i] = anyDistance
		}
	}
	i, _ := e.idHeader()
	n.id, n.hasID = d.ID[i], moved[i]
	n.outerID, n.hasOuterID = d.ID[headers.Outer], i == headers.Inner && moved[headers.Outer]
}

// formats returns the formats without extension 3 that the flow may use.
func (e *encoder) formats() []format {
	switch _, hasID := e.idHeader(); {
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
	if e.Nested && e.V6 == [2]bool{} && (n.hasID || n.hasOuterID) && changes&(changeIP(headers.Inner)|changeIP(headers.Outer)) != 0 {
		return format{}
	}
	formats := e.formats()
	if changes&(changeSettings|changeUnscaled) == 0 {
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
		weak := f.base == uo1ID && !n.marker && changes&(changeSettings|changeUnscaled) == 0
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

// appendSmallest appends the smallest header that is safe.
func (e *encoder) appendSmallest(dst []byte, changes wlsb.Change) []byte {
	var n needs
	e.measure(&n, changes)
	f := e.choose(&n, changes)
	if f.size == 0 {
		return e.appendFull(dst, false)
	}
	p, ts := e.shared.packet, e.last.TS
	if f.ts > 0 && !n.unscaled {
		ts /= e.stride
	}
	i, _ := e.idHeader()
	c := compressed{
		sn: wlsb.Low(uint32(p.SN), f.sn), ts: wlsb.Low(ts, f.ts),
		id: wlsb.Low(uint32(e.offsets[i]), f.id), outerID: wlsb.Low(uint32(e.offsets[headers.Outer]), f.outerID),
		base: f.base, crc: e.crc.of(&p.Layout, p.Data, f.base.longCRC()), marker: p.Marker, unscaled: n.unscaled,
	}
	dst = c.append(dst, e.shared.Framing, e.cid, f.ext)
	if f.ext == ext3 {
		dst = e.appendExtension3(dst, &c, changes)
	}
	return e.appendTrailer(dst)
}
