package rohc

import "bytes"

// udpDecoding is what the RTP and UDP contexts of a Decompressor share.
type udpDecoding struct {
	*timing
	update update
}

func udpDecoders(t *timing) func() decoder {
	shared := &udpDecoding{timing: t}
	return func() decoder {
		d := &udpDecoder{shared: shared}
		d.bytes = d.room[:0]
		return d
	}
}

// udpDecoder is the context of one flow in the RTP or UDP profile.
type udpDecoder struct {
	shared *udpDecoding
	lists  *[listCount]listContext // nil until the CID has had one
	template
	settings
	last       values
	earlier    fields // before the last packet, if revocable
	revocable  bool   // that was a UO-1-ID with new fields
	hasDynamic bool
	provable   bool // an RTP flow whose latest IR or IR-DYN had a correct UDP checksum
	staticSize uint8
	room       [ipv6Size + udpSize + rtpSize]byte // for template.bytes, mostly enough
	static     [maxStaticSize]byte
}

func (d *udpDecoder) decode(dst []byte, a *arrival) ([]byte, error) {
	if a.first >= typePadding {
		return d.decodeFull(dst, a)
	}
	// Where the context or a 3-bit CRC is not enough, only a proof will do.
	var distrust error
	switch {
	case !d.hasDynamic:
		return nil, ErrNoContext
	case d.shared.timed && a.age >= d.shared.trust:
		if distrust = errStale; a.age >= repairHorizon {
			return nil, errStale
		}
	case a.state != fullContext && a.first < type2:
		distrust = errDamaged
	}
	if distrust != nil && !d.provable {
		return nil, distrust
	}

	u, r := &d.shared.update, reader{b: a.rest}
	u.begin(d)
	if err := u.readCompressed(&r, a.first, &d.shape); err != nil {
		return nil, err
	}
	t := &d.template
	if u.listsRead != 0 || u.fields != d.fields {
		t = d.rebuild()
	}
	if !t.holds(len(r.rest())) {
		return nil, errTooLong
	}
	u.infer(d.profile, &d.last)
	out := append(append(dst, t.bytes...), r.rest()...)
	packet := out[len(dst):]
	passes := u.restore(t, packet)
	if !passes && distrust == nil {
		if other := d.retry(packet); other != nil {
			t, passes = other, true
		}
	}

	a.outcome = restored
	if !passes || distrust != nil || d.provable && (a.doubted || d.shared.timed && u.sn != d.last.sn+1) {
		if err := d.prove(t, packet, a, passes, distrust); err != nil {
			return nil, err
		}
	}
	d.last = u.values
	if d.revocable = u.compressed.base == uo1ID && t != &d.template; d.revocable {
		d.earlier = d.fields
	}
	d.settings = u.settings
	if t != &d.template {
		d.adopt(t)
	}
	return out, nil
}

// rebuild returns the template of the flow after the update.
func (d *udpDecoder) rebuild() *template {
	return d.shared.update.build(d.shape, d.static[:d.staticSize])
}

// restore completes the headers of packet, and reports whether they pass the CRC.
func (u *update) restore(t *template, packet []byte) bool {
	t.fill(packet, &u.values)
	return t.crc.of(&t.layout, packet, u.compressed.base.longCRC()) == u.compressed.crc
}

// adopt makes t and the lists of the update current.
func (d *udpDecoder) adopt(t *template) {
	u := &d.shared.update
	if u.listsRead != 0 && d.lists == nil {
		d.lists = new([listCount]listContext)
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
func (d *udpDecoder) decodeFull(dst []byte, a *arrival) ([]byte, error) {
	u, r := &d.shared.update, reader{b: a.rest}
	profile, crc := Profile(r.octet()), r.octet()
	sh, static, err := d.staticOf(&r, a, profile)
	if err != nil {
		return nil, err
	}
	same := a.state != noContext && sh == d.shape && bytes.Equal(static, d.static[:d.staticSize])
	if same {
		u.begin(d)
	} else if u.begin(nil); !a.isIR() {
		u.context = d.lists
	}
	hasDynamic := a.first != typeIR
	if hasDynamic {
		err = u.readDynamic(&r, sh, a.isIR())
	}
	switch {
	case r.short:
		return nil, errTruncated
	case err != nil:
		return nil, err
	case fullHeaderCRC(a, r.at) != crc:
		return nil, ErrCRC
	}
	t := &d.template
	if !same || u.listsRead != 0 || u.fields != d.fields {
		t = u.build(sh, static)
	}
	if !t.holds(len(r.rest())) {
		return nil, errTooLong
	}

	if !same {
		d.replace(static, u.context == nil)
	}
	d.settings = u.settings
	d.last = u.values
	d.revocable = false
	if t != &d.template {
		d.adopt(t)
	}
	if !hasDynamic {
		a.outcome = staticOnly
		return dst, nil
	}
	out := append(append(dst, t.bytes...), r.rest()...)
	t.fill(out[len(dst):], &u.values)
	a.outcome, d.hasDynamic = restored, true
	d.provable = d.proves(out[len(dst):])
	if u.implied != 0 && !d.provable {
		d.weighExtensionBit(out[len(dst):])
	}
	return out, nil
}

func (d *udpDecoder) proves(packet []byte) bool {
	return d.profile == ProfileRTP && d.hasChecksum && d.checksumError(packet) == 0
}

// staticOf returns the static chain in an IR, or the one that an IR-DYN leans on.
func (d *udpDecoder) staticOf(r *reader, a *arrival, profile Profile) (shape, []byte, error) {
	if a.isIR() {
		return readStatic(r, profile)
	}
	sh, static := d.shape, d.static[:d.staticSize]
	switch {
	case r.short:
		return sh, nil, errTruncated
	case d.hasDynamic && d.shared.timed && a.age >= max(repairHorizon, d.shared.trust):
		return sh, nil, errStale
	case profile == sh.profile:
		return sh, static, nil
	case profile == ProfileUDP: // a flow that has turned out not to be RTP (RFC 3095, 5.11.1)
		sh.profile = profile
		return sh, static[:len(static)-ssrcSize], nil
	case profile > ProfileUDP:
		return sh, nil, errProfile
	}
	return sh, nil, ErrNoContext
}

// replace gives the context to another flow.
func (d *udpDecoder) replace(static []byte, forgetLists bool) {
	d.staticSize, d.hasDynamic = uint8(copy(d.static[:], static)), false
	if d.lists != nil && forgetLists {
		for i := range d.lists {
			d.lists[i].forget()
		}
	}
}

// fullHeaderCRC returns the CRC of an IR or IR-DYN header that ends at a.rest[end].
func fullHeaderCRC(a *arrival, end int) byte {
	crcAt := len(a.header) - len(a.rest) + 1
	return crc8.add(crc8.add8(crc8.add(crc8Init, a.header[:crcAt]), 0), a.rest[2:end])
}

func (d *udpDecoder) appendFeedback(data []byte, kind ackType) []byte {
	return appendReport(data, kind, d.last.sn, d.hasDynamic)
}
