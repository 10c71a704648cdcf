package rfc3095

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// compression is what the RTP and UDP contexts of a Compressor share.
type compression struct {
	*contract.Settings
	learner trend.Learner
	packet  headers.Packet // the one that was last classified
}

// NewCompression returns the family's part of a Compressor.
func NewCompression(s *contract.Settings) contract.Compression {
	return &compression{Settings: s, learner: trend.Learner{Timing: &s.Timing, Constant: func(uint16) bool { return !s.NoStaticID }}}
}

func (c *compression) Classify(packet []byte, profile headers.Profile) []byte {
	if !c.packet.Parse(packet, profile) {
		return nil
	}
	return c.packet.Key()
}

func (c *compression) NewEncoder(cid wire.CID) contract.Encoder {
	return &encoder{shared: c, writer: writer{framing: c.Framing, cid: cid, mode: modeUnidirectional}}
}

// encoder is the context of one flow. The IR, first-order and second-order
// states of the RFC are not kept as such: they follow from what the flow's window
// says that a decompressor may lack.
type encoder struct {
	shared *compression
	feedbackState
	writer
}

// The changes that this family adds to those of package trend, or sends together.
const (
	changeMode = trend.ChangeLeap << 1

	changePayloadType = trend.ChangePayloadType | trend.ChangePadding
	changeRTPFlags    = trend.ChangeExtension | changeMode
	changeRTP         = trend.ChangeStride | changePayloadType | changeRTPFlags | trend.ChangeCSRC
	changeIP          = trend.ChangeTOS | trend.ChangeTTL | trend.ChangeIPFlags // shifted left by the header's index
	changeSettings    = changeRTP | changeIP<<headers.Inner | changeIP<<headers.Outer
)

func (e *encoder) Encode(dst []byte, t contract.Turn) []byte {
	p := &e.shared.packet
	if p.Profile == headers.UDP {
		p.SN = e.Last.SN + 1
	}
	if t.First {
		e.start(p)
	} else {
		e.observe(p, t.Ticks)
	}
	if t.Full {
		return e.finish(e.appendIR(dst, p.Key()[1:]), p.Data)
	}
	return e.finish(e.appendSmallest(dst, p.Data), p.Data)
}

// EncodeNext has a short cut for a packet that the flow foretold, as most are.
func (e *encoder) EncodeNext(dst, packet []byte, t contract.Turn) []byte {
	be, c, h := binary.BigEndian, e.shared, (*[headers.PlainUDPSize]byte)(packet)
	sn, id, rtp := e.Last.SN+1, be.Uint16(h[4:]), uint64(0)
	if e.Profile == headers.RTP {
		rtp = be.Uint64((*[headers.PlainRTPSize]byte)(packet)[headers.PlainUDPSize:])
		sn = uint16(rtp >> 32)
	}
	if !e.Foretells(sn, uint32(rtp), id) || rtp&(headers.RTPMarker<<48) != 0 || sn == 0 || e.leaving {
		c.packet.ParsePlain(packet, e.Profile)
		return e.Encode(dst, t)
	}
	skip := !c.Timed && !t.Full && e.Changes() == 0
	if skip {
		e.Skip()
	} else {
		e.Slide(&c.Timing, t.Ticks)
	}
	v := &e.Last
	v.SN, v.TS, v.Marker, v.ID[headers.Inner], v.Checksum = sn, uint32(rtp), false, id, be.Uint16(h[26:])
	if !skip {
		if t.Full || !e.fitsUO0() {
			return e.encodeLonger(dst, packet, t.Full)
		}
		e.Sent(e.repairable())
	}
	dst = e.framing.AppendStart(dst, e.cid, byte(sn)&0x0f<<3|e.crc.ofPlain(h, rtp))
	if e.HasChecksum {
		dst = append(dst, h[26], h[27])
	}
	return append(dst, packet[e.Size:]...)
}

// encodeLonger encodes a foretold plain packet for which UO-0 will not do.
func (e *encoder) encodeLonger(dst, packet []byte, full bool) []byte {
	if full {
		return e.finish(e.appendPlainIR(dst, packet), packet)
	}
	return e.finish(e.appendSmallest(dst, packet), packet)
}

// finish appends the payload of a packet whose header is in dst.
func (e *encoder) finish(dst, packet []byte) []byte {
	e.Sent(e.repairable())
	return append(dst, packet[e.Size:]...)
}

// repairable reports whether a decompressor can repair from the flow's packets
// after a long loss.
func (e *encoder) repairable() bool {
	return e.shared.Timed && e.HasChecksum && e.Profile == headers.RTP
}

// start gives the context to the flow of p.
func (e *encoder) start(p *headers.Packet) {
	c := e.shared
	if e.Profile != p.Profile {
		e.mode, e.leaving = modeUnidirectional, false
	}
	e.Start(&c.learner, p)
	e.Layout, e.crc, e.leftAt, e.jumped = p.Layout, newHeaderCRC(&p.Layout, p.Data), p.SN, false
	// Where more full headers follow, a mere guess is not worth its bytes.
	_, seen := c.learner.Stride(p.PayloadType)
	e.strideUnsent = p.Profile == headers.RTP && !seen && !c.Timed
	for i := 0; e.lists != nil && i < headers.ListCount; i++ {
		e.lists[i].forget()
	}
	e.observeLists(p)
	e.setStaticCRC(p.Key()[1:])
}

// observe moves on to p, and marks what only this family has to send for it.
func (e *encoder) observe(p *headers.Packet, ticks int) {
	lastSN, modes := e.Last.SN, e.IDMode
	c := e.Observe(&e.shared.learner, p, ticks)
	e.jumped = e.jumped || c&trend.ChangeSN != 0
	// librohc cannot work out the timestamp across a wrap of the SN.
	wrapped := p.Profile == headers.RTP && int(int16(p.SN-lastSN)) != int(p.SN)-int(lastSN)
	more := trend.ChangeTS.When(wrapped) | trend.ChangeStride.When(e.strideUnsent)
	for i := 0; modes != e.IDMode && i < len(modes); i++ {
		// Only a dynamic chain has the SID flag.
		more |= trend.ChangeChain.When((modes[i] == headers.IDConstant) != (e.IDMode[i] == headers.IDConstant))
	}
	if e.strideUnsent = false; p.HasLists || e.lists != nil {
		more |= e.observeLists(p)
	}
	if e.Mark(more); (c|more)&(changeSettings|trend.ChangeChain) != 0 {
		e.Layout, e.crc = p.Layout, newHeaderCRC(&p.Layout, p.Data)
	}
}

func (e *encoder) observeLists(p *headers.Packet) (c wlsb.Change) {
	if e.lists == nil {
		if !p.HasLists {
			return 0
		}
		e.lists = new([headers.ListCount]sentList)
	}
	for i, kind := range [...]wlsb.Change{headers.Inner: trend.ChangeChain, headers.Outer: trend.ChangeChain, headers.CSRCList: trend.ChangeCSRC} {
		settled := e.Near.Live != 0 && e.Near.Stale&kind == 0
		c |= kind.When(e.lists[i].update(i, p.List(i), settled))
	}
	return c
}
