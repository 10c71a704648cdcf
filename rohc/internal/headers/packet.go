package headers

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// Packet is a packet on its way into the compressor.
type Packet struct {
	Data []byte // aliases the caller's packet
	Layout
	Fields
	Values
	HasLists bool
	lists    [ListCount][]byte // in the form of list items; valid if HasLists
	keySize  int
	keyBytes [MaxKeySize]byte
}

// MaxKeySize is the most bytes that Packet.Key returns.
const MaxKeySize = 1 + MaxStaticSize

// Key returns the name of the packet's flow: its profile in one byte, then its static chain.
func (p *Packet) Key() []byte { return p.keyBytes[:p.keySize] }

// IsIP reports whether b begins with a whole IPv4 or IPv6 header.
func IsIP(b []byte) bool {
	return len(b) >= IPv4Size && (b[0]>>4 == 4 || b[0]>>4 == 6 && len(b) >= IPv6Size)
}

// TrimPadding returns the IP packet b without link-layer padding.
func TrimPadding(b []byte) []byte {
	length := int(binary.BigEndian.Uint16(b[2:]))
	if b[0]>>4 == 6 {
		length = IPv6Size + int(binary.BigEndian.Uint16(b[4:]))
	}
	if length < len(b) && endsAt(b, length) {
		return b[:length]
	}
	return b
}

// endsAt reports whether what lies behind the length that an IP header gives is
// link-layer padding. It is not if the packet itself contradicts that length.
func endsAt(b []byte, length int) bool {
	const protocolNone = 59
	size, protocol := IPv6Size, b[6]
	if b[0]>>4 == 4 {
		size, protocol = int(b[0]&0x0f)*4, b[9]
		if binary.BigEndian.Uint16(b[6:])&fragmentMask != 0 {
			return size >= IPv4Size && length > size
		}
	}
	if protocol == ProtocolUDP {
		return size >= IPv4Size && length >= size+UDPSize && int(binary.BigEndian.Uint16(b[size+4:])) == length-size
	}
	return size >= IPv4Size && (length > size || length == size && protocol == protocolNone)
}

// Bits of the IPv4 flags and fragment offset.
const (
	dontFragment = 0x4000
	fragmentMask = 0x3fff
)

// Parse takes b apart for the RTP, UDP or IP profile. It returns false if that
// profile cannot restore b exactly.
func (p *Packet) Parse(b []byte, profile Profile) bool {
	p.Layout = Layout{}
	p.Fields = Fields{}
	p.Values = Values{}
	p.Data, p.HasLists, p.keySize = b, false, 1
	at, next := p.parseIP(0)
	if next == ProtocolIPv4 || next == ProtocolIPv6 {
		p.Nested, p.V6[Outer], p.IP[Outer], p.ID[Outer] = true, p.V6[Inner], p.IP[Inner], p.ID[Inner]
		if p.HasLists {
			p.lists[Outer], p.lists[Inner] = p.lists[Inner], p.lists[Outer]
		}
		at, next = p.parseIP(at)
	}
	p.Profile, p.keyBytes[0], p.UDPAt, p.Size = profile, byte(profile), uint16(at), uint16(at)
	if profile == IP {
		return next != Unfit && next != ProtocolIPv4 && next != ProtocolIPv6
	}
	udp := p.Data[at:]
	if next != ProtocolUDP || len(udp) < UDPSize || int(binary.BigEndian.Uint16(udp[4:])) != len(udp) {
		return false
	}
	p.Size += UDPSize
	p.Checksum = binary.BigEndian.Uint16(udp[6:])
	*(*[PortsSize]byte)(p.growKey(PortsSize)) = [PortsSize]byte(udp)
	if profile == RTP && !p.parseRTP(udp[UDPSize:]) {
		return false
	}
	return true
}

// checksumIsOurs reports whether the checksum of an IPv4 header is the very one
// that a decompressor will compute, which writes a zero as 0 and not as 0xffff.
func checksumIsOurs(ip *[IPv4Size]byte) bool { return ipudp.HeaderIntact(ip) && ip[10]&ip[11] != 0xff }

