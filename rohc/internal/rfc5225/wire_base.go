package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// compressed is what a compressed header says of the values of one packet.
type compressed struct {
	msn         wlsb.Bits
	id          wlsb.Bits // of the offset from the MSN; or all 16 bits of the ID itself
	ts          wlsb.Bits // in strides, unless unscaled
	unscaled    bool
	marker      bool
	longCRC     bool // crc has 7 bits, not 3
	crc         byte
	outerFields bool // the irregular chain has the TOS and TTL of an outer IP header
	control     byte // the CRC of the control fields, in co_common and co_repair
}

// The base headers of fixed size (RFC 5225, 6.8.2.4), bit by bit: n is the MSN, i the
// IP-ID offset, t the scaled timestamp, M the marker and c the CRC. Which set holds
// depends on the profile, and on whether the context's IP-ID is sequential. In each
// set the smaller come first, and at equal size those with the longer CRC.
var (
	pt0CRC3    = newFormat("0nnnnccc")
	rtpPT0CRC7 = newFormat("1000nnnn nccccccc")
	pt0CRC7    = newFormat("100nnnnn nccccccc")

	rtpSequentialFormats = []format{
		pt0CRC3, rtpPT0CRC7,
		newFormat("1001iiii nnnnnccc"),                   // pt_1_seq_id
		newFormat("101Mnnnn tttttccc"),                   // pt_1_seq_ts
		newFormat("11000nnn nnnniiii iccccccc"),          // pt_2_seq_id
		newFormat("1101nnnn nnnttttt Mccccccc"),          // pt_2_seq_ts
		newFormat("11001nnn nnnniiii iccccccc tttttttM"), // pt_2_seq_both
	}
	rtpRandomFormats = []format{
		pt0CRC3, rtpPT0CRC7,
		newFormat("101Mnnnn tttttccc"),          // pt_1_rnd
		newFormat("110nnnnn nntttttt Mccccccc"), // pt_2_rnd
	}
	sequentialFormats = []format{
		pt0CRC3, pt0CRC7,
		newFormat("101cccnn nnnniiii"),          // pt_1_seq_id
		newFormat("110iiiii iccccccc nnnnnnnn"), // pt_2_seq_id
	}
	randomFormats = []format{pt0CRC3, pt0CRC7}
)

func (s *settings) formats(profile headers.Profile) []format {
	switch sequential := s.sequential(); {
	case profile == headers.RTP && sequential:
		return rtpSequentialFormats
	case profile == headers.RTP:
		return rtpRandomFormats
	case sequential:
		return sequentialFormats
	}
	return randomFormats
}

// format is the layout of a base header, taken as one big-endian number.
type format struct {
	size                     uint8 // octets
	prefix, prefixMask       byte  // the discriminator, in the first octet
	msn, id, ts, marker, crc slot
}

// slot is the place of a field of n bits. A field that the format lacks has none.
type slot struct{ shift, n uint8 }

func (s slot) get(word uint32) wlsb.Bits {
	return wlsb.Bits{Value: word >> s.shift & wlsb.Mask(s.n), N: s.n}
}
func (s slot) put(v uint32) uint32 { return v & wlsb.Mask(s.n) << s.shift }

func newFormat(diagram string) (f format) {
	f.size = uint8(len(diagram)+1) / 9
	slots := map[rune]*slot{'n': &f.msn, 'i': &f.id, 't': &f.ts, 'M': &f.marker, 'c': &f.crc}
	left := 8 * f.size
	for i, symbol := range diagram {
		if symbol == ' ' {
			continue
		}
		if left--; slots[symbol] != nil {
			*slots[symbol] = slot{left, slots[symbol].n + 1}
		} else {
			f.prefix, f.prefixMask = f.prefix|byte(symbol-'0')<<(7-i), f.prefixMask|0x80>>i
		}
	}
	return f
}

func (f *format) longCRC() bool { return f.crc.n == 7 }

// appendBase appends c in the format f, which says how many bits of each value to take.
func (c *compressed) appendBase(dst []byte, f *format, ch wire.Framing, cid wire.CID) []byte {
	word := f.msn.put(c.msn.Value) | f.id.put(c.id.Value) | f.ts.put(c.ts.Value) |
		f.marker.put(uint32(wire.Flag(c.marker, 1))) | f.crc.put(uint32(c.crc))
	left := 8 * (f.size - 1)
	dst = ch.AppendStart(dst, cid, f.prefix|byte(word>>left))
	for ; left > 0; left -= 8 {
		dst = append(dst, byte(word>>(left-8)))
	}
	return dst
}

// readBase reads the base header that begins with the octet first.
func (c *compressed) readBase(r *reader, first byte, formats []format) {
	for i := range formats {
		f := &formats[i]
		if first&f.prefixMask != f.prefix {
			continue
		}
		word := uint32(first)
		for range f.size - 1 {
			word = word<<8 | uint32(r.Octet())
		}
		*c = compressed{
			msn: f.msn.get(word), id: f.id.get(word), ts: f.ts.get(word),
			marker: f.marker.get(word).Value != 0, longCRC: f.longCRC(), crc: byte(f.crc.get(word).Value),
		}
		return
	}
	r.require(false, wire.ErrPacketType)
}

// pt_0_crc3 carries nearly every packet, so it has a short cut past the tables.
const pt0MSNBits = 4

func isPT0(first byte) bool { return first < 0x80 }

func pt0(msn uint16, crc byte) byte { return byte(msn)&0x0f<<3 | crc }

func (c *compressed) readPT0(first byte) {
	*c = compressed{msn: wlsb.Bits{Value: uint32(first >> 3), N: pt0MSNBits}, crc: first & 0b111}
}

// appendIrregular appends the irregular chain, which follows every compressed header
// but co_repair: the IP-ID if it is random, then the UDP checksum if it is in use.
func appendIrregular(dst []byte, idMode headers.IDMode, hasChecksum bool, v *headers.Values) []byte {
	if idMode == headers.IDRandom {
		dst = append(dst, byte(v.ID[headers.Inner]>>8), byte(v.ID[headers.Inner]))
	}
	if hasChecksum {
		dst = append(dst, byte(v.Checksum>>8), byte(v.Checksum))
	}
	return dst
}

func (s *settings) readIrregular(r *reader, v *headers.Values) {
	if v.ID[headers.Inner], v.Checksum = 0, 0; s.idMode == headers.IDRandom {
		v.ID[headers.Inner] = r.Uint16()
	}
	if s.hasChecksum {
		v.Checksum = r.Uint16()
	}
}
