package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// settings are what a context holds besides the last packet's values: the header
// fields that seldom change, and the control fields (RFC 5225, 6.3).
type settings struct {
	headers.Fields
	idMode      headers.IDMode // IDConstant means that the ID is zero
	outerIDMode headers.IDMode // in a tunnel; never sequential
	reorder     reorderRatio
	hasChecksum bool
	stride      uint32
	timeStride  uint32
}

// sequential reports whether the IP-ID travels as its offset from the MSN.
func (s *settings) sequential() bool {
	return s.idMode == headers.IDSequential || s.idMode == headers.IDSwapped
}

// reorderRatio is how many quarters of the range of an MSN's low bits stand for
// packets that are late, rather than for those that follow a loss.
type reorderRatio uint8

// shift returns p for n bits of MSN. With 4 bits, ratio 0 covers the MSNs from 1
// before the last packet's to 14 after it, and ratio 2 from 7 before to 8 after.
func (r reorderRatio) shift(n uint8) int32 {
	if r == 0 {
		return 1
	}
	return int32(r)<<(n-2) - 1
}

func (r reorderRatio) fits(d wlsb.Distance, n uint8) bool { return d.Fits(n, r.shift(n)) }

// quarterShift returns p for n bits of timestamp or of IP-ID offset.
func quarterShift(n uint8) int32 { return 1<<(n-2) - 1 }

// isExtension reports whether RFC 5225 gives a header of this type a chain item of
// its own, between IP and what IP carries (6.5).
func isExtension(protocol byte) bool {
	const gre, authentication, minimalEncapsulation = 47, 51, 55
	return headers.IsExtension(protocol) || protocol == gre || protocol == authentication || protocol == minimalEncapsulation
}

func isTunnel(protocol byte) bool {
	return protocol == headers.ProtocolIPv4 || protocol == headers.ProtocolIPv6
}
