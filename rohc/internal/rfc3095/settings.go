package rfc3095

import "github.com/mcx-go/mbms/rohc/internal/headers"

// The values of a two-bit Mode field on the wire.
const (
	modeUnidirectional = 1
	modeOptimistic     = 2
	modeReliable       = 3
)

// The flags of an IPv4 header in the dynamic chain (RFC 3095, 5.7.7.4).
const (
	flagDF  = 0x80
	flagRND = 0x40
	flagNBO = 0x20
	flagSID = 0x10 // from RFC 3843, 3.3
)

func idModeOf(flags byte) headers.IDMode {
	switch {
	case flags&flagRND != 0:
		return headers.IDRandom
	case flags&flagSID != 0:
		return headers.IDConstant
	case flags&flagNBO != 0:
		return headers.IDSequential
	}
	return headers.IDSwapped
}

// settings are the fields, and the choices that say how values are sent.
type settings struct {
	headers.Fields
	idMode      [2]headers.IDMode
	hasChecksum bool
	stride      uint32
}

// idHeader returns the header that IP-ID bits belong to unless they are marked
// as outer: the innermost IPv4 header with RND = 0 (RFC 4815, 8.2).
func idHeader(modes [2]headers.IDMode) (i int, ok bool) {
	if modes[headers.Inner].Compressed() {
		return headers.Inner, true
	}
	return headers.Outer, modes[headers.Outer].Compressed()
}

// idFlags holds the flags that announce each ID mode.
var idFlags = [...]byte{
	headers.IDSwapped:    0,
	headers.IDSequential: flagNBO,
	headers.IDRandom:     flagRND | flagNBO,
	headers.IDConstant:   flagSID | flagNBO,
}
