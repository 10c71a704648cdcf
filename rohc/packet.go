package rohc

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// ipPacket is a packet on its way into the compressor.
type ipPacket struct {
	data []byte // aliases the caller's packet
	layout
	fields
	values
	hasLists bool
	lists    [listCount][]byte // in the form of list items; valid if hasLists
	previous precedent
	keySize  int
	keyBytes [maxKeySize]byte
}

// A key names a flow: its profile in one byte, then its static chain.
const maxKeySize = 1 + maxStaticSize

func (p *ipPacket) key() []byte { return p.keyBytes[:p.keySize] }

// isIP reports whether b begins with a whole IPv4 or IPv6 header.
func isIP(b []byte) bool {
	return len(b) >= ipv4Size && (b[0]>>4 == 4 || b[0]>>4 == 6 && len(b) >= ipv6Size)
}

// trimPadding returns the IP packet b without link-layer padding.
func trimPadding(b []byte) []byte {
	length := int(binary.BigEndian.Uint16(b[2:]))
	if b[0]>>4 == 6 {
		length = ipv6Size + int(binary.BigEndian.Uint16(b[4:]))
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
	size, protocol := ipv6Size, b[6]
	if b[0]>>4 == 4 {
		size, protocol = int(b[0]&0x0f)*4, b[9]
		if binary.BigEndian.Uint16(b[6:])&fragmentMask != 0 {
			return size >= ipv4Size && length > size
		}
	}
	if protocol == protocolUDP {
		return size >= ipv4Size && length >= size+udpSize && int(binary.BigEndian.Uint16(b[size+4:])) == length-size
	}
	return size >= ipv4Size && (length > size || length == size && protocol == protocolNone)
}

// Bits of the IPv4 flags and fragment offset.
const (
	dontFragment = 0x4000
	fragmentMask = 0x3fff
)

// parse takes b apart for the better of the RTP and UDP profiles, no better than
// wish, that restores it exactly. It returns false if neither does.
func (p *ipPacket) parse(b []byte, wish Profile) bool {
	p.previous.valid = false
	p.layout = layout{}
	p.fields = fields{}
	p.values = values{}
	p.data, p.hasLists, p.keySize = b, false, 1
	at, next := p.parseIP(0)
	if next == protocolIPv4 || next == protocolIPv6 {
		p.nested, p.v6[outer], p.ip[outer], p.id[outer] = true, p.v6[inner], p.ip[inner], p.id[inner]
		if p.hasLists {
			p.lists[outer], p.lists[inner] = p.lists[inner], p.lists[outer]
		}
		at, next = p.parseIP(at)
	}
	udp := p.data[at:]
	if next != protocolUDP || len(udp) < udpSize || int(binary.BigEndian.Uint16(udp[4:])) != len(udp) {
		return false
	}
	p.profile, p.udpAt, p.size = ProfileUDP, uint16(at), uint16(at+udpSize)
	p.checksum = binary.BigEndian.Uint16(udp[6:])
	*(*[portsSize]byte)(p.growKey(portsSize)) = [portsSize]byte(udp)
	if wish == ProfileRTP {
		p.parseRTP(udp[udpSize:])
	}
	p.keyBytes[0] = byte(p.profile)
	if p.udpAt == ipv4Size && len(b) >= voiceSize && !p.hasLists && p.profile == wish {
		p.previous.valid, p.previous.header = true, [voiceSize]byte(b)
	}
	return true
}

// voiceSize is that of the commonest headers: IPv4, UDP and RTP without CSRCs.
const voiceSize = ipv4Size + udpSize + rtpSize

// precedent is the packet that was parsed last, if it had those headers, or the
// first two and a wish for no more.
type precedent struct {
	header [voiceSize]byte
	valid  bool
}

// differs returns the bits of the eight bytes at an offset in which h differs
// from the precedent. The first byte is the lowest.
func (was *precedent) differs(h *[voiceSize]byte, at int) uint64 {
	return binary.LittleEndian.Uint64(h[at:]) ^ binary.LittleEndian.Uint64(was.header[at:])
}

// parseAgain is a short cut for a packet that differs from the precedent only in
// its values. It returns false for any other.
func (p *ipPacket) parseAgain(b []byte) bool {
	was := &p.previous
	if len(b) < voiceSize || !was.valid {
		return false
	}
	be, h := binary.BigEndian, (*[voiceSize]byte)(b)
	const lengthAndID, checksum, rtpFields = 0xffff_ffff << 16, 0xffff << 16, 0x7fff << 32
	if was.differs(h, 16) != 0 || was.differs(h, 0)&^lengthAndID != 0 || was.differs(h, 8)&^checksum != 0 ||
		int(be.Uint16(h[2:])) != len(b) || int(be.Uint16(h[24:])) != len(b)-ipv4Size || !checksumIsOurs((*[ipv4Size]byte)(b)) {
		return false
	}
	if p.profile == ProfileRTP {
		if was.differs(h, 24)&rtpFields != 0 || was.differs(h, 32)>>32 != 0 { // or the SSRC
			return false
		}
		p.marker, p.sn, p.ts = h[29]&rtpMarker != 0, be.Uint16(h[30:]), be.Uint32(h[32:])
	}
	p.data, p.id[inner], p.checksum = b, be.Uint16(h[4:]), be.Uint16(h[26:])
	return true
}

// checksumIsOurs reports whether the checksum of an IPv4 header is the very one
// that a decompressor will compute, which writes a zero as 0 and not as 0xffff.
func checksumIsOurs(ip *[ipv4Size]byte) bool { return ipudp.HeaderIntact(ip) && ip[10]&ip[11] != 0xff }

func (p *ipPacket) growKey(n int) []byte {
	p.keySize += n
	return p.keyBytes[p.keySize-n : p.keySize]
}

// unfit is the protocol that parseIP reports for a header it cannot restore.
const unfit = 255

// parseIP reads the header at the given offset as the inner one. It returns
// the offset and the protocol of what follows.
func (p *ipPacket) parseIP(at int) (int, byte) {
	b := p.data[at:]
	p.ipAt[inner] = uint16(at)
	if len(b) >= ipv6Size && b[0]>>4 == 6 {
		return p.parseIPv6(at)
	}
	if len(b) < ipv4Size {
		return 0, unfit
	}
	first := binary.BigEndian.Uint64(b)
	flags := uint16(first)
	if b[0] != 0x45 || int(uint16(first>>32)) != len(b) || flags&^dontFragment != 0 || !checksumIsOurs((*[ipv4Size]byte)(b)) {
		return 0, unfit
	}
	p.v6[inner], p.id[inner] = false, uint16(first>>16)
	p.ip[inner] = ipFields{tos: b[1], ttl: b[8], df: flags != 0}
	static := p.growKey(staticIPv4Size)
	static[0], static[1] = 4<<4, b[9]
	*(*[8]byte)(static[2:]) = [8]byte(b[12:])
	return at + ipv4Size, b[9]
}

// foldChecksum completes an Internet checksum from a sum below 2^47.
func foldChecksum(sum uint64) uint16 {
	sum = sum>>16 + sum&0xffff
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum&0xffff)
}

