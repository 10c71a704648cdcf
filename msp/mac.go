package msp

import (
	"encoding/binary"
	"fmt"
)

// A MAC PDU (TS 36.321, 6.1.2 and 6.2.1) is all its subheaders, then the
// elements that they announce, then padding.
//
//	last, or padding  R:1 F2:1 E:1 LCID:5
//	short element     R:1 F2:1 E:1 LCID:5 | F=0 L:7
//	long element      R:1 F2:1 E:1 LCID:5 | F=1 L:15
const (
	macF2       = 0x40 // a 16-bit L, for elements larger than any block here
	macMore     = 0x20
	macLCID     = 0x1f
	macLong     = 0x80
	maxShortLen = 0x7f

	lcidSCMTCH  LCID = 25 // on the DL-SCH
	lcidMSI     LCID = 30
	lcidPadding LCID = 31
)

// element is a MAC SDU or control element, known by its size.
type element struct {
	lcid LCID
	size int
}

// subheaderSize is that of an element that is not the last.
func subheaderSize(size int) int {
	if size > maxShortLen {
		return 3
	}
	return 2
}

// appendMACHeader appends the subheaders of a block of the given size that holds
// the elements, and returns how many bytes of the block are spent on padding.
func appendMACHeader(dst []byte, elements []element, size int) (_ []byte, padding int) {
	last := len(elements) - 1
	padding = size - 1 - elements[last].size
	for _, e := range elements[:last] {
		padding -= subheaderSize(e.size) + e.size
	}
	// One or two spare bytes are too few to give the last element a length and a
	// padding subheader behind it, so they go first.
	trailing := padding > 2
	for i := 0; i < padding && !trailing; i++ {
		dst = append(dst, macMore|byte(lcidPadding))
	}
	for i, e := range elements {
		switch {
		case i == last && !trailing:
			return append(dst, byte(e.lcid)), padding
		case e.size > maxShortLen:
			dst = append(dst, macMore|byte(e.lcid), macLong|byte(e.size>>8), byte(e.size))
		default:
			dst = append(dst, macMore|byte(e.lcid), byte(e.size))
		}
	}
	return append(dst, byte(lcidPadding)), padding
}

// parseMAC appends the elements of a block to dst, leaving out padding, and
// returns the bytes that begin with the first of them.
func parseMAC(dst []element, b []byte) (_ []element, body []byte, err error) {
	total := 0
	for len(b) > 0 && total <= len(b) {
		first := b[0]
		e := element{lcid: LCID(first & macLCID)}
		b = b[1:]
		switch {
		case first&macMore == 0 && total > len(b):
			return dst, nil, fmt.Errorf("%w: MAC subheaders announce %d of %d bytes", ErrMalformed, total, len(b))
		case first&macMore == 0 && e.lcid == lcidPadding:
			return dst, b, nil
		case first&macMore == 0:
			return append(dst, element{e.lcid, len(b) - total}), b, nil
		case e.lcid == lcidPadding:
			continue
		case len(b) < 2 || first&macF2 != 0:
			return dst, nil, fmt.Errorf("%w: MAC subheader of LCID %d is longer than the block allows", ErrMalformed, e.lcid)
		case b[0]&macLong != 0:
			e.size, b = int(binary.BigEndian.Uint16(b)&^(macLong<<8)), b[2:]
		default:
			e.size, b = int(b[0]), b[1:]
		}
		total += e.size
		dst = append(dst, e)
	}
	return dst, nil, fmt.Errorf("%w: MAC subheaders run past the end of the block", ErrMalformed)
}
