package rohc

import (
	"math/bits"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// The fields of a flow's headers fall into four groups: the static chain, which
// names the flow; settings and lists, which seldom change; and values, which
// change with every packet. Lengths and the IPv4 checksum are computed.

const (
	ipv4Size = ipudp.IPv4Size
	ipv6Size = ipudp.IPv6Size
	udpSize  = ipudp.UDPSize
	rtpSize  = 12
	ssrcSize = 4 // and a CSRC's

	staticIPv4Size = 10
	staticIPv6Size = 36
	portsSize      = 4
	maxStaticSize  = 2*staticIPv6Size + portsSize + ssrcSize
)

// IP protocol numbers.
const (
	protocolHopByHop    = 0
	protocolIPv4        = 4
	protocolUDP         = 17
	protocolIPv6        = 41
	protocolRouting     = 43
	protocolDestination = 60
)

// isExtension reports whether a header of this type can be a list item.
func isExtension(protocol byte) bool {
	return protocol == protocolHopByHop || protocol == protocolRouting || protocol == protocolDestination
}

// extensionSize decodes the length octet of an IPv6 extension header.
func extensionSize(length byte) int { return (int(length) + 1) * 8 }

// Bits of the first two octets of an RTP header.
const (
	rtpVersionMask = 0b1100_0000
	rtpVersion     = 0b1000_0000
	rtpPadding     = 0b0010_0000
	rtpExtension   = 0b0001_0000
	rtpCountMask   = 0b0000_1111
	rtpMarker      = 0b1000_0000
)

// Indices of whatever is kept for each IP header. A lone header is the inner
// one. Each has a list of extension headers, and RTP has a third list.
const (
	inner = iota
	outer
	csrcList
	listCount
)

// shape says which headers a flow has.
type shape struct {
	profile Profile
	nested  bool
	v6      [2]bool
}

// outermost returns the index of the IP header that comes first on the wire.
func (s *shape) outermost() int { return int(flag(s.nested, outer)) }

// layout says where the headers of an uncompressed packet are.
type layout struct {
	shape
	ipAt  [2]uint16
	udpAt uint16
	size  uint16 // of all headers that are compressed
}

// idMode says how an IPv4 Identification travels (RFC 3095, 4.5.5). Its bits
// are those of the dynamic chain. IPv6 headers have idAbsent.
type idMode uint8

const (
	flagDF  = 0x80
	flagRND = 0x40
	flagNBO = 0x20
	flagSID = 0x10 // from RFC 3843, 3.3

	idAbsent     idMode = 0
	idSwapped    idMode = 1 // a bit that the wire does not have, to differ from idAbsent
	idSequential idMode = flagNBO
	idRandom     idMode = flagRND | flagNBO
	idConstant   idMode = flagSID | flagNBO
)

func idModeOf(flags byte) idMode {
	switch {
	case flags&flagRND != 0:
		return idRandom
	case flags&flagSID != 0:
		return idConstant
	case flags&flagNBO != 0:
		return idSequential
	}
	return idSwapped
}

func (m idMode) flags() byte { return byte(m &^ idSwapped) }

// compressed reports whether this is an IPv4 header with RND = 0.
func (m idMode) compressed() bool { return m != idAbsent && m != idRandom }

// order converts between an Identification and the counter behind it.
func (m idMode) order(id uint16) uint16 {
	if m == idSwapped {
		return bits.ReverseBytes16(id)
	}
	return id
}

// offset returns the quantity that stays the same while the ID follows m.
func (m idMode) offset(id, sn uint16) uint16 {
	if m == idSequential || m == idSwapped {
		return m.order(id) - sn
	}
	return id
}

// ipFields are the fields of an IP header that seldom change.
type ipFields struct {
	tos, ttl byte
	df       bool
}

// fields are the header fields that seldom change.
type fields struct {
	ip          [2]ipFields
	rtpBits     byte // rtpPadding and rtpExtension
	payloadType byte
}

// settings are the fields, and the choices that say how values are sent.
type settings struct {
	fields
	idMode      [2]idMode
	hasChecksum bool
	stride      uint32
}

// idHeader returns the header that IP-ID bits belong to unless they are marked
// as outer: the innermost IPv4 header with RND = 0 (RFC 4815, 8.2).
func (s *settings) idHeader() (i int, ok bool) {
	if s.idMode[inner].compressed() {
		return inner, true
	}
	return outer, s.idMode[outer].compressed()
}

// values are the header fields that change with every packet.
type values struct {
	ts       uint32
	sn       uint16 // in the UDP profile, a count that the compressor makes up
	checksum uint16
	id       [2]uint16
	marker   bool
}
