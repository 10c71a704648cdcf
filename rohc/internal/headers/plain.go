package headers

import "encoding/binary"

// A plain packet has the commonest headers: IPv4 without options, UDP, and in the
// RTP profile no CSRCs. Its fields are at fixed places, which makes short cuts pay.
const (
	PlainUDPSize = IPv4Size + UDPSize
	PlainRTPSize = PlainUDPSize + RTPSize
	PlainKeySize = 1 + StaticIPv4Size + PortsSize + SSRCSize
)

// IsPlain reports whether the packets with this layout are plain.
func (l *Layout) IsPlain() bool {
	return l.UDPAt == IPv4Size && (l.Profile == RTP && l.Size == PlainRTPSize || l.Profile == UDP)
}

// Signature is all in a plain packet's headers but the Values, lengths and IP checksum.
// It recognises a flow's next packet without parsing it. The zero value matches none.
type Signature struct {
	ip          [2]uint64 // the first 16 bytes, little-endian, under their masks
	ports       uint64    // and the destination address before them
	rtp         uint64    // the first two bytes without the marker, and the SSRC
	ipSum       uint32    // of the rest of the IPv4 header, which varyingSum must complete
	profile     Profile
	hasChecksum bool
}

const (
	firstMask  = ^uint64(0xffff_ffff << 16) // without the length and the ID
	secondMask = ^uint64(0xffff << 16)      // without the checksum
)

func rtpSignature(h *[PlainRTPSize]byte) uint64 {
	le := binary.LittleEndian
	return uint64(le.Uint32(h[36:]))<<16 | uint64(le.Uint16(h[28:])&^(RTPMarker<<8))
}

// Set takes the signature of a packet that Packet.Parse has accepted in this profile.
// If the packet is not plain, s matches none.
func (s *Signature) Set(b []byte, profile Profile) {
	if s.profile = Uncompressed; profile != RTP && profile != UDP || b[0] != 0x45 || b[9] != ProtocolUDP {
		return
	}
	if profile == RTP {
		if b[PlainUDPSize]&RTPCountMask != 0 {
			return
		}
		s.rtp = rtpSignature((*[PlainRTPSize]byte)(b))
	}
	le, h := binary.LittleEndian, (*[PlainUDPSize]byte)(b)
	s.ip[0], s.ip[1], s.ports = le.Uint64(h[:])&firstMask, le.Uint64(h[8:])&secondMask, le.Uint64(h[16:])
	s.ipSum, s.profile, s.hasChecksum = 3*0xffff-varyingSum(h), profile, h[26]|h[27] != 0
}

// varyingSum adds up the length, ID and checksum of an IPv4 header.
func varyingSum(h *[PlainUDPSize]byte) uint32 {
	le := binary.LittleEndian
	return uint32(le.Uint16(h[2:])) + uint32(le.Uint16(h[4:])) + uint32(le.Uint16(h[10:]))
}

// Matches reports whether b has the signature, and is a packet without link-layer
// padding that Packet.Parse would accept in this profile.
func (s *Signature) Matches(b []byte, profile Profile) bool {
	if len(b) < PlainUDPSize || profile != s.profile {
		return false
	}
	if profile != UDP && (profile != RTP || len(b) < PlainRTPSize || rtpSignature((*[PlainRTPSize]byte)(b)) != s.rtp) {
		return false
	}
	le, be, h := binary.LittleEndian, binary.BigEndian, (*[PlainUDPSize]byte)(b)
	return le.Uint64(h[16:]) == s.ports && le.Uint64(h[:])&firstMask == s.ip[0] && le.Uint64(h[8:])&secondMask == s.ip[1] &&
		int(be.Uint16(h[2:])) == len(b) && int(be.Uint16(h[24:])) == len(b)-IPv4Size && (le.Uint16(h[26:]) != 0) == s.hasChecksum &&
		(s.ipSum+varyingSum(h))%0xffff == 0 && le.Uint16(h[10:]) != 0xffff // see checksumIsOurs
}

// PlainKey returns the key of a plain packet's flow, in room.
func PlainKey(room *[PlainKeySize]byte, b []byte, profile Profile) []byte {
	room[0], room[1], room[2] = byte(profile), 4<<4, ProtocolUDP
	*(*[12]byte)(room[3:]) = [12]byte(b[12:]) // the addresses and the ports
	if profile != RTP {
		return room[:PlainKeySize-SSRCSize]
	}
	*(*[SSRCSize]byte)(room[PlainKeySize-SSRCSize:]) = [SSRCSize]byte(b[PlainRTPSize-SSRCSize:])
	return room[:]
}

// ParsePlain is Parse for a packet that has matched a Signature.
func (p *Packet) ParsePlain(b []byte, profile Profile) {
	be, h := binary.BigEndian, (*[PlainUDPSize]byte)(b)
	p.Data, p.HasLists, p.keySize = b, false, len(PlainKey((*[PlainKeySize]byte)(p.keyBytes[:]), b, profile))
	p.Layout = Layout{Shape: Shape{Profile: profile}, UDPAt: IPv4Size, Size: PlainUDPSize}
	p.Fields = Fields{IP: [2]IPFields{Inner: {TOS: h[1], TTL: h[8], DF: h[6] != 0}}}
	p.Values = Values{ID: [2]uint16{Inner: be.Uint16(h[4:])}, Checksum: be.Uint16(h[26:])}
	if profile == RTP {
		rtp := (*[RTPSize]byte)(b[PlainUDPSize:])
		p.Size, p.RTPBits, p.PayloadType = PlainRTPSize, rtp[0]&(RTPPadding|RTPExtension), rtp[1]&^RTPMarker
		p.Marker, p.SN, p.TS = rtp[1]&RTPMarker != 0, be.Uint16(rtp[2:]), be.Uint32(rtp[4:])
	}
}

// FillPlain writes the IPv4 and UDP headers of a plain packet of this size.
func (t *Template) FillPlain(h *[PlainUDPSize]byte, size, id, checksum uint16) {
	be, fixed := binary.BigEndian, (*[PlainUDPSize]byte)(t.Bytes)
	sum := uint32(t.ipSum[Inner]) + uint32(size) + uint32(id)
	sum = sum>>16 + sum&0xffff
	be.PutUint64(h[:], be.Uint64(fixed[:])|uint64(size)<<32|uint64(id)<<16)
	be.PutUint64(h[8:], be.Uint64(fixed[8:])|uint64(^uint16(sum>>16+sum))<<32)
	be.PutUint64(h[16:], be.Uint64(fixed[16:]))
	be.PutUint32(h[24:], uint32(size-IPv4Size)<<16|uint32(checksum))
}
