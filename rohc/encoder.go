package rohc

import "time"

// udpCompression compresses in the RTP and UDP profiles (RFC 3095, 5.7 and 5.11).
type udpCompression struct {
	*policy
	packet *ipPacket // the one that was last classified
	// packets has one for each wish, so that voice and repair packets that take
	// turns each find their precedent.
	packets [2]ipPacket
	habits  habits
}

func newUDPCompression(p *policy) compression { return &udpCompression{policy: p} }

func (c *udpCompression) classify(packet []byte, wish Profile) []byte {
	if wish == ProfileUncompressed {
		return nil
	}
	p := &c.packets[flag(wish == ProfileRTP, 1)]
	if !p.parseAgain(packet) && !p.parse(packet, wish) {
		return nil
	}
	c.packet = p
	return p.key()
}

func (c *udpCompression) newEncoder(cid CID) encoder { return &udpEncoder{shared: c, cid: cid} }

// udpEncoder is the context of one flow. The IR, first-order and second-order
// states of the RFC are not kept as such: they follow from what the window says
// that a decompressor may lack.
type udpEncoder struct {
	shared *udpCompression
	lists  *[listCount]sentList // nil until the flow has one
	cid    CID
	shape
	settings
	last         values
	offsets      [2]uint16 // of the IDs in last
	steady       bool      // no pattern is in doubt, and there is one IP header and no list
	crc          headerCRC
	staticCRC    byte // of an IR packet, as far as the end of its static chain
	mode         Mode
	pace         pace
	idTrend      [2]idTrend
	strideUnsent bool
	farPhase     int
	near         window // the packets that a decompressor may trust as its context
	far          window // those that it may repair from; empty unless it can
}

func (e *udpEncoder) encode(dst []byte, t turn) []byte {
	c := e.shared
	p := c.packet
	if p.profile == ProfileUDP {
		p.sn = e.last.sn + 1
	}
	var latest change
	if t.first {
		e.start(p)
	} else {
		e.near.slide(t.ticks, c.depth)
		if e.far.live != 0 {
			e.slideFar(t.ticks)
		}
		if !e.foretells(p) {
			latest = e.observe(p, t.ticks)
		}
	}
	v := &e.last
	v.ts, v.sn, v.checksum, v.marker, v.id[inner], v.id[outer] = p.ts, p.sn, p.checksum, p.marker, p.id[inner], p.id[outer]
	repairable := c.timed && e.hasChecksum && p.profile == ProfileRTP

	switch changes := e.near.stale | e.far.stale; {
	case t.full:
		dst = e.appendFull(dst, true)
	case changes == 0 && !p.marker && p.sn-e.near.oldest().sn.low <= uo0Reach:
		dst = c.appendStart(dst, e.cid, byte(p.sn)&0x0f<<3|e.crc.of(&p.layout, p.data, false))
		dst = e.appendTrailer(dst)
	case changes&changeChain != 0,
		// After a gap the decompressor would take a bad checksum for its own fault.
		repairable && latest&changeSN != 0 && p.checksumError(p.data) != 0:
		dst = e.appendFull(dst, false)
	default:
		dst = e.appendSmallest(dst, changes)
	}

	e.near.add(p.sn, p.ts, &e.offsets)
	if repairable {
		e.far.add(p.sn, p.ts, &e.offsets)
	}
	return append(dst, p.data[p.size:]...)
}

// foretells reports whether p is just what a steady flow would send next, so
// that there is nothing to observe.
func (e *udpEncoder) foretells(p *ipPacket) bool {
	return e.steady && p.sn == e.last.sn+1 && p.sn != 0 && uint64(p.ts) == uint64(e.last.ts)+uint64(e.stride) &&
		e.idMode[inner].offset(p.id[inner], p.sn) == e.offsets[inner] && e.hasChecksum == (p.checksum != 0) &&
		p.fields == e.fields && !p.hasLists
}

func (e *udpEncoder) setOffsets(p *ipPacket) {
	for i, mode := range e.idMode {
		e.offsets[i] = mode.offset(p.id[i], p.sn)
	}
}

// uo0Reach is how far the four SN bits of UO-0 reach in either profile.
const uo0Reach = 14

// start gives the context to the flow of p.
func (e *udpEncoder) start(p *ipPacket) {
	if e.profile != p.profile {
		e.mode = ModeUnidirectional
	}
	e.shape = p.shape
	e.settings = settings{fields: p.fields, hasChecksum: p.checksum != 0}
	e.pace, e.idTrend = pace{}, [2]idTrend{}
	e.near.clear()
	e.far.clear()
	e.guess(p)
	e.setOffsets(p)
	e.steady = false
	if e.lists != nil {
		for i := range e.lists {
			e.lists[i].forget()
		}
	}
	e.observeLists(p)
	e.crc = newHeaderCRC(&p.layout, p.data)
	var start [maxKeySize + 4]byte
	e.staticCRC = crc8.add(crc8Init, append(e.appendOpening(start[:0], typeIR|irHasDynamic), p.key()[1:]...))
}

