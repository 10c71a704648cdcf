package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// pending is what a header proposes for a context. It takes effect only once the
// checks have passed. One serves all contexts of a Decompressor.
type pending struct {
	settings
	headers.Values
	compressed compressed
	hasList    bool      // the header sets the CSRC list, and the next two are valid
	items      itemTable // after that list
	list       []byte
	listRoom   [maxListSize]byte
	template   headers.Template // the headers, if they differ from the context's
}

// read reads any header but an IR up to its payload, and works out the packet's
// fields from the context d. The faults are noted in r.
func (u *pending) read(r *reader, first byte, d *decoder) {
	c, profile := &u.compressed, d.template.Profile
	u.settings, u.hasList = d.settings, false
	switch {
	case isPT0(first):
		c.readPT0(first)
	case first == wire.TypeCORepair:
		c.readRepairCRCs(r)
		u.readChain(r, d.template.Shape, &d.items, d.csrcs())
		r.require(u.controlCRC(profile, u.SN) == c.control, errControlCRC)
		return
	case first != wire.TypeCOCommon:
		c.readBase(r, first, u.formats(profile))
	case profile != headers.RTP:
		u.readCommon(r, c)
	case u.readRTPCommon(r, c):
		u.items, u.hasList = d.items, true
		u.list = u.items.readList(r, u.listRoom[:0], false)
	}
	if d.template.Nested {
		u.readOuterIrregular(r, c.outerFields, &u.Values)
	}
	// A co_common is read under the control fields that it carries itself.
	u.readIrregular(r, &u.Values)
	u.SN, u.Marker = uint16(c.msn.Decode(uint32(d.last.SN), u.reorder.shift(c.msn.N))), c.marker
	u.inferID(d)
	u.inferTS(r, &d.last)
	if first == wire.TypeCOCommon {
		r.require(u.controlCRC(profile, u.SN) == c.control, errControlCRC)
	}
}

// readChain reads a dynamic chain, for a context that has these items and CSRCs.
func (u *pending) readChain(r *reader, sh headers.Shape, items *itemTable, csrcs []byte) {
	sent := u.readDynamic(r, sh, &u.Values)
	if u.hasList = sent || len(csrcs) > 0; u.hasList {
		u.items, u.list = *items, nil
	}
	if sent {
		u.list = u.items.readList(r, u.listRoom[:0], true)
	}
}

// inferID works out a sequential IP-ID, once the MSN is known.
func (u *pending) inferID(d *decoder) {
	switch id := u.compressed.id; {
	case !u.sequential():
	case id.N == 0:
		u.ID[headers.Inner] = u.idMode.Order(d.idOffset + u.SN)
	case id.N == idBits:
		u.ID[headers.Inner] = uint16(id.Value)
	default:
		u.ID[headers.Inner] = u.idMode.Order(uint16(id.Decode(uint32(d.idOffset), quarterShift(id.N))) + u.SN)
	}
}

// inferTS works out the timestamp, once the MSN is known.
func (u *pending) inferTS(r *reader, last *headers.Values) {
	switch ts := u.compressed.ts; {
	case ts.N == 0:
		u.TS = last.TS + uint32(int16(u.SN-last.SN))*u.stride
	case u.compressed.unscaled:
		u.TS = ts.Decode(last.TS, quarterShift(ts.N))
	case u.stride == 0:
		r.require(false, errZeroStride)
	default:
		r.require(u.timeStride == 0 || ts.N == wordBits, errTimerBased)
		scaled := last.TS / u.stride
		u.TS = last.TS + (ts.Decode(scaled, quarterShift(ts.N))-scaled)*u.stride
	}
}

// build returns the flow's headers after the packet. They have these CSRCs unless
// the packet has its own.
func (u *pending) build(sh headers.Shape, static, csrcs []byte) *headers.Template {
	if u.hasList {
		csrcs = u.list
	}
	u.template.Build(sh, static, &u.Fields, &[headers.ListCount][]byte{headers.CSRCList: csrcs})
	return &u.template
}

// restore completes the headers of packet, and reports whether they pass the CRC.
func (u *pending) restore(t *headers.Template, packet []byte) bool {
	t.Fill(packet, &u.Values)
	return headerCRC(packet[:t.Size], u.compressed.longCRC) == u.compressed.crc
}
