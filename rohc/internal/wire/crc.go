package wire

// CRCTable computes one of the CRCs of RFC 3095, 5.9, several bytes at a step.
// Row i holds the effect of a byte that has i more behind it, so the look-ups
// of a step do not wait for each other.
type CRCTable [8][256]byte

// The polynomials are written with x^0 as their highest bit, because the CRCs
// take each byte from its lowest bit up (RFC 4815, 2.1).
var (
	CRC3 = newCRCTable(0b110)       // 1 + x + x^3
	CRC7 = newCRCTable(0b111_1001)  // 1 + x + x^2 + x^3 + x^6 + x^7
	CRC8 = newCRCTable(0b1110_0000) // 1 + x + x^2 + x^8
)

// The registers start as all ones.
const (
	CRC3Init = 1<<3 - 1
	CRC7Init = 1<<7 - 1
	CRC8Init = 1<<8 - 1
)

func newCRCTable(polynomial byte) (t CRCTable) {
	for b := range 256 {
		crc := byte(b)
		for row := range t {
			for range 8 {
				crc = crc>>1 ^ crc&1*polynomial
			}
			t[row][b] = crc
		}
	}
	return t
}

// Add8 returns the register after one more byte.
func (t *CRCTable) Add8(crc, v byte) byte { return t[0][crc^v] }

// Add returns the register after the bytes of b.
func (t *CRCTable) Add(crc byte, b []byte) byte {
	for ; len(b) >= 8; b = b[8:] {
		crc = t[7][crc^b[0]] ^ (t[6][b[1]] ^ t[5][b[2]] ^ t[4][b[3]] ^ t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]])
	}
	if len(b) >= 4 {
		crc, b = t[3][crc^b[0]]^(t[2][b[1]]^t[1][b[2]]^t[0][b[3]]), b[4:]
	}
	for _, v := range b {
		crc = t.Add8(crc, v)
	}
	return crc
}
