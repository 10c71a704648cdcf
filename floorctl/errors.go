package floorctl

import (
	"errors"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

var (
	// ErrConfig means a bad setting. The error that wraps it names the field.
	ErrConfig = errors.New("floorctl: invalid configuration")
	// ErrMalformed means bytes that do not parse, or a value that cannot be encoded.
	ErrMalformed = errors.New("floorctl: malformed message")
	// ErrUnsupported means a packet that is not of the kind asked for: RTP, other
	// RTCP, another APP name or an unassigned subtype. A receiver ignores it
	// (clause 8.1.4).
	ErrUnsupported = errors.New("floorctl: unsupported message")
	// ErrTooLarge means a message that is too long for a [Repeater] to keep.
	ErrTooLarge = errors.New("floorctl: message too large")
	// ErrFull means that a table or queue has reached its bound.
	ErrFull = errors.New("floorctl: table or queue is full")
	// ErrNoConversation means that a [Repeater] has no conversation for the group.
	ErrNoConversation = errors.New("floorctl: no conversation for the group")
	// ErrUnknownClient means that an [AckMonitor] does not track the client.
	ErrUnknownClient = errors.New("floorctl: unknown client")
)

var framing = rtcpapp.Errors{Unsupported: ErrUnsupported, Malformed: ErrMalformed}
