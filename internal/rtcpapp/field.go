package rtcpapp

import (
	"encoding/binary"
	"iter"
)

// NextField cuts the first field from a body (clause 8.1.3). The capacity of
// value reaches to the end of the field's padding.
//
//	| ID | length: 1 octet, or 2 if ID >= 192 | value | zeros up to a whole word |
func NextField(body []byte) (id uint8, value, rest []byte, ok bool) {
	if len(body) < 2 {
		return 0, nil, nil, false
	}
	id = body[0]
	start, size := 2, int(body[1])
	if id >= firstLongID {
		if len(body) < 3 {
			return 0, nil, nil, false
		}
		start, size = 3, int(binary.BigEndian.Uint16(body[1:]))
	}
	end := start + size
	if end > len(body) {
		return 0, nil, nil, false
	}
	// RTCP padding may have taken the place of the last field's own.
	next := min(Align(end), len(body))
	return id, body[start:end:next], body[next:], true
}

// Fields yields the ID and value of each whole field of body. A last field that
// runs past the end is ignored (clause 8.1.4).
func Fields(body []byte) iter.Seq2[uint8, []byte] {
	return func(yield func(uint8, []byte) bool) {
		id, value, rest, ok := NextField(body)
		for ok && yield(id, value) {
			id, value, rest, ok = NextField(rest)
		}
	}
}

// Align rounds a size up to a whole number of words.
func Align(size int) int { return (size + 3) &^ 3 }

// Uint reads up to eight octets as one big-endian number.
func Uint(b []byte) uint64 {
	var v uint64
	for _, octet := range b {
		v = v<<8 | uint64(octet)
	}
	return v
}
