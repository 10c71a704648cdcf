package ipudp

import (
	"encoding/binary"
	"math/bits"
)

// Sum is a running Internet checksum (RFC 1071). The zero value is empty.
type Sum uint64

// Add returns s with the bytes of b added. Only the last slice added may have
// an odd length.
func (s Sum) Add(b []byte) Sum {
	sum, carry := uint64(s), uint64(0)
	for ; len(b) >= 8; b = b[8:] {
		sum, carry = bits.Add64(sum, binary.BigEndian.Uint64(b), carry)
	}
	var tail uint64
	if len(b) >= 4 {
		tail, b = uint64(binary.BigEndian.Uint32(b)), b[4:]
	}
	if len(b) >= 2 {
		tail, b = tail+uint64(binary.BigEndian.Uint16(b)), b[2:]
	}
	if len(b) == 1 {
		tail += uint64(b[0]) << 8
	}
	sum, carry = bits.Add64(sum, tail, carry)
	return Sum(sum>>32 + sum&0xffffffff + carry)
}

// Checksum returns the value of a checksum field that was summed as zero. It
// returns 0 if the sum included a correct field.
func (s Sum) Checksum() uint16 {
	s = s>>32 + s&0xffffffff
	s = s>>16 + s&0xffff
	s = s>>16 + s&0xffff
	s = s>>16 + s&0xffff
	return ^uint16(s)
}

// UDPSum sums a UDP datagram (header and payload) and its pseudo-header.
// addresses holds the source and then the destination, as the IP header does.
func UDPSum(addresses, datagram []byte) Sum {
	return Sum(protocolUDP + len(datagram)).Add(addresses).Add(datagram)
}
