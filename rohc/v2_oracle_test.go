package rohc_test

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
)

// This file is a decompressor that follows the formal notation (FN) of RFC 5225,
// 6.8.2.4 one bit at a time, and shares no code with the package. It refuses
// whatever the notation does not allow.

// fnViolation is what the oracle panics with inside, and returns as an error.
type fnViolation string

func (v fnViolation) Error() string { return string(v) }

// bindsOnlyACompressor reports whether a decompressor may overlook a violation.
func bindsOnlyACompressor(err error) bool {
	return errors.Is(err, fnViolation("ts_offset stays")) || errors.Is(err, fnViolation("no CLOCK_RESOLUTION was sent"))
}

func enforce(ok bool, rule string) {
	if !ok {
		panic(fnViolation(rule))
	}
}

// fnBits reads bits, the most significant first.
type fnBits struct {
	data []byte
	at   int
}

func (b *fnBits) get(n int) (v uint32) {
	for range n {
		enforce(b.at < 8*len(b.data), "truncated")
		v = v<<1 | uint32(b.data[b.at/8]>>(7-b.at%8)&1)
		b.at++
	}
	return v
}

func (b *fnBits) flag() bool     { return b.get(1) == 1 }
func (b *fnBits) reserved(n int) { enforce(b.get(n) == 0, "reserved bits") }

func (b *fnBits) octets(n int) (out string) {
	enforce(b.at/8+n <= len(b.data), "truncated")
	b.at += 8 * n
	return string(b.data[b.at/8-n : b.at/8])
}

// match consumes a discriminator, if that is what comes next.
func (b *fnBits) match(discriminator string) bool {
	ahead := *b
	for _, digit := range discriminator {
		if ahead.get(1) != uint32(digit-'0') {
			return false
		}
	}
	*b = ahead
	return true
}

var fnSDVLPrefixes = []string{"0", "10", "110", "1110", "11111111"}

func fnSDVLWidths(field int) []int { return []int{7, 14, 21, 28, field} }

func (b *fnBits) sdvl(field int) (v uint32, k int) {
	for i, prefix := range fnSDVLPrefixes {
		if k = fnSDVLWidths(field)[i]; b.match(prefix) {
			return b.get(k), k
		}
	}
	panic(fnViolation("no variable-length format"))
}

// fnLSB returns the value in [ref-p, ref-p+2^k) that ends in these k bits (RFC 4997, 4.11.5).
func fnLSB(low uint32, k int, ref uint32, p int64) uint32 {
	v := (int64(ref)-p)>>k<<k + int64(low)
	if v < int64(ref)-p {
		v += 1 << k
	}
	return uint32(v)
}

func fnQuarter(k int) int64 { return 1<<k/4 - 1 }

// The values of ip_id_behavior.
const (
	fnSequential = iota
	fnSwapped
	fnRandom
	fnZero
)

// fnContext has every field of a flow's headers, and the control fields.
type fnContext struct {
	profile, label, protocol, ssrc uint32
	v6                             bool
	addresses, ports               string

	tos, ttl, df, id, checksum, pad, extension, marker, payloadType, ts uint32
	csrcs                                                               string

	msn, reorder, behaviour, idOffset, stride, timeStride uint32
	checksumUsed                                          bool
	items                                                 [16]string
}

// fnFormat is a base header other than co_common. set is "seq", "rnd" or both.
type fnFormat struct{ name, set, discriminator, fields string }

var fnRTPFormats = []fnFormat{
	{"pt_0_crc3", "seq rnd", "0", "msn:4 crc:3"},
	{"pt_0_crc7", "seq rnd", "1000", "msn:5 crc:7"},
	{"pt_1_rnd", "rnd", "101", "marker:1 msn:4 ts:5 crc:3"},
	{"pt_1_seq_id", "seq", "1001", "id:4 msn:5 crc:3"},
	{"pt_1_seq_ts", "seq", "101", "marker:1 msn:4 ts:5 crc:3"},
	{"pt_2_rnd", "rnd", "110", "msn:7 ts:6 marker:1 crc:7"},
	{"pt_2_seq_id", "seq", "11000", "msn:7 id:5 crc:7"},
	{"pt_2_seq_both", "seq", "11001", "msn:7 id:5 crc:7 ts:7 marker:1"},
	{"pt_2_seq_ts", "seq", "1101", "msn:7 ts:5 marker:1 crc:7"},
}

var fnOtherFormats = []fnFormat{
	{"pt_0_crc3", "seq rnd", "0", "msn:4 crc:3"},
	{"pt_0_crc7", "seq rnd", "100", "msn:6 crc:7"},
	{"pt_1_seq_id", "seq", "101", "crc:3 msn:6 id:4"},
	{"pt_2_seq_id", "seq", "110", "id:6 crc:7 msn:8"},
}

