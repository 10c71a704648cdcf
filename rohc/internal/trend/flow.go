package trend

import (
	"time"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// Learner is what the flows of one family in one compressor share.
type Learner struct {
	*broadcast.Timing
	Habits
	// Constant reports whether the family can leave out an IPv4 ID that stays at this value.
	Constant func(id uint16) bool
}

// permitted returns the mode to use for an ID that behaves as m.
func (l *Learner) permitted(m headers.IDMode, id uint16) headers.IDMode {
	if m == headers.IDConstant && !l.Constant(id) {
		return headers.IDRandom
	}
	return m
}

// Flow follows the packets of one flow for a compressor. It learns their patterns,
// and knows what a decompressor may have missed. For each packet the compressor calls
// Start or Observe, writes a header that covers Changes, and calls Sent.
type Flow struct {
	headers.Fields
	IDMode      [2]headers.IDMode
	HasChecksum bool
	Stride      uint32
	Last        headers.Values
	Offsets     [2]uint16 // of the IDs in Last
	steady      bool      // no pattern is in doubt, and there is one IP header
	ids         [2]ID
	pace        Pace
	skipped     uint8 // packets that Near does not hold yet
	farPhase    int
	Near        wlsb.Window // the packets that a decompressor may trust as its context
	Far         wlsb.Window // those that it may repair from; empty unless it can
}

// Start begins a flow with p, guessing its patterns from the habits of earlier ones.
func (f *Flow) Start(l *Learner, p *headers.Packet) {
	*f = Flow{Fields: p.Fields, HasChecksum: p.Checksum != 0, Last: p.Values, farPhase: f.farPhase}
	if p.Profile == headers.RTP {
		f.Stride, _ = l.Stride(p.PayloadType)
	}
	for i := p.Outermost(); i >= headers.Inner; i-- {
		if !p.V6[i] {
			mode, evidence := l.IDMode(p, i, l.Timed)
			f.IDMode[i], f.ids[i] = l.permitted(mode, p.ID[i]), evidence
		}
	}
	f.setOffsets(p)
}

// Observe moves on to p, which comes so many ticks after the last packet. It marks,
// and returns, how p differs from what that packet foretold. Lists are not compared.
func (f *Flow) Observe(l *Learner, p *headers.Packet, ticks int) (c wlsb.Change) {
	f.Slide(l.Timing, ticks)
	if !f.Foretells(p.SN, p.TS, p.ID[headers.Inner]) || f.HasChecksum != (p.Checksum != 0) || p.Fields != f.Fields {
		c = f.compare(l, p, ticks)
	}
	// Field by field, as the parser has just stored them: a wider load would stall.
	v := &f.Last
	v.TS, v.SN, v.Checksum, v.Marker = p.TS, p.SN, p.Checksum, p.Marker
	v.ID[headers.Inner], v.ID[headers.Outer] = p.ID[headers.Inner], p.ID[headers.Outer]
	return c
}

// Slide moves the windows on. For a packet that the flow foretells, a compressor may
// call it and set Last in place of Observe.
func (f *Flow) Slide(t *broadcast.Timing, ticks int) {
	if f.skipped != 0 {
		f.CatchUp(t)
	}
	if ticks == 0 {
		return
	}
	if f.Near.Slide(ticks, t.Depth); f.Far.Live != 0 {
		f.slideFar(t.FarTick, ticks)
	}
}

// Skip is a cheap Slide and Sent for a foretold packet on a point-to-point link,
// while there are no Changes. The compressor sets Last. Such packets differ only by
// their steady steps, so the window need not hold them until it is next used.
func (f *Flow) Skip() { f.skipped = min(f.skipped+1, wlsb.Ticks) }

// CatchUp puts skipped packets into Near. Slide does that by itself.
func (f *Flow) CatchUp(t *broadcast.Timing) {
	for ago := int(min(f.skipped, t.Depth+1)) - 1; ago >= 0; ago-- {
		f.Near.Slide(1, t.Depth)
		f.Near.Add(f.Last.SN-uint16(ago), f.Last.TS-uint32(ago)*f.Stride, &f.Offsets)
	}
	f.skipped = 0
}

func (f *Flow) slideFar(farTick, ticks int) {
	if f.farPhase += ticks; f.farPhase >= farTick {
		f.Far.Slide(f.farPhase/farTick, wlsb.MaxDepth)
		f.farPhase %= farTick
	}
}

// Mark records that every packet sent so far lacks c.
func (f *Flow) Mark(c wlsb.Change) {
	if c != 0 {
		f.Near.Mark(c)
		f.Far.Mark(c &^ (ChangeSN | ChangeTS)) // a repair finds those by itself
	}
}

// Changes returns what a decompressor may have missed.
func (f *Flow) Changes() wlsb.Change { return f.Near.Stale | f.Far.Stale }

// Measure finds how far the last packet's values lie from any that a decompressor may hold.
func (f *Flow) Measure(d *wlsb.Distances) {
	f.Near.Measure(d, f.Last.SN, f.Last.TS, &f.Offsets)
	if f.Far.Stale == 0 {
		return
	}
	var far wlsb.Distances
	f.Far.Measure(&far, f.Last.SN, f.Last.TS, &f.Offsets)
	for i := range d.ID {
		d.ID[i].Include(far.ID[i])
	}
	if f.Far.Stale&(ChangeUnscaled|ChangeLeap) != 0 {
		d.SN.Include(far.SN)
		d.TS.Include(far.TS)
	}
}

// Sent enters the last packet as one that a decompressor may hold. It is repairable
// if the decompressor can use it as a context after a long loss.
func (f *Flow) Sent(repairable bool) {
	f.Near.Add(f.Last.SN, f.Last.TS, &f.Offsets)
	if repairable {
		f.Far.Add(f.Last.SN, f.Last.TS, &f.Offsets)
	}
}

// Foretells reports whether these are just the values that a steady flow would send next.
func (f *Flow) Foretells(sn uint16, ts uint32, id uint16) bool {
	return f.steady && sn == f.Last.SN+1 && uint64(ts) == uint64(f.Last.TS)+uint64(f.Stride) &&
		f.IDMode[headers.Inner].Offset(id, sn) == f.Offsets[headers.Inner]
}

func (f *Flow) setOffsets(p *headers.Packet) {
	for i, mode := range f.IDMode {
		f.Offsets[i] = mode.Offset(p.ID[i], p.SN)
	}
}

// compare brings the fields and patterns up to date with p, and marks the changes.
func (f *Flow) compare(l *Learner, p *headers.Packet, ticks int) (c wlsb.Change) {
	if p.Fields != f.Fields {
		c = f.compareFields(&p.Fields)
	}
	if f.HasChecksum != (p.Checksum != 0) {
		f.HasChecksum = !f.HasChecksum
		c |= ChangeChain
	}
	switch {
	case p.Profile != headers.RTP:
	case p.SN == f.Last.SN+1 && uint64(p.TS) == uint64(f.Last.TS)+uint64(f.Stride):
		f.pace = SteadyPace()
		l.NoteStride(p.PayloadType, f.Stride)
	default:
		c |= f.compareRTP(l, p, time.Duration(ticks+1)*l.Tick)
	}
	for i, mode := range f.IDMode {
		if mode != headers.IDAbsent {
			c |= f.compareID(l, p, i) << i
		}
	}
	f.setOffsets(p)
	f.steady = !p.Nested && (p.Profile != headers.RTP || f.pace == SteadyPace()) &&
		(p.V6[headers.Inner] || f.IDMode[headers.Inner] != headers.IDRandom && f.ids[headers.Inner].Steady())
	f.Mark(c)
	return c
}

func (f *Flow) compareFields(now *headers.Fields) (c wlsb.Change) {
	for i, ip := range now.IP {
		was := f.IP[i]
		c |= (ChangeTOS.When(ip.TOS != was.TOS) | ChangeTTL.When(ip.TTL != was.TTL) | ChangeIPFlags.When(ip.DF != was.DF)) << i
	}
	bits := now.RTPBits ^ f.RTPBits
	c |= ChangePayloadType.When(now.PayloadType != f.PayloadType) |
		ChangePadding.When(bits&headers.RTPPadding != 0) | ChangeExtension.When(bits&headers.RTPExtension != 0)
	f.Fields = *now
	return c
}

// compareRTP handles a packet that is not one SN and one stride after the last,
// which was at most elapsed ago.
func (f *Flow) compareRTP(l *Learner, p *headers.Packet, elapsed time.Duration) wlsb.Change {
	packets, step := int64(int16(p.SN-f.Last.SN)), int64(int32(p.TS-f.Last.TS))
	c := ChangeSN.When(packets != 1)
	if packets == 1 && step > 0 && step <= wire.MaxSDVL && f.pace.Adopts(uint32(step), f.Stride) {
		f.Stride = uint32(step)
		l.NoteStride(p.PayloadType, f.Stride)
		return ChangeStride
	}
	strides := int64(int32(step) / int32(f.Stride))
	if strides*int64(f.Stride) != step || step != int64(p.TS)-int64(f.Last.TS) {
		return c | ChangeTSOffset
	}
	foreseeable := 1 <= packets && packets <= strides && strides <= int64(elapsed/broadcast.MinFrame)
	return c | ChangeTS.When(strides != packets) | ChangeLeap.When(!foreseeable && f.Far.Live != 0)
}

// compareID weighs the ID of header i. It returns the changes as for the inner header.
func (f *Flow) compareID(l *Learner, p *headers.Packet, i int) wlsb.Change {
	was := f.IDMode[i]
	steady := was.Offset(p.ID[i], p.SN) == f.Offsets[i]
	seen := was
	if !steady || was == headers.IDRandom {
		seen = l.permitted(IDStep(f.Last.ID[i], p.ID[i], p.SN-f.Last.SN, l.Timed), p.ID[i])
	}
	if !f.ids[i].Votes(was, seen, l.Timed) {
		return ChangeID.When(!steady && was != headers.IDRandom)
	}
	f.IDMode[i] = seen
	l.NoteIDMode(p, i, seen)
	return ChangeIPFlags | ChangeIDMode
}
