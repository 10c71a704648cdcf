package msp

import (
	"encoding/binary"
	"fmt"
)

// An RLC UM PDU with a 5-bit sequence number (TS 36.322, 6.2.1.3) holds pieces of
// packets. Each but the last has a length indicator.
//
//	FI:2 E:1 SN:5 | E:1 LI:11 ... | padding to a whole byte | pieces
const (
	rlcContinued  = 0x80 // the first piece does not begin its packet
	rlcUnfinished = 0x40 // the last piece does not end its packet
	rlcExtended   = 0x20
	rlcSN         = 0x1f

	liMore = 0x800
	maxLI  = 0x7ff
)

// rlcHeaderSize is that of a PDU with so many pieces.
func rlcHeaderSize(pieces int) int { return 1 + (3*(pieces-1)+1)/2 }

// rlcSize is that of the PDU that holds the pieces.
func rlcSize(pieces []piece) int {
	size := rlcHeaderSize(len(pieces))
	for i := range pieces {
		size += pieces[i].size
	}
	return size
}

func appendRLC(dst []byte, sn uint8, pieces []piece) []byte {
	last := len(pieces) - 1
	first := sn & rlcSN
	if pieces[0].continued {
		first |= rlcContinued
	}
	if pieces[last].unfinished {
		first |= rlcUnfinished
	}
	if last > 0 {
		first |= rlcExtended
	}
	dst = append(dst, first)
	for i := range last {
		li := pieces[i].size
		if i < last-1 {
			li |= liMore
		}
		if i%2 == 0 {
			dst = append(dst, byte(li>>4), byte(li<<4))
		} else {
			dst[len(dst)-1] |= byte(li >> 8)
			dst = append(dst, byte(li))
		}
	}
	for i := range pieces {
		dst = append(dst, pieces[i].data...)
	}
	return dst
}

// countPieces verifies an RLC PDU and returns how many pieces it holds.
func countPieces(pdu []byte) (int, error) {
	if len(pdu) == 0 {
		return 0, fmt.Errorf("%w: empty RLC PDU", ErrMalformed)
	}
	pieces, total := 1, 0
	for more := pdu[0]&rlcExtended != 0; more; pieces++ {
		if rlcHeaderSize(pieces+1) > len(pdu) {
			return 0, fmt.Errorf("%w: RLC header runs past its %d-byte PDU", ErrMalformed, len(pdu))
		}
		var size int
		if size, more = lengthIndicator(pdu, pieces-1); size == 0 {
			return 0, fmt.Errorf("%w: RLC length indicator of zero", ErrMalformed)
		}
		total += size
	}
	if rlcHeaderSize(pieces)+total >= len(pdu) {
		return 0, fmt.Errorf("%w: RLC PDU of %d bytes has none left for its last piece", ErrMalformed, len(pdu))
	}
	return pieces, nil
}

// lengthIndicator returns the size of piece i, and whether another indicator follows.
func lengthIndicator(pdu []byte, i int) (size int, more bool) {
	li := binary.BigEndian.Uint16(pdu[1+i*3/2:]) >> (4 - i&1*4)
	return int(li & maxLI), li&liMore != 0
}
