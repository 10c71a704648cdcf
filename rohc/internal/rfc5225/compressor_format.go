package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// commonOnly are the changes that no base header of fixed size can carry.
const commonOnly = trend.ChangeTOS | trend.ChangeTTL | trend.ChangeIPFlags | trend.ChangeUnscaled |
	trend.ChangePayloadType | trend.ChangePadding | trend.ChangeExtension | trend.ChangeCSRC

// needs is what a header must convey, against every packet that the decompressor
// may have received last.
type needs struct {
	msn, id, ts  wlsb.Distance // ts is in strides, unless unscaled
	reorder      reorderRatio
	hasID, hasTS bool // the field does not follow from the MSN
	unscaled     bool
	marker       bool
}

// scaledReach is the most bits of distance at which a timestamp is still sent in
// strides. Farther on, the window cannot tell forwards from backwards modulo 2^32.
const scaledReach = 29

func (e *encoder) measure(n *needs, s *settings, changes wlsb.Change) {
	var d wlsb.Distances
	e.flow.Measure(&d)
	*n = needs{
		msn: d.SN, id: d.ID[headers.Inner], ts: d.TS, reorder: s.reorder, marker: e.flow.Last.Marker,
		hasID: s.sequential() && changes&trend.ChangeID != 0, hasTS: changes&trend.ChangeAnyTS != 0,
		unscaled: changes&trend.ChangeUnscaled != 0 || !quarterFits(d.TS, scaledReach),
	}
	if e.profile == headers.RTP && !n.unscaled {
		n.ts = wlsb.Distance{Least: d.TS.Least / int64(s.stride), Most: d.TS.Most / int64(s.stride)}
	}
}

func quarterFits(d wlsb.Distance, n uint8) bool { return d.Fits(n, quarterShift(n)) }

func (n *needs) allow(f *format) bool {
	return n.reorder.fits(n.msn, f.msn.n) && (!n.marker || f.marker.n > 0) &&
		(f.id.n == 0 && !n.hasID || f.id.n > 0 && quarterFits(n.id, f.id.n)) &&
		(f.ts.n == 0 && !n.hasTS || f.ts.n > 0 && !n.unscaled && quarterFits(n.ts, f.ts.n))
}

// shortIDFits reports whether co_common's 8 bits of IP-ID offset will do. RFC 5225
// reads them as a move from -63 to +192 and librohc as one from -3 to +252, so they
// are sent only where the two agree.
func (n *needs) shortIDFits() bool {
	const librohcShift = 3
	return quarterFits(n.id, shortIDBits) && n.id.Fits(shortIDBits, librohcShift)
}

// appendSmallest appends the smallest compressed header that is safe for the headers h.
func (e *encoder) appendSmallest(dst, h []byte, changes wlsb.Change) []byte {
	var n needs
	s, v := e.settings(), &e.flow.Last
	e.measure(&n, &s, changes)
	c := compressed{
		msn: wlsb.Bits{Value: uint32(v.SN)}, id: wlsb.Bits{Value: uint32(e.flow.Offsets[headers.Inner])},
		ts: wlsb.Bits{Value: v.TS}, unscaled: n.unscaled, marker: v.Marker,
	}
	if e.profile == headers.RTP && !n.unscaled {
		c.ts.Value /= s.stride
	}
	if changes&(commonOnly|trend.ChangeChain) == 0 {
		formats := s.formats(e.profile)
		for i := range formats {
			if f := &formats[i]; n.allow(f) {
				c.crc = headerCRC(h, f.longCRC())
				return e.appendIrregular(c.appendBase(dst, f, e.shared.Framing, e.cid))
			}
		}
	}

	c.crc, c.control = headerCRC(h, true), s.controlCRC(e.profile, v.SN)
	if changes&trend.ChangeChain != 0 || e.profile != headers.RTP && !n.reorder.fits(n.msn, commonMSNBits) {
		dst = append(e.shared.AppendStart(dst, e.cid, wire.TypeCORepair), c.crc, c.control)
		return s.appendDynamic(dst, e.profile, v, e.csrcs)
	}
	return e.appendIrregular(e.appendCommon(e.shared.AppendStart(dst, e.cid, wire.TypeCOCommon), &s, &c, &n, changes))
}

// appendCommon appends a co_common from its second octet on, with as few bits of
// each value in c as meet n.
func (e *encoder) appendCommon(dst []byte, s *settings, c *compressed, n *needs, changes wlsb.Change) []byte {
	switch {
	case !s.sequential():
	case changes&trend.ChangeIDMode == 0 && n.shortIDFits():
		c.id.N = shortIDBits
	default:
		c.id = wlsb.Bits{Value: uint32(e.flow.Last.ID[headers.Inner]), N: idBits}
	}
	with := indicators{
		tos: changes&trend.ChangeTOS != 0, ttl: changes&trend.ChangeTTL != 0, ipFlags: changes&trend.ChangeIPFlags != 0,
		payloadType: changes&trend.ChangePayloadType != 0, rtpBits: changes&(trend.ChangePadding|trend.ChangeExtension) != 0,
		list: changes&trend.ChangeCSRC != 0, stride: changes&trend.ChangeStride != 0,
	}
	if e.profile != headers.RTP {
		return s.appendCommon(dst, c, with)
	}
	c.msn.N = variableBits(msnBits, func(bits uint8) bool { return n.reorder.fits(n.msn, bits) })
	c.ts.N = variableBits(wordBits, func(bits uint8) bool { return quarterFits(n.ts, bits) })
	return s.appendRTPCommon(dst, c, with, e.csrcs)
}
