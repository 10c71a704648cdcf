package headers

import (
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// The fields of a flow's headers fall into four groups: the static chain, which
// names the flow; settings and lists, which seldom change; and values, which
// change with every packet. Lengths and the IPv4 checksum are computed.

// Header sizes in bytes, and other numbers of IP, UDP and RTP.
const (
	IPv4Size = ipudp.IPv4Size
	IPv6Size = ipudp.IPv6Size
	UDPSize  = ipudp.UDPSize
	RTPSize  = 12
	SSRCSize = 4 // and a CSRC's

	StaticIPv4Size = 10
	StaticIPv6Size = 36
	PortsSize      = 4
	MaxStaticSize  = 2*StaticIPv6Size + PortsSize + SSRCSize
)

// IP protocol numbers.
const (
	ProtocolHopByHop    = 0
	ProtocolIPv4        = 4
	ProtocolUDP         = 17
	ProtocolIPv6        = 41
	ProtocolRouting     = 43
	ProtocolDestination = 60
)

// IsExtension reports whether a header of this type can be a list item.
func IsExtension(protocol byte) bool {
	return protocol == ProtocolHopByHop || protocol == ProtocolRouting || protocol == ProtocolDestination
}

// ExtensionSize decodes the length octet of an IPv6 extension header.
func ExtensionSize(length byte) int { return (int(length) + 1) * 8 }

// Bits of the first two octets of an RTP header.
const (
	RTPVersionMask = 0b1100_0000
	RTPVersion     = 0b1000_0000
	RTPPadding     = 0b0010_0000
	RTPExtension   = 0b0001_0000
	RTPCountMask   = 0b0000_1111
	RTPMarker      = 0b1000_0000
)

// Indices of whatever is kept for each IP header. A lone header is the inner
// one. Each has a list of extension headers, and RTP has a third list.
const (
	Inner = iota
	Outer
	CSRCList
	ListCount
)

// Profile says which headers are compressed. Its value is the low octet of a
// profile number, which is the same in RFC 3095 and RFC 5225.
type Profile uint8

// The profiles.
const (
	Uncompressed Profile = 0x00
	RTP          Profile = 0x01
	UDP          Profile = 0x02
	IP           Profile = 0x04
)

// Simpler returns the profile to fall back to if p cannot carry a packet.
func (p Profile) Simpler() Profile {
	switch p {
	case RTP:
		return UDP
	case UDP:
		return IP
	}
	return Uncompressed
}

// Shape says which headers a flow has.
type Shape struct {
	Profile Profile
	Nested  bool
	V6      [2]bool
}

// Outermost returns the index of the IP header that comes first on the wire.
func (s *Shape) Outermost() int { return int(wire.Flag(s.Nested, Outer)) }

// Layout says where the headers of an uncompressed packet are.
type Layout struct {
	Shape
	IPAt  [2]uint16
	UDPAt uint16
	Size  uint16 // of all headers that are compressed
}

// IPFields are the fields of an IP header that seldom change.
type IPFields struct {
	TOS, TTL byte
	DF       bool
}

// Fields are the header fields that seldom change.
type Fields struct {
	IP          [2]IPFields
	RTPBits     byte // RTPPadding and RTPExtension
	PayloadType byte
}

// Values are the header fields that change with every packet.
type Values struct {
	TS       uint32
	SN       uint16 // in the UDP profile, a count that the compressor makes up
	Checksum uint16
	ID       [2]uint16
	Marker   bool
}

// The limits of a list of CSRCs or IPv6 extension headers.
const (
	MaxListItems = 15
	MaxListSize  = 2048 // bytes
)
