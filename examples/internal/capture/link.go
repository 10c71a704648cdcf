package capture

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// Link is what the link layer carries.
type Link uint8

const (
	// Other is anything else, such as ARP. It cannot be written.
	Other Link = iota
	// RawIP is an IPv4 or IPv6 packet. It is written with no link header.
	RawIP
	// RoHC is a compressed packet, in an Ethernet frame of type 0x22f1.
	RoHC
)

// linkType is a LINKTYPE_ value of tcpdump.org.
type linkType uint16

const (
	linkEthernet linkType = 1
	linkRaw      linkType = 101
)

const (
	etherIPv4 = 0x0800
	etherIPv6 = 0x86dd
	etherRoHC = 0x22f1
)

// framing is the layout of a link header.
type framing struct {
	size      int
	etherType int // its offset, or noEtherType
}

const noEtherType = -1

var (
	unknown  = framing{}
	ethernet = framing{size: 14, etherType: 12}
)

func (t linkType) framing() framing {
	switch t {
	case linkEthernet:
		return ethernet
	case 113: // Linux cooked
		return framing{size: 16, etherType: 14}
	case 276: // Linux cooked v2
		return framing{size: 20, etherType: 0}
	case 0, 108: // loopback; its address family differs from system to system
		return framing{size: 4, etherType: noEtherType}
	case linkRaw, 12, 14, 228, 229: // raw IP, its two BSD numbers, IPv4 and IPv6
		return framing{etherType: noEtherType}
	}
	return unknown
}

func isVLAN(etherType uint16) bool {
	return etherType == 0x8100 || etherType == 0x88a8 || etherType == 0x9100
}

func isIP(b []byte) bool { return len(b) > 0 && (b[0]>>4 == 4 || b[0]>>4 == 6) }

// packet strips the link layer.
func (f *frame) packet() Packet {
	p := Packet{Time: f.time, Data: f.data, Truncated: f.wireSize > uint32(len(f.data))}
	header := f.linkType.framing()
	if header == unknown || len(f.data) < header.size {
		return p
	}
	p.Data = f.data[header.size:]
	if header.etherType == noEtherType {
		if isIP(p.Data) {
			p.Link = RawIP
		}
		return p
	}
	etherType := binary.BigEndian.Uint16(f.data[header.etherType:])
	for isVLAN(etherType) && len(p.Data) >= 4 {
		etherType, p.Data = binary.BigEndian.Uint16(p.Data[2:]), p.Data[4:]
	}
	carriesIP := (etherType == etherIPv4 || etherType == etherIPv6) && isIP(p.Data)
	if isShim(etherType) {
		if ip, ok := outerIP(p.Data, layers.EthernetType(etherType), p.Truncated); ok {
			p.Data, carriesIP = ip, true
		}
	}
	switch {
	case etherType == etherRoHC:
		p.Link = RoHC
	case carriesIP:
		p.Link = RawIP
		if ip, err := ipudp.Trim(p.Data); err == nil && !unsized(ip) {
			p.Data, p.Truncated = ip, false
		}
	}
	return p
}

// unsized reports an IPv6 packet that has a payload but a length field of zero,
// as jumbograms and segmentation offload leave it.
func unsized(ip []byte) bool {
	const noNextHeader = 59
	return ip[0]>>4 == 6 && len(ip) == ipudp.IPv6Size && ip[6] != noNextHeader
}
