package rfc3095

import "github.com/mcx-go/mbms/rohc/internal/wire"

// The causes are built once, so that refusing a packet does not allocate.
var (
	errStaticChain = wire.Malformed("the static chain is not IP followed by UDP")
	errRTPVersion  = wire.Malformed("the RTP version is not 2")
	errNoOuter     = wire.Malformed("fields of an outer IP header that the flow lacks")
	errMarker      = wire.Malformed("the two marker bits differ")
	errNoTimestamp = wire.Malformed("an unscaled timestamp of no bits")
	errList        = wire.Malformed("inconsistent compressed list")
	errReliable    = wire.Unsupported("R-mode")
	errTimerBased  = wire.Unsupported("timer-based timestamp compression")
	errNesting     = wire.Unsupported("more than two IP headers")
	errExtension   = wire.Unsupported("AH, ESP, GRE or another unknown extension header")
	errListSize    = wire.Unsupported("a list of more than 15 items or 2048 bytes")
	errNewProtocol = wire.Unsupported("a change of protocol in extension 3")
)
