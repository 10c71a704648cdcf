package headers

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// ChecksumError returns zero if packet has a correct UDP checksum, and
// otherwise what would have to be added to its sum, modulo 0xffff.
func (l *Layout) ChecksumError(packet []byte) uint16 {
	ip := packet[l.IPAt[Inner]:]
	addresses := ip[12:IPv4Size]
	if l.V6[Inner] {
		addresses = ip[8:IPv6Size]
	}
	return ipudp.UDPSum(addresses, packet[l.UDPAt:]).Checksum()
}

// ChecksumIsRight reports whether packet has a UDP checksum, and a correct one.
func (l *Layout) ChecksumIsRight(packet []byte) bool {
	return binary.BigEndian.Uint16(packet[l.UDPAt+6:]) != 0 && l.ChecksumError(packet) == 0
}

// ChecksumState says what the UDP checksum of a packet is like.
type ChecksumState uint8

// The states.
const (
	ChecksumAbsent ChecksumState = iota
	ChecksumRight
	ChecksumWrong
)

// CheckUDP checks a packet that Packet.Parse has accepted in this profile. In a
// profile without a UDP header the checksum counts as absent.
func CheckUDP(packet []byte, profile Profile) ChecksumState {
	if profile != RTP && profile != UDP {
		return ChecksumAbsent
	}
	var l Layout
	for next := byte(ProtocolIPv4); next != ProtocolUDP; {
		h, size := packet[l.UDPAt:], IPv4Size
		switch {
		case IsExtension(next):
			next, size = h[0], ExtensionSize(h[1])
		case h[0]>>4 == 6:
			l.IPAt[Inner], l.V6[Inner], next, size = l.UDPAt, true, h[6], IPv6Size
		default:
			l.IPAt[Inner], l.V6[Inner], next = l.UDPAt, false, h[9]
		}
		l.UDPAt += uint16(size)
	}
	switch {
	case binary.BigEndian.Uint16(packet[l.UDPAt+6:]) == 0:
		return ChecksumAbsent
	case l.ChecksumError(packet) == 0:
		return ChecksumRight
	}
	return ChecksumWrong
}
