package contract

import (
	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// Settings is what every context of a Compressor goes by.
type Settings struct {
	wire.Framing
	broadcast.Timing
	Repetitions  uint8
	NoStaticID   bool
	ReorderRatio uint8 // in quarters
}

// Compression is a family's part of one Compressor.
type Compression interface {
	// Classify takes an IP packet for the encoder that is called next, in one of
	// the family's profiles. It returns the key of its flow, or nil if that very
	// profile cannot carry the packet; the channel then tries a simpler one. A key
	// begins with the low octet of the profile and has at most headers.MaxKeySize bytes.
	Classify(packet []byte, profile headers.Profile) (key []byte)
	// NewEncoder returns the context for a CID. It serves each flow that the CID has.
	NewEncoder(wire.CID) Encoder
}

// Encoder is a family's part of a compressor context.
type Encoder interface {
	// Encode appends the RoHC packet for what was last classified.
	Encode(dst []byte, t Turn) []byte
	// EncodeNext is Encode for a packet that was not classified, because it has the
	// headers.Signature of the flow's previous one.
	EncodeNext(dst, packet []byte, t Turn) []byte
	// Feedback acts on feedback data, of which the first cidSize bytes are the CID.
	Feedback(f *Control, data []byte, cidSize int) error
}

// Turn is what a Compressor has decided about a packet.
type Turn struct {
	Ticks int  // since the flow's previous packet
	First bool // there was none: the context starts afresh
	Full  bool // the packet must be an IR
}

// Control is the part of a flow's state that feedback changes and that the
// channel goes by.
type Control struct {
	FullHeaders uint8 // still to be sent in a row
	Optimistic  bool  // feedback asks for full headers, so none is sent by count
	Reused      bool  // the CID has had another flow, which a late ACK may be about
	Rejected    bool  // the decompressor does not want the flow compressed
}
