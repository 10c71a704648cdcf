package sync

import "encoding/binary"

// Both CRCs start from zero and run most significant bit first, with no
// reflection and no final inversion.
var (
	headerTable  = newCRCTable(0x2f, 6)   // x^6 + x^5 + x^3 + x^2 + x + 1
	payloadTable = newCRCTable(0x233, 10) // x^10 + x^9 + x^5 + x^4 + x + 1
)

func headerCRC(b []byte) uint16  { return headerTable.sum(b) >> (16 - 6) }
func payloadCRC(b []byte) uint16 { return payloadTable.sum(b) >> (16 - 10) }

// dataHeaderCRC returns the header CRC of a type 1 PDU from its octets 1 to 8,
// without waiting for them to be stored and loaded again.
func dataHeaderCRC(fields uint64) uint16 {
	return headerTable.step(headerTable[0][TypeData<<4], fields) >> (16 - 6)
}

// crcTable computes a CRC eight bytes at a step. Entry [k][v] is the CRC of the
// byte v followed by k zero bytes, in the high bits of 16.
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

// sum returns the CRC of b in the high bits of 16.
func (t *crcTable) sum(b []byte) (crc uint16) {
	if len(b) < 8 {
		for _, v := range b {
			crc = crc<<8 ^ t[0][byte(crc>>8)^v]
		}
		return crc
	}
	// Leading zeros leave a CRC that starts from zero unchanged, so the odd
	// bytes go first, as a word of their own, and no tail is left over.
	n := (len(b)-1)&7 + 1
	crc = t.step(0, binary.BigEndian.Uint64(b)>>((64-8*n)&63))
	for b = b[n:]; len(b) >= 8; b = b[8:] {
		// This is step on bytes in memory, which need no shifts. Only the last
		// two look-ups wait for the previous round.
		crc = t[0][b[7]] ^ t[1][b[6]] ^ t[2][b[5]] ^ t[3][b[4]] ^ t[4][b[3]] ^ t[5][b[2]] ^
			t[6][b[1]^byte(crc)] ^ t[7][b[0]^byte(crc>>8)]
	}
	return crc
}

// step continues a CRC over the eight bytes of w, most significant first.
func (t *crcTable) step(crc uint16, w uint64) uint16 {
	w ^= uint64(crc) << 48
	return t[0][byte(w)] ^ t[1][byte(w>>8)] ^ t[2][byte(w>>16)] ^ t[3][byte(w>>24)] ^
		t[4][byte(w>>32)] ^ t[5][byte(w>>40)] ^ t[6][byte(w>>48)] ^ t[7][w>>56]
}