func (p *ipPacket) parseIPv6(at int) (int, byte) {
	b := p.data[at:]
	if int(binary.BigEndian.Uint16(b[4:])) != len(b)-ipv6Size {
		return 0, unfit
	}
	next, size := b[6], ipv6Size
	for count := 0; isExtension(next); count++ {
		if len(b) < size+2 || count == maxListItems {
			return 0, unfit
		}
		end := size + extensionSize(b[size+1])
		if end > len(b) || end-ipv6Size > maxListSize {
			return 0, unfit
		}
		// An item begins with its own type, not the next header's (RFC 3095, 5.8.4.1).
		p.useLists()
		p.lists[inner] = append(append(p.lists[inner], next), b[size+1:end]...)
		next, size = b[size], end
	}
	p.v6[inner], p.id[inner] = true, 0
	p.ip[inner] = ipFields{tos: b[0]<<4 | b[1]>>4, ttl: b[7]}
	static := p.growKey(staticIPv6Size)
	static[0], static[1], static[2], static[3] = 6<<4|b[1]&0x0f, b[2], b[3], next
	copy(static[4:], b[8:ipv6Size])
	return at + size, next
}

// parseRTP raises the profile to RTP if b allows it. A header extension and
// padding are part of the payload.
func (p *ipPacket) parseRTP(b []byte) {
	if len(b) < rtpSize {
		return
	}
	size := rtpSize + int(b[0]&rtpCountMask)*ssrcSize
	if len(b) < size || b[0]&rtpVersionMask != rtpVersion {
		return
	}
	p.profile, p.size = ProfileRTP, p.size+uint16(size)
	p.rtpBits, p.payloadType = b[0]&(rtpPadding|rtpExtension), b[1]&^rtpMarker
	p.marker, p.sn, p.ts = b[1]&rtpMarker != 0, binary.BigEndian.Uint16(b[2:]), binary.BigEndian.Uint32(b[4:])
	*(*[ssrcSize]byte)(p.growKey(ssrcSize)) = [ssrcSize]byte(b[8:])
	if size > rtpSize {
		p.useLists()
		p.lists[csrcList] = append(p.lists[csrcList], b[rtpSize:size]...)
	}
}

// useLists empties the lists of the previous packet, once.
func (p *ipPacket) useLists() {
	if !p.hasLists {
		p.hasLists = true
		for i := range p.lists {
			p.lists[i] = p.lists[i][:0]
		}
	}
}

func (p *ipPacket) list(i int) []byte {
	if !p.hasLists {
		return nil
	}
	return p.lists[i]
}
