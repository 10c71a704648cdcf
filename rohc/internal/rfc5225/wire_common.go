package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// co_common can change any field. Behind its first octet, profile 0x0101 has
//
//	|M|CRC 7|
//	|flags1|flags2|tsc|tss|long ID|control CRC 3|
//	if flags1  |outer IP|TTL|TOS|DF|behaviour 2|reorder ratio 2|
//	if flags2  |list|PT|tis|P|X|0 0 0|
//	TOS, TTL, PT, SN, IP-ID, timestamp, stride, time stride, CSRC list
//
// and the other profiles have
//
//	|long ID|CRC 7|
//	|flags|TTL|TOS|reorder ratio 2|control CRC 3|
//	if flags   |outer IP|DF|behaviour 2|0 0 0 0|
//	TOS, TTL, MSN 8, IP-ID
//
// The sequence number and the timestamp are always there, the IP-ID if it is
// sequential, and the rest by their flags. The fields of an outer IP header
// are in the irregular chain.
const (
	topBit = 0x80 // M, long ID, flags1, flags or outer IP

	commonFlags2 = 0x40
	commonScaled = 0x20
	commonStride = 0x10
	commonLongID = 0x08

	commonTTL = 0x40 // in both layouts
	commonTOS = 0x20

	commonList       = 0x80
	commonPT         = 0x40
	commonTimeStride = 0x20
	commonRTPBits    = (headers.RTPPadding | headers.RTPExtension) >> 1

	commonMSNBits = 8 // outside 0x0101
	shortIDBits   = 8
)

// indicators say which settings a co_common is to carry.
type indicators struct {
	tos, ttl, ipFlags                  bool
	payloadType, rtpBits, list, stride bool
}

// appendCommon appends what follows the first octet in profiles 0x0102 and 0x0104.
func (s *settings) appendCommon(dst []byte, c *compressed, with indicators) []byte {
	dst = append(dst, wire.Flag(c.id.N == idBits, topBit)|c.crc,
		wire.Flag(with.ipFlags, topBit)|with.ipBits()|byte(s.reorder)<<3|c.control)
	if with.ipFlags {
		dst = append(dst, s.ipFlags()<<4)
	}
	return appendID(append(s.appendIPFields(dst, with), byte(c.msn.Value)), c.id)
}

func (s *settings) readCommon(r *reader, c *compressed) {
	first, second := r.Octet(), r.Octet()
	*c = compressed{longCRC: true, crc: first &^ topBit, control: second & 0b111}
	if s.reorder = reorderRatio(second >> 3 & 0b11); second&topBit != 0 {
		flags := r.flags(0x0f)
		s.setIPFlags(r, flags>>4)
		c.outerFields = flags&topBit != 0
	}
	s.readIPFields(r, second)
	c.msn = wlsb.Bits{Value: uint32(r.Octet()), N: commonMSNBits}
	c.id = s.readID(r, first&topBit != 0)
}

// appendRTPCommon appends what follows the first octet in profile 0x0101. A stride
// needs an unscaled timestamp beside it.
func (s *settings) appendRTPCommon(dst []byte, c *compressed, with indicators, csrcs []byte) []byte {
	flags1, flags2 := with.tos || with.ttl || with.ipFlags, with.payloadType || with.rtpBits || with.list
	dst = append(dst, wire.Flag(c.marker, topBit)|c.crc,
		wire.Flag(flags1, topBit)|wire.Flag(flags2, commonFlags2)|wire.Flag(!c.unscaled, commonScaled)|
			wire.Flag(with.stride, commonStride)|wire.Flag(c.id.N == idBits, commonLongID)|c.control)
	if flags1 {
		dst = append(dst, with.ipBits()|s.ipFlags()<<2|byte(s.reorder))
	}
	if flags2 {
		dst = append(dst, wire.Flag(with.list, commonList)|wire.Flag(with.payloadType, commonPT)|s.RTPBits>>1)
	}
	if dst = s.appendIPFields(dst, with); with.payloadType {
		dst = append(dst, s.PayloadType)
	}
	dst = appendVariable(appendID(appendVariable(dst, c.msn), c.id), c.ts)
	if with.stride {
		dst = appendStride(dst, s.stride)
	}
	if with.list {
		dst = appendList(dst, csrcs)
	}
	return dst
}

// readRTPCommon reads as far as the CSRC list, and reports whether there is one.
func (s *settings) readRTPCommon(r *reader, c *compressed) (hasList bool) {
	first, second := r.Octet(), r.Octet()
	*c = compressed{
		marker: first&topBit != 0, unscaled: second&commonScaled == 0,
		longCRC: true, crc: first &^ topBit, control: second & 0b111,
	}
	r.require(c.unscaled || second&commonStride == 0, errTwoScales)
	var flags1, flags2 byte
	if second&topBit != 0 {
		flags1 = r.Octet()
		s.setIPFlags(r, flags1>>2)
		s.reorder, c.outerFields = reorderRatio(flags1&0b11), flags1&topBit != 0
	}
	if second&commonFlags2 != 0 {
		flags2 = r.flags(0b111)
		s.RTPBits = flags2 & commonRTPBits << 1
	}
	if s.readIPFields(r, flags1); flags2&commonPT != 0 {
		s.PayloadType = r.flags(topBit)
	}
	c.msn = r.variable(msnBits)
	c.id = s.readID(r, second&commonLongID != 0)
	c.ts = r.variable(wordBits)
	s.readStrides(r, second&commonStride != 0, flags2&commonTimeStride != 0)
	return flags2&commonList != 0
}

func (with indicators) ipBits() byte {
	return wire.Flag(with.ttl, commonTTL) | wire.Flag(with.tos, commonTOS)
}

// appendIPFields appends the TOS before the TTL, the reverse of their flags.
func (s *settings) appendIPFields(dst []byte, with indicators) []byte {
	if with.tos {
		dst = append(dst, s.IP[headers.Inner].TOS)
	}
	if with.ttl {
		dst = append(dst, s.IP[headers.Inner].TTL)
	}
	return dst
}

func (s *settings) readIPFields(r *reader, flags byte) {
	if flags&commonTOS != 0 {
		s.IP[headers.Inner].TOS = r.Octet()
	}
	if flags&commonTTL != 0 {
		s.IP[headers.Inner].TTL = r.Octet()
	}
}

func (s *settings) readStrides(r *reader, hasStride, hasTimeStride bool) {
	if hasStride {
		s.stride = r.variable(wordBits).Value
	}
	if hasTimeStride {
		s.timeStride = r.variable(wordBits).Value
	}
}

func appendID(dst []byte, id wlsb.Bits) []byte {
	switch id.N {
	case idBits:
		return append(dst, byte(id.Value>>8), byte(id.Value))
	case shortIDBits:
		return append(dst, byte(id.Value))
	}
	return dst
}

func (s *settings) readID(r *reader, long bool) wlsb.Bits {
	switch {
	case !s.sequential():
		return wlsb.Bits{}
	case long:
		return wlsb.Bits{Value: uint32(r.Uint16()), N: idBits}
	}
	return wlsb.Bits{Value: uint32(r.Octet()), N: shortIDBits}
}