func (c *fnContext) formats() []fnFormat {
	all, set := fnOtherFormats, "rnd"
	if c.profile == 1 {
		all = fnRTPFormats
	}
	if c.behaviour <= fnSwapped {
		set = "seq"
	}
	return slices.DeleteFunc(slices.Clone(all), func(f fnFormat) bool { return !strings.Contains(f.set, set) })
}

func (f fnFormat) each(do func(name string, k int)) {
	for field := range strings.FieldsSeq(f.fields) {
		do(field[:len(field)-2], int(field[len(field)-1]-'0'))
	}
}

// fnCRC is the crc method of RFC 4997, 4.11.6, with the arguments of RFC 5225.
func fnCRC(width int, data []byte) uint32 {
	polynomial, crc := map[int]uint32{3: 0x06, 7: 0x79, 8: 0xe0}[width], uint32(1)<<width-1
	for i := range 8 * len(data) {
		if carry := (crc ^ uint32(data[i/8]>>(i%8))) & 1; carry == 1 {
			crc = crc>>1 ^ polynomial
		} else {
			crc >>= 1
		}
	}
	return crc
}

func (c *fnContext) controlCRC() uint32 {
	data := []byte{byte(c.reorder)}
	if c.profile == 1 {
		data = be.AppendUint32(be.AppendUint32(data, c.stride), c.timeStride)
	} else {
		data = be.AppendUint16(data, uint16(c.msn))
	}
	if !c.v6 {
		data = append(data, byte(c.behaviour))
	}
	return fnCRC(3, data)
}

// header returns the uncompressed headers in front of a payload of n bytes.
func (c *fnContext) header(n int) []byte {
	var rest []byte
	if c.profile == 1 {
		rest = []byte{byte(2<<6 | c.pad<<5 | c.extension<<4 | uint32(len(c.csrcs)/4)), byte(c.marker<<7 | c.payloadType)}
		rest = append(be.AppendUint32(be.AppendUint32(be.AppendUint16(rest, uint16(c.msn)), c.ts), c.ssrc), c.csrcs...)
	}
	if c.profile != 4 {
		rest = append(be.AppendUint16(be.AppendUint16([]byte(c.ports), uint16(8+len(rest)+n)), uint16(c.checksum)), rest...)
	}
	if c.v6 {
		ip := be.AppendUint16(be.AppendUint32(nil, 6<<28|c.tos<<20|c.label), uint16(len(rest)+n))
		return slices.Concat(ip, []byte{byte(c.protocol), byte(c.ttl)}, []byte(c.addresses), rest)
	}
	ip := be.AppendUint16(be.AppendUint16([]byte{0x45, byte(c.tos)}, uint16(20+len(rest)+n)), uint16(c.id))
	ip = append(append(ip, byte(c.df<<6), 0, byte(c.ttl), byte(c.protocol), 0, 0), c.addresses...)
	be.PutUint16(ip[10:], internetChecksum(ip))
	return append(ip, rest...)
}

func (c *fnContext) networkOrder(id uint32) uint32 {
	if c.behaviour == fnSwapped {
		return uint32(bits.ReverseBytes16(uint16(id)))
	}
	return id & 0xffff
}

func (c *fnContext) static(b *fnBits) {
	c.v6 = b.flag()
	enforce(b.flag(), "innermost_ip")
	if c.v6 {
		if b.reserved(1); b.flag() {
			c.label = b.get(20)
		} else {
			b.reserved(4)
		}
		c.protocol, c.addresses = b.get(8), b.octets(32)
	} else {
		b.reserved(6)
		c.protocol, c.addresses = b.get(8), b.octets(8)
	}
	if c.profile != 4 {
		enforce(c.protocol == 17, "UDP follows")
		c.ports = b.octets(4)
	}
	if c.profile == 1 {
		c.ssrc = b.get(32)
	}
}

func (c *fnContext) dynamic(b *fnBits) {
	switch {
	case c.v6:
		c.behaviour, c.tos, c.ttl = fnRandom, b.get(8), b.get(8)
		if c.profile == 4 {
			b.reserved(6)
			c.reorder, c.msn = b.get(2), b.get(16)
		}
	default:
		if b.reserved(3); c.profile == 4 {
			c.reorder = b.get(2)
		} else {
			b.reserved(2)
		}
		c.df, c.behaviour, c.tos, c.ttl, c.id = b.get(1), b.get(2), b.get(8), b.get(8), 0
		if c.behaviour != fnZero {
			c.id = b.get(16)
		}
		if c.profile == 4 {
			c.msn = b.get(16)
		}
	}
	if c.profile == 4 {
		return
	}
	c.checksum = b.get(16)
	if c.checksumUsed = c.checksum != 0; c.profile == 2 {
		c.msn = b.get(16)
		b.reserved(6)
		c.reorder = b.get(2)
		return
	}
	b.reserved(1)
	c.reorder = b.get(2)
	list, tss, tis := b.flag(), b.flag(), b.flag()
	c.pad, c.extension, c.marker, c.payloadType, c.msn, c.ts = b.get(1), b.get(1), b.get(1), b.get(7), b.get(16), b.get(32)
	c.stride, c.timeStride, c.csrcs = 160, 0, ""
	c.optionalRTP(b, tss, tis, list, true)
}

