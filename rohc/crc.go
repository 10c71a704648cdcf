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

func (t *crcTable) add16(crc byte, v uint16) byte { return t[1][crc^byte(v>>8)] ^ t[0][byte(v)] }

func (t *crcTable) add32(crc byte, v uint32) byte {
	return t[3][crc^byte(v>>24)] ^ (t[2][byte(v>>16)] ^ t[1][byte(v>>8)] ^ t[0][byte(v)])
}

// add56 adds the seven low bytes of v.
func (t *crcTable) add56(crc byte, v uint64) byte {
	return t[6][crc^byte(v>>48)] ^ (t[5][byte(v>>40)] ^ t[4][byte(v>>32)] ^ t[3][byte(v>>24)] ^
		t[2][byte(v>>16)] ^ t[1][byte(v>>8)] ^ t[0][byte(v)])
}

func (t *crcTable) add(crc byte, b []byte) byte {
	for ; len(b) >= 8; b = b[8:] {
		crc = t[7][crc^b[0]] ^ (t[6][b[1]] ^ t[5][b[2]] ^ t[4][b[3]] ^ t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]])
	}
	if len(b) >= 4 {
		crc, b = t.add32(crc, binary.BigEndian.Uint32(b)), b[4:]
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

// of returns the CRC of the headers h: the 7-bit one if long, else the 3-bit one.
func (c headerCRC) of(l *layout, h []byte, long bool) byte {
	t, crc := &crc3, c.short
	if long {
		t, crc = &crc7, c.long
	}
	for i := l.outermost(); i >= inner; i-- {
		ip := h[l.ipAt[i]:][:ipv4Size]
		if l.v6[i] {
			crc = t.add16(crc, binary.BigEndian.Uint16(ip[4:]))
		} else {
			crc = t.add32(crc, binary.BigEndian.Uint32(ip[2:]))
			crc = t.add16(crc, binary.BigEndian.Uint16(ip[10:]))
		}
	}
	udp := h[l.udpAt:]
	crc = t.add32(crc, binary.BigEndian.Uint32(udp[4:]))
	if l.profile == ProfileRTP {
		crc = t.add56(crc, binary.BigEndian.Uint64(udp[udpSize:]))
	}
	return crc
}
