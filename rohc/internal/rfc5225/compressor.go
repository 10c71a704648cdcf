package rfc5225

import (
	"bytes"
	"encoding/binary"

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
	reach   uint16         // how far the MSN of pt_0_crc3 may be ahead of a context's
	packet  headers.Packet // the one that is being compressed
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
	p := &c.packet
	if !p.Parse(packet, profile) || isExtension(headers.ProtocolOf(packet)) || isTunnel(headers.ProtocolOf(packet)) {
		return nil
	}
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
	jumped  bool // the MSN has not always stepped by one, so its low bits may name two packets
}

func (e *encoder) Encode(dst []byte, t contract.Turn) []byte {
	p := &e.shared.packet
	if t.First {
		e.start(p)
	} else {
		e.observe(p, t.Ticks)
	}
	if t.Full {
		return e.finish(e.appendIR(dst, p.Key()[1:]), p.Data[p.Size:])
	}
	return e.finish(e.appendCompressed(dst, p.Data[:p.Size]), p.Data[p.Size:])
}

// EncodeNext reads only the values of a packet that the flow foretells, as it does most.
func (e *encoder) EncodeNext(dst, packet []byte, t contract.Turn) []byte {
	be, v, h := binary.BigEndian, &e.flow.Last, (*[headers.PlainUDPSize]byte)(packet)
	size, sn, ts, marker, id := headers.PlainUDPSize, v.SN+1, uint32(0), false, be.Uint16(h[4:])
	if e.profile == headers.RTP {
		rtp := (*[headers.RTPSize]byte)(packet[size:])
		size, sn, ts, marker = headers.PlainRTPSize, be.Uint16(rtp[2:]), be.Uint32(rtp[4:]), rtp[1]&headers.RTPMarker != 0
	}
	if t.Full || !e.flow.Foretells(sn, ts, id) {
		e.shared.packet.ParsePlain(packet, e.profile)
		return e.Encode(dst, t)
	}
	e.flow.Slide(&e.shared.Timing, t.Ticks)
	v.SN, v.TS, v.Marker, v.ID[headers.Inner], v.Checksum = sn, ts, marker, id, be.Uint16(h[26:])
	return e.finish(e.appendCompressed(dst, packet[:size]), packet[size:])
}

// appendCompressed appends what stands for the headers h of the flow's last packet.
func (e *encoder) appendCompressed(dst, h []byte) []byte {
	c, f := e.shared, &e.flow
	if changes := f.Changes(); changes != 0 || f.Last.Marker || f.Last.SN-f.Near.OldestSN() > c.reach {
		return e.appendSmallest(dst, h, changes)
	}
	return e.appendIrregular(c.AppendStart(dst, e.cid, pt0(f.Last.SN, headerCRC3(h))))
}

// finish appends the payload behind a header.
func (e *encoder) finish(dst, payload []byte) []byte {
	e.flow.Sent(e.shared.Timed && e.flow.HasChecksum && e.profile == headers.RTP)
	return append(dst, payload...)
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
	e.profile, e.jumped = p.Profile, false
	e.csrcs = append(e.csrcs[:0], p.List(headers.CSRCList)...)
	e.flow.Start(&e.shared.learner, p)
}

func (e *encoder) observe(p *headers.Packet, ticks int) {
	if p.Profile != headers.RTP {
		p.SN = e.flow.Last.SN + 1
	}
	if e.flow.Observe(&e.shared.learner, p, ticks)&trend.ChangeSN != 0 {
		e.jumped = true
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

func (e *encoder) appendIR(dst, static []byte) []byte {
	s, start := e.settings(), len(dst)
	dst = append(e.shared.AppendStart(dst, e.cid, typeIR), byte(e.profile), 0)
	crcAt := len(dst) - 1
	dst = s.appendDynamic(appendStatic(dst, static), e.profile, &e.flow.Last, e.csrcs)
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
	case e.shared.Timed, f.Reused, e.jumped, r.msn.N == 0:
		// An ACK only saves repetitions, so one that may be misread is ignored.
	case e.flow.Near.Acknowledge(r.msn):
		f.FullHeaders = 0
	}
	return nil
}
