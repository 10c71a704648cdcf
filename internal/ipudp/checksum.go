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
	// The sum does not depend on byte order, so it is taken little-endian and
	// turned once. It begins with the bytes after the last whole word.
	le := binary.LittleEndian
	var sum, carry uint64
	if n := len(b); n >= 8 {
		sum = le.Uint64(b[n-8:]) >> 8 >> (56 - n%8*8)
	} else {
		for i, v := range b {
			sum |= uint64(v) << (8 * i)
		}
	}
	for ; len(b) >= 32; b = b[32:] {
		sum, carry = bits.Add64(sum, le.Uint64(b), 0)
		sum, carry = bits.Add64(sum, le.Uint64(b[8:]), carry)
		sum, carry = bits.Add64(sum, le.Uint64(b[16:]), carry)
		sum, carry = bits.Add64(sum, le.Uint64(b[24:]), carry)
		sum = endAround(sum, carry)
	}
	if len(b) >= 16 {
		sum, b = endAround(endAround(sum, le.Uint64(b)), le.Uint64(b[8:])), b[16:]
	}
	if len(b) >= 8 {
		sum = endAround(sum, le.Uint64(b))
	}
	sum = endAround(bits.ReverseBytes64(sum), uint64(s))
	return Sum(sum>>32 + sum&0xffffffff) // leaves room for the caller's own additions
}

// endAround adds in ones' complement.
func endAround(a, b uint64) uint64 {
	sum, carry := bits.Add64(a, b, 0)
	return sum + carry
}

// Checksum returns the value of a checksum field that was summed as zero. It
// returns 0 if the sum included a correct field.
func (s Sum) Checksum() uint16 {
	// Adding a word to itself, turned half way, leaves the ones' complement sum
	// of its halves in the upper one.
	half := uint32((uint64(s) + bits.RotateLeft64(uint64(s), 32)) >> 32)
	return ^uint16((half + bits.RotateLeft32(half, 16)) >> 16)
}

// headerSum sums an IPv4 header without options, with its bytes swapped.
func headerSum(h *[IPv4Size]byte) Sum {
	le := binary.LittleEndian
	return Sum(le.Uint32(h[:])) + Sum(le.Uint32(h[4:])) + Sum(le.Uint32(h[8:])) + Sum(le.Uint32(h[12:])) + Sum(le.Uint32(h[16:]))
}

// HeaderIntact reports whether an IPv4 header without options has the right checksum.
func HeaderIntact(h *[IPv4Size]byte) bool { return headerSum(h)%0xffff == 0 }

// UDPSum sums a UDP datagram (header and payload) and its pseudo-header.
// addresses holds the source and then the destination, as the IP header does.
func UDPSum(addresses, datagram []byte) Sum {
	return Sum(protocolUDP + len(datagram)).Add(addresses).Add(datagram)
}
