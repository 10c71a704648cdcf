package msp

import "errors"

var (
	// ErrConfig means that a configuration field is invalid. The message names it.
	ErrConfig = errors.New("msp: invalid configuration")
	// ErrMalformed means a block that does not parse, or a packet that RLC cannot carry.
	ErrMalformed = errors.New("msp: malformed block or packet")
	// ErrTooLarge means a packet above MaxPacketSize or a block above MaxBlockSize.
	ErrTooLarge = errors.New("msp: block or packet too large")
	// ErrFull means that a queue has reached its bound.
	ErrFull = errors.New("msp: queue full")
	// ErrBearer means an LCID that is not among the configured Bearers.
	ErrBearer = errors.New("msp: no such bearer")
	// ErrLate means that the period which a stamp selects has begun to be sent.
	ErrLate = errors.New("msp: packet arrived after its period began")
	// ErrStamp means that a stamp is more than 64 periods ahead.
	ErrStamp = errors.New("msp: time stamp too far ahead")
)
