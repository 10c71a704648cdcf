package rfc3095

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// The base headers of RFC 3095, 5.7.1 to 5.7.4 and 5.11.3. The forms with a T
// bit are for flows that have an IPv4 header with RND = 0.
//
//	UO-0        |0|SN 4|CRC 3|
//	UO-1        |1 0|  TS 6  |   |M|SN 4|CRC 3|
//	UO-1-ID     |1 0|0| ID 5 |   |X|SN 4|CRC 3|
//	UO-1-TS     |1 0|1| TS 5 |   |M|SN 4|CRC 3|
//	UOR-2       |1 1 0| TS 5 |   |TS 1|M|SN 6|   |X|CRC 7|
//	UOR-2-ID    |1 1 0| ID 5 |   |  0 |M|SN 6|   |X|CRC 7|
//	UOR-2-TS    |1 1 0| TS 5 |   |  1 |M|SN 6|   |X|CRC 7|
//	UDP UO-1    |1 0|  ID 6  |   | SN 5 |CRC 3|
//	UDP UOR-2   |1 1 0| SN 5 |   |X|CRC 7|
type base uint8

const (
	uo0 base = iota
	uo1
	uo1ID
	uo1TS
	udpUO1
	uor2 // this and what follows have the 7-bit CRC
	uor2ID
	uor2TS
	udpUOR2
)

func (b base) longCRC() bool { return b >= uor2 }

func (b base) hasMarker() bool { return b != uo0 && b != uo1ID }

const (
	type1 = 0b1000_0000
	type2 = 0b1100_0000
	bitX  = 0b1000_0000
)

// Extensions 0 to 2 (RFC 3095, 5.7.5 and 5.11.4). The base header decides which
// fields +T and -T are; see extensionFields.
//
//	0  |0 0|SN 3|+T 3|
//	1  |0 1|SN 3|+T 3|   |-T 8|
//	2  |1 0|SN 3|+T 3|   |+T 8|   |-T 8|
type extension uint8

const (
	ext0 extension = iota
	ext1
	ext2
	ext3
	noExt
)

// format is a base header and an extension, with the bits that they hold of
// each field.
type format struct {
	base                base
	ext                 extension
	size                uint8
	sn, ts, id, outerID uint8
}

// The formats without extension 3, smallest first, and of two that are the same
// size the one with the longer CRC.
var (
	formatsWithID = []format{
		{uo0, noExt, 1, 4, 0, 0, 0},
		{uo1ID, noExt, 2, 4, 0, 5, 0},
		{uo1TS, noExt, 2, 4, 5, 0, 0},
		{uor2ID, noExt, 3, 6, 0, 5, 0},
		{uor2TS, noExt, 3, 6, 5, 0, 0},
		{uo1ID, ext0, 3, 7, 0, 8, 0},
		{uor2ID, ext0, 4, 9, 0, 8, 0},
		{uor2TS, ext0, 4, 9, 8, 0, 0},
		{uo1ID, ext1, 4, 7, 8, 8, 0},
		{uor2TS, ext1, 5, 9, 8, 8, 0},
		{uo1ID, ext2, 5, 7, 8, 16, 0},
		{uor2ID, ext2, 6, 9, 8, 16, 0},
		{uor2TS, ext2, 6, 9, 16, 8, 0},
	}
	formatsWithoutID = []format{
		{uo0, noExt, 1, 4, 0, 0, 0},
		{uo1, noExt, 2, 4, 6, 0, 0},
		{uor2, noExt, 3, 6, 6, 0, 0},
		{uor2, ext0, 4, 9, 9, 0, 0},
		{uor2, ext1, 5, 9, 17, 0, 0},
		{uor2, ext2, 6, 9, 25, 0, 0},
	}
	udpFormatsWithID = []format{
		{uo0, noExt, 1, 4, 0, 0, 0},
		{udpUOR2, noExt, 2, 5, 0, 0, 0},
		{udpUO1, noExt, 2, 5, 0, 6, 0},
		{udpUOR2, ext0, 3, 8, 0, 3, 0},
		{udpUOR2, ext1, 4, 8, 0, 11, 0},
		{udpUOR2, ext2, 5, 8, 0, 8, 11},
	}
	udpFormatsWithoutID = udpFormatsWithID[:2]
)

// compressed is the content of a base header and its extension.
type compressed struct {
	sn, ts   wlsb.Bits
	id       wlsb.Bits // of the header that idHeader names
	outerID  wlsb.Bits
	base     base
	crc      byte
	marker   bool
	unscaled bool // Tsc = 0
}

// extensionFields returns the fields that +T and -T stand for.
func (c *compressed) extensionFields(ext extension) (plus, minus *wlsb.Bits) {
	switch {
	case c.base == uor2:
		return &c.ts, &c.ts
	case c.base == uor2TS:
		return &c.ts, &c.id
	case c.base != udpUOR2:
		return &c.id, &c.ts
	case ext == ext2:
		return &c.outerID, &c.id
	}
	return &c.id, &c.id
}

