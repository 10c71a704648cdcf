package rfc3095

import (
	"bytes"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// decompression is what the RTP and UDP contexts of a Decompressor share.
type decompression struct {
	*contract.DecoderSettings
	pending pending
}

// NewDecompression returns what makes the contexts of a Decompressor.
func NewDecompression(s *contract.DecoderSettings) func() contract.Decoder {
	shared := &decompression{DecoderSettings: s}
	return func() contract.Decoder {
		d := &decoder{shared: shared}
		d.Bytes = d.room[:0]
		return d
	}
}

// decoder is the context of one flow in the RTP or UDP profile.
type decoder struct {
	shared *decompression
	lists  *[headers.ListCount]listContext // nil until the CID has had one
	template
	settings
	last       headers.Values
	earlier    headers.Fields // before the last packet, if revocable
	revocable  bool           // that was a UO-1-ID with new fields
	hasDynamic bool
	provable   bool // an RTP flow whose latest IR or IR-DYN had a correct UDP checksum
	staticSize uint8
	room       [headers.IPv6Size + headers.UDPSize + headers.RTPSize]byte // for template.bytes, mostly enough
	static     [headers.MaxStaticSize]byte
}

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
	if distrust != nil && !d.provable {
		return nil, distrust
	}

	u, r := &d.shared.pending, wire.Reader{Data: a.Rest}
	u.begin(d)
	if err := u.readCompressed(&r, a.First, &d.Shape); err != nil {
		return nil, err
	}
	t := &d.template
	if u.listsRead != 0 || u.Fields != d.Fields {
		t = d.rebuild()
	}
	if !t.Holds(len(r.Rest())) {
		return nil, wire.ErrTooLong
	}
	u.infer(d.Profile, &d.last)
	out := append(append(dst, t.Bytes...), r.Rest()...)
	packet := out[len(dst):]
	passes := u.restore(t, packet)
	if !passes && distrust == nil {
		if other := d.retry(packet); other != nil {
			t, passes = other, true
		}
	}

	a.Outcome = contract.Restored
	if !passes || distrust != nil || d.provable && (a.Doubted || d.shared.Timed && u.SN != d.last.SN+1) {
		if err := d.prove(t, packet, a, passes, distrust); err != nil {
			return nil, err
		}
	}
	d.last = u.Values
	if d.revocable = u.compressed.base == uo1ID && t != &d.template; d.revocable {
		d.earlier = d.Fields
	}
	d.settings = u.settings
	if t != &d.template {
		d.adopt(t)
	}
	return out, nil
}

// rebuild returns the template of the flow after the update.
func (d *decoder) rebuild() *template {
	return d.shared.pending.build(d.Shape, d.static[:d.staticSize])
}

// restore completes the headers of packet, and reports whether they pass the CRC.
func (u *pending) restore(t *template, packet []byte) bool {
	t.Fill(packet, &u.Values)
	return t.crc.of(&t.Layout, packet, u.compressed.base.longCRC()) == u.compressed.crc
}

// adopt makes t and the lists of the update current.
func (d *decoder) adopt(t *template) {
	u := &d.shared.pending
	if u.listsRead != 0 && d.lists == nil {
		d.lists = new([headers.ListCount]listContext)
	}
	for i := range u.lists {
		if u.listsRead>>i&1 == 0 {
			continue
		}
		l := &d.lists[i]
		l.learn(&u.lists[i])
		if !d.revocable {
			l.current = append(l.current[:0], u.lists[i].items...)
		}
	}
	if d.revocable && u.listsRead != 0 { // UO-1-ID teaches items, but no list (RFC 4815, 6.2)
		u.listsRead = 0
		t = d.rebuild()
	}
	d.set(t)
}

