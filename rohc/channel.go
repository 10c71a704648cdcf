package rohc

import "fmt"

// Profile says which headers of a packet are compressed.
type Profile uint16

// The profiles of RFC 3095, with their IANA numbers.
const (
	ProfileUncompressed Profile = 0x0000 // any IP packet, as it is
	ProfileRTP          Profile = 0x0001 // IP, UDP and RTP
	ProfileUDP          Profile = 0x0002 // IP and UDP
)

// String returns the name of the profile.
func (p Profile) String() string {
	switch p {
	case ProfileUncompressed:
		return "uncompressed"
	case ProfileRTP:
		return "RTP"
	case ProfileUDP:
		return "UDP"
	}
	return fmt.Sprintf("Profile(0x%04x)", uint16(p))
}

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

// The values of a two-bit Mode field on the wire.
const (
	wireUnidirectional = 1
	wireOptimistic     = 2
	wireReliable       = 3
)

func (m Mode) wire() byte { return byte(m) + wireUnidirectional }

// CID identifies a context: the state that both ends keep for one flow.
type CID int32

// SingleContext is the MaxCID that stands for MAX_CID = 0, a channel with one
// context. A MaxCID of zero means the default, 15.
const SingleContext CID = -1

const (
	maxSmallCID CID = 15
	maxLargeCID CID = 16383
)

// channel holds the parameters that both ends agree on (RFC 3095, 5.1.1).
type channel struct {
	maxCID CID
	large  bool
}

func newChannel(maxCID CID) (channel, error) {
	switch {
	case maxCID == 0:
		return channel{maxCID: maxSmallCID}, nil
	case maxCID == SingleContext:
		return channel{}, nil
	case maxCID < 0 || maxCID > maxLargeCID:
		return channel{}, fmt.Errorf("%w: MaxCID %d is not from 1 to %d, nor SingleContext", ErrConfig, maxCID, maxLargeCID)
	}
	return channel{maxCID, maxCID > maxSmallCID}, nil
}
