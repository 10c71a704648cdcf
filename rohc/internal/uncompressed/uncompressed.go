// Package uncompressed is profile 0x0000 (RFC 5795, 5.4), which carries any IP
// packet and adds only the CID:
//
//	IR      |1 1 1 1 1 1 0 0|  profile  |  CRC  |  IP packet
//	Normal  |  IP packet
package uncompressed

import (
	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/rfc3095"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

type compression struct {
	*contract.Settings
	packet []byte
	key    [1]byte // all such packets are one flow
}

// NewCompression returns the profile's part of a Compressor.
func NewCompression(p *contract.Settings) contract.Compression { return &compression{Settings: p} }

func (c *compression) Classify(packet []byte, _ headers.Profile) []byte {
	c.packet = packet
	return c.key[:]
}

func (c *compression) NewEncoder(cid wire.CID) contract.Encoder { return &encoder{c, cid} }

type encoder struct {
	shared *compression
	cid    wire.CID
}

func (e *encoder) Encode(dst []byte, t contract.Turn) []byte {
	return e.EncodeNext(dst, e.shared.packet, t)
}

func (e *encoder) EncodeNext(dst, packet []byte, t contract.Turn) []byte {
	start := len(dst)
	if !t.Full {
		return append(e.shared.AppendStart(dst, e.cid, packet[0]), packet[1:]...)
	}
	dst = append(e.shared.AppendStart(dst, e.cid, wire.TypeIR), byte(headers.Uncompressed))
	return append(append(dst, wire.CRC8.Add(wire.CRC8Init, dst[start:])), packet...)
}

// Feedback also heeds a STATIC-NACK, which a decompressor sends when it has no
// context and so cannot know that the profile has none.
func (e *encoder) Feedback(f *contract.Control, data []byte, cidSize int) error {
	kind, err := rfc3095.ParseKind(data, cidSize)
	switch {
	case err != nil:
		return err
	case kind != wire.ACK:
		f.FullHeaders = e.shared.Repetitions
	case f.Reused: // the ACK may be for the earlier flow, so the IRs go on
		f.Optimistic = true
	default:
		f.Optimistic, f.FullHeaders = true, 0
	}
	return nil
}

type decoder struct{ timing *broadcast.Timing }

// NewDecompression returns what makes the contexts of a Decompressor.
func NewDecompression(s *contract.DecoderSettings) func() contract.Decoder {
	d := &decoder{&s.Timing}
	return func() contract.Decoder { return d }
}

func (d *decoder) Decode(dst []byte, a *contract.Arrival) ([]byte, error) {
	a.Outcome = contract.Restored
	switch {
	case a.First == wire.TypeIR:
		if len(a.Rest) < 2 {
			return nil, wire.ErrTruncated
		}
		if wire.CRC8.Add(wire.CRC8Init, a.Header[:len(a.Header)-len(a.Rest)+1]) != a.Rest[1] {
			return nil, wire.ErrCRC
		}
		if packet := a.Rest[2:]; len(packet) == 0 || headers.IsIP(packet) {
			return append(dst, packet...), nil
		}
		return nil, wire.ErrNotIP
	case a.First >= wire.TypeIRDyn && !a.IsIR():
		return nil, wire.ErrNoContext
	case a.IsIR():
		return nil, wire.ErrPacketType
	case a.Age >= max(broadcast.RepairHorizon, d.timing.Trust):
		return nil, wire.ErrStale
	}
	// No CRC tells if the CID has passed to another profile, but this may.
	out := append(append(dst, a.First), a.Rest...)
	if !headers.IsIP(out[len(dst):]) {
		return nil, wire.ErrNoContext
	}
	return out, nil
}

func (d *decoder) AppendFeedback(data []byte, kind wire.AckType) []byte {
	if kind == wire.ACK {
		return append(data, 0)
	}
	return rfc3095.AppendReport(data, wire.StaticNACK, 0, false)
}
