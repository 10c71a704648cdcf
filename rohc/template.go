package rohc

import (
	"encoding/binary"
	"math"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// template is a flow's headers with the values, lengths and checksums left
// zero. Restoring a packet is a copy and a few stores.
type template struct {
	layout
	crc   headerCRC
	ipSum [2]uint16 // the sum of each IPv4 header as it stands here
	bytes []byte
}

// build fills t from a static chain that readStatic has accepted.
func (t *template) build(sh shape, static []byte, f *fields, lists *[listCount][]byte) {
	t.layout = layout{shape: sh}
	b := t.bytes[:0]
	for i := sh.outermost(); i >= inner; i-- {
		ip := f.ip[i]
		t.ipAt[i] = uint16(len(b))
		if sh.v6[i] {
			b = append(b, 6<<4|ip.tos>>4, ip.tos<<4|static[0]&0x0f, static[1], static[2], 0, 0, static[3], ip.ttl)
			b = appendExtensions(append(b, static[4:staticIPv6Size]...), int(t.ipAt[i])+6, lists[i])
			static = static[staticIPv6Size:]
			continue
		}
		b = append(b, 0x45, ip.tos, 0, 0, 0, 0, flag(ip.df, dontFragment>>8), 0, ip.ttl, static[1], 0, 0)
		b = append(b, static[2:staticIPv4Size]...)
		t.ipSum[i] = ^ipudp.Sum(0).Add(b[t.ipAt[i]:]).Checksum()
		static = static[staticIPv4Size:]
	}
	t.udpAt = uint16(len(b))
	b = append(append(b, static[:portsSize]...), 0, 0, 0, 0)
	if sh.profile == ProfileRTP {
		csrcs := lists[csrcList]
		b = append(b, rtpVersion|f.rtpBits|byte(len(csrcs)/ssrcSize), f.payloadType, 0, 0, 0, 0, 0, 0)
		b = append(append(b, static[portsSize:]...), csrcs...)
	}
	t.bytes, t.size = b, uint16(len(b))
	t.crc = newHeaderCRC(&t.layout, b)
}

// appendExtensions appends list items as extension headers, linking each into
// the chain whose last Next Header field is b[link].
func appendExtensions(b []byte, link int, items []byte) []byte {
	for len(items) > 0 {
		at, size := len(b), extensionSize(items[1])
		b = append(b, items[:size]...)
		b[link], b[at] = b[at], b[link]
		link, items = at, items[size:]
	}
	return b
}

// set makes t a copy of u, in its own buffer.
func (t *template) set(u *template) {
	bytes := append(t.bytes[:0], u.bytes...)
	*t = *u
	t.bytes = bytes
}

// holds reports whether the length fields can express a payload of n bytes.
func (t *template) holds(n int) bool {
	return n <= math.MaxUint16-int(t.size)+int(flag(t.v6[t.outermost()], ipv6Size))
}

// fill completes packet, which is t.bytes followed by a payload.
func (t *template) fill(packet []byte, v *values) {
	for i := t.outermost(); i >= inner; i-- {
		ip := packet[t.ipAt[i]:]
		if t.v6[i] {
			binary.BigEndian.PutUint16(ip[4:], uint16(len(ip)-ipv6Size))
			continue
		}
		binary.BigEndian.PutUint16(ip[10:], foldChecksum(uint64(t.ipSum[i])+uint64(len(ip))+uint64(v.id[i])))
		binary.BigEndian.PutUint32(ip[2:], uint32(len(ip))<<16|uint32(v.id[i]))
	}
	udp := packet[t.udpAt:]
	binary.BigEndian.PutUint32(udp[4:], uint32(len(udp))<<16|uint32(v.checksum))
	if t.profile == ProfileRTP {
		first := binary.BigEndian.Uint16(t.bytes[t.udpAt+udpSize:]) | uint16(flag(v.marker, rtpMarker))
		binary.BigEndian.PutUint64(udp[udpSize:], uint64(first)<<48|uint64(v.sn)<<32|uint64(v.ts))
	}
}

// checksumError returns zero if packet has a correct UDP checksum, and
// otherwise what would have to be added to its sum, modulo 0xffff.
func (l *layout) checksumError(packet []byte) uint16 {
	ip := packet[l.ipAt[inner]:]
	addresses := ip[12:ipv4Size]
	if l.v6[inner] {
		addresses = ip[8:ipv6Size]
	}
	return ipudp.UDPSum(addresses, packet[l.udpAt:]).Checksum()
}
