package wire

import (
	"errors"
	"fmt"
)

// The kinds of error, which package rohc exports and documents.
var (
	ErrConfig      = errors.New("rohc: invalid configuration")
	ErrMalformed   = errors.New("rohc: malformed packet")
	ErrUnsupported = errors.New("rohc: unsupported")
	ErrNoContext   = errors.New("rohc: no context")
	ErrCRC         = errors.New("rohc: CRC failure")
)

// The causes that every profile has. Like those of a single profile they are
// built once, so that refusing a packet does not allocate.
var (
	ErrTruncated  = Malformed("truncated")
	ErrNotIP      = Malformed("no IPv4 or IPv6 header")
	ErrTooLong    = Malformed("too long for its IP length field")
	ErrPacketType = Malformed("unknown or misplaced packet type")
	ErrFeedback   = Malformed("invalid feedback")
	errCID        = Malformed("the CID is above MaxCID or does not suit it")

	ErrStale   = fmt.Errorf("%w: the last packet of the flow is too long ago", ErrNoContext)
	ErrDamaged = fmt.Errorf("%w: too many CRC failures", ErrNoContext)

	ErrProfile = Unsupported("a profile that the channel does not have")
	errSegment = Unsupported("segmentation")
)

// Malformed returns ErrMalformed with a cause.
func Malformed(cause string) error { return fmt.Errorf("%w: %s", ErrMalformed, cause) }

// Unsupported returns ErrUnsupported with a cause.
func Unsupported(cause string) error { return fmt.Errorf("%w: %s", ErrUnsupported, cause) }
