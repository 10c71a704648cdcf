package rohc

import "encoding/binary"

// crcTable computes one of the CRCs of RFC 3095, 5.9, several bytes at a step.
// Row i holds the effect of a byte that has i more behind it, so the look-ups
// of a step do not wait for each other.
type crcTable [8][256]byte

// The polynomials are written with x^0 as their highest bit, because the CRCs
// take each byte from its lowest bit up (RFC 4815, 2.1).
var (
	crc3 = newCRCTable(0b110)       // 1 + x + x^3
	crc7 = newCRCTable(0b111_1001)  // 1 + x + x^2 + x^3 + x^6 + x^7
	crc8 = newCRCTable(0b1110_0000) // 1 + x + x^2 + x^8
)

// The registers start as all ones.
const (
	crc3Init = 1<<3 - 1
	crc7Init = 1<<7 - 1
	crc8Init = 1<<8 - 1
)

func newCRCTable(polynomial byte) (t crcTable) {
	for b := range 256 {
		crc := byte(b)
		for row := range t {
			for range 8 {
				crc = crc>>1 ^ crc&1*polynomial
			}
			t[row][b] = crc
		}
	}
	return t
}

func (t *crcTable) add8(crc, v byte) byte { return t[0][crc^v] }

func (t *crcTable) add(crc byte, b []byte) byte {
	for ; len(b) >= 8; b = b[8:] {
		crc = t[7][crc^b[0]] ^ (t[6][b[1]] ^ t[5][b[2]] ^ t[4][b[3]] ^ t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]])
	}
	if len(b) >= 4 {
		crc, b = t[3][crc^b[0]]^(t[2][b[1]]^t[1][b[2]]^t[0][b[3]]), b[4:]
	}
	for _, v := range b {
		crc = t.add8(crc, v)
	}
	return crc
}

// headerCRC holds the 3-bit and 7-bit registers after the CRC-STATIC octets of
// a flow's headers. Those seldom change, so a packet adds only its CRC-DYNAMIC
// octets (RFC 3095, 5.9.2).
type headerCRC struct{ short, long byte }

func newHeaderCRC(l *layout, h []byte) headerCRC {
	return headerCRC{crc3.addStatic(crc3Init, l, h), crc7.addStatic(crc7Init, l, h)}
}

func (t *crcTable) addStatic(crc byte, l *layout, h []byte) byte {
	end := [2]uint16{inner: l.udpAt, outer: l.ipAt[inner]}
	for i := l.outermost(); i >= inner; i-- {
		ip := h[l.ipAt[i]:end[i]]
		if l.v6[i] {
			crc = t.add(t.add(crc, ip[:4]), ip[6:]) // extension headers included
		} else {
			crc = t.add(t.add(t.add(crc, ip[:2]), ip[6:10]), ip[12:])
		}
	}
	udp := h[l.udpAt:l.size]
	crc = t.add(crc, udp[:4])
	if l.profile == ProfileRTP {
		rtp := udp[udpSize:]
		crc = t.add(t.add8(crc, rtp[0]), rtp[8:])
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
func (c headerCRC) of(l *layout, h []byte, long bool) byte {
	t, crc := &crc3, c.short
	if long {
		t, crc = &crc7, c.long
	}
	f := fold(crc) << 48 // onto the first byte to come
	if l.nested {
		f = f.thenIP(h, l.v6[outer])
	}
	f = f.thenIP(h[l.ipAt[inner]:], l.v6[inner])
	udp := h[l.udpAt:]
	f = f.then(uint64(binary.BigEndian.Uint32(udp[4:])), 4)
	if l.profile == ProfileRTP {
		f ^= fold(binary.BigEndian.Uint64(udp[udpSize:]))
	}
	return t[6][byte(f>>48)] ^ t[5][byte(f>>40)] ^ t[4][byte(f>>32)] ^ t[3][byte(f>>24)] ^
		t[2][byte(f>>16)] ^ t[1][byte(f>>8)] ^ t[0][byte(f)]
}

func (f fold) thenIP(h []byte, v6 bool) fold {
	ip := (*[ipv4Size]byte)(h)
	if v6 {
		return f.then(uint64(ip[4])<<8|uint64(ip[5]), 2)
	}
	return f.then(binary.BigEndian.Uint64(ip[2:])>>32<<16|uint64(ip[10])<<8|uint64(ip[11]), 6)
}
