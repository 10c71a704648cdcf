package rohc

import "encoding/binary"

// reader consumes a header. Reading past the end yields zeros and sets short,
// so that a parser checks once, when it has finished.
type reader struct {
	b     []byte
	at    int
	short bool
}

func (r *reader) rest() []byte { return r.b[r.at:] }

func (r *reader) octet() byte {
	if r.at >= len(r.b) {
		r.short = true
		return 0
	}
	r.at++
	return r.b[r.at-1]
}

// take returns the next n bytes, or nil if there are fewer.
func (r *reader) take(n int) []byte {
	if n > len(r.b)-r.at {
		r.short = true
		return nil
	}
	r.at += n
	return r.b[r.at-n : r.at]
}

func (r *reader) uint16() uint16 {
	if len(r.b)-r.at < 2 {
		r.short = true
		return 0
	}
	r.at += 2
	return binary.BigEndian.Uint16(r.b[r.at-2:])
}

func (r *reader) uint32() uint32 { return uint32(r.uint16())<<16 | uint32(r.uint16()) }

// sdvlBits gives the bits that a self-describing variable-length value holds
// (RFC 3095, 4.5.6), by its size in octets.
var sdvlBits = [...]uint8{0, 7, 14, 21, 29}

const maxSDVL = 1<<29 - 1

// sdvl reads a self-describing value and says how many bits it had.
func (r *reader) sdvl() (v uint32, n uint8) {
	switch b := uint32(r.octet()); {
	case b < 0b1000_0000:
		return b, 7
	case b < 0b1100_0000:
		return b&0x3f<<8 | uint32(r.octet()), 14
	case b < 0b1110_0000:
		return b&0x1f<<16 | uint32(r.uint16()), 21
	default:
		return b&0x1f<<24 | uint32(r.octet())<<16 | uint32(r.uint16()), 29
	}
}

// appendSDVL appends v, at most maxSDVL, in as few octets as hold it.
func appendSDVL(dst []byte, v uint32) []byte {
	size := 1
	for v>>sdvlBits[size] != 0 {
		size++
	}
	return appendSizedSDVL(dst, v, size)
}

// appendSizedSDVL appends as many low bits of v as size octets hold.
func appendSizedSDVL(dst []byte, v uint32, size int) []byte {
	switch size {
	case 1:
		return append(dst, byte(v)&0x7f)
	case 2:
		return append(dst, 0b1000_0000|byte(v>>8)&0x3f, byte(v))
	case 3:
		return append(dst, 0b1100_0000|byte(v>>16)&0x1f, byte(v>>8), byte(v))
	}
	return append(dst, 0b1110_0000|byte(v>>24), byte(v>>16), byte(v>>8), byte(v))
}

// lsb is the n least significant bits of a field (RFC 3095, 4.5.1). A header
// spreads them over several places, the most significant first (4.5.7).
type lsb struct {
	bits uint32
	n    uint8
}

func lowBits(n uint8) uint32 { return 1<<n - 1 }

// push adds the n low bits of v behind those already read.
func (l *lsb) push(v uint32, n uint8) { l.bits, l.n = l.bits<<n|v&lowBits(n), l.n+n }

// pop removes the n most significant bits, at most 8, to be written.
func (l *lsb) pop(n uint8) byte {
	l.n -= n
	return byte(l.bits >> l.n & lowBits(n))
}

// decode returns the value with these low bits that lies in the interpretation
// interval [ref-p, ref-p+2^n).
func (l lsb) decode(ref uint32, p int32) uint32 {
	low := ref - uint32(p)
	return low + (l.bits-low)&lowBits(l.n)
}

func (l lsb) matches(v uint32) bool { return (v^l.bits)&lowBits(l.n) == 0 }

// snShift returns p for n bits of sequence number (RFC 3095, 5.7 and 5.11).
func snShift(profile Profile, n uint8) int32 {
	switch {
	case profile == ProfileUDP:
		return -1
	case n <= 4:
		return 1
	}
	return 1<<(n-5) - 1
}

// tsShift returns p for n bits of timestamp, n being at least 2 (RFC 3095, 5.7).
func tsShift(n uint8) int32 { return 1<<(min(n, 32)-2) - 1 }

// flag returns bit if set is true, and otherwise zero.
func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}
