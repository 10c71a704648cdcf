package rfc5225

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// Two headers carry every field in full (RFC 5225, 6.8.1 and 6.8.2.2):
//
//	IR         |1 1 1 1 1 1 0 1|  profile, CRC-8, static chain, dynamic chain
//	co_repair  |1 1 1 1 1 0 1 1|  |0|CRC 7|  |0 0 0 0 0|control CRC 3|  dynamic chain
//
// A chain has an item for each header. The MSN and the reorder ratio (RR) are in
// the item of the profile's last header, and are shown here in brackets.
//
//	      static                                  dynamic
//	IPv4  |0 1 0 0 0 0 0 0|, protocol, addresses  |0 0 0|[RR]|DF|behaviour 2|, TOS, TTL,
//	                                              ID unless zero, [MSN]
//	IPv6  |1 1 0 0 0 0 0 0| or |1 1 0 1|label 20|,
//	      next header, addresses                  traffic class, hop limit, [RR, MSN]
//	UDP   ports                                   checksum, [MSN, RR]
//	RTP   SSRC                                    |0|RR|list|tss|tis|P|X|, |M|PT 7|, SN, TS,
//	                                              stride, time stride, CSRC list
const (
	typeIR = wire.TypeIR | 1

	staticIPv6      = 0x80
	staticInnermost = 0x40
	staticLabel     = 0x10

	dynamicList       = 0x10
	dynamicStride     = 0x08
	dynamicTimeStride = 0x04
	dynamicRTPBits    = (headers.RTPPadding | headers.RTPExtension) >> 4

	defaultStride = 160 // for a dynamic chain that has none
)

// appendStatic appends the static chain, given those fields as in a flow's key.
func appendStatic(dst, static []byte) []byte {
	switch {
	case static[0]>>4 == 4:
		return append(append(dst, staticInnermost), static[1:]...)
	case static[0]&0x0f|static[1]|static[2] == 0:
		return append(append(dst, staticIPv6|staticInnermost), static[3:]...)
	}
	return append(append(dst, staticIPv6|staticInnermost|staticLabel|static[0]&0x0f), static[1:]...)
}

// readStatic reads a static chain, and appends its fields to dst as in a flow's key.
// It also returns the protocol that the inner IP header names.
func readStatic(r *reader, dst []byte, profile headers.Profile) (sh headers.Shape, static []byte, protocol byte) {
	sh.Profile = profile
	first := r.Octet()
	if first&staticInnermost == 0 {
		dst, protocol = readStaticIP(r, dst, first)
		r.require(!isExtension(protocol), errExtension)
		r.require(isTunnel(protocol), errStaticChain)
		sh.Nested, sh.V6[headers.Outer] = true, first&staticIPv6 != 0
		first = r.Octet()
		r.require(first&staticInnermost != 0, errNesting)
	}
	dst, protocol = readStaticIP(r, dst, first)
	sh.V6[headers.Inner] = first&staticIPv6 != 0
	if profile != headers.IP {
		r.require(!isExtension(protocol), errExtension)
		r.require(protocol == headers.ProtocolUDP, errStaticChain)
		dst = append(dst, r.Take(headers.PortsSize+int(wire.Flag(profile == headers.RTP, headers.SSRCSize)))...)
	}
	return sh, dst, protocol
}

// readStaticIP reads the rest of the item for an IP header.
func readStaticIP(r *reader, dst []byte, first byte) (static []byte, protocol byte) {
	end := len(dst) + headers.StaticIPv6Size
	switch first &^= staticInnermost; {
	case first&staticIPv6 == 0:
		r.require(first == 0, errReserved)
		dst, end = append(dst, 4<<4), len(dst)+headers.StaticIPv4Size
	case first&^0x0f == staticIPv6|staticLabel:
		dst = append(dst, 6<<4|first&0x0f, r.Octet(), r.Octet())
	default:
		r.require(first == staticIPv6, errReserved)
		dst = append(dst, 6<<4, 0, 0)
	}
	protocol = r.Octet()
	dst = append(dst, protocol)
	return append(dst, r.Take(end-len(dst))...), protocol
}

