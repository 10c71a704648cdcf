package rfc3095

import (
	"bytes"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// fullHeader is the opening of an IR or IR-DYN packet, and the flow that it is for.
type fullHeader struct {
	headers.Shape
	static   []byte
	rest     wire.Reader // at the dynamic chain
	sameFlow bool        // the context has this flow already
}

// decodeFull decodes an IR or IR-DYN packet (RFC 3095, 5.7.7).
func (d *decoder) decodeFull(dst []byte, a *contract.Arrival) ([]byte, error) {
	var h fullHeader
	if err := d.identify(&h, a); err != nil {
		return nil, err
	}
	// An IR changes only what it carries, even for another flow (RFC 4815, 6.3).
	// One of another profile starts afresh, and so does an unused context.
	from, tables := &d.flowState, d.tables
	afresh := a.IsIR() && (a.Void || h.Profile != d.Profile)
	if afresh || h.Shape != d.Shape {
		from = &d.shared.blank
		if from.stride = d.stride; afresh {
			from.stride, tables = 1, nil
		}
	}
	u := &d.shared.readings[rfcDialect]
	u.begin(from, tables)
	err := d.readFull(u, &h, a)
	var v verdict
	if h.sameFlow && d.inDispute(u) {
		other := &d.shared.readings[librohcDialect]
		other.begin(d.rivalState(), tables)
		u, v, err = d.arbitrate(dst, err, d.readFull(other, &h, a))
	}
	if err != nil {
		return nil, err
	}

	out := dst
	if a.First == wire.TypeIR {
		a.Outcome = contract.StaticOnly
		d.hasDynamic = d.hasDynamic && from == &d.flowState && !d.shared.Expired(a.Age)
	} else {
		out = u.restore(dst)
		if err := d.checkFull(u, out[len(dst):], a, h.sameFlow); err != nil {
			return nil, err
		}
		a.Outcome, d.hasDynamic = contract.Restored, true
	}
	if !h.sameFlow {
		d.staticSize, d.split = uint8(copy(d.staticRoom[:], h.static)), false
	}
	for i := 0; afresh && d.tables != nil && i < headers.ListCount; i++ {
		d.tables[i].forget()
	}
	d.accept(u, v)
	return out, nil
}

// checkFull notes the UDP checksum of a packet that was restored from a full header.
// On a broadcast it refuses an IR-DYN that may be another flow's, which its CRC does
// not show: that covers the header as it was sent.
func (d *decoder) checkFull(u *reading, packet []byte, a *contract.Arrival, sameFlow bool) error {
	rules, state := &d.shared.Rules, headers.ChecksumAbsent
	if rules.Timed || u.template.Profile == headers.RTP { // else it is never needed
		state = u.template.CheckUDP(packet)
	}
	switch {
	case a.IsIR():
		if !sameFlow {
			d.witness = broadcast.Witness{}
		}
	case !rules.Timed, !d.hasDynamic, state == headers.ChecksumRight:
	case state == headers.ChecksumWrong && d.witness.ExpectsRight(&rules.Timing, a.Age):
		return wire.ErrCRC
	case rules.Verify && rules.Expired(a.Age):
		return wire.ErrStale
	}
	d.witness.Note(&rules.Timing, state, a.Age)
	return nil
}

// identify reads the static chain of an IR, or finds the one that an IR-DYN needs.
func (d *decoder) identify(h *fullHeader, a *contract.Arrival) (err error) {
	r := &h.rest
	r.Data = a.Rest
	profile := headers.Profile(r.Octet())
	r.Octet() // the CRC
	if a.IsIR() {
		h.Shape, h.static, err = readStatic(r, profile)
		h.sameFlow = !a.Void && h.Shape == d.Shape && bytes.Equal(h.static, d.static())
		return err
	}
	h.Shape, h.static, h.sameFlow = d.Shape, d.static(), profile == d.Profile
	switch {
	case a.First != wire.TypeIRDyn:
		return wire.ErrNoContext // a RoHCv2 flow has taken over the CID
	case r.Short:
		return wire.ErrTruncated
	case d.hasDynamic && d.shared.Timed && a.Age >= max(broadcast.RepairHorizon, d.shared.Trust):
		return wire.ErrStale
	case h.sameFlow:
		return nil
	case profile == headers.UDP: // a flow that has turned out not to be RTP (RFC 3095, 5.11.1)
		h.Profile, h.static = profile, h.static[:len(h.static)-headers.SSRCSize]
		return nil
	case profile > headers.UDP:
		return wire.ErrProfile
	}
	return wire.ErrNoContext
}

// readFull reads the dynamic chain, if there is one, and checks the header's CRC.
func (d *decoder) readFull(u *reading, h *fullHeader, a *contract.Arrival) (err error) {
	r := h.rest
	// On a broadcast an IR must stand alone, or a receiver could not join there.
	u.full, u.isIR, u.mayOmitList = true, a.IsIR(), !a.IsIR() || h.sameFlow && !d.shared.Timed
	if a.First != wire.TypeIR {
		err = u.readDynamic(&r, h.Shape)
	}
	switch {
	case r.Short:
		return wire.ErrTruncated
	case err != nil:
		return err
	case fullHeaderCRC(&a.Frame, r.At) != a.Rest[1]:
		return wire.ErrCRC
	}
	return d.frame(u, h.Shape, h.static, r.Rest(), !h.sameFlow || u.from != &d.flowState)
}
