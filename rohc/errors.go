package rohc

import (
	"errors"
	"fmt"
)

var (
	// ErrConfig means that a configuration field is out of range.
	ErrConfig = errors.New("rohc: invalid configuration")
	// ErrMalformed means that the bytes are no RoHC packet or, given to a
	// Compressor, no IP packet.
	ErrMalformed = errors.New("rohc: malformed packet")
	// ErrUnsupported means a part of RoHC that this package lacks, such as
	// R-mode, segmentation or another profile.
	ErrUnsupported = errors.New("rohc: unsupported")
	// ErrNoContext means that the packet leans on a context that the
	// Decompressor does not have, or that is too old or too damaged to trust.
	// It is routine after joining a broadcast or losing packets, and ends with
	// the flow's next full header.
	ErrNoContext = errors.New("rohc: no context")
	// ErrCRC means that the restored header, or a piece of feedback, fails its check.
	ErrCRC = errors.New("rohc: CRC failure")
)

// The causes are built once, so that refusing a packet does not allocate.
var (
	errTruncated   = malformed("truncated")
	errNotIP       = malformed("no IPv4 or IPv6 header")
	errTooLong     = malformed("too long for its IP length field")
	errCID         = malformed("the CID is above MaxCID or does not suit it")
	errPacketType  = malformed("unknown or misplaced packet type")
	errStaticChain = malformed("the static chain is not IP followed by UDP")
	errRTPVersion  = malformed("the RTP version is not 2")
	errNoOuter     = malformed("fields of an outer IP header that the flow lacks")
	errMarker      = malformed("the two marker bits differ")
	errNoTimestamp = malformed("an unscaled timestamp of no bits")
	errList        = malformed("inconsistent compressed list")
	errFeedback    = malformed("invalid feedback")

	errStale   = fmt.Errorf("%w: the last packet of the flow is too long ago", ErrNoContext)
	errDamaged = fmt.Errorf("%w: too many CRC failures", ErrNoContext)

	errSegment     = unsupported("segmentation")
	errReliable    = unsupported("R-mode")
	errProfile     = unsupported("a profile other than 0, 1 and 2")
	errTimerBased  = unsupported("timer-based timestamp compression")
	errNesting     = unsupported("more than two IP headers")
	errExtension   = unsupported("AH, ESP, GRE or another unknown extension header")
	errListSize    = unsupported("a list of more than 15 items or 2048 bytes")
	errNewProtocol = unsupported("a change of protocol in extension 3")
)

func malformed(cause string) error   { return fmt.Errorf("%w: %s", ErrMalformed, cause) }
func unsupported(cause string) error { return fmt.Errorf("%w: %s", ErrUnsupported, cause) }
