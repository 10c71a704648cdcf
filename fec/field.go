package fec

// The field is GF(2^8) modulo x^8+x^4+x^3+x^2+1, with the generator a = 2
// (RFC 5510 section 8.1).
const (
	fieldPolynomial = 0x11d
	fieldOrder      = 255 // of the multiplicative group
)

// field holds the powers of a, their logarithms, and the point at which each
// symbol ID evaluates the block's polynomial: 0, 1, a, a^2 and so on.
var field = func() (f struct{ exp, log, point [256]byte }) {
	x := 1
	for i := range fieldOrder {
		f.exp[i], f.log[x], f.point[i+1] = byte(x), byte(i), byte(x)
		if x <<= 1; x > 0xff {
			x ^= fieldPolynomial
		}
	}
	return f
}()

// logDistance returns the logarithm of the difference of two symbols' points,
// and 0 if they are the same symbol.
func logDistance(a, b symbolID) uint {
	return uint(field.log[field.point[a]^field.point[b]])
}

// mulAddTable adds c times in to out, a byte at a time. It serves processors
// for which reedsolomon has no vector code.
func mulAddTable(c byte, in, out []byte) {
	// Multiplication is linear, so a product is the sum of those of two nibbles.
	var low, high [16]byte
	for _, table := range [...]*[16]byte{&low, &high} {
		for bit := 1; bit < len(table); bit <<= 1 {
			for i := range bit {
				table[bit+i] = table[i] ^ c
			}
			c = c<<1 ^ c>>7*(fieldPolynomial&0xff)
		}
	}
	out = out[:len(in)]
	for i, b := range in {
		out[i] ^= low[b&0x0f] ^ high[b>>4]
	}
}
