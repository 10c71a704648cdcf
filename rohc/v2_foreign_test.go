package rohc_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// fnCompressor stands for every other implementation of RFC 5225. It writes a
// header of a random format, with random control fields, flags and widths, and
// sends it if the oracle restores the packet from it.
type fnCompressor struct {
	rng     *rand.Rand
	profile uint32
	large   bool
	cid     int
	context fnContext
	choices map[string]int // counts what was sent
	made    []string       // the choices in the header being written
	out     []byte
	used    int // bits
}

func (w *fnCompressor) put(v uint32, n int) {
	for i := n - 1; i >= 0; i-- {
		if w.used%8 == 0 {
			w.out = append(w.out, 0)
		}
		w.out[w.used/8] |= byte(v>>i&1) << (7 - w.used%8)
		w.used++
	}
}

func (w *fnCompressor) discriminator(digits string) {
	for _, digit := range digits {
		w.put(uint32(digit-'0'), 1)
	}
}

func (w *fnCompressor) octets(s string) { w.out, w.used = append(w.out, s...), w.used+8*len(s) }

func (w *fnCompressor) note(choice ...any) { w.made = append(w.made, fmt.Sprint(choice...)) }

// indicator writes a flag that is set if needed, and otherwise now and then.
func (w *fnCompressor) indicator(name string, needed bool) bool {
	set := needed || w.rng.IntN(3) == 0
	if w.note(name, "=", set); set {
		w.put(1, 1)
	} else {
		w.put(0, 1)
	}
	return set
}

func (w *fnCompressor) sdvl(name string, v uint32, field int) {
	i := w.rng.IntN(len(fnSDVLPrefixes))
	w.note(name, " of ", fnSDVLWidths(field)[i])
	w.discriminator(fnSDVLPrefixes[i])
	w.put(v, fnSDVLWidths(field)[i])
}

// target returns the fields of a packet, with the control fields that are to hold after it.
func (w *fnCompressor) target(p []byte, stride uint32) (c fnContext, payload []byte) {
	c = w.context
	if c.profile, c.v6 = w.profile, p[0]>>4 == 6; c.v6 {
		c.tos, c.label, c.protocol, c.ttl = be.Uint32(p)>>20&0xff, be.Uint32(p)&0xfffff, uint32(p[6]), uint32(p[7])
		c.addresses, c.behaviour, p = string(p[8:40]), fnRandom, p[40:]
	} else {
		c.tos, c.id, c.df, c.ttl, c.protocol = uint32(p[1]), uint32(be.Uint16(p[4:])), uint32(p[6]>>6), uint32(p[8]), uint32(p[9])
		if w.rng.IntN(12) == 0 || c.behaviour == fnZero && c.id != 0 {
			c.behaviour = w.rng.Uint32N(4)
		}
		c.addresses, p = string(p[12:20]), p[20:]
	}
	if c.msn = (c.msn + 1) & 0xffff; w.rng.IntN(20) == 0 {
		c.reorder = w.rng.Uint32N(4)
	}
	if c.profile != 4 {
		c.ports, c.checksum, p = string(p[:4]), uint32(be.Uint16(p[6:])), p[8:]
	}
	if c.profile == 1 {
		c.pad, c.extension, c.marker, c.payloadType = uint32(p[0]>>5&1), uint32(p[0]>>4&1), uint32(p[1]>>7), uint32(p[1]&0x7f)
		c.msn, c.ts, c.ssrc = uint32(be.Uint16(p[2:])), be.Uint32(p[4:]), be.Uint32(p[8:])
		c.csrcs = string(p[12 : 12+4*(p[0]&15)])
		if p = p[12+len(c.csrcs):]; w.rng.IntN(10) == 0 {
			c.stride = []uint32{stride, stride, stride, stride, stride / 2, 0, 1, 160}[w.rng.IntN(8)]
		}
	}
	return c, p
}