func (s *settings) appendDynamic(dst []byte, profile headers.Profile, v *headers.Values, csrcs []byte) []byte {
	be, ip, last := binary.BigEndian, s.IP[headers.Inner], profile == headers.IP
	if s.idMode == headers.IDAbsent {
		if dst = append(dst, ip.TOS, ip.TTL); last {
			dst = append(dst, byte(s.reorder))
		}
	} else if dst = append(dst, wire.Flag(last, byte(s.reorder)<<3)|s.ipFlags(), ip.TOS, ip.TTL); s.idMode != headers.IDConstant {
		dst = be.AppendUint16(dst, v.ID[headers.Inner])
	}
	if last {
		return be.AppendUint16(dst, v.SN)
	}
	if dst = be.AppendUint16(dst, v.Checksum); profile == headers.UDP {
		return append(be.AppendUint16(dst, v.SN), byte(s.reorder))
	}
	hasStride, hasList := s.stride != defaultStride, len(csrcs) > 0
	dst = append(dst, byte(s.reorder)<<5|wire.Flag(hasList, dynamicList)|wire.Flag(hasStride, dynamicStride)|s.RTPBits>>4,
		wire.Flag(v.Marker, headers.RTPMarker)|s.PayloadType)
	if dst = be.AppendUint32(be.AppendUint16(dst, v.SN), v.TS); hasStride {
		dst = appendStride(dst, s.stride)
	}
	if hasList {
		dst = appendList(dst, csrcs)
	}
	return dst
}

// readDynamic replaces s and v by a dynamic chain. It reads as far as the CSRC list,
// and reports whether there is one.
func (s *settings) readDynamic(r *reader, sh headers.Shape, v *headers.Values) (hasList bool) {
	*s, *v = settings{}, headers.Values{}
	if sh.Nested {
		s.readOuterDynamic(r, sh.V6[headers.Outer], v)
	}
	ip, last := &s.IP[headers.Inner], sh.Profile == headers.IP
	if sh.V6[headers.Inner] {
		if ip.TOS, ip.TTL = r.Octet(), r.Octet(); last {
			s.reorder = reorderRatio(r.flags(^byte(0b11)))
		}
	} else {
		flags := r.flags(0b1110_0000 | wire.Flag(!last, 0b11<<3))
		s.reorder, s.idMode = reorderRatio(flags>>3), headers.IDRandom
		s.setIPFlags(r, flags)
		if ip.TOS, ip.TTL = r.Octet(), r.Octet(); s.idMode != headers.IDConstant {
			v.ID[headers.Inner] = r.Uint16()
		}
	}
	if last {
		v.SN = r.Uint16()
		return false
	}
	v.Checksum = r.Uint16()
	if s.hasChecksum = v.Checksum != 0; sh.Profile == headers.UDP {
		v.SN, s.reorder = r.Uint16(), reorderRatio(r.flags(^byte(0b11)))
		return false
	}
	flags, second := r.flags(topBit), r.Octet()
	s.reorder, s.RTPBits, s.PayloadType = reorderRatio(flags>>5), flags&dynamicRTPBits<<4, second&^headers.RTPMarker
	v.Marker, v.SN, v.TS, s.stride = second&headers.RTPMarker != 0, r.Uint16(), r.Uint32(), defaultStride
	s.readStrides(r, flags&dynamicStride != 0, flags&dynamicTimeStride != 0)
	return flags&dynamicList != 0
}

// readRepairCRCs reads the two octets in front of a co_repair's dynamic chain.
func (c *compressed) readRepairCRCs(r *reader) {
	*c = compressed{longCRC: true, crc: r.flags(topBit), control: r.flags(^byte(0b111))}
}
