package rohc

// The uncompressed profile (RFC 3095, 5.10) adds only the CID to a packet:
//
//	IR      |1 1 1 1 1 1 0 0|  profile  |  CRC  |  IP packet
//	Normal  |  IP packet
type plainCompression struct {
	*policy
	packet []byte
	key    [1]byte // all such packets are one flow
}

func newPlainCompression(p *policy) compression { return &plainCompression{policy: p} }

func (c *plainCompression) classify(packet []byte, _ Profile) []byte {
	c.packet = packet
	return c.key[:]
}

func (c *plainCompression) newEncoder(cid CID) encoder { return &plainEncoder{c, cid} }

type plainEncoder struct {
	shared *plainCompression
	cid    CID
}

func (e *plainEncoder) encode(dst []byte, t turn) []byte {
	packet, start := e.shared.packet, len(dst)
	if !t.full {
		return append(e.shared.appendStart(dst, e.cid, packet[0]), packet[1:]...)
	}
	dst = append(e.shared.appendStart(dst, e.cid, typeIR), byte(ProfileUncompressed))
	return append(append(dst, crc8.add(crc8Init, dst[start:])), packet...)
}

// feedback also heeds a STATIC-NACK, which a decompressor sends when it has no
// context and so cannot know that the profile has none.
func (e *plainEncoder) feedback(f *flow, data []byte, cidSize int) error {
	r, err := parseReport(data, cidSize)
	switch {
	case err != nil:
		return err
	case r.kind == ack:
		f.optimistic, f.fullHeaders = true, 0
	default:
		f.fullHeaders = e.shared.repetitions
	}
	return nil
}

type plainDecoder struct{ timing *timing }

func plainDecoders(t *timing) func() decoder {
	d := &plainDecoder{t}
	return func() decoder { return d }
}

func (d *plainDecoder) decode(dst []byte, a *arrival) ([]byte, error) {
	a.outcome = restored
	switch {
	case a.first == typeIR:
		if len(a.rest) < 2 {
			return nil, errTruncated
		}
		if crc8.add(crc8Init, a.header[:len(a.header)-len(a.rest)+1]) != a.rest[1] {
			return nil, ErrCRC
		}
		if packet := a.rest[2:]; len(packet) == 0 || isIP(packet) {
			return append(dst, packet...), nil
		}
		return nil, errNotIP
	case a.first == typeIRDyn:
		return nil, ErrNoContext
	case a.isIR():
		return nil, errPacketType
	case a.age >= max(repairHorizon, d.timing.trust):
		return nil, errStale
	}
	// No CRC tells if the CID has passed to another profile, but this may.
	out := append(append(dst, a.first), a.rest...)
	if !isIP(out[len(dst):]) {
		return nil, ErrNoContext
	}
	return out, nil
}

func (d *plainDecoder) appendFeedback(data []byte, kind ackType) []byte {
	if kind == ack {
		return append(data, 0)
	}
	return appendReport(data, staticNACK, 0, false)
}
