package ipudp

import (
	"encoding/binary"
	"math/bits"
)

// Seal fills in the lengths and checksums of a plain UDP packet whose headers
// are otherwise complete. Without udpChecksum the UDP checksum is zero.
func Seal(packet []byte, udpChecksum bool) {
	covered, udp := split(packet)
	if packet[0]>>4 == 4 {
		binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
		binary.BigEndian.PutUint16(packet[10:], 0)
		binary.BigEndian.PutUint16(packet[10:], headerSum((*[IPv4Size]byte)(packet)).Checksum())
	} else {
		binary.BigEndian.PutUint16(packet[4:], uint16(len(udp)))
	}
	binary.BigEndian.PutUint32(udp[4:], uint32(len(udp))<<16)
	if udpChecksum {
		putUDPChecksum((*[UDPSize]byte)(udp), Sum(protocolUDP+len(udp)).Add(covered))
	}
}

// Reseal mends the lengths and checksums of a plain UDP packet that was sound
// until at most 8 bytes were appended to its payload. It reads only those
// (RFC 1624).
func Reseal(packet []byte) {
	be := binary.BigEndian
	_, udp := split(packet)
	header := (*[UDPSize]byte)(udp)
	added := len(udp) - int(be.Uint16(header[4:]))
	if ip := (*[IPv4Size]byte)(packet); ip[0]>>4 == 4 {
		be.PutUint16(ip[2:], uint16(len(packet)))
		be.PutUint16(ip[10:], (Sum(^be.Uint16(ip[10:])) + Sum(added)).Checksum())
	} else {
		be.PutUint16(ip[4:], uint16(len(udp)))
	}
	be.PutUint16(header[4:], uint16(len(udp)))
	if old := be.Uint16(header[6:]); old != 0 {
		// An odd length leaves the last byte in the upper half of its word.
		tail := bits.RotateLeft64(be.Uint64(udp[len(udp)-8:])&(1<<(8*uint(added))-1), len(udp)&1*8)
		putUDPChecksum(header, Sum(endAround(tail, uint64(^old)+2*uint64(added)))) // the pseudo-header has the length too
	}
}

func putUDPChecksum(udp *[UDPSize]byte, sum Sum) {
	checksum := sum.Checksum()
	if checksum == 0 {
		checksum = 0xffff // zero would mean "no checksum" (RFC 768)
	}
	binary.BigEndian.PutUint16(udp[6:], checksum)
}

// Intact reports whether the checksums of a plain UDP packet are right. A UDP
// checksum of zero counts as right.
func Intact(packet []byte) bool {
	covered, udp := split(packet)
	if packet[0]>>4 == 4 && headerSum((*[IPv4Size]byte)(packet)).Checksum() != 0 {
		return false
	}
	return udp[6]|udp[7] == 0 || Sum(protocolUDP+len(udp)).Add(covered).Checksum() == 0
}

// split returns the addresses with all that follows them, and the UDP datagram.
func split(packet []byte) (covered, udp []byte) {
	if packet[0]>>4 == 4 {
		return packet[12:], packet[IPv4Size:]
	}
	return packet[8:], packet[IPv6Size:]
}
