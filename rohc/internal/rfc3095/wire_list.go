package rfc3095

import (
	"bytes"
	"math/bits"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// List compression (RFC 3095, 5.8) carries CSRCs and IPv6 extension headers.
// A list is held as its items one after another.
//
//	generic     | 0 0 |GP|PS| count | gen_id |                            XIs | items
//	insertion   | 0 1 |GP|PS| XI 1  | gen_id | ref_id |         insertion XIs | items
//	removal     | 1 0 |GP|  | count | gen_id | ref_id | removal
//	both        | 1 1 |GP|PS| XI 1  | gen_id | ref_id | removal insertion XIs | items
const (
	listRemoves = 0b1000_0000
	listInserts = 0b0100_0000
	listHasGen  = 0b0010_0000
	listWideXI  = 0b0001_0000

	xiHasItem = 0x80 // in an 8-bit XI

)

// itemSize returns the size of the item that b begins with, in list i.
func itemSize(i int, b []byte) int {
	if i == headers.CSRCList || len(b) < 2 {
		return headers.SSRCSize
	}
	return headers.ExtensionSize(b[1])
}

func countItems(i int, list []byte) (n int) {
	for ; len(list) > 0; list = list[itemSize(i, list):] {
		n++
	}
	return n
}

// sentList is the compressor's side of a list. An item's index in the
// translation table is its position.
type sentList struct {
	items []byte
	known int // bytes of leading items that every decompressor has in its table
	gen   byte
	used  bool // the flow has had items
}

func (l *sentList) forget() { l.items, l.known, l.used = l.items[:0], 0, false }

// update makes items the content of list i, and reports whether that is a
// change. settled says that every decompressor has the list as it was.
func (l *sentList) update(i int, items []byte, settled bool) bool {
	if settled {
		l.known = len(l.items)
	}
	if bytes.Equal(l.items, items) {
		return false
	}
	same := 0
	for same < l.known && bytes.HasPrefix(items, l.items[:same+itemSize(i, l.items[same:])]) {
		same += itemSize(i, l.items[same:])
	}
	l.items, l.known, l.gen, l.used = append(l.items[:0], items...), same, l.gen+1, true
	return true
}

// append appends list i in the generic scheme. If whole is true every item is
// present, so that a decompressor that has only just joined can read it.
func (l *sentList) append(dst []byte, i int, whole bool) []byte {
	if !l.used {
		return append(dst, 0)
	}
	known := l.known
	if whole {
		known = 0
	}
	n, omitted := byte(countItems(i, l.items)), byte(countItems(i, l.items[:known]))
	wide := n > 8 // a 4-bit XI has a 3-bit index
	dst = append(dst, listHasGen|wire.Flag(wide, listWideXI)|n, l.gen)
	for index := range n {
		switch present := wire.Flag(index >= omitted, xiHasItem); {
		case wide:
			dst = append(dst, present|index)
		case index%2 == 0:
			dst = append(dst, present|index<<4)
		default:
			dst[len(dst)-1] |= present>>4 | index
		}
	}
	return append(dst, l.items[known:]...)
}

// listUpdate is a list that has been read but has not yet passed a CRC.
type listUpdate struct {
	items   []byte
	kept    []byte // the reference list after removals
	entries []tableEntry
	gen     byte
	hasGen  bool
	ref     byte // the generation that was edited, if hasRef
	hasRef  bool
}

// tableEntry is an item that came with its index. It aliases the packet.
type tableEntry struct {
	index byte
	item  []byte
}

// read decodes list i in any of the four schemes. c is left as it is.
func (u *listUpdate) read(r *wire.Reader, i int, c *listTable) error {
	first := r.Octet()
	u.items, u.kept, u.entries = u.items[:0], u.kept[:0], u.entries[:0]
	if u.hasGen = first&listHasGen != 0; u.hasGen {
		u.gen = r.Octet()
	}
	// The generic scheme is an insertion of every item into an empty list.
	insertions := ^(uint16(0xffff) >> (first & 0x0f))
	if u.hasRef = first&(listRemoves|listInserts) != 0; u.hasRef {
		var err error
		if insertions, err = u.readEdits(r, i, first, c); err != nil {
			return err
		}
	}
	var xiBuffer [headers.MaxListItems]byte
	xis := readXIs(r, xiBuffer[:bits.OnesCount16(insertions)], first)
	kept := u.kept
	for count := 0; insertions != 0 || len(kept) > 0; count, insertions = count+1, insertions<<1 {
		var item []byte
		switch {
		case insertions&0x8000 != 0:
			var err error
			if item, err = u.readItem(r, i, xis[0], c); err != nil {
				return err
			}
			xis = xis[1:]
		case len(kept) == 0:
			return errList
		default:
			item = kept[:itemSize(i, kept)]
			kept = kept[len(item):]
		}
		if count == headers.MaxListItems || len(u.items)+len(item) > headers.MaxListSize {
			return errListSize
		}
		u.items = append(u.items, item...)
	}
	return nil
}

// readEdits applies the removals to the reference list and returns the
// insertion mask.
func (u *listUpdate) readEdits(r *wire.Reader, i int, first byte, c *listTable) (uint16, error) {
	u.ref = r.Octet()
	ref := c.reference(u.ref)
	var removals, insertions uint16
	if first&listRemoves != 0 {
		removals = readMask(r)
	}
	if first&listInserts != 0 {
		insertions = readMask(r)
	}
	switch {
	case r.Short:
		return 0, wire.ErrTruncated
	case len(ref) == 0: // a reference is never empty (RFC 4815, 5.7)
		return 0, wire.ErrNoContext
	case first&listInserts == 0 && int(first&0x0f) != countItems(i, ref):
		return 0, errList
	}
	for ; len(ref) > 0; ref, removals = ref[itemSize(i, ref):], removals<<1 {
		if removals&0x8000 == 0 {
			u.kept = append(u.kept, ref[:itemSize(i, ref)]...)
		}
	}
	return insertions, nil
}

// readMask returns a 7-bit or 15-bit mask with its first bit highest. Items
// beyond it stay as they are (RFC 4815, 5.3).
func readMask(r *wire.Reader) uint16 {
	first := r.Octet()
	mask := uint16(first) << 9
	if first&0x80 != 0 {
		mask |= uint16(r.Octet()) << 1
	}
	return mask
}

// readXIs fills xis, in their 8-bit form.
func readXIs(r *wire.Reader, xis []byte, first byte) []byte {
	// With insertions, the first 4-bit XI is the low half of the first octet.
	octet, low := first, first&listInserts != 0
	for n := range xis {
		if first&listWideXI != 0 {
			xis[n] = r.Octet()
			continue
		}
		half := octet
		if !low {
			octet = r.Octet()
			half = octet >> 4
		}
		xis[n], low = half&0b1000<<4|half&0b0111, !low
	}
	return xis
}

func (u *listUpdate) readItem(r *wire.Reader, i int, xi byte, c *listTable) ([]byte, error) {
	index := xi &^ xiHasItem
	var item []byte
	if xi&xiHasItem != 0 {
		item = r.Take(itemSize(i, r.Rest()))
		u.entries = append(u.entries, tableEntry{index, item})
	} else {
		if int(index) < len(c.items) {
			item = c.items[index]
		}
		for _, e := range u.entries {
			if e.index == index {
				item = e.item
			}
		}
	}
	switch {
	case r.Short:
		return nil, wire.ErrTruncated
	case len(item) == 0:
		return nil, wire.ErrNoContext
	case i != headers.CSRCList && !headers.IsExtension(item[0]):
		return nil, errExtension
	}
	return item, nil
}
