package rohc

// update is what a header proposes for a context. It takes effect only once a
// CRC has passed. One serves all contexts of a Decompressor.
type update struct {
	settings
	values
	compressed compressed
	context    *[listCount]listContext // the flow's lists, or nil if it has none
	implied    byte                    // of rtpBits, one that is cleared only because its field is absent
	listsRead  uint8                   // bit i: lists[i] is valid
	lists      [listCount]listUpdate
	template   template // the headers, if they differ from the context's
}

// begin starts from the context d, or from nothing if d is nil.
func (u *update) begin(d *udpDecoder) {
	if u.listsRead, u.implied = 0, 0; d == nil {
		u.settings, u.values, u.context = settings{stride: 1}, values{}, nil
		return
	}
	u.settings = d.settings
	u.values = d.last
	u.context = d.lists
}

// list returns the items of list i as they would be.
func (u *update) list(i int) []byte {
	switch {
	case u.listsRead>>i&1 != 0:
		return u.lists[i].items
	case u.context != nil:
		return u.context[i].current
	}
	return nil
}

func (u *update) readList(r *reader, i int) error {
	u.listsRead |= 1 << i
	if u.context == nil {
		return u.lists[i].read(r, i, &listContext{})
	}
	return u.lists[i].read(r, i, &u.context[i])
}

// build returns the template of a flow after the update.
func (u *update) build(sh shape, static []byte) *template {
	u.template.build(sh, static, &u.fields, &[listCount][]byte{u.list(inner), u.list(outer), u.list(csrcList)})
	return &u.template
}

// readCompressed reads a header of type 0, 1 or 2 up to the payload.
func (u *update) readCompressed(r *reader, first byte, sh *shape) error {
	c := &u.compressed
	if first < type1 {
		*c = compressed{sn: lsb{uint32(first >> 3), 4}, crc: first & 0b111}
	} else if err := u.readLonger(r, first, sh); err != nil {
		return err
	}
	if u.idMode[outer] == idRandom {
		u.id[outer] = r.uint16()
	}
	if u.idMode[inner] == idRandom {
		u.id[inner] = r.uint16()
	}
	if u.hasChecksum {
		u.checksum = r.uint16()
	}
	if r.short {
		return errTruncated
	}
	return nil
}

func (u *update) readLonger(r *reader, first byte, sh *shape) error {
	c, again := &u.compressed, *r
	_, hadID := u.idHeader()
	if !c.readBase(r, first, sh.profile, hadID) {
		return nil
	}
	ext := r.octet()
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
		c.readBase(&again, first, sh.profile, hasID)
	}
	return u.readExtension3Fields(r, flags, c, sh)
}

// infer works out the values from the bits that were read and those of the last packet.
func (u *update) infer(profile Profile, last *values) {
	c := &u.compressed
	u.sn, u.marker = uint16(c.sn.decode(uint32(last.sn), snShift(profile, c.sn.n))), c.marker
	switch {
	case c.ts.n == 0:
		u.ts = last.ts + uint32(int16(u.sn-last.sn))*u.stride
	case c.unscaled || u.stride == 0:
		u.ts = c.ts.decode(last.ts, tsShift(c.ts.n))
	default:
		scaled := last.ts / u.stride
		u.ts = last.ts + (c.ts.decode(scaled, tsShift(c.ts.n))-scaled)*u.stride
	}
	u.inferIDs(last)
}

func (u *update) inferIDs(last *values) {
	bits := u.compressed.id
	if mode := u.idMode[inner]; mode.compressed() {
		u.id[inner] = mode.infer(last.id[inner], last.sn, u.sn, bits)
		bits = lsb{}
	}
	if mode := u.idMode[outer]; mode.compressed() {
		if u.compressed.outerID.n > 0 {
			bits = u.compressed.outerID
		}
		u.id[outer] = mode.infer(last.id[outer], last.sn, u.sn, bits)
	}
}

// infer returns the ID of packet sn, given an earlier packet and bits of the offset.
func (m idMode) infer(lastID, lastSN, sn uint16, bits lsb) uint16 {
	if m == idConstant {
		return lastID
	}
	return m.order(uint16(bits.decode(uint32(m.order(lastID)-lastSN), 0)) + sn)
}