// append appends the base header and any of extensions 0 to 2, and removes
// from c the bits that they took.
func (c *compressed) append(dst []byte, ch wire.Framing, cid wire.CID, ext extension) []byte {
	x, m := wire.Flag(ext != noExt, bitX), wire.Flag(c.marker, 1)
	switch c.base {
	case uo0:
		dst = ch.AppendStart(dst, cid, c.sn.Pop(4)<<3|c.crc)
	case uo1:
		dst = append(ch.AppendStart(dst, cid, type1|c.ts.Pop(6)), m<<7|c.sn.Pop(4)<<3|c.crc)
	case uo1ID:
		dst = append(ch.AppendStart(dst, cid, type1|c.id.Pop(5)), x|c.sn.Pop(4)<<3|c.crc)
	case uo1TS:
		dst = append(ch.AppendStart(dst, cid, type1|1<<5|c.ts.Pop(5)), m<<7|c.sn.Pop(4)<<3|c.crc)
	case uor2:
		dst = ch.AppendStart(dst, cid, type2|c.ts.Pop(5))
		dst = append(dst, c.ts.Pop(1)<<7|m<<6|c.sn.Pop(6), x|c.crc)
	case uor2ID:
		dst = append(ch.AppendStart(dst, cid, type2|c.id.Pop(5)), m<<6|c.sn.Pop(6), x|c.crc)
	case uor2TS:
		dst = append(ch.AppendStart(dst, cid, type2|c.ts.Pop(5)), 1<<7|m<<6|c.sn.Pop(6), x|c.crc)
	case udpUO1:
		dst = append(ch.AppendStart(dst, cid, type1|c.id.Pop(6)), c.sn.Pop(5)<<3|c.crc)
	case udpUOR2:
		dst = append(ch.AppendStart(dst, cid, type2|c.sn.Pop(5)), x|c.crc)
	}
	if ext >= ext3 {
		return dst
	}
	plus, minus := c.extensionFields(ext)
	dst = append(dst, byte(ext)<<6|c.sn.Pop(3)<<3|plus.Pop(3))
	if ext == ext2 {
		dst = append(dst, plus.Pop(8))
	}
	if ext != ext0 {
		dst = append(dst, minus.Pop(8))
	}
	return dst
}

// readBase reads a base header other than UO-0, and reports whether an
// extension follows. hasID says whether the forms with a T bit apply.
func (c *compressed) readBase(r *wire.Reader, first byte, profile headers.Profile, hasID bool) (extended bool) {
	a, second := uint32(first), r.Octet()
	b := uint32(second)
	switch {
	case first < type2 && profile == headers.UDP:
		*c = compressed{base: udpUO1, id: wlsb.Low(a&0x3f, 6), sn: wlsb.Low(b>>3, 5), crc: second & 0b111}
		return false
	case profile == headers.UDP:
		*c = compressed{base: udpUOR2, sn: wlsb.Low(a&0x1f, 5), crc: second &^ bitX}
		return second&bitX != 0
	case first < type2:
		*c = compressed{sn: wlsb.Low(b>>3&0x0f, 4), crc: second & 0b111, marker: second>>7 != 0}
		switch {
		case !hasID:
			c.base, c.ts = uo1, wlsb.Low(a&0x3f, 6)
		case a&(1<<5) != 0:
			c.base, c.ts = uo1TS, wlsb.Low(a&0x1f, 5)
		default:
			c.base, c.id, c.marker = uo1ID, wlsb.Low(a&0x1f, 5), false
			return second&bitX != 0
		}
		return false
	}
	third := r.Octet()
	*c = compressed{sn: wlsb.Low(b&0x3f, 6), crc: third &^ bitX, marker: b&(1<<6) != 0}
	switch {
	case !hasID:
		c.base, c.ts = uor2, wlsb.Low(a&0x1f<<1|b>>7, 6)
	case b>>7 != 0:
		c.base, c.ts = uor2TS, wlsb.Low(a&0x1f, 5)
	default:
		c.base, c.id = uor2ID, wlsb.Low(a&0x1f, 5)
	}
	return third&bitX != 0
}

// readExtension reads the rest of extension 0, 1 or 2.
func (c *compressed) readExtension(r *wire.Reader, first byte) {
	ext := extension(first >> 6)
	plus, minus := c.extensionFields(ext)
	c.sn.Push(uint32(first>>3), 3)
	plus.Push(uint32(first), 3)
	if ext == ext2 {
		plus.Push(uint32(r.Octet()), 8)
	}
	if ext != ext0 {
		minus.Push(uint32(r.Octet()), 8)
	}
}

// snShift returns p for n bits of sequence number (RFC 3095, 5.7 and 5.11).
func snShift(profile headers.Profile, n uint8) int32 {
	switch {
	case profile == headers.UDP:
		return -1
	case n <= 4:
		return 1
	}
	return 1<<(n-5) - 1
}

// tsShift returns p for n bits of timestamp, n being at least 2 (RFC 3095, 5.7).
func tsShift(n uint8) int32 { return 1<<(min(n, 32)-2) - 1 }

// readCompressed reads a header of type 0, 1 or 2 up to the payload.
func (u *reading) readCompressed(r *wire.Reader, first byte, sh *headers.Shape) error {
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

func (u *reading) readLonger(r *wire.Reader, first byte, sh *headers.Shape) error {
	c, again := &u.compressed, *r
	_, hadID := idHeader(u.idMode)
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
	if _, hasID := idHeader(u.idMode); hasID != hadID && c.base.longCRC() {
		c.readBase(&again, first, sh.Profile, hasID)
	}
	return u.readExtension3Fields(r, flags, c, sh)
}
