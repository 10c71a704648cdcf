package rohc

import "math"

// needs is what the header of a packet must convey, against every reference
// that the decompressor may hold.
type needs struct {
	sn, ts      distance // ts is in strides, unless unscaled
	id, outerID distance
	profile     Profile
	marker      bool
	unscaled    bool
	// Whether the field fails to follow from the SN.
	hasTS, hasID, hasOuterID bool
}

// anyDistance is too wide for all but the whole field.
var anyDistance = distance{0, math.MaxUint32}

func (n *needs) snFits(bits uint8) bool { return n.sn.fits(bits, snShift(n.profile, bits)) }

func (n *needs) tsFits(bits uint8) bool {
	if bits == 0 {
		return !n.hasTS
	}
	return bits >= 32 || n.ts.fits(bits, tsShift(bits))
}

func idFits(d distance, needed bool, bits uint8) bool {
	return !needed || bits >= 16 || bits > 0 && d.fits(bits, 0)
}

func (n *needs) allow(f *format) bool {
	return n.tsFits(f.ts) && idFits(n.id, n.hasID, f.id) && n.snFits(f.sn) && (!n.marker || f.base.hasMarker()) &&
		idFits(n.outerID, n.hasOuterID, f.outerID) && (f.outerID == 0 || n.hasOuterID)
}

func (e *udpEncoder) measure(n *needs, changes change) {
	var d distances
	e.near.measure(&d, e.last.sn, e.last.ts, &e.offsets)
	if e.far.stale != 0 {
		var far distances
		e.far.measure(&far, e.last.sn, e.last.ts, &e.offsets)
		for i := range d.id {
			d.id[i].include(far.id[i])
		}
		if e.far.stale&(changeUnscaled|changeLeap) != 0 {
			d.sn.include(far.sn)
			d.ts.include(far.ts)
		}
	}
	*n = needs{
		sn: d.sn, ts: d.ts, profile: e.profile, marker: e.last.marker,
		unscaled: changes&changeUnscaled != 0, hasTS: changes&(changeUnscaled|changeTS|changeLeap) != 0,
	}
	if e.profile == ProfileRTP && !n.unscaled {
		n.ts = distance{d.ts.least / int64(e.stride), d.ts.most / int64(e.stride)}
	}
	var moved [2]bool
	for i, mode := range e.idMode {
		moved[i] = (mode == idSequential || mode == idSwapped) && changes&((changeID|changeIDMode)<<i) != 0
		if changes&(changeIDMode<<i) != 0 {
			d.id[i] = anyDistance
		}
	}
	i, _ := e.idHeader()
	n.id, n.hasID = d.id[i], moved[i]
	n.outerID, n.hasOuterID = d.id[outer], i == inner && moved[outer]
}

// formats returns the formats without extension 3 that the flow may use.
func (e *udpEncoder) formats() []format {
	switch _, hasID := e.idHeader(); {
	case e.profile == ProfileRTP && hasID:
		return formatsWithID
	case e.profile == ProfileRTP:
		return formatsWithoutID
	case hasID:
		return udpFormatsWithID
	}
	return udpFormatsWithoutID
}

// choose returns the smallest format that meets n, or one of size zero.
func (e *udpEncoder) choose(n *needs, changes change) (best format) {
	// With two IPv4 headers, librohc misreads ID bits beside other IP fields.
	if e.nested && e.v6 == [2]bool{} && (n.hasID || n.hasOuterID) && changes&(changeIP(inner)|changeIP(outer)) != 0 {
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
		if octets == len(sdvlBits) {
			return false
		}
		f.ts, f.size = inBase+sdvlBits[octets], f.size+1
	}
	if !idFits(n.id, n.hasID, f.id) {
		f.id, f.size = f.id+16, f.size+2
	}
	if n.hasOuterID {
		f.outerID, f.size = 16, f.size+3+flag(n.profile == ProfileRTP, 1)
	}
	return n.snFits(f.sn)
}

// appendSmallest appends the smallest header that is safe.
func (e *udpEncoder) appendSmallest(dst []byte, changes change) []byte {
	var n needs
	e.measure(&n, changes)
	f := e.choose(&n, changes)
	if f.size == 0 {
		return e.appendFull(dst, false)
	}
	p, ts := e.shared.packet, e.last.ts
	if f.ts > 0 && !n.unscaled {
		ts /= e.stride
	}
	i, _ := e.idHeader()
	c := compressed{
		sn: lsb{uint32(p.sn), f.sn}, ts: lsb{ts, f.ts},
		id: lsb{uint32(e.offsets[i]), f.id}, outerID: lsb{uint32(e.offsets[outer]), f.outerID},
		base: f.base, crc: e.crc.of(&p.layout, p.data, f.base.longCRC()), marker: p.marker, unscaled: n.unscaled,
	}
	dst = c.append(dst, e.shared.channel, e.cid, f.ext)
	if f.ext == ext3 {
		dst = e.appendExtension3(dst, &c, changes)
	}
	return e.appendTrailer(dst)
}
