package rfc5225

import (
	"bytes"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// compression is what the contexts of a Compressor share.
type compression struct {
	*contract.Settings
	learner trend.Learner
	reorder reorderRatio
	reach   uint16          // how far the MSN of pt_0_crc3 may be ahead of a context's
	packet  *headers.Packet // the one that was last classified
	// packets has one for each profile, so that voice and repair packets that take
	// turns each find their precedent.
	packets [headers.IP/2 + 1]headers.Packet
}

// NewCompression returns the family's part of a Compressor.
func NewCompression(s *contract.Settings) contract.Compression {
	reorder := reorderRatio(s.ReorderRatio)
	return &compression{
		Settings: s, reorder: reorder, reach: uint16(1<<pt0MSNBits - 1 - reorder.shift(pt0MSNBits)),
		learner: trend.Learner{Timing: &s.Timing, Constant: func(id uint16) bool { return id == 0 }},
	}
}

func (c *compression) Classify(packet []byte, profile headers.Profile) []byte {
	p := &c.packets[profile/2]
	if !p.Parse(packet, profile) || isExtension(headers.ProtocolOf(packet)) || isTunnel(headers.ProtocolOf(packet)) {
		return nil
	}
	c.packet = p
	return p.Key()
}

func (c *compression) NewEncoder(cid wire.CID) contract.Encoder { return &encoder{shared: c, cid: cid} }

// encoder is the context of one flow. It repeats each change for as long as the
// flow's window says that a decompressor may lack it (RFC 5225, 5.1.1).
type encoder struct {
	shared  *compression
	flow    trend.Flow
	csrcs   []byte
	cid     wire.CID
	profile headers.Profile
	// ackDoubt counts the packets for which an ACK may still be about an earlier one
	// with the same sequence number, of this flow or of the CID's last.
	ackDoubt uint8
}

// lateFeedback is how many packets feedback may lag behind and still be told apart.
const lateFeedback = 128

func (e *encoder) Encode(dst []byte, t contract.Turn) []byte {
	c, f := e.shared, &e.flow
	p := c.packet
	if t.First {
		e.start(p)
	} else {
		e.observe(p, t.Ticks)
	}
	switch changes := f.Changes(); {
	case t.Full:
		dst = e.appendIR(dst)
	case changes == 0 && !p.Marker && p.SN-f.Near.Oldest().SN.Low <= c.reach:
		dst = e.appendIrregular(c.AppendStart(dst, e.cid, pt0(p.SN, headerCRC3(p.Data[:p.Size]))))
	default:
		dst = e.appendSmallest(dst, changes)
	}
	f.Sent(c.Timed && f.HasChecksum && p.Profile == headers.RTP)
	return append(dst, p.Data[p.Size:]...)
}

func (e *encoder) EncodeNext(dst, packet []byte, t contract.Turn) []byte {
	c := e.shared
	c.packet = &c.packets[e.profile/2]
	c.packet.ParsePlain(packet, e.profile)
	return e.Encode(dst, t)
}

// start gives the context to the flow of p.
func (e *encoder) start(p *headers.Packet) {
	switch {
	case p.Profile == headers.RTP:
	case p.Profile == e.profile: // the MSN counts on from the CID's last flow (RFC 5225, 6.3.1)
		p.SN = e.flow.Last.SN + 1
	case p.ID[headers.Inner] != 0:
		// Any first MSN will do. This one keeps the offset of a counting ID the same
		// if the compressor restarts, and no checksum would show a wrong offset.
		p.SN = p.ID[headers.Inner]
	default:
		p.SN = p.Checksum
	}
	mayRepeatSN := e.profile != headers.Uncompressed && (p.Profile == headers.RTP || p.Profile != e.profile)
	e.profile, e.ackDoubt = p.Profile, max(e.ackDoubt, wire.Flag(mayRepeatSN, lateFeedback))
	e.csrcs = append(e.csrcs[:0], p.List(headers.CSRCList)...)
	e.flow.Start(&e.shared.learner, p)
}

func (e *encoder) observe(p *headers.Packet, ticks int) {
	if p.Profile != headers.RTP {
		p.SN = e.flow.Last.SN + 1
	}
	if e.flow.Observe(&e.shared.learner, p, ticks)&trend.ChangeSN != 0 {
		e.ackDoubt = lateFeedback
	} else if e.ackDoubt > 0 {
		e.ackDoubt--
	}
	if p.HasLists || len(e.csrcs) > 0 {
		if csrcs := p.List(headers.CSRCList); !bytes.Equal(csrcs, e.csrcs) {
			e.csrcs = append(e.csrcs[:0], csrcs...)
			e.flow.Mark(trend.ChangeCSRC)
		}
	}
}

// settings returns what the decompressor's context is to hold after the packet.
func (e *encoder) settings() settings {
	f := &e.flow
	return settings{
		Fields: f.Fields, idMode: f.IDMode[headers.Inner], reorder: e.shared.reorder, hasChecksum: f.HasChecksum, stride: f.Stride,
	}
}

func (e *encoder) appendIrregular(dst []byte) []byte {
	return appendIrregular(dst, e.flow.IDMode[headers.Inner], e.flow.HasChecksum, &e.flow.Last)
}

func (e *encoder) appendIR(dst []byte) []byte {
	s, start := e.settings(), len(dst)
	dst = append(e.shared.AppendStart(dst, e.cid, typeIR), byte(e.profile), 0)
	crcAt := len(dst) - 1
	dst = s.appendDynamic(appendStatic(dst, e.shared.packet.Key()[1:]), e.profile, &e.flow.Last, e.csrcs)
	dst[crcAt] = wire.CRC8.Add(wire.CRC8Init, dst[start:])
	return dst
}

// Feedback follows RFC 5225, 6.2 and 6.9. Any feedback shows that there is a way back.
func (e *encoder) Feedback(f *contract.Control, data []byte, cidSize int) error {
	r, err := parseReport(data, cidSize)
	if err != nil {
		return err
	}
	f.Optimistic, f.Rejected = true, f.Rejected || r.rejects
	switch {
	case r.kind == wire.StaticNACK, r.kind == wire.NACK && r.msn == wlsb.Bits{}:
		f.FullHeaders = e.shared.Repetitions
	case r.kind == wire.NACK:
		e.flow.Near.Mark(trend.ChangeChain)
	case !e.shared.Timed && e.ackDoubt == 0 && r.msn.N > 0 && e.flow.Near.Acknowledge(r.msn):
		f.FullHeaders = 0
	}
	return nil
}
