package rfc5225

import (
	"fmt"

	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// The causes are built once, so that refusing a packet does not allocate.
var (
	errReserved    = wire.Malformed("a reserved bit is set")
	errStaticChain = wire.Malformed("the static chain is not IP followed by UDP")
	errLength      = wire.Malformed("a variable-length value of no known length")
	errIPv6Flags   = wire.Malformed("DF or an IP-ID behaviour for an IPv6 header")
	errOuterID     = wire.Malformed("a sequential IP-ID in an outer header")
	errTwoScales   = wire.Malformed("a scaled timestamp beside a new stride")
	errItemMissing = wire.Malformed("a dynamic chain leaves out a CSRC")

	errNesting    = wire.Unsupported("more than two IP headers")
	errExtension  = wire.Unsupported("an IP extension header in RoHCv2")
	errTimerBased = wire.Unsupported("timer-based timestamp compression")

	errUnknownItem = fmt.Errorf("%w: a CSRC index that was never defined", wire.ErrNoContext)
	errControlCRC  = fmt.Errorf("%w: in the control fields", wire.ErrCRC)
	errZeroStride  = fmt.Errorf("%w: a scaled timestamp while the stride is 0", wire.ErrCRC) // RFC 5225, 6.6.8
	errChecksum    = fmt.Errorf("%w: the restored packet fails its UDP checksum", wire.ErrCRC)
)
