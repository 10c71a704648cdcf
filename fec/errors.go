package fec

import "errors"

var (
	// ErrConfig means a bad configuration. The wrapping error names the field.
	ErrConfig = errors.New("fec: invalid configuration")
	// ErrMalformed means an empty ADU, or a packet that breaks RFC 6865.
	ErrMalformed = errors.New("fec: malformed packet")
	// ErrTooLarge means an ADU or a symbol that exceeds SymbolSize.
	ErrTooLarge = errors.New("fec: packet too large")
	// ErrMismatch means a packet that contradicts earlier ones of its block, in
	// block length, symbol size or content.
	ErrMismatch = errors.New("fec: packet disagrees with its block")
	// ErrFull means that Poll has not been called for too many pushes.
	ErrFull = errors.New("fec: queue full")
)
