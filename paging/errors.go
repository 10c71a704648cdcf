package paging

import (
	"errors"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

var (
	// ErrConfig means a bad setting. The error that wraps it names the field.
	ErrConfig = errors.New("paging: invalid configuration")
	// ErrMalformed means bytes that do not parse, or a value that cannot be encoded.
	ErrMalformed = errors.New("paging: malformed message")
	// ErrUnsupported means a packet that is no page, such as a Map Group To
	// Bearer on the same subchannel.
	ErrUnsupported = errors.New("paging: unsupported message")
	// ErrTooLarge means a page that does not fit in a cycle's budget or a datagram.
	ErrTooLarge = errors.New("paging: page too large")
	// ErrFull means that a [Pager] has reached its bound on waiting pages, or a
	// [Listener] its bound on groups.
	ErrFull = errors.New("paging: table or queue is full")
	// ErrNoBearer means that a [Pager] has no bearer that is active and announced.
	ErrNoBearer = errors.New("paging: no active, announced bearer")
)

var framing = rtcpapp.Errors{Unsupported: ErrUnsupported, Malformed: ErrMalformed}
