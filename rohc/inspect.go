package rohc

import "github.com/mcx-go/mbms/rohc/internal/wire"

// Info is what a RoHC packet shows without its context.
type Info struct {
	CID          CID
	FullHeader   bool // an IR packet: it decodes on its own and sets up the context
	FeedbackOnly bool // the packet has no header, and so no CID
}

// Inspect reads the framing of a RoHC packet, for test rigs and displays.
// MaxCID is the channel's MaxCID. No CRC is checked.
func Inspect(packet []byte, maxCID CID) (Info, error) {
	ch, err := newFraming(maxCID)
	if err != nil {
		return Info{}, err
	}
	ch.V2 = true
	var f wire.Frame
	if err := ch.Split(&f, packet); err != nil {
		return Info{}, err
	}
	return Info{CID: CID(f.CID), FullHeader: f.IsIR(), FeedbackOnly: f.Header == nil}, nil
}
