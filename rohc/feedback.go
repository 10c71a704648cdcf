package rohc

import (
	"cmp"
	"errors"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// Feedback acts on the feedback in a RoHC packet from the far end, whether that
// is alone or in front of a header, which is ignored. It does not keep packet.
// A faulty element is skipped, and the first such fault is returned. A request for
// R-mode gives ErrUnsupported, but a NACK that comes with it is still heeded.
func (c *Compressor) Feedback(packet []byte) error {
	if _, err := wire.SkipFeedback(packet); err != nil {
		return err
	}
	var first error
	for data, rest, _ := wire.CutFeedback(packet); data != nil; data, rest, _ = wire.CutFeedback(rest) {
		first = cmp.Or(first, c.feedback(data))
	}
	return first
}

func (c *Compressor) feedback(data []byte) error {
	cid, size, err := c.settings.FeedbackCID(data)
	if err != nil {
		return err
	}
	f := c.table.at(cid)
	if f == nil {
		return ErrNoContext
	}
	if kind, ok := c.otherVersionsFeedback(f, data, size); ok {
		if kind != wire.ACK {
			f.FullHeaders = c.settings.Repetitions
		}
	} else if err = f.encoders[f.family].Feedback(&f.Control, data, size); err != nil && !errors.Is(err, ErrUnsupported) {
		return err
	}
	c.stats.NACKs += uint64(wire.Flag(wire.AckTypeOf(data[size:]) != wire.ACK, 1))
	return err
}

// AppendFeedback appends the feedback that has built up in O-mode, if any, and
// forgets it. Call it after Decompress; feedback beyond 1 KiB is dropped. Send the
// result to the far end as a RoHC packet of its own, or piggyback it by passing
// it as dst to the Compressor of the opposite direction.
func (d *Decompressor) AppendFeedback(dst []byte) []byte {
	dst = append(dst, d.feedback...)
	d.feedback = d.feedback[:0]
	return dst
}

// send queues feedback about the packet in hand, if there is room.
func (d *Decompressor) send(c *context, kind wire.AckType) {
	d.report = d.framing.AppendFeedbackCID(d.report[:0], d.arrival.CID)
	if c.state == contract.NoContext {
		d.report = d.profiles.appendNoContext(d.report)
	} else {
		d.report = c.decoders[c.family].AppendFeedback(d.report, kind)
	}
	if len(d.feedback)+len(d.report) < maxFeedback {
		d.feedback = wire.AppendElement(d.feedback, d.report)
	}
}
