package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// A CSRC list (RFC 5225, 6.6.13) names each CSRC by its index in a table that the
// decompressor keeps. X says that the CSRC itself follows, and defines the index.
//
//	|0 0 0|PS|count 4|  an XI for each CSRC, padded to an octet  the CSRCs with X set
//
//	XI if PS is 0  |X|index 3|
//	XI if PS is 1  |X|0 0 0|index 4|
const (
	listWide  = 0x10
	listCount = 0x0f

	xiPresent     = 0x80
	narrowIndices = 8
	tableSize     = 16

	maxListSize = headers.MaxListItems * headers.SSRCSize
)

// appendList appends a list that holds all of its CSRCs. Leaving one out would save
// 4 bytes in the few packets after a change, and fail a receiver that joined late.
func appendList(dst, csrcs []byte) []byte {
	count := byte(len(csrcs) / headers.SSRCSize)
	dst = append(dst, wire.Flag(count > narrowIndices, listWide)|count)
	for i := range count {
		switch {
		case count > narrowIndices:
			dst = append(dst, xiPresent|i)
		case i%2 == 0:
			dst = append(dst, xiPresent|i<<4)
		default:
			dst[len(dst)-1] |= xiPresent>>4 | i
		}
	}
	return append(dst, csrcs...)
}

// itemTable holds the CSRCs that lists have defined.
type itemTable struct {
	known uint16 // a bit for each index
	items [tableSize][headers.SSRCSize]byte
}

// readList appends the CSRCs of a list to dst, and enters those that it defines. A
// list in a dynamic chain must be whole: it defines them all.
func (t *itemTable) readList(r *reader, dst []byte, whole bool) []byte {
	first := r.flags(0b1110_0000)
	count, wide := int(first&listCount), first&listWide != 0
	var xis [headers.MaxListItems + 1]byte // each in the wide form
	for i := 0; i < count; i++ {
		if wide {
			xis[i] = r.flags(0b0111_0000)
			continue
		}
		pair := r.flags(wire.Flag(i+1 == count, 0x0f))
		xis[i], xis[i+1] = pair&xiPresent|pair>>4&0b111, pair<<4&xiPresent|pair&0b111
		i++
	}
	for _, xi := range xis[:count] {
		index := xi % tableSize
		if xi&xiPresent != 0 {
			copy(t.items[index][:], r.Take(headers.SSRCSize))
			t.known |= 1 << index
		} else {
			r.require(!whole, errItemMissing)
			r.require(t.known>>index&1 != 0, errUnknownItem)
		}
		dst = append(dst, t.items[index][:]...)
	}
	return dst
}