func (w *fnCompressor) staticChain(c *fnContext) {
	switch {
	case !c.v6:
		w.discriminator("01000000")
	case c.label == 0 && w.rng.IntN(2) == 0:
		w.discriminator("11000000")
	default:
		w.note("flow label sent, zero=", c.label == 0)
		w.discriminator("1101")
		w.put(c.label, 20)
	}
	w.put(c.protocol, 8)
	if w.octets(c.addresses + c.ports); c.profile == 1 {
		w.put(c.ssrc, 32)
	}
}

func (w *fnCompressor) dynamicChain(c *fnContext) {
	if !c.v6 {
		w.put(c.reorder*(c.profile/4), 5)
		w.put(c.df<<2|c.behaviour, 3)
	}
	if w.put(c.tos<<8|c.ttl, 16); !c.v6 && c.behaviour != fnZero {
		w.put(c.id, 16)
	}
	switch c.profile {
	case 4:
		if c.v6 {
			w.put(c.reorder, 8)
		}
		w.put(c.msn, 16)
	case 2:
		w.put(c.checksum<<16|c.msn, 32)
		w.put(c.reorder, 8)
	case 1:
		w.put(c.checksum<<3|c.reorder, 19)
		list, tss, tis := w.indicator("list_present", c.csrcs != ""), w.indicator("chain tss", c.stride != 160), w.indicator("chain tis", false)
		w.put(c.pad<<9|c.extension<<8|c.marker<<7|c.payloadType, 10)
		w.put(c.msn, 16)
		w.put(c.ts, 32)
		w.optionalRTP(c, tss, tis, list, true)
	}
}

func (w *fnCompressor) optionalRTP(c *fnContext, tss, tis, list, inChain bool) {
	if tss {
		w.sdvl("stride", c.stride, 32)
	}
	if tis {
		w.sdvl("time stride", 0, 32)
	}
	if !list {
		return
	}
	w.put(0, 3)
	slots, width, items := 8, 3, ""
	if w.indicator("PS", len(c.csrcs) > 32) {
		slots, width = 16, 7
	}
	w.put(uint32(len(c.csrcs)/4), 4)
	table := c.items
	for item := range slices.Chunk([]byte(c.csrcs), 4) {
		index := slices.Index(table[:slots], string(item))
		if w.indicator("X", index < 0 || inChain) {
			index = w.rng.IntN(slots)
			table[index], items = string(item), items+string(item)
		}
		w.put(uint32(index), width)
	}
	w.put(0, w.used%8)
	w.octets(items)
}

func (w *fnCompressor) common(c *fnContext, crc uint32) {
	was := &w.context
	ipChanged := c.df != was.df || c.behaviour != was.behaviour
	var long, ttl, tos, list, pt, tis bool
	w.discriminator("11111010")
	optional := func(present bool, v uint32) {
		if present {
			w.put(v, 8)
		}
	}
	id := func() {
		switch {
		case c.behaviour > fnSwapped:
		case long:
			w.put(c.id, 16)
		default:
			w.note("8 bits of IP-ID offset")
			w.put(c.networkOrder(c.id)-c.msn, 8)
		}
	}
	if c.profile != 1 {
		long = w.indicator("ip_id", false)
		w.put(crc, 7)
		flags := w.indicator("flags", ipChanged)
		ttl, tos = w.indicator("ttl", c.ttl != was.ttl), w.indicator("tos", c.tos != was.tos)
		if w.put(c.reorder<<3|c.controlCRC(), 5); flags {
			w.indicator("outer_ip", false)
			w.put(c.df<<6|c.behaviour<<4, 7)
		}
		optional(tos, c.tos)
		optional(ttl, c.ttl)
		w.put(c.msn, 8)
		id()
		return
	}
	w.put(c.marker<<7|crc, 8)
	flags1 := w.indicator("flags1", ipChanged || c.ttl != was.ttl || c.tos != was.tos || c.reorder != was.reorder)
	flags2 := w.indicator("flags2", c.csrcs != was.csrcs || c.payloadType != was.payloadType || c.pad != was.pad || c.extension != was.extension)
	tsc, tss := w.indicator("tsc", false), w.indicator("tss", c.stride != was.stride)
	long = w.indicator("ip_id", false)
	if w.put(c.controlCRC(), 3); flags1 {
		w.indicator("outer_ip", false)
		ttl, tos = w.indicator("ttl", c.ttl != was.ttl), w.indicator("tos", c.tos != was.tos)
		w.put(c.df<<4|c.behaviour<<2|c.reorder, 5)
	}
	if flags2 {
		list, pt, tis = w.indicator("list", c.csrcs != was.csrcs), w.indicator("pt", c.payloadType != was.payloadType), w.indicator("tis", false)
		w.put(c.pad<<4|c.extension<<3, 5)
	}
	optional(tos, c.tos)
	optional(ttl, c.ttl)
	optional(pt, c.payloadType)
	w.sdvl("SN", c.msn, 16)
	if id(); tsc {
		w.sdvl("scaled TS", c.ts/max(c.stride, 1), 32)
	} else {
		w.sdvl("TS", c.ts, 32)
	}
	w.optionalRTP(c, tss, tis, list, false)
}

