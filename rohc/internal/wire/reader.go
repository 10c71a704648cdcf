package wire

import "encoding/binary"

// Reader consumes a header. Reading past the end yields zeros and sets short,
// so that a parser checks once, when it has finished.
type Reader struct {
	Data  []byte
	At    int
	Short bool
}

// Rest returns the bytes that have not been read.
func (r *Reader) Rest() []byte { return r.Data[r.At:] }

// Octet reads one byte.
func (r *Reader) Octet() byte {
	if r.At >= len(r.Data) {
		r.Short = true
		return 0
	}
	r.At++
	return r.Data[r.At-1]
}

// Take returns the next n bytes, or nil if there are fewer.
func (r *Reader) Take(n int) []byte {
	if n > len(r.Data)-r.At {
		r.Short = true
		return nil
	}
	r.At += n
	return r.Data[r.At-n : r.At]
}

// Uint16 reads two bytes, in network order.
func (r *Reader) Uint16() uint16 {
	if len(r.Data)-r.At < 2 {
		r.Short = true
		return 0
	}
	r.At += 2
	return binary.BigEndian.Uint16(r.Data[r.At-2:])
}

// Uint32 reads four bytes, in network order.
func (r *Reader) Uint32() uint32 { return uint32(r.Uint16())<<16 | uint32(r.Uint16()) }

// SDVLBits gives the bits that a self-describing variable-length value holds
// (RFC 3095, 4.5.6), by its size in octets.
var SDVLBits = [...]uint8{0, 7, 14, 21, 29}

// MaxSDVL is the greatest self-describing value.
const MaxSDVL = 1<<29 - 1

// SDVL reads a self-describing value and says how many bits it had.
func (r *Reader) SDVL() (v uint32, n uint8) {
	switch b := uint32(r.Octet()); {
	case b < 0b1000_0000:
		return b, 7
	case b < 0b1100_0000:
		return b&0x3f<<8 | uint32(r.Octet()), 14
	case b < 0b1110_0000:
		return b&0x1f<<16 | uint32(r.Uint16()), 21
	default:
		return b&0x1f<<24 | uint32(r.Octet())<<16 | uint32(r.Uint16()), 29
	}
}

// AppendSDVL appends v, at most MaxSDVL, in as few octets as hold it.
func AppendSDVL(dst []byte, v uint32) []byte {
	size := 1
	for v>>SDVLBits[size] != 0 {
		size++
	}
	return AppendSizedSDVL(dst, v, size)
}

// AppendSizedSDVL appends as many low bits of v as size octets hold.
func AppendSizedSDVL(dst []byte, v uint32, size int) []byte {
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

// Flag returns bit if set is true, and otherwise zero.
func Flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}