func (c *fnContext) optionalRTP(b *fnBits, tss, tis, list, inChain bool) {
	if tss {
		c.stride, _ = b.sdvl(32)
	}
	if tis {
		c.timeStride, _ = b.sdvl(32)
		enforce(c.timeStride == 0, "no CLOCK_RESOLUTION was sent")
	}
	if !list {
		return
	}
	b.reserved(3)
	wide, m := b.flag(), int(b.get(4))
	present, index := make([]bool, m), make([]uint32, m)
	for i := range m {
		if present[i] = b.flag(); wide {
			b.reserved(3)
			index[i] = b.get(4)
		} else {
			index[i] = b.get(3)
		}
	}
	b.reserved(b.at % 8)
	c.csrcs = ""
	for i := range m {
		if enforce(present[i] || !inChain, "all X bits are set"); present[i] {
			c.items[index[i]] = b.octets(4)
		}
		enforce(c.items[index[i]] != "", "unknown item")
		c.csrcs += c.items[index[i]]
	}
}

func (c *fnContext) msnLSB(v uint32, k int) {
	p := []int64{1, 1<<k/4 - 1, 1<<k/2 - 1, 1<<k*3/4 - 1}[c.reorder]
	c.msn = fnLSB(v, k, c.msn, p) & 0xffff
}

func (c *fnContext) idLSB(v uint32, k int) {
	c.id = c.networkOrder(fnLSB(v, k, c.idOffset, fnQuarter(k)) + c.msn)
}

// scaledTS and inferredTS also keep ts_offset, as RFC 5225, 6.6.8 demands of a compressor.
func (c *fnContext) scaledTS(v uint32, k int) {
	enforce(c.stride != 0, "ts_stride is not 0")
	offset := c.ts % c.stride
	c.ts = fnLSB(v, k, c.ts/c.stride, fnQuarter(k))*c.stride + offset
	enforce(c.ts%c.stride == offset, "ts_offset stays")
}

func (c *fnContext) inferredTS(deltaMSN int16) {
	ts := c.ts + uint32(deltaMSN)*c.stride
	enforce(c.stride == 0 || ts%c.stride == c.ts%c.stride, "ts_offset stays")
	c.ts = ts
}

func (c *fnContext) ipFlags(b *fnBits) {
	c.df, c.behaviour = b.get(1), b.get(2)
	enforce(!c.v6 || c.df == 0 && c.behaviour == fnRandom, "IPv6 has no DF and counts as random")
}

func (c *fnContext) sequentialVariable(b *fnBits, long bool) {
	switch {
	case c.behaviour > fnSwapped:
	case long:
		c.id = b.get(16)
	default:
		c.idLSB(b.get(8), 8)
	}
}

func (b *fnBits) staticOrIrregular(present bool, field *uint32) {
	if present {
		*field = b.get(8)
	}
}

// common reads a co_common behind its discriminator, and returns the two CRCs.
func (c *fnContext) common(b *fnBits) (header, control uint32) {
	var ttl, tos, list, pt, tis bool
	if c.profile != 1 {
		long, header, flags := b.flag(), b.get(7), b.flag()
		ttl, tos, c.reorder, control = b.flag(), b.flag(), b.get(2), b.get(3)
		if flags {
			b.get(1) // outer_ip_indicator
			c.ipFlags(b)
			b.reserved(4)
		}
		b.staticOrIrregular(tos, &c.tos)
		b.staticOrIrregular(ttl, &c.ttl)
		c.msnLSB(b.get(8), 8)
		c.sequentialVariable(b, long)
		return header, control
	}
	c.marker, header = b.get(1), b.get(7)
	flags1, flags2, tsc, tss, long, control := b.flag(), b.flag(), b.flag(), b.flag(), b.flag(), b.get(3)
	if flags1 {
		b.get(1) // outer_ip_indicator
		ttl, tos = b.flag(), b.flag()
		c.ipFlags(b)
		c.reorder = b.get(2)
	}
	if flags2 {
		list, pt, tis, c.pad, c.extension = b.flag(), b.flag(), b.flag(), b.get(1), b.get(1)
		b.reserved(3)
	}
	b.staticOrIrregular(tos, &c.tos)
	b.staticOrIrregular(ttl, &c.ttl)
	if pt {
		b.reserved(1)
		c.payloadType = b.get(7)
	}
	c.msnLSB(b.sdvl(16))
	c.sequentialVariable(b, long)
	enforce(!tsc || !tss, "tsc_indicator excludes tss_indicator")
	if v, k := b.sdvl(32); tsc {
		c.scaledTS(v, k)
	} else {
		c.ts = fnLSB(v, k, c.ts, fnQuarter(k))
	}
	c.optionalRTP(b, tss, tis, list, false)
	return header, control
}