// attempt writes one header, which may or may not decode.
func (w *fnCompressor) attempt(c *fnContext, header []byte) {
	w.out, w.used, w.made = nil, 0, w.made[:0]
	switch kind := w.rng.IntN(40); {
	case kind == 0 || w.context.profile == 0:
		w.discriminator("11111101")
		w.put(c.profile<<8, 16)
		w.staticChain(c)
		w.dynamicChain(c)
		w.out[2] = byte(fnCRC(8, w.frame(w.out)))
		return
	case kind == 1:
		w.discriminator("11111011")
		w.put(fnCRC(7, header)<<8|c.controlCRC(), 16)
		w.dynamicChain(c)
		return
	case kind < 16:
		w.common(c, fnCRC(7, header))
	default:
		formats := w.context.formats()
		f := formats[w.rng.IntN(len(formats))]
		w.discriminator(f.discriminator)
		f.each(func(name string, k int) {
			if name == "crc" {
				w.put(fnCRC(k, header), k)
				return
			}
			w.put(map[string]uint32{"msn": c.msn, "marker": c.marker, "ts": c.ts / max(c.stride, 1), "id": c.networkOrder(c.id) - c.msn}[name], k)
		})
	}
	if !c.v6 && c.behaviour == fnRandom {
		w.put(c.id, 16)
	}
	if w.context.checksumUsed {
		w.note("checksum sent, zero=", c.checksum == 0)
		w.put(c.checksum, 16)
	}
}

func (w *fnCompressor) frame(bare []byte) []byte {
	switch {
	case w.large && w.cid > 127:
		return slices.Concat(bare[:1], be.AppendUint16(nil, uint16(0x8000|w.cid)), bare[1:])
	case w.large:
		return slices.Concat(bare[:1], []byte{byte(w.cid)}, bare[1:])
	case w.cid > 0:
		return slices.Concat([]byte{byte(0xe0 | w.cid)}, bare)
	}
	return bare
}

func (w *fnCompressor) compress(packet []byte, stride uint32) []byte {
	for {
		c, payload := w.target(packet, stride)
		w.attempt(&c, packet[:len(packet)-len(payload)])
		bare := append(w.out, payload...)
		next, got, name, err := w.context.decode(w.frame(bare), bare)
		if err != nil || !bytes.Equal(got, packet) {
			continue
		}
		w.context = next
		w.note(next.profile, " ", name)
		w.note("reorder ratio ", next.reorder)
		w.note("behaviour ", next.behaviour)
		if strings.HasPrefix(name, "pt_") && next.profile == 1 {
			w.note("stride zero=", next.stride == 0)
		}
		for _, choice := range w.made {
			w.choices[choice]++
		}
		return w.frame(bare)
	}
}
