package bearer

import (
	"errors"

	"github.com/mcx-go/mbms/bearer/internal/document"
)

var (
	// ErrConfig means a bad configuration, or a request that cannot be met. The
	// wrapping error names the field.
	ErrConfig = errors.New("bearer: invalid configuration")
	// ErrMalformed means a packet or a document that does not parse. For SDP and
	// XML the wrapping error names the line.
	ErrMalformed = document.ErrMalformed
	// ErrUnsupported means SDP that asks for another FEC scheme than ours.
	ErrUnsupported = document.ErrUnsupported
	// ErrTooLarge means a packet or a document above its size limit.
	ErrTooLarge = document.ErrTooLarge
	// ErrFull means that a table or a queue has reached its bound.
	ErrFull = errors.New("bearer: full")
)
