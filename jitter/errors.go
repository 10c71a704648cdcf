package jitter

import "errors"

var (
	// ErrConfig means a bad configuration. The wrapping error names the field.
	ErrConfig = errors.New("jitter: invalid configuration")
	// ErrMalformed means a nil packet.
	ErrMalformed = errors.New("jitter: malformed packet")
	// ErrTooLarge means a payload that exceeds MaxPayloadSize.
	ErrTooLarge = errors.New("jitter: packet too large")
	// ErrFull means a new talker while 16 others have packets waiting.
	ErrFull = errors.New("jitter: too many talkers")
)
