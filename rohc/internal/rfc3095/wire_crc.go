package rfc3095

import (
	"encoding/binary"
	"math/bits"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// headerCRC holds the 3-bit and 7-bit registers after the CRC-STATIC octets of
// a flow's headers. Those seldom change, so a packet adds only its CRC-DYNAMIC
// octets (RFC 3095, 5.9.2).
type headerCRC struct{ crc3, crc7 byte }

func newHeaderCRC(l *headers.Layout, h []byte) headerCRC {
	return headerCRC{addStatic(&wire.CRC3, wire.CRC3Init, l, h), addStatic(&wire.CRC7, wire.CRC7Init, l, h)}
}

func addStatic(t *wire.CRCTable, crc byte, l *headers.Layout, h []byte) byte {
	end := [2]uint16{headers.Inner: l.UDPAt, headers.Outer: l.IPAt[headers.Inner]}
	for i := l.Outermost(); i >= headers.Inner; i-- {
		ip := h[l.IPAt[i]:end[i]]
		if l.V6[i] {
			crc = t.Add(t.Add(crc, ip[:4]), ip[6:]) // extension headers included
		} else {
			crc = t.Add(t.Add(t.Add(crc, ip[:2]), ip[6:10]), ip[12:])
		}
	}
	udp := h[l.UDPAt:l.Size]
	crc = t.Add(crc, udp[:4])
	if l.Profile == headers.RTP {
		rtp := udp[headers.UDPSize:]
		crc = t.Add(t.Add8(crc, rtp[0]), rtp[8:])
	}
	return crc
}

// fold is a string of bytes, with those that lie seven apart added together.
// That changes neither the 3-bit nor the 7-bit CRC, because both polynomials
// divide x^56 + 1.
type fold uint64

// then appends the n bytes of v. The top byte of a fold is rubbish.
func (f fold) then(v uint64, n uint) fold { return f<<(8*n) ^ f<<8>>(64-8*n) ^ fold(v) }

// of returns the CRC of the headers h: the 7-bit one if long, else the 3-bit one.
func (c headerCRC) of(l *headers.Layout, h []byte, long bool) byte {
	f := fold(c.crc3) << 48 // onto the first byte to come
	if long {
		f = fold(c.crc7) << 48
	}
	if l.Nested {
		f = f.thenIP(h, l.V6[headers.Outer])
	}
	f = f.thenIP(h[l.IPAt[headers.Inner]:], l.V6[headers.Inner])
	udp := h[l.UDPAt:]
	f = f.then(uint64(binary.BigEndian.Uint32(udp[4:])), 4)
	if l.Profile == headers.RTP {
		f ^= fold(binary.BigEndian.Uint64(udp[headers.UDPSize:]))
	}
	if !long {
		return f.crc3()
	}
	t := &wire.CRC7
	return t[6][byte(f>>48)] ^ t[5][byte(f>>40)] ^ t[4][byte(f>>32)] ^ t[3][byte(f>>24)] ^
		t[2][byte(f>>16)] ^ t[1][byte(f>>8)] ^ t[0][byte(f)]
}

// ofPlain is of for the 3-bit CRC of a plain packet (see headers.Signature). rtp is
// the first eight bytes of its RTP header, or zero in the UDP profile.
func (c headerCRC) ofPlain(h *[headers.PlainUDPSize]byte, rtp uint64) byte {
	be := binary.BigEndian
	ip := fold(be.Uint32(h[2:])^uint32(c.crc3)<<24)<<16 | fold(be.Uint16(h[10:]))
	return (ip.then(uint64(be.Uint32(h[24:])), 4) ^ fold(rtp)).crc3()
}

// crc3 returns the 3-bit CRC of f. Its polynomial even divides x^7 + 1, so the bits
// are folded further, in the order in which the CRC takes them, until 7 are left.
func (f fold) crc3() byte {
	v := bits.ReverseBytes64(uint64(f) << 8)
	v ^= v >> 28
	v ^= v >> 14
	return wire.CRC3[6][(v^v>>7)&0x7f]
}

func (f fold) thenIP(h []byte, v6 bool) fold {
	ip := (*[headers.IPv4Size]byte)(h)
	if v6 {
		return f.then(uint64(ip[4])<<8|uint64(ip[5]), 2)
	}
	return f.then(binary.BigEndian.Uint64(ip[2:])>>32<<16|uint64(ip[10])<<8|uint64(ip[11]), 6)
}

// fullHeaderCRC returns the CRC of an IR or IR-DYN header that ends at f.Rest[end].
func fullHeaderCRC(f *wire.Frame, end int) byte {
	crcAt := len(f.Header) - len(f.Rest) + 1
	return wire.CRC8.Add(wire.CRC8.Add8(wire.CRC8.Add(wire.CRC8Init, f.Header[:crcAt]), 0), f.Rest[2:end])
}
