package sync

import "errors"

var (
	// ErrConfig means that a configuration field is invalid. The message names it.
	ErrConfig = errors.New("sync: invalid configuration")
	// ErrMalformed means bytes that do not parse, or a value that cannot be encoded.
	ErrMalformed = errors.New("sync: malformed packet")
	// ErrUnsupported means a reserved PDU type, a type 2 PDU given to an
	// Unpacker, or a GTP-U message that is no plain G-PDU.
	ErrUnsupported = errors.New("sync: unsupported packet")
	// ErrCRC means that the header or payload CRC of a PDU is wrong.
	ErrCRC = errors.New("sync: CRC mismatch")
	// ErrTooLarge means a packet or PDU above the size that its carrier allows.
	ErrTooLarge = errors.New("sync: packet too large")
	// ErrFull means that a sequence or a queue has reached its bound.
	ErrFull = errors.New("sync: sequence or queue full")
	// ErrLate means that a PDU arrived after its sequence had fallen due.
	ErrLate = errors.New("sync: PDU arrived after its sequence was due")
	// ErrStamp means a time stamp that is too far ahead or beyond the cycle:
	// the two ends disagree on the time or on the configuration.
	ErrStamp = errors.New("sync: time stamp fits no coming sequence")
	// ErrConflict means that a PDU differs from an earlier one for the same place
	// in the same sequence, as when the sender restarts in mid-sequence.
	ErrConflict = errors.New("sync: PDU contradicts an earlier one")
)
