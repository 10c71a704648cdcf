package wlsb

// Bits is the n least significant bits of a field (RFC 3095, 4.5.1). A header
// spreads them over several places, the most significant first (4.5.7).
type Bits struct {
	Value uint32
	N     uint8
}

// Low returns the n least significant bits of v.
func Low(v uint32, n uint8) Bits { return Bits{v, n} }

// Mask returns a value with its n low bits set.
func Mask(n uint8) uint32 { return 1<<n - 1 }

// Push adds the n low bits of v behind those already read.
func (l *Bits) Push(v uint32, n uint8) { l.Value, l.N = l.Value<<n|v&Mask(n), l.N+n }

// Pop removes the n most significant bits, at most 8, to be written.
func (l *Bits) Pop(n uint8) byte {
	l.N -= n
	return byte(l.Value >> l.N & Mask(n))
}

// Decode returns the value with these low bits that lies in the interpretation
// interval [ref-p, ref-p+2^n).
func (l Bits) Decode(ref uint32, p int32) uint32 {
	low := ref - uint32(p)
	return low + (l.Value-low)&Mask(l.N)
}

// Matches reports whether v ends in these bits.
func (l Bits) Matches(v uint32) bool { return (v^l.Value)&Mask(l.N) == 0 }
