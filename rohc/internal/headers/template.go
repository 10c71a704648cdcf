package headers

import (
	"encoding/binary"
	"math"

	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// Template is a flow's headers with the values, lengths and checksums left
// zero. Restoring a packet is a copy and a few stores.
type Template struct {
	Layout
	ipSum [2]uint16 // the sum of each IPv4 header as it stands here
	Bytes []byte
}

// Build fills t from the fields that name a flow, laid out as in a key (see Packet.Key).
func (t *Template) Build(sh Shape, static []byte, f *Fields, lists *[ListCount][]byte) {
	t.Layout = Layout{Shape: sh}
	b := t.Bytes[:0]
	for i := sh.Outermost(); i >= Inner; i-- {
		ip := f.IP[i]
		t.IPAt[i] = uint16(len(b))
		if sh.V6[i] {
			b = append(b, 6<<4|ip.TOS>>4, ip.TOS<<4|static[0]&0x0f, static[1], static[2], 0, 0, static[3], ip.TTL)
			b = appendExtensions(append(b, static[4:StaticIPv6Size]...), int(t.IPAt[i])+6, lists[i])
			static = static[StaticIPv6Size:]
			continue
		}
		b = append(b, 0x45, ip.TOS, 0, 0, 0, 0, wire.Flag(ip.DF, dontFragment>>8), 0, ip.TTL, static[1], 0, 0)
		b = append(b, static[2:StaticIPv4Size]...)
		t.ipSum[i] = ^ipudp.Sum(0).Add(b[t.IPAt[i]:]).Checksum()
		static = static[StaticIPv4Size:]
	}
	t.UDPAt = uint16(len(b))
	if sh.Profile != IP {
		b = append(append(b, static[:PortsSize]...), 0, 0, 0, 0)
	}
	if sh.Profile == RTP {
		csrcs := lists[CSRCList]
		b = append(b, RTPVersion|f.RTPBits|byte(len(csrcs)/SSRCSize), f.PayloadType, 0, 0, 0, 0, 0, 0)
		b = append(append(b, static[PortsSize:]...), csrcs...)
	}
	t.Bytes, t.Size = b, uint16(len(b))
}

// appendExtensions appends list items as extension headers, linking each into
// the chain whose last Next Header field is b[link].
func appendExtensions(b []byte, link int, items []byte) []byte {
	for len(items) > 0 {
		at, size := len(b), ExtensionSize(items[1])
		b = append(b, items[:size]...)
		b[link], b[at] = b[at], b[link]
		link, items = at, items[size:]
	}
	return b
}

// Set makes t a copy of u, in its own buffer.
func (t *Template) Set(u *Template) {
	bytes := append(t.Bytes[:0], u.Bytes...)
	*t = *u
	t.Bytes = bytes
}

// Holds reports whether the length fields can express a payload of n bytes.
func (t *Template) Holds(n int) bool {
	return n <= math.MaxUint16-int(t.Size)+int(wire.Flag(t.V6[t.Outermost()], IPv6Size))
}

// Fill completes packet, which is t.Bytes followed by a payload.
func (t *Template) Fill(packet []byte, v *Values) {
	for i := t.Outermost(); i >= Inner; i-- {
		ip := packet[t.IPAt[i]:]
		if t.V6[i] {
			binary.BigEndian.PutUint16(ip[4:], uint16(len(ip)-IPv6Size))
			continue
		}
		binary.BigEndian.PutUint16(ip[10:], foldChecksum(uint64(t.ipSum[i])+uint64(len(ip))+uint64(v.ID[i])))
		binary.BigEndian.PutUint32(ip[2:], uint32(len(ip))<<16|uint32(v.ID[i]))
	}
	if t.Profile == IP {
		return
	}
	udp := packet[t.UDPAt:]
	binary.BigEndian.PutUint32(udp[4:], uint32(len(udp))<<16|uint32(v.Checksum))
	if t.Profile == RTP {
		first := binary.BigEndian.Uint16(t.Bytes[t.UDPAt+UDPSize:]) | uint16(wire.Flag(v.Marker, RTPMarker))
		binary.BigEndian.PutUint64(udp[UDPSize:], uint64(first)<<48|uint64(v.SN)<<32|uint64(v.TS))
	}
}
