package contract

import (
	"time"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// DecoderSettings is what every context of a Decompressor goes by.
type DecoderSettings struct {
	broadcast.Rules
	Strict bool // read as the RFCs say, with no allowance for librohc
}

// Decoder is a family's part of a decompressor context.
type Decoder interface {
	// Decode appends the IP packet, if a has one, and sets a.Outcome. After an
	// error the decoder is as it was.
	Decode(dst []byte, a *Arrival) ([]byte, error)
	// AppendFeedback appends to data, which holds the CID, feedback for O-mode.
	AppendFeedback(data []byte, kind wire.AckType) []byte
}

// State says what a context is good for (RFC 3095, 5.3.2).
type State uint8

// The states, with the headers that each can decode.
const (
	NoContext     State = iota // IR
	StaticContext              // and headers with a 7-bit or 8-bit CRC
	FullContext                // any header
)

// Arrival is a packet on its way to a decoder.
type Arrival struct {
	wire.Frame
	Age     time.Duration // of the context; zero if time is ignored
	State   State         // NoContext if only an IR will do
	Void    bool          // of an IR: the decoder is new, or the CID has served another family since
	Doubted bool          // the previous packet failed its CRC
	Outcome Outcome
}

// Outcome says how a Decoder came by a packet.
type Outcome uint8

// The outcomes.
const (
	Restored   Outcome = iota
	Repaired           // with the help of the UDP checksum
	StaticOnly         // an IR without a dynamic chain
)