// decodeFull decodes an IR or IR-DYN packet (RFC 3095, 5.7.7).
func (d *decoder) decodeFull(dst []byte, a *contract.Arrival) ([]byte, error) {
	if !a.IsFullHeader() {
		return nil, wire.ErrNoContext // a RoHCv2 flow has taken over the CID
	}
	u, r := &d.shared.pending, wire.Reader{Data: a.Rest}
	profile, crc := headers.Profile(r.Octet()), r.Octet()
	sh, static, err := d.staticOf(&r, a, profile)
	if err != nil {
		return nil, err
	}
	same := a.State != contract.NoContext && sh == d.Shape && bytes.Equal(static, d.static[:d.staticSize])
	if same {
		u.begin(d)
	} else if u.begin(nil); !a.IsIR() {
		u.context = d.lists
	}
	hasDynamic := a.First != wire.TypeIR
	if hasDynamic {
		err = u.readDynamic(&r, sh, a.IsIR())
	}
	switch {
	case r.Short:
		return nil, wire.ErrTruncated
	case err != nil:
		return nil, err
	case fullHeaderCRC(a, r.At) != crc:
		return nil, wire.ErrCRC
	}
	t := &d.template
	if !same || u.listsRead != 0 || u.Fields != d.Fields {
		t = u.build(sh, static)
	}
	if !t.Holds(len(r.Rest())) {
		return nil, wire.ErrTooLong
	}

	if !same {
		d.replace(static, u.context == nil)
	}
	d.settings = u.settings
	d.last = u.Values
	d.revocable = false
	if t != &d.template {
		d.adopt(t)
	}
	if !hasDynamic {
		a.Outcome = contract.StaticOnly
		return dst, nil
	}
	out := append(append(dst, t.Bytes...), r.Rest()...)
	t.Fill(out[len(dst):], &u.Values)
	a.Outcome, d.hasDynamic = contract.Restored, true
	d.provable = d.proves(out[len(dst):])
	if u.implied != 0 && !d.provable {
		d.weighExtensionBit(out[len(dst):])
	}
	return out, nil
}

func (d *decoder) proves(packet []byte) bool {
	return d.Profile == headers.RTP && d.hasChecksum && d.ChecksumError(packet) == 0
}

// staticOf returns the static chain in an IR, or the one that an IR-DYN leans on.
func (d *decoder) staticOf(r *wire.Reader, a *contract.Arrival, profile headers.Profile) (headers.Shape, []byte, error) {
	if a.IsIR() {
		return readStatic(r, profile)
	}
	sh, static := d.Shape, d.static[:d.staticSize]
	switch {
	case r.Short:
		return sh, nil, wire.ErrTruncated
	case d.hasDynamic && d.shared.Timed && a.Age >= max(broadcast.RepairHorizon, d.shared.Trust):
		return sh, nil, wire.ErrStale
	case profile == sh.Profile:
		return sh, static, nil
	case profile == headers.UDP: // a flow that has turned out not to be RTP (RFC 3095, 5.11.1)
		sh.Profile = profile
		return sh, static[:len(static)-headers.SSRCSize], nil
	case profile > headers.UDP:
		return sh, nil, wire.ErrProfile
	}
	return sh, nil, wire.ErrNoContext
}

// replace gives the context to another flow.
func (d *decoder) replace(static []byte, forgetLists bool) {
	d.staticSize, d.hasDynamic = uint8(copy(d.static[:], static)), false
	if d.lists != nil && forgetLists {
		for i := range d.lists {
			d.lists[i].forget()
		}
	}
}

// fullHeaderCRC returns the CRC of an IR or IR-DYN header that ends at a.rest[end].
func fullHeaderCRC(a *contract.Arrival, end int) byte {
	crcAt := len(a.Header) - len(a.Rest) + 1
	return wire.CRC8.Add(wire.CRC8.Add8(wire.CRC8.Add(wire.CRC8Init, a.Header[:crcAt]), 0), a.Rest[2:end])
}

func (d *decoder) AppendFeedback(data []byte, kind wire.AckType) []byte {
	return AppendReport(data, kind, d.last.SN, d.hasDynamic)
}
