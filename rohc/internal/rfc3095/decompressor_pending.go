package rfc3095

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// pending is what a header proposes for a context. It takes effect only once a
// CRC has passed. One serves all contexts of a Decompressor.
type pending struct {
	settings
	headers.Values
	compressed compressed
	context    *[headers.ListCount]listContext // the flow's lists, or nil if it has none
	implied    byte                            // of RTPBits, one that is cleared only because its field is absent
	listsRead  uint8                           // bit i: lists[i] is valid
	lists      [headers.ListCount]listUpdate
	template   template // the headers, if they differ from the context's
}

// begin starts from the context d, or from nothing if d is nil.
func (u *pending) begin(d *decoder) {
	if u.listsRead, u.implied = 0, 0; d == nil {
		u.settings, u.Values, u.context = settings{stride: 1}, headers.Values{}, nil
		return
	}
	u.settings = d.settings
	u.Values = d.last
	u.context = d.lists
}

// list returns the items of list i as they would be.
func (u *pending) list(i int) []byte {
	switch {
	case u.listsRead>>i&1 != 0:
		return u.lists[i].items
	case u.context != nil:
		return u.context[i].current
	}
	return nil
}

func (u *pending) readList(r *wire.Reader, i int) error {
	u.listsRead |= 1 << i
	if u.context == nil {
		return u.lists[i].read(r, i, &listContext{})
	}
	return u.lists[i].read(r, i, &u.context[i])
}

// build returns the template of a flow after the update.
func (u *pending) build(sh headers.Shape, static []byte) *template {
	u.template.Build(sh, static, &u.Fields, &[headers.ListCount][]byte{u.list(headers.Inner), u.list(headers.Outer), u.list(headers.CSRCList)})
	u.template.crc = newHeaderCRC(&u.template.Layout, u.template.Bytes)
	return &u.template
}

// readCompressed reads a header of type 0, 1 or 2 up to the payload.
func (u *pending) readCompressed(r *wire.Reader, first byte, sh *headers.Shape) error {
	c := &u.compressed
	if first < type1 {
		*c = compressed{sn: wlsb.Low(uint32(first>>3), 4), crc: first & 0b111}
	} else if err := u.readLonger(r, first, sh); err != nil {
		return err
	}
	if u.idMode[headers.Outer] == headers.IDRandom {
		u.ID[headers.Outer] = r.Uint16()
	}
	if u.idMode[headers.Inner] == headers.IDRandom {
		u.ID[headers.Inner] = r.Uint16()
	}
	if u.hasChecksum {
		u.Checksum = r.Uint16()
	}
	if r.Short {
		return wire.ErrTruncated
	}
	return nil
}

func (u *pending) readLonger(r *wire.Reader, first byte, sh *headers.Shape) error {
	c, again := &u.compressed, *r
	_, hadID := u.idHeader()
	if !c.readBase(r, first, sh.Profile, hadID) {
		return nil
	}
	ext := r.Octet()
	if extension(ext>>6) != ext3 {
		c.readExtension(r, ext)
		return nil
	}
	flags, err := u.readExtension3Flags(r, ext, sh)
	if err != nil {
		return err
	}
	// A new RND flag may give the base header another meaning (RFC 4815, 8.3).
	if _, hasID := u.idHeader(); hasID != hadID && c.base.longCRC() {
		c.readBase(&again, first, sh.Profile, hasID)
	}
	return u.readExtension3Fields(r, flags, c, sh)
}

// infer works out the values from the bits that were read and those of the last packet.
func (u *pending) infer(profile headers.Profile, last *headers.Values) {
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

func (u *pending) inferIDs(last *headers.Values) {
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

// template is a flow's headers, with the CRC of their static octets.
type template struct {
	headers.Template
	crc headerCRC
}

// set makes t a copy of u, in its own buffer.
func (t *template) set(u *template) {
	t.Set(&u.Template)
	t.crc = u.crc
}
