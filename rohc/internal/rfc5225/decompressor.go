package rfc5225

import (
	"bytes"
	"cmp"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// decompression is what the contexts of a Decompressor share.
type decompression struct {
	*contract.DecoderSettings
	pending pending
}

// NewDecompression returns what makes the contexts of a Decompressor.
func NewDecompression(s *contract.DecoderSettings) func() contract.Decoder {
	shared := &decompression{DecoderSettings: s}
	return func() contract.Decoder {
		d := &decoder{shared: shared}
		d.template.Bytes, d.static = d.room[:0], d.staticRoom[:0]
		return d
	}
}

// decoder is the context of one flow.
type decoder struct {
	shared   *decompression
	template headers.Template
	settings
	last     headers.Values
	idOffset uint16 // of the last packet's IP-ID from its MSN, under the behaviour that it had
	witness  broadcast.Witness
	items    itemTable
	static   []byte // as in a flow's key

	// Room for template.Bytes and static, enough but for CSRCs and tunnels.
	room       [headers.IPv6Size + headers.UDPSize + headers.RTPSize]byte
	staticRoom [headers.StaticIPv6Size + headers.PortsSize + headers.SSRCSize]byte
}

func (d *decoder) Decode(dst []byte, a *contract.Arrival) ([]byte, error) {
	switch {
	case a.First == typeIR:
		return d.decodeIR(dst, a)
	case a.IsIR():
		return nil, wire.ErrPacketType
	case a.First == wire.TypeIRDyn: // the CID has passed to a profile of RFC 3095
		return nil, wire.ErrNoContext
	}
	// Where the context is not enough, only the UDP checksum can vouch for a packet.
	var distrust error
	if d.shared.Expired(a.Age) {
		if a.Age >= broadcast.RepairHorizon {
			return nil, wire.ErrStale
		}
		if a.First != wire.TypeCORepair || d.shared.Verify { // co_repair needs only the static chain
			distrust = wire.ErrStale
		}
	}

	u, r := &d.shared.pending, reader{Reader: wire.Reader{Data: a.Rest}}
	u.read(&r, a.First, d)
	if err := r.err(); err != nil {
		return nil, cmp.Or(distrust, err)
	}
	if a.State != contract.FullContext && !u.compressed.longCRC {
		distrust = cmp.Or(distrust, wire.ErrDamaged)
	}
	t := &d.template
	if u.hasList || u.Fields != d.Fields {
		t = u.build(t.Shape, d.static, d.csrcs())
	}
	if !t.Holds(len(r.Rest())) {
		return nil, wire.ErrTooLong
	}
	out := append(append(dst, t.Bytes...), r.Rest()...)
	packet := out[len(dst):]
	a.Outcome = contract.Restored
	if passes := u.restore(t, packet); !passes || distrust != nil || a.Doubted || d.shared.Timed || a.First == wire.TypeCORepair {
		if err := d.prove(t, packet, a, passes, distrust); err != nil {
			return nil, err
		}
	}
	d.adopt(t)
	return out, nil
}

// decodeIR decodes an IR packet, which owes nothing to the context.
func (d *decoder) decodeIR(dst []byte, a *contract.Arrival) ([]byte, error) {
	u, r := &d.shared.pending, reader{Reader: wire.Reader{Data: a.Rest}}
	profile, crc := headers.Profile(r.Octet()), r.Octet()
	var room [headers.MaxStaticSize]byte
	sh, static, protocol := readStatic(&r, room[:0], profile)
	if err := r.err(); err != nil {
		return nil, err
	}
	// The table of CSRCs outlasts the flow, but not the profile (RFC 5225, 6.6.13.5).
	sameProfile := !a.Void && profile == d.template.Profile
	if sameProfile {
		u.readChain(&r, sh, &d.items, d.csrcs())
	} else {
		u.readChain(&r, sh, &itemTable{}, nil)
	}
	opening := len(a.Header) - len(a.Rest)
	err := r.err()
	if !r.Short && crc8Without(a.Header[:opening+r.At], opening+1) != crc {
		err = cmp.Or(err, wire.ErrCRC)
	}
	switch {
	case err != nil && isExtension(protocol):
		// Some compressors leave such a header in the payload. This one gave it chain items.
		return nil, errExtension
	case err != nil:
		return nil, err
	}

	t, sameFlow := &d.template, sameProfile && bytes.Equal(static, d.static)
	if !sameFlow || u.hasList || u.Fields != d.Fields {
		t = u.build(sh, static, nil)
	}
	if !t.Holds(len(r.Rest())) {
		return nil, wire.ErrTooLong
	}
	out := append(append(dst, t.Bytes...), r.Rest()...)
	t.Fill(out[len(dst):], &u.Values)
	if !sameFlow {
		d.static, d.witness = append(d.static[:0], static...), broadcast.Witness{}
	}
	if !sameProfile {
		d.items.known = 0
	}
	a.Outcome = contract.Restored
	d.witness.Note(&d.shared.Timing, t.CheckUDP(out[len(dst):]), a.Age)
	d.adopt(t)
	return out, nil
}

// adopt makes the pending packet, whose headers are t, the context's last.
func (d *decoder) adopt(t *headers.Template) {
	u := &d.shared.pending
	d.settings, d.last = u.settings, u.Values
	d.idOffset = u.idMode.Order(u.ID[headers.Inner]) - u.SN
	if t != &d.template {
		d.template.Set(t)
	}
	if u.hasList {
		d.items = u.items
	}
}

// csrcs returns the context's CSRC list.
func (d *decoder) csrcs() []byte {
	t := &d.template
	if t.Profile != headers.RTP {
		return nil
	}
	return t.Bytes[t.UDPAt+headers.UDPSize+headers.RTPSize:]
}

func (d *decoder) AppendFeedback(data []byte, kind wire.AckType) []byte {
	// A compressor that sets a time stride is told not to use it (RFC 5225, 6.6.9).
	return report{kind: kind, msn: wlsb.Bits{Value: uint32(d.last.SN), N: msnBits}, noTimer: d.timeStride != 0}.append(data)
}
