package rohc

import (
	"fmt"

	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// Mode says whether a Decompressor sends feedback.
type Mode uint8

// The modes of operation (RFC 3095, 4.4).
const (
	ModeUnidirectional Mode = iota // U-mode: no feedback, periodic full headers
	ModeOptimistic                 // O-mode: full headers on request
)

// String returns the name of the mode.
func (m Mode) String() string {
	switch m {
	case ModeUnidirectional:
		return "U-mode"
	case ModeOptimistic:
		return "O-mode"
	}
	return fmt.Sprintf("Mode(%d)", uint8(m))
}

// CID identifies a context: the state that both ends keep for one flow.
type CID int32

// SingleContext is the MaxCID that stands for MAX_CID = 0, a channel with one
// context. A MaxCID of zero means the default, 15.
const SingleContext CID = -1

func newFraming(maxCID CID) (wire.Framing, error) {
	switch id := wire.CID(maxCID); {
	case maxCID == 0:
		return wire.Framing{MaxCID: wire.MaxSmallCID}, nil
	case maxCID == SingleContext:
		return wire.Framing{}, nil
	case id < 0 || id > wire.MaxLargeCID:
		return wire.Framing{}, fmt.Errorf("%w: MaxCID %d is not from 1 to %d, nor SingleContext", ErrConfig, maxCID, wire.MaxLargeCID)
	}
	return wire.Framing{MaxCID: wire.CID(maxCID), Large: wire.CID(maxCID) > wire.MaxSmallCID}, nil
}
