package ipudp

import "encoding/binary"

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
		putUDPChecksum(udp, Sum(protocolUDP+len(udp)).Add(covered))
	}
}

// Reseal mends the lengths and checksums of a plain UDP packet that was sound
// until bytes were appended to its payload. It reads only those (RFC 1624).
func Reseal(packet []byte) {
	_, udp := split(packet)
	was := int(binary.BigEndian.Uint16(udp[4:]))
	added := Sum(len(udp) - was)
	if packet[0]>>4 == 4 {
		binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
		binary.BigEndian.PutUint16(packet[10:], (Sum(^binary.BigEndian.Uint16(packet[10:])) + added).Checksum())
	} else {
		binary.BigEndian.PutUint16(packet[4:], uint16(len(udp)))
	}
	binary.BigEndian.PutUint16(udp[4:], uint16(len(udp)))
	if old := binary.BigEndian.Uint16(udp[6:]); old != 0 {
		sum := Sum(^old) + 2*added // the length is in the pseudo-header too
		for i, b := range udp[was:] {
			sum += Sum(b) << (8 &^ ((was + i) << 3))
		}
		putUDPChecksum(udp, sum)
	}
}

func putUDPChecksum(udp []byte, sum Sum) {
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
