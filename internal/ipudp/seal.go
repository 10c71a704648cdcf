package ipudp

import (
	"encoding/binary"
	"math/bits"
)

// Seal fills in the lengths and checksums of a plain UDP packet whose headers
// are otherwise complete. Without udpChecksum the UDP checksum is zero.
func Seal(packet []byte, udpChecksum bool) {
	covered, udp, size := split(packet)
	if ip := (*[IPv4Size]byte)(packet); ip[0]>>4 == 4 {
		binary.BigEndian.PutUint16(ip[2:], uint16(len(packet)))
		binary.LittleEndian.PutUint16(ip[10:], 0)
		binary.LittleEndian.PutUint16(ip[10:], headerSum(ip).Checksum())
	} else {
		binary.BigEndian.PutUint16(ip[4:], uint16(size))
	}
	binary.BigEndian.PutUint32(udp[4:], uint32(size)<<16)
	if udpChecksum {
		putUDPChecksum(udp, Sum(protocolUDP+size).Add(covered))
	}
}

// Reseal mends the lengths and checksums of a plain UDP packet that was sound
// until at most 8 bytes were appended to its payload. It reads only those
// (RFC 1624).
func Reseal(packet []byte) {
	be := binary.BigEndian
	_, udp, size := split(packet)
	added := size - int(be.Uint16(udp[4:]))
	if ip := (*[IPv4Size]byte)(packet); ip[0]>>4 == 4 {
		be.PutUint16(ip[2:], uint16(len(packet)))
		sum := uint32(^be.Uint16(ip[10:])) + uint32(added)
		be.PutUint16(ip[10:], ^uint16(sum+sum>>16))
	} else {
		be.PutUint16(ip[4:], uint16(size))
	}
	be.PutUint16(udp[4:], uint16(size))
	if old := be.Uint16(udp[6:]); old != 0 {
		// An odd length leaves the last byte in the upper half of its word.
		tail := bits.RotateLeft64(be.Uint64(packet[len(packet)-8:])&(1<<(8*uint(added))-1), size&1*8)
		putUDPChecksum(udp, Sum(endAround(tail, uint64(^old)+2*uint64(added)))) // the pseudo-header has the length too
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
	covered, udp, size := split(packet)
	if packet[0]>>4 == 4 && !HeaderIntact((*[IPv4Size]byte)(packet)) {
		return false
	}
	return udp[6]|udp[7] == 0 || Sum(protocolUDP+size).Add(covered)%0xffff == 0
}

// split returns the addresses with all that follows them, the UDP header, and the
// size of the UDP datagram.
func split(packet []byte) (covered []byte, udp *[UDPSize]byte, size int) {
	if packet[0]>>4 == 4 {
		return packet[12:], (*[UDPSize]byte)(packet[IPv4Size : IPv4Size+UDPSize]), len(packet) - IPv4Size
	}
	return packet[8:], (*[UDPSize]byte)(packet[IPv6Size : IPv6Size+UDPSize]), len(packet) - IPv6Size
}
