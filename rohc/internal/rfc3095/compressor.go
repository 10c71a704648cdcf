package rfc3095

import (
	"time"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// compression compresses in the RTP and UDP profiles (RFC 3095, 5.7 and 5.11).
type compression struct {
	*contract.Settings
	packet *headers.Packet // the one that was last classified
	// packets has one for each profile, so that voice and repair packets that take
	// turns each find their precedent.
	packets [2]headers.Packet
	habits  trend.Habits
}

// NewCompression returns the family's part of a Compressor.
func NewCompression(p *contract.Settings) contract.Compression { return &compression{Settings: p} }

func (c *compression) Classify(packet []byte, profile headers.Profile) []byte {
	p := &c.packets[wire.Flag(profile == headers.RTP, 1)]
	if !p.ParseAgain(packet) && !p.Parse(packet, profile) {
		return nil
	}
	c.packet = p
	return p.Key()
}

func (c *compression) NewEncoder(cid wire.CID) contract.Encoder {
	return &encoder{shared: c, cid: cid, mode: modeUnidirectional}
}

// encoder is the context of one flow. The IR, first-order and second-order
// states of the RFC are not kept as such: they follow from what the window says
// that a decompressor may lack.
type encoder struct {
	shared *compression
	lists  *[headers.ListCount]sentList // nil until the flow has one
	cid    wire.CID
	headers.Shape
	settings
	last         headers.Values
	offsets      [2]uint16 // of the IDs in last
	steady       bool      // no pattern is in doubt, and there is one IP header and no list
	crc          headerCRC
	staticCRC    byte // of an IR packet, as far as the end of its static chain
	mode         byte // as on the wire
	pace         trend.Pace
	idTrend      [2]trend.ID
	strideUnsent bool
	farPhase     int
	near         wlsb.Window // the packets that a decompressor may trust as its context
	far          wlsb.Window // those that it may repair from; empty unless it can
}

func (e *encoder) Encode(dst []byte, t contract.Turn) []byte {
	c := e.shared
	p := c.packet
	if p.Profile == headers.UDP {
		p.SN = e.last.SN + 1
	}
	if t.First {
		e.start(p)
	} else {
		e.near.Slide(t.Ticks, c.Depth)
		if e.far.Live != 0 {
			e.slideFar(t.Ticks)
		}
		if !e.foretells(p) {
			e.observe(p, t.Ticks)
		}
	}
	v := &e.last
	v.TS, v.SN, v.Checksum, v.Marker, v.ID[headers.Inner], v.ID[headers.Outer] = p.TS, p.SN, p.Checksum, p.Marker, p.ID[headers.Inner], p.ID[headers.Outer]
	repairable := c.Timed && e.hasChecksum && p.Profile == headers.RTP

	switch changes := e.near.Stale | e.far.Stale; {
	case t.Full:
		dst = e.appendFull(dst, true)
	case changes == 0 && !p.Marker && p.SN-e.near.Oldest().SN.Low <= uo0Reach:
		dst = c.AppendStart(dst, e.cid, byte(p.SN)&0x0f<<3|e.crc.of(&p.Layout, p.Data, false))
		dst = e.appendTrailer(dst)
	case changes&changeChain != 0:
		dst = e.appendFull(dst, false)
	default:
		dst = e.appendSmallest(dst, changes)
	}

	e.near.Add(p.SN, p.TS, &e.offsets)
	if repairable {
		e.far.Add(p.SN, p.TS, &e.offsets)
	}
	return append(dst, p.Data[p.Size:]...)
}

// foretells reports whether p is just what a steady flow would send next, so
// that there is nothing to observe.
func (e *encoder) foretells(p *headers.Packet) bool {
	return e.steady && p.SN == e.last.SN+1 && p.SN != 0 && uint64(p.TS) == uint64(e.last.TS)+uint64(e.stride) &&
		e.idMode[headers.Inner].Offset(p.ID[headers.Inner], p.SN) == e.offsets[headers.Inner] && e.hasChecksum == (p.Checksum != 0) &&
		p.Fields == e.Fields && !p.HasLists
}

func (e *encoder) setOffsets(p *headers.Packet) {
	for i, mode := range e.idMode {
		e.offsets[i] = mode.Offset(p.ID[i], p.SN)
	}
}

// uo0Reach is how far the four SN bits of UO-0 reach in either profile.
const uo0Reach = 14

// start gives the context to the flow of p.
func (e *encoder) start(p *headers.Packet) {
	if e.Profile != p.Profile {
		e.mode = modeUnidirectional
	}
	e.Shape = p.Shape
	e.settings = settings{Fields: p.Fields, hasChecksum: p.Checksum != 0}
	e.pace, e.idTrend = trend.Pace{}, [2]trend.ID{}
	e.near.Clear()
	e.far.Clear()
	e.guess(p)
	e.setOffsets(p)
	e.steady = false
	if e.lists != nil {
		for i := range e.lists {
			e.lists[i].forget()
		}
	}
	e.observeLists(p)
	e.crc = newHeaderCRC(&p.Layout, p.Data)
	var start [headers.MaxKeySize + 4]byte
	e.staticCRC = wire.CRC8.Add(wire.CRC8Init, append(e.appendOpening(start[:0], wire.TypeIR|wire.IRHasDynamic), p.Key()[1:]...))
}

func (e *encoder) slideFar(ticks int) {
	c := e.shared
	if e.farPhase += ticks; e.farPhase >= c.FarTick {
		e.far.Slide(e.farPhase/c.FarTick, wlsb.MaxDepth)
		e.farPhase %= c.FarTick
	}
}

// observe brings the settings up to date with p. It marks in the windows, and
// returns, how p differs from what the previous packet foretold.
func (e *encoder) observe(p *headers.Packet, ticks int) (c wlsb.Change) {
	if p.Fields != e.Fields || p.HasLists || e.lists != nil {
		if c = e.observeFields(&p.Fields) | e.observeLists(p); c != 0 {
			e.crc = newHeaderCRC(&p.Layout, p.Data)
		}
	}
	if e.hasChecksum != (p.Checksum != 0) {
		e.hasChecksum = !e.hasChecksum
		c |= changeChain
	}
	if p.Profile == headers.RTP {
		if p.SN != e.last.SN+1 || p.SN == 0 || p.TS-e.last.TS != e.stride || p.TS < e.last.TS {
			c |= e.observeRTP(p, time.Duration(ticks+1)*e.shared.Tick)
		} else {
			e.pace = trend.SteadyPace()
			e.shared.habits.NoteStride(p.PayloadType, e.stride)
		}
		c |= changeStride.When(e.strideUnsent)
		e.strideUnsent = false
	}
	for i, mode := range e.idMode {
		if mode != headers.IDAbsent {
			c |= e.observeID(i, p, mode.Offset(p.ID[i], p.SN) == e.offsets[i])
		}
	}
	e.setOffsets(p)
	e.steady = !e.Nested && e.lists == nil && (p.Profile == headers.UDP || e.pace == trend.SteadyPace()) &&
		(e.V6[headers.Inner] || e.idMode[headers.Inner] != headers.IDRandom && e.idTrend[headers.Inner].Steady())
	if c != 0 {
		e.near.Mark(c)
		e.far.Mark(c &^ (changeSN | changeTS))
	}
	return c
}

func (e *encoder) observeFields(f *headers.Fields) (c wlsb.Change) {
	for i, ip := range f.IP {
		was := e.IP[i]
		c |= (changeTOS.When(ip.TOS != was.TOS) | changeTTL.When(ip.TTL != was.TTL) | changeIPFlags.When(ip.DF != was.DF)) << i
	}
	bits := f.RTPBits ^ e.RTPBits
	c |= changePayloadType.When(f.PayloadType != e.PayloadType || bits&headers.RTPPadding != 0) | changeRTPFlags.When(bits != 0)
	e.Fields = *f
	return c
}

func (e *encoder) observeLists(p *headers.Packet) (c wlsb.Change) {
	if e.lists == nil {
		if !p.HasLists {
			return 0
		}
		e.lists = new([headers.ListCount]sentList)
	}
	for i, kind := range [...]wlsb.Change{headers.Inner: changeChain, headers.Outer: changeChain, headers.CSRCList: changeCSRC} {
		settled := e.near.Live != 0 && e.near.Stale&kind == 0
		c |= kind.When(e.lists[i].update(i, p.List(i), settled))
	}
	return c
}

// appendTrailer appends the fields that are sent as they are, in every packet.
func (e *encoder) appendTrailer(dst []byte) []byte {
	v := &e.last
	if e.idMode[headers.Outer] == headers.IDRandom {
		dst = append(dst, byte(v.ID[headers.Outer]>>8), byte(v.ID[headers.Outer]))
	}
	if e.idMode[headers.Inner] == headers.IDRandom {
		dst = append(dst, byte(v.ID[headers.Inner]>>8), byte(v.ID[headers.Inner]))
	}
	if e.hasChecksum {
		dst = append(dst, byte(v.Checksum>>8), byte(v.Checksum))
	}
	return dst
}

// Feedback follows RFC 3095, 5.4.1.1 and 5.6.
func (e *encoder) Feedback(f *contract.Control, data []byte, cidSize int) error {
	r, err := ParseReport(data, cidSize)
	switch {
	case err != nil:
		return err
	case r.mode == modeReliable:
		return errReliable
	case r.mode == modeOptimistic:
		e.mode = modeOptimistic
	case r.mode == modeUnidirectional && e.mode != modeUnidirectional:
		e.mode = modeUnidirectional
		e.near.Mark(changeRTPFlags)
	}
	f.Optimistic, f.Rejected = e.mode == modeOptimistic, f.Rejected || r.rejects
	switch {
	case r.Kind == wire.StaticNACK:
		f.FullHeaders = e.shared.Repetitions
	case r.Kind == wire.NACK:
		e.near.Mark(changeChain | changeStride | changeCSRC)
		for i := 0; e.lists != nil && i < headers.ListCount; i++ {
			e.lists[i].known = 0
		}
	case f.Optimistic && !e.shared.Timed && r.sn.N > 0 && e.near.Acknowledge(r.sn):
		f.FullHeaders = 0
	}
	return nil
}
