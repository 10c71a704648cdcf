package sync

import "encoding/binary"

// Both CRCs start from zero and run most significant bit first, with no
// reflection and no final inversion.
var (
	headerTable  = newCRCTable(0x2f, 6)   // x^6 + x^5 + x^3 + x^2 + x + 1
	payloadTable = newCRCTable(0x233, 10) // x^10 + x^9 + x^5 + x^4 + x + 1
)

func headerCRC(b []byte) uint16 { return headerTable.sum(b) >> (16 - 6) }

// fold returns a word that leaves the same remainder as w followed by n zero
// words, where n is 1 or 2. Modulo the payload polynomial, x^64n equals
// x^15n + x^14n + 1. So w comes back in as three shifted copies. The bits that
// those push out lie one word up, and come back in as for n = 1.
func fold(w uint64, n uint) uint64 {
	out := (w ^ w>>n) >> (64 - 15*n)
	return w ^ (w^w<<n)<<(14*n) ^ out ^ (out^out<<1)<<14
}

// payloadCRC first folds the payload into one word with the same remainder.
func payloadCRC(b []byte) uint16 {
	if len(b) < 8 {
		return payloadTable.sum(b) >> (16 - 10)
	}
	// Leading zeros leave the CRC unchanged, so the odd bytes go first, as a word
	// of their own, and no tail is left over.
	n := (len(b)-1)&7 + 1
	w := binary.BigEndian.Uint64(b) >> ((64 - 8*n) & 63)
	for b = b[n:]; len(b) >= 16; b = b[16:] {
		w = binary.BigEndian.Uint64(b[8:]) ^ fold(binary.BigEndian.Uint64(b), 1) ^ fold(w, 2)
	}
	if len(b) >= 8 {
		w = binary.BigEndian.Uint64(b) ^ fold(w, 1)
	}
	return payloadTable.step(0, w) >> (16 - 10)
}

// crcTable computes a CRC eight bytes at a step, in the high bits of 16. Entry
// [k][v] is the CRC of the byte v followed by k zero bytes.
type crcTable [8][256]uint16

func newCRCTable(polynomial uint16, width int) (t crcTable) {
	for v := range 256 {
		crc := uint16(v) << 8
		for k := range t {
			for range 8 {
				crc = crc<<1 ^ (crc>>15)*(polynomial<<(16-width))
			}
			t[k][v] = crc
		}
	}
	return t
}

func (t *crcTable) sum(b []byte) (crc uint16) {
	for ; len(b) >= 8; b = b[8:] {
		crc = t.step(crc, binary.BigEndian.Uint64(b))
	}
	for _, v := range b {
		crc = crc<<8 ^ t[0][byte(crc>>8)^v]
	}
	return crc
}

// step continues a CRC over the eight bytes of w, most significant first. Only
// the last two look-ups wait for the step before.
func (t *crcTable) step(crc uint16, w uint64) uint16 {
	top := uint16(w>>48) ^ crc
	return t[0][byte(w)] ^ t[1][byte(w>>8)] ^ t[2][byte(w>>16)] ^ t[3][byte(w>>24)] ^
		t[4][byte(w>>32)] ^ t[5][byte(w>>40)] ^ t[6][byte(top)] ^ t[7][top>>8]
}
