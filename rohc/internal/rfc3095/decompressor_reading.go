package rfc3095

import (
	"bytes"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// flowState is what a flow's packets have left behind at the decompressor.
type flowState struct {
	settings
	last  headers.Values
	lists *[headers.ListCount][]byte // nil until the CID has had one
}

func (s *flowState) list(i int) []byte {
	if s.lists == nil {
		return nil
	}
	return s.lists[i]
}

func (s *flowState) setList(i int, items []byte) {
	if s.lists == nil {
		if len(items) == 0 {
			return
		}
		s.lists = new([headers.ListCount][]byte)
	}
	s.lists[i] = append(s.lists[i][:0], items...)
}

// set makes s a copy of o, in its own buffers.
func (s *flowState) set(o *flowState) {
	s.settings, s.last = o.settings, o.last
	for i := range headers.ListCount {
		s.setList(i, o.list(i))
	}
}

func (s *flowState) equal(o *flowState) bool {
	for i := range headers.ListCount {
		if !bytes.Equal(s.list(i), o.list(i)) {
			return false
		}
	}
	return s.settings == o.settings && s.last == o.last
}

// reading is what one packet says, against one flowState. It changes no context
// until it has passed its checks.
type reading struct {
	settings
	headers.Values
	compressed  compressed // unless full
	full        bool       // an IR or IR-DYN
	isIR        bool       // if full
	mayOmitList bool       // likewise: an empty list of extension headers is open to dispute
	dialect     dialect
	disputed    bool  // the other dialect reads the packet differently
	listsRead   uint8 // bit i: lists[i] is valid
	from        *flowState
	tables      *[headers.ListCount]listTable // nil if the CID has none
	payload     []byte
	template    *template // the context's, or changed
	changed     template
	lists       [headers.ListCount]listUpdate
}

func (u *reading) begin(from *flowState, tables *[headers.ListCount]listTable) {
	u.settings = from.settings
	u.Values = from.last
	u.from, u.tables, u.listsRead, u.disputed = from, tables, 0, false
}

// list returns the items of list i in this packet.
func (u *reading) list(i int) []byte {
	if u.listsRead>>i&1 != 0 {
		return u.lists[i].items
	}
	return u.from.list(i)
}

func (u *reading) readList(r *wire.Reader, i int) error {
	u.listsRead |= 1 << i
	if u.tables == nil {
		return u.lists[i].read(r, i, &listTable{})
	}
	return u.lists[i].read(r, i, &u.tables[i])
}

// infer works out the values from the bits that were read and those of the last packet.
func (u *reading) infer(profile headers.Profile, last *headers.Values) {
	c := &u.compressed
	u.SN, u.Marker = uint16(c.sn.Decode(uint32(last.SN), snShift(profile, c.sn.N))), c.marker
	switch {
	case c.ts.N == 0:
		u.TS = last.TS + uint32(int16(u.SN-last.SN))*u.stride
	case c.unscaled || u.stride == 0:
		u.TS = c.ts.Decode(last.TS, tsShift(c.ts.N))
	default:
		scaled := last.TS / u.stride
		u.TS = last.TS + (c.ts.Decode(scaled, tsShift(c.ts.N))-scaled)*u.stride
	}
	u.inferIDs(last)
}

func (u *reading) inferIDs(last *headers.Values) {
	bits := u.compressed.id
	if mode := u.idMode[headers.Inner]; mode.Compressed() {
		u.ID[headers.Inner] = inferID(mode, last.ID[headers.Inner], last.SN, u.SN, bits)
		bits = wlsb.Bits{}
	}
	if mode := u.idMode[headers.Outer]; mode.Compressed() {
		if u.compressed.outerID.N > 0 {
			bits = u.compressed.outerID
		}
		u.ID[headers.Outer] = inferID(mode, last.ID[headers.Outer], last.SN, u.SN, bits)
	}
}

// inferID returns the ID of packet sn, given an earlier packet and bits of the offset.
func inferID(m headers.IDMode, lastID, lastSN, sn uint16, bits wlsb.Bits) uint16 {
	if m == headers.IDConstant {
		return lastID
	}
	return m.Order(uint16(bits.Decode(uint32(m.Order(lastID)-lastSN), 0)) + sn)
}

// build gives the packet a template of its own.
func (u *reading) build(sh headers.Shape, static []byte) {
	u.changed.build(sh, static, &u.Fields,
		&[headers.ListCount][]byte{u.list(headers.Inner), u.list(headers.Outer), u.list(headers.CSRCList)})
	u.template = &u.changed
}

// restore appends the IP packet to dst.
func (u *reading) restore(dst []byte) []byte {
	out := append(append(dst, u.template.Bytes...), u.payload...)
	u.template.Fill(out[len(dst):], &u.Values)
	return out
}

// passes reports whether a restored packet has the CRC of its compressed header.
func (u *reading) passes(packet []byte) bool {
	t := u.template
	return t.crc.of(&t.Layout, packet, u.compressed.base.longCRC()) == u.compressed.crc
}

// isUO1ID reports whether the packet is a UO-1-ID, whose extension changes no
// setting and no list of the context (RFC 4815, 6.2).
func (u *reading) isUO1ID() bool { return !u.full && u.compressed.base == uo1ID }

// apply leaves in s what outlasts the packet.
func (u *reading) apply(s *flowState) {
	if s != u.from {
		s.set(u.from)
	}
	if s.last = u.Values; !u.isUO1ID() || u.dialect == librohcDialect {
		s.settings = u.settings
	}
	if u.listsRead == 0 || u.isUO1ID() {
		return
	}
	for i := range u.lists {
		// A compressed list without gen_id is for one packet (RFC 3095, 5.8.2.1 d).
		if u.listsRead>>i&1 != 0 && (u.full || u.lists[i].hasGen) {
			s.setList(i, u.lists[i].items)
		}
	}
}

// template is a flow's headers, with the CRC of their static octets.
type template struct {
	headers.Template
	crc headerCRC
}

func (t *template) build(sh headers.Shape, static []byte, f *headers.Fields, lists *[headers.ListCount][]byte) {
	t.Build(sh, static, f, lists)
	t.crc = newHeaderCRC(&t.Layout, t.Bytes)
}