func (p *Packet) growKey(n int) []byte {
	p.keySize += n
	return p.keyBytes[p.keySize-n : p.keySize]
}

// Unfit is the protocol that parseIP reports for a header it cannot restore.
const Unfit = 255

// parseIP reads the header at the given offset as the inner one. It returns
// the offset and the protocol of what follows.
func (p *Packet) parseIP(at int) (int, byte) {
	b := p.Data[at:]
	p.IPAt[Inner] = uint16(at)
	if len(b) >= IPv6Size && b[0]>>4 == 6 {
		return p.parseIPv6(at)
	}
	if len(b) < IPv4Size {
		return 0, Unfit
	}
	first := binary.BigEndian.Uint64(b)
	flags := uint16(first)
	if b[0] != 0x45 || int(uint16(first>>32)) != len(b) || flags&^dontFragment != 0 || !checksumIsOurs((*[IPv4Size]byte)(b)) {
		return 0, Unfit
	}
	p.V6[Inner], p.ID[Inner] = false, uint16(first>>16)
	p.IP[Inner] = IPFields{TOS: b[1], TTL: b[8], DF: flags != 0}
	static := p.growKey(StaticIPv4Size)
	static[0], static[1] = 4<<4, b[9]
	*(*[8]byte)(static[2:]) = [8]byte(b[12:])
	return at + IPv4Size, b[9]
}

// foldChecksum completes an Internet checksum from a sum below 2^47.
func foldChecksum(sum uint64) uint16 {
	sum = sum>>16 + sum&0xffff
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum&0xffff)
}

func (p *Packet) parseIPv6(at int) (int, byte) {
	b := p.Data[at:]
	if int(binary.BigEndian.Uint16(b[4:])) != len(b)-IPv6Size {
		return 0, Unfit
	}
	next, size := b[6], IPv6Size
	for count := 0; IsExtension(next); count++ {
		if len(b) < size+2 || count == MaxListItems {
			return 0, Unfit
		}
		end := size + ExtensionSize(b[size+1])
		if end > len(b) || end-IPv6Size > MaxListSize {
			return 0, Unfit
		}
		// An item begins with its own type, not the next header's (RFC 3095, 5.8.4.1).
		p.useLists()
		p.lists[Inner] = append(append(p.lists[Inner], next), b[size+1:end]...)
		next, size = b[size], end
	}
	p.V6[Inner], p.ID[Inner] = true, 0
	p.IP[Inner] = IPFields{TOS: b[0]<<4 | b[1]>>4, TTL: b[7]}
	static := p.growKey(StaticIPv6Size)
	static[0], static[1], static[2], static[3] = 6<<4|b[1]&0x0f, b[2], b[3], next
	copy(static[4:], b[8:IPv6Size])
	return at + size, next
}

// parseRTP reports whether b begins with an RTP header. A header extension and
// padding are part of the payload.
func (p *Packet) parseRTP(b []byte) bool {
	if len(b) < RTPSize {
		return false
	}
	size := RTPSize + int(b[0]&RTPCountMask)*SSRCSize
	if len(b) < size || b[0]&RTPVersionMask != RTPVersion {
		return false
	}
	p.Size += uint16(size)
	p.RTPBits, p.PayloadType = b[0]&(RTPPadding|RTPExtension), b[1]&^RTPMarker
	p.Marker, p.SN, p.TS = b[1]&RTPMarker != 0, binary.BigEndian.Uint16(b[2:]), binary.BigEndian.Uint32(b[4:])
	*(*[SSRCSize]byte)(p.growKey(SSRCSize)) = [SSRCSize]byte(b[8:])
	if size > RTPSize {
		p.useLists()
		p.lists[CSRCList] = append(p.lists[CSRCList], b[RTPSize:size]...)
	}
	return true
}

// useLists empties the lists of the previous packet, once.
func (p *Packet) useLists() {
	if !p.HasLists {
		p.HasLists = true
		for i := range p.lists {
			p.lists[i] = p.lists[i][:0]
		}
	}
}

// List returns the CSRCs, or the extension headers of IP header i.
func (p *Packet) List(i int) []byte {
	if !p.HasLists {
		return nil
	}
	return p.lists[i]
}
