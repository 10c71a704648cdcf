package rfc5225

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// headerCRC returns the CRC-7 or CRC-3 of uncompressed headers, taken in wire order.
func headerCRC(h []byte, long bool) byte {
	if long {
		return wire.CRC7.Add(wire.CRC7Init, h)
	}
	return headerCRC3(h)
}

// headerCRC3 is the CRC-3 of at least 8 bytes. Its polynomial divides x^7 + 1, so
// bits that lie a multiple of 7 apart have the same effect. They are added together,
// 7 bytes at a time from the end, and only the last 7 bits need a table.
func headerCRC3(h []byte) byte {
	le, n := binary.LittleEndian, len(h)
	var sum uint64
	for ; n >= 8; n -= 7 {
		sum ^= le.Uint64(h[n-8:n]) >> 8
	}
	sum ^= (le.Uint64(h) ^ wire.CRC3Init) << (uint(64-8*n) & 63) >> 8
	sum ^= sum >> 28
	sum ^= sum >> 14
	sum ^= sum >> 7
	return wire.CRC3[6][sum&0x7f]
}

// controlCRC returns the CRC-3 of the control fields (RFC 5225, 6.6.11). IPv6 adds
// no IP-ID behaviour to it (erratum 2703).
func (s *settings) controlCRC(profile headers.Profile, msn uint16) byte {
	var room [11]byte
	b := append(room[:0], byte(s.reorder))
	if profile == headers.RTP {
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, s.stride), s.timeStride)
	} else {
		b = binary.BigEndian.AppendUint16(b, msn)
	}
	for _, mode := range [...]headers.IDMode{s.outerIDMode, s.idMode} {
		if mode != headers.IDAbsent {
			b = append(b, behaviourOf[mode])
		}
	}
	return wire.CRC3.Add(wire.CRC3Init, b)
}

// crc8Without returns the CRC-8 of b with the octet at crcAt, which is for that
// CRC, taken as zero.
func crc8Without(b []byte, crcAt int) byte {
	return wire.CRC8.Add(wire.CRC8.Add8(wire.CRC8.Add(wire.CRC8Init, b[:crcAt]), 0), b[crcAt+1:])
}