func (e *udpEncoder) slideFar(ticks int) {
	c := e.shared
	if e.farPhase += ticks; e.farPhase >= c.farTick {
		e.far.slide(e.farPhase/c.farTick, maxDepth)
		e.farPhase %= c.farTick
	}
}

// observe brings the settings up to date with p. It marks in the windows, and
// returns, how p differs from what the previous packet foretold.
func (e *udpEncoder) observe(p *ipPacket, ticks int) (c change) {
	if p.fields != e.fields || p.hasLists || e.lists != nil {
		if c = e.observeFields(&p.fields) | e.observeLists(p); c != 0 {
			e.crc = newHeaderCRC(&p.layout, p.data)
		}
	}
	if e.hasChecksum != (p.checksum != 0) {
		e.hasChecksum = !e.hasChecksum
		c |= changeChain
	}
	if p.profile == ProfileRTP {
		if p.sn != e.last.sn+1 || p.sn == 0 || p.ts-e.last.ts != e.stride || p.ts < e.last.ts {
			c |= e.observeRTP(p, time.Duration(ticks+1)*e.shared.tick)
		} else {
			e.pace, e.shared.habits.stride[p.payloadType] = steadyPace, e.stride
		}
		c |= changeStride.when(e.strideUnsent)
		e.strideUnsent = false
	}
	for i, mode := range e.idMode {
		if mode != idAbsent {
			c |= e.observeID(i, p, mode.offset(p.id[i], p.sn) == e.offsets[i])
		}
	}
	e.setOffsets(p)
	e.steady = !e.nested && e.lists == nil && (p.profile == ProfileUDP || e.pace == steadyPace) &&
		(e.v6[inner] || e.idMode[inner] != idRandom && e.idTrend[inner] == idTrend{settled: true})
	if c != 0 {
		e.near.mark(c)
		e.far.mark(c &^ (changeSN | changeTS))
	}
	return c
}

func (e *udpEncoder) observeFields(f *fields) (c change) {
	for i, ip := range f.ip {
		was := e.ip[i]
		c |= (changeTOS.when(ip.tos != was.tos) | changeTTL.when(ip.ttl != was.ttl) | changeIPFlags.when(ip.df != was.df)) << i
	}
	bits := f.rtpBits ^ e.rtpBits
	c |= changePayloadType.when(f.payloadType != e.payloadType || bits&rtpPadding != 0) | changeRTPFlags.when(bits != 0)
	e.fields = *f
	return c
}

func (e *udpEncoder) observeLists(p *ipPacket) (c change) {
	if e.lists == nil {
		if !p.hasLists {
			return 0
		}
		e.lists = new([listCount]sentList)
	}
	for i, kind := range [...]change{inner: changeChain, outer: changeChain, csrcList: changeCSRC} {
		settled := e.near.live != 0 && e.near.stale&kind == 0
		c |= kind.when(e.lists[i].update(i, p.list(i), settled))
	}
	return c
}

// appendTrailer appends the fields that are sent as they are, in every packet.
func (e *udpEncoder) appendTrailer(dst []byte) []byte {
	v := &e.last
	if e.idMode[outer] == idRandom {
		dst = append(dst, byte(v.id[outer]>>8), byte(v.id[outer]))
	}
	if e.idMode[inner] == idRandom {
		dst = append(dst, byte(v.id[inner]>>8), byte(v.id[inner]))
	}
	if e.hasChecksum {
		dst = append(dst, byte(v.checksum>>8), byte(v.checksum))
	}
	return dst
}

// feedback follows RFC 3095, 5.4.1.1 and 5.6.
func (e *udpEncoder) feedback(f *flow, data []byte, cidSize int) error {
	r, err := parseReport(data, cidSize)
	switch {
	case err != nil:
		return err
	case r.mode == wireReliable:
		return errReliable
	case r.mode == wireOptimistic:
		e.mode = ModeOptimistic
	case r.mode == wireUnidirectional && e.mode != ModeUnidirectional:
		e.mode = ModeUnidirectional
		e.near.mark(changeRTPFlags)
	}
	f.optimistic, f.rejected = e.mode == ModeOptimistic, f.rejected || r.rejects
	switch {
	case r.kind == staticNACK:
		f.fullHeaders = e.shared.repetitions
	case r.kind == nack:
		e.near.mark(changeChain | changeStride | changeCSRC)
		for i := 0; e.lists != nil && i < listCount; i++ {
			e.lists[i].known = 0
		}
	case f.optimistic && !e.shared.timed && r.sn.n > 0 && e.near.acknowledge(r.sn):
		f.fullHeaders = 0
	}
	return nil
}
