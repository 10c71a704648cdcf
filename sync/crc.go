package sync

import "encoding/binary"

// Both CRCs start from zero and run most significant bit first, with no
// reflection and no final inversion (TS 25.446, 5.6.2). So a CRC depends only on
// the remainder of its message, and the code below first shortens the message to
// a word with the same remainder, which costs less than a look-up for each byte.
var (
	headerTable  = newCRCTable(0x2f, 6)   // x^6 + x^5 + x^3 + x^2 + x + 1
	payloadTable = newCRCTable(0x233, 10) // x^10 + x^9 + x^5 + x^4 + x + 1
)

func headerCRC(b []byte) uint16 { return headerTable.sum(b) >> (16 - 6) }

// shorten returns 32 bits with the same header CRC as w. Modulo the header
// polynomial x^31 is 1, so bits can move down by 31 places.
func shorten(w uint64) uint32 { return uint32(w)&(1<<31-1) ^ uint32(w>>31) ^ uint32(w>>63)<<1 }

// Modulo the payload polynomial, x^64n equals x^15n + x^14n + 1 for n of 1 or 2. So
// a word that is followed by n others can be replaced by three shifted copies of
// it, added to the last of those. foldLow returns the sum of the copies, and
// foldHigh the bits that the shifts push into the word before.
func foldLow(w uint64, n uint) uint64  { return w ^ (w^w<<n)<<(14*n) }
func foldHigh(w uint64, n uint) uint64 { return (w ^ w>>n) >> (64 - 15*n) }

func payloadCRC(b []byte) uint16 {
	if len(b) < 8 {
		return payloadTable.sum(b) >> (16 - 10)
	}
	// Leading zeros leave the CRC unchanged, so the odd bytes go first, as a word
	// of their own, and no tail is left over.
	n := (len(b)-1)&7 + 1
	var high uint64
	low := binary.BigEndian.Uint64(b) >> ((64 - 8*n) & 63)
	if b = b[n:]; len(b)&8 != 0 {
		high, low, b = low, binary.BigEndian.Uint64(b), b[8:]
	}
	// What foldHigh adds to a word is too short to change that word's own foldHigh.
	for i := 0; i < len(b)-15; i += 16 {
		high, low = binary.BigEndian.Uint64(b[i:i+8])^foldHigh(low, 2)^foldLow(high, 2),
			binary.BigEndian.Uint64(b[i+8:i+16])^foldLow(low^foldHigh(high, 2), 2)
	}
	low ^= foldLow(high^foldHigh(high, 1), 1)
	return (payloadTable.word(uint32(low)) ^ payloadTable.upperWord(uint32(low>>32))) >> (16 - 10)
}

// crcTable holds CRCs in the high bits of 16. Entry [k][v] is the CRC of the byte
// v followed by k zero bytes.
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
		crc = t.upperWord(binary.BigEndian.Uint32(b)^uint32(crc)<<16) ^ t.word(binary.BigEndian.Uint32(b[4:]))
	}
	for _, v := range b {
		crc = crc<<8 ^ t[0][byte(crc>>8)^v]
	}
	return crc
}

// word returns the CRC of four bytes.
func (t *crcTable) word(w uint32) uint16 {
	return t[0][byte(w)] ^ t[1][byte(w>>8)] ^ t[2][byte(w>>16)] ^ t[3][w>>24]
}

// upperWord returns the CRC of four bytes followed by four zero bytes.
func (t *crcTable) upperWord(w uint32) uint16 {
	return t[4][byte(w)] ^ t[5][byte(w>>8)] ^ t[6][byte(w>>16)] ^ t[7][w>>24]
}