// base reads any other base header, and returns its CRC and that CRC's width.
func (c *fnContext) base(b *fnBits) (name string, crc uint32, width int) {
	formats := c.formats()
	i := slices.IndexFunc(formats, func(f fnFormat) bool { return b.match(f.discriminator) })
	enforce(i >= 0, "no format has this discriminator")
	value, k, last := map[string]uint32{}, map[string]int{}, c.msn
	formats[i].each(func(name string, n int) { value[name], k[name] = b.get(n), n })
	c.msnLSB(value["msn"], k["msn"])
	c.marker = value["marker"]
	if k["ts"] > 0 {
		c.scaledTS(value["ts"], k["ts"])
	} else if c.profile == 1 {
		c.inferredTS(int16(c.msn - last))
	}
	if k["id"] > 0 {
		c.idLSB(value["id"], k["id"])
	} else if c.behaviour <= fnSwapped {
		c.id = c.networkOrder(c.networkOrder(c.id) + c.msn - last)
	}
	return formats[i].name, value["crc"], k["crc"]
}

func (c *fnContext) irregular(b *fnBits) {
	switch {
	case c.v6:
	case c.behaviour == fnRandom:
		c.id = b.get(16)
	case c.behaviour == fnZero:
		c.id = 0
	}
	if c.checksum = 0; c.checksumUsed {
		c.checksum = b.get(16)
	}
}

// decode returns the context after a header, the IP packet and the format's name.
// framed is the RoHC packet, and bare is the same without its CID.
func (c fnContext) decode(framed, bare []byte) (next fnContext, packet []byte, name string, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = r.(fnViolation)
		}
	}()
	b, width := &fnBits{data: bare}, 7
	var crc, control uint32
	switch {
	case b.match("11111101"):
		if profile := b.get(8); profile == c.profile {
			c = fnContext{profile: profile, items: c.items}
		} else {
			c = fnContext{profile: profile}
		}
		enforce(c.profile == 1 || c.profile == 2 || c.profile == 4, "profile")
		name, crc = "IR", b.get(8)
		c.static(b)
		c.dynamic(b)
		covered := slices.Clone(framed[:len(framed)-len(bare)+b.at/8])
		covered[len(framed)-len(bare)+2] = 0
		enforce(fnCRC(8, covered) == crc, "CRC-8")
	case c.profile == 0:
		enforce(false, "no context")
	case b.match("11111011"):
		b.reserved(1)
		name, crc = "co_repair", b.get(7)
		b.reserved(5)
		control = b.get(3)
		c.dynamic(b)
	case b.match("11111010"):
		name = "co_common"
		crc, control = c.common(b)
		c.irregular(b)
	default:
		name, crc, width = c.base(b)
		c.irregular(b)
	}
	header := c.header(len(bare) - b.at/8)
	enforce(name == "IR" || fnCRC(width, header) == crc, "header CRC")
	enforce(!strings.HasPrefix(name, "co_") || c.controlCRC() == control, "control CRC")
	c.idOffset = (c.networkOrder(c.id) - c.msn) & 0xffff
	return c, append(header, bare[b.at/8:]...), name, nil
}

// fnDecompressor is the oracle for a whole channel, without feedback or padding.
type fnDecompressor struct {
	large    bool
	contexts map[int]fnContext
	seen     map[string]int // by profile and format
}

func newFNDecompressor(large bool) *fnDecompressor {
	return &fnDecompressor{large, map[int]fnContext{}, map[string]int{}}
}

func (d *fnDecompressor) decompress(framed []byte) ([]byte, error) {
	cid, bare := 0, framed
	switch {
	case d.large && framed[1] < 0x80:
		cid, bare = int(framed[1]), slices.Concat(framed[:1], framed[2:])
	case d.large:
		cid, bare = int(be.Uint16(framed[1:])&0x3fff), slices.Concat(framed[:1], framed[3:])
	case framed[0]>>4 == 0xe:
		cid, bare = int(framed[0]&15), framed[1:]
	}
	next, packet, name, err := d.contexts[cid].decode(framed, bare)
	if err == nil {
		d.contexts[cid] = next
		d.seen[fmt.Sprint(next.profile, " ", name)]++
	}
	return packet, err
}
