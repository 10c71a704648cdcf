package rfc3095

import (
	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// decompression is what the RTP and UDP contexts of a Decompressor share.
type decompression struct {
	*contract.DecoderSettings
	readings [2]reading // of the packet in hand, by dialect
	blank    flowState  // what a packet is read against if it changes the chain of headers
	peer     peerDialect
}

// NewDecompression returns what makes the contexts of a Decompressor.
func NewDecompression(s *contract.DecoderSettings) func() contract.Decoder {
	shared := &decompression{DecoderSettings: s}
	shared.readings[librohcDialect].dialect = librohcDialect
	return func() contract.Decoder {
		d := &decoder{shared: shared}
		d.Bytes = d.room[:0]
		return d
	}
}

// decoder is the context of one flow in the RTP or UDP profile.
type decoder struct {
	shared *decompression
	flowState
	template
	hasDynamic bool
	witness    broadcast.Witness
	split      bool // the rival differs from flowState, and either may be the true one
	plain      bool // decodePlainUO0 suits the flow
	staticSize uint8
	listedAt   uint16                                                     // the SN of the latest packet with a list
	room       [headers.IPv6Size + headers.UDPSize + headers.RTPSize]byte // for template.Bytes, mostly enough
	staticRoom [headers.MaxStaticSize]byte
	tables     *[headers.ListCount]listTable // nil until the CID has had a list
	rival      *rival                        // nil until it has had a disputed packet
}

func (d *decoder) static() []byte { return d.staticRoom[:d.staticSize] }

func (d *decoder) Decode(dst []byte, a *contract.Arrival) ([]byte, error) {
	if a.First >= wire.TypePadding {
		return d.decodeFull(dst, a)
	}
	// Where the context or a 3-bit CRC is not enough, only a proof will do.
	var distrust error
	switch {
	case !d.hasDynamic:
		return nil, wire.ErrNoContext
	case d.shared.Timed && a.Age >= d.shared.Trust:
		if distrust = wire.ErrStale; a.Age >= broadcast.RepairHorizon {
			return nil, wire.ErrStale
		}
	case a.State != contract.FullContext && a.First < type2:
		distrust = wire.ErrDamaged
	}
	// The SN that a compressor makes up in the UDP profile is in no checksum.
	provable := d.hasChecksum && d.witness.ExpectsRight(&d.shared.Timing, a.Age)
	if distrust != nil && (!provable || d.Profile != headers.RTP) {
		return nil, distrust
	}

	if a.Outcome = contract.Restored; a.First < type1 && d.plain && distrust == nil && !a.Doubted {
		if out := d.decodePlainUO0(dst, a, provable && d.shared.Timed); out != nil {
			return out, nil
		}
	}
	return d.decodeCompressed(dst, a, distrust, provable)
}

// decodeCompressed decodes a packet of type 0, 1 or 2. distrust is any reason not
// to go by the context, and provable says that the UDP checksum must be right.
func (d *decoder) decodeCompressed(dst []byte, a *contract.Arrival, distrust error, provable bool) ([]byte, error) {
	u := &d.shared.readings[rfcDialect]
	err := d.readCompressed(u, &d.flowState, a)
	var v verdict
	if d.inDispute(u) {
		other := &d.shared.readings[librohcDialect]
		u, v, err = d.arbitrate(dst, err, d.readCompressed(other, d.rivalState(), a))
	}
	if err != nil {
		return nil, err
	}
	out := u.restore(dst)
	packet := out[len(dst):]
	// On a broadcast even the next SN shows little. The CID may have passed to another
	// flow unseen, and one in 16 of that flow's packets has those four bits.
	switch passes := u.passes(packet); {
	case provable && (!passes || distrust != nil || a.Doubted || d.shared.Timed):
		if err := d.prove(u, packet, a, passes, distrust); err != nil {
			return nil, err
		}
		d.witness.Note(&d.shared.Timing, headers.ChecksumRight, a.Age)
	case !passes:
		return nil, wire.ErrCRC
	case d.shared.Timed:
		d.witness.Note(&d.shared.Timing, headers.ChecksumAbsent, a.Age)
	}
	d.accept(u, v)
	return out, nil
}

// readCompressed reads a packet of type 0, 1 or 2.
func (d *decoder) readCompressed(u *reading, from *flowState, a *contract.Arrival) error {
	r := wire.Reader{Data: a.Rest}
	u.begin(from, d.tables)
	u.full = false
	if err := u.readCompressed(&r, a.First, &d.Shape); err != nil {
		return err
	}
	u.disputed = u.disputed || u.isUO1ID() && u.settings != from.settings
	u.infer(d.Profile, &from.last)
	return d.frame(u, d.Shape, d.static(), r.Rest(), from != &d.flowState)
}

// frame gives a reading its template and its payload. foreign says that the
// context's template is not that of the state that the reading began from.
func (d *decoder) frame(u *reading, sh headers.Shape, static, payload []byte, foreign bool) error {
	if u.template, u.payload = &d.template, payload; foreign || u.listsRead != 0 || u.Fields != d.Fields {
		u.build(sh, static)
	}
	if !u.template.Holds(len(payload)) {
		return wire.ErrTooLong
	}
	return nil
}

// accept updates the context from a reading that has passed its checks.
func (d *decoder) accept(u *reading, v verdict) {
	if v == undisputed {
		u.apply(&d.flowState)
	} else {
		u = d.settle(u, v)
	}
	if u.template != &d.template || v != undisputed {
		d.rebuild(u)
	}
	d.plain = d.IsPlain() && !d.split && d.idMode[headers.Inner] != headers.IDRandom
}

// rebuild updates the list tables from a reading, and the template from the state.
func (d *decoder) rebuild(u *reading) {
	if u.listsRead != 0 {
		d.listedAt = u.SN
	}
	if u.listsRead != 0 && d.tables == nil {
		d.tables = new([headers.ListCount]listTable)
	}
	for i := range u.lists {
		if u.listsRead>>i&1 != 0 {
			d.tables[i].learn(&u.lists[i])
		}
	}
	d.build(u.template.Shape, d.static(), &d.Fields,
		&[headers.ListCount][]byte{d.list(headers.Inner), d.list(headers.Outer), d.list(headers.CSRCList)})
}

func (d *decoder) AppendFeedback(data []byte, kind wire.AckType) []byte {
	return AppendReport(data, kind, d.last.SN, d.hasDynamic)
}
