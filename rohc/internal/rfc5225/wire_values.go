package rfc5225

import (
	"math/bits"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// reader is a wire.Reader that also notes the first fault in what it reads.
type reader struct {
	wire.Reader
	fault error
}

// require notes the fault unless ok is true.
func (r *reader) require(ok bool, fault error) {
	if !ok && r.fault == nil {
		r.fault = fault
	}
}

// flags reads an octet in which the reserved bits must be clear.
func (r *reader) flags(reserved byte) byte {
	b := r.Octet()
	r.require(b&reserved == 0, errReserved)
	return b
}

// err returns what was wrong with the bytes read so far.
func (r *reader) err() error {
	if r.Short {
		return wire.ErrTruncated
	}
	return r.fault
}

// A variable-length value has 7 bits in each of its octets, or the whole field.
// The last two forms differ from those of RFC 3095.
//
//	0        + 7 bits
//	10       + 14 bits
//	110      + 21 bits
//	1110     + 28 bits
//	11111111 + the field: 16 bits of sequence number, or 32 of anything else
const (
	bitsPerOctet    = 7
	maxVariableBits = 28
	wholeField      = 0xff

	msnBits  = 16
	idBits   = 16
	wordBits = 32 // of a timestamp or a stride
)

// variable reads a variable-length value of a field that has so many bits.
func (r *reader) variable(field uint8) wlsb.Bits {
	first := r.Octet()
	more := uint8(bits.LeadingZeros8(^first))
	v := wlsb.Bits{Value: uint32(first & (0x7f >> more)), N: bitsPerOctet * (more + 1)}
	switch {
	case first == wholeField:
		v.N, more = field, field/8
	case v.N > maxVariableBits:
		r.require(false, errLength)
		v.N, more = field, 0
	}
	for range more {
		v.Value = v.Value<<8 | uint32(r.Octet())
	}
	return v
}

// appendVariable appends v.N low bits: a multiple of 7, or else the whole field.
func appendVariable(dst []byte, v wlsb.Bits) []byte {
	more := v.N / 8
	if v.N%bitsPerOctet != 0 {
		dst = append(dst, wholeField)
	} else {
		dst = append(dst, ^(0xff>>more)|byte(v.Value>>(8*more))&(0x7f>>more))
	}
	for ; more > 0; more-- {
		dst = append(dst, byte(v.Value>>(8*(more-1))))
	}
	return dst
}

// variableBits returns the fewest bits of a variable-length value that are enough.
func variableBits(field uint8, enough func(n uint8) bool) uint8 {
	for n := uint8(bitsPerOctet); n < field; n += bitsPerOctet {
		if enough(n) {
			return n
		}
	}
	return field
}

func appendStride(dst []byte, stride uint32) []byte {
	return appendVariable(dst, wlsb.Bits{Value: stride, N: variableBits(wordBits, func(n uint8) bool { return stride>>n == 0 })})
}

// The values of a two-bit ip_id_behavior. IPv6 has no ID, and counts as random.
const (
	behaviourSequential = iota
	behaviourSwapped
	behaviourRandom
	behaviourZero
)

var (
	behaviourOf = [...]byte{
		headers.IDSequential: behaviourSequential, headers.IDSwapped: behaviourSwapped,
		headers.IDRandom: behaviourRandom, headers.IDAbsent: behaviourRandom, headers.IDConstant: behaviourZero,
	}
	idModeOf = [...]headers.IDMode{
		behaviourSequential: headers.IDSequential, behaviourSwapped: headers.IDSwapped,
		behaviourRandom: headers.IDRandom, behaviourZero: headers.IDConstant,
	}
)

// ipFlags returns three bits that every format keeps together: |DF|behaviour 2|.
func (s *settings) ipFlags() byte {
	return wire.Flag(s.IP[headers.Inner].DF, 0b100) | behaviourOf[s.idMode]
}

// setIPFlags takes the three low bits of flags. The context's IP version must be known.
func (s *settings) setIPFlags(r *reader, flags byte) {
	if s.idMode == headers.IDAbsent {
		r.require(flags&0b111 == behaviourRandom, errIPv6Flags)
		return
	}
	s.IP[headers.Inner].DF, s.idMode = flags&0b100 != 0, idModeOf[flags&0b11]
}
