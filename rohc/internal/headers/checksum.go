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

// ChecksumState says what the UDP checksum of a packet is like.
type ChecksumState uint8

// The states.
const (
	ChecksumAbsent ChecksumState = iota
	ChecksumRight
	ChecksumWrong
)

// CheckUDP checks a packet that Packet.Parse has accepted in this profile. In the
// uncompressed profile the checksum counts as absent.
func CheckUDP(packet []byte, profile Profile) ChecksumState {
	if profile == Uncompressed || profile == IP && ProtocolOf(packet) != ProtocolUDP {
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
	return l.CheckUDP(packet)
}

// ProtocolOf returns the type of what follows the first IP header of a packet.
func ProtocolOf(packet []byte) byte {
	if packet[0]>>4 == 6 {
		return packet[6]
	}
	return packet[9]
}

// CheckUDP checks a packet that has this layout. In the IP profile, a UDP header is
// the start of the payload, and one with the wrong length counts as a wrong checksum.
func (l *Layout) CheckUDP(packet []byte) ChecksumState {
	switch udp := packet[l.UDPAt:]; {
	case l.Profile == IP && ProtocolOf(packet) != ProtocolUDP:
		return ChecksumAbsent
	case len(udp) < UDPSize || int(binary.BigEndian.Uint16(udp[4:])) != len(udp):
		return ChecksumWrong
	case udp[6]|udp[7] == 0:
		return ChecksumAbsent
	case l.ChecksumError(packet) == 0:
		return ChecksumRight
	}
	return ChecksumWrong
}
