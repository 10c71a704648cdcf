package mcptt

import "errors"

var (
	// ErrConfig means a bad setting, announcement or identity. The error that
	// wraps it names the field.
	ErrConfig = errors.New("mcptt: invalid configuration")
	// ErrMalformed means a datagram that is neither RTP nor a control message, or
	// one that the [Protector] refused.
	ErrMalformed = errors.New("mcptt: malformed input")
	// ErrTooLarge means a datagram above [MaxDatagramSize].
	ErrTooLarge = errors.New("mcptt: too large")
	// ErrFull means that a table or a queue has reached its bound.
	ErrFull = errors.New("mcptt: full")
	// ErrUnknown means a bearer, a group or a member that was never added, or has
	// been removed.
	ErrUnknown = errors.New("mcptt: unknown bearer, group or member")
)
