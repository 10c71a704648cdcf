package rohc_test

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

const ms = time.Millisecond

var (
	be    = binary.BigEndian
	start = time.Unix(1_800_000_000, 0) // on a boundary of every period that the tests use
)

// idStyle is how a sender fills in the IPv4 ID.
type idStyle int

const (
	idCounts idStyle = iota
	idJumps
	idSwapped
	idRandom
	idFixed
	idStyles
)

type ipHeader struct {
	v6, df     bool
	tos, ttl   byte
	id         uint16
	style      idStyle
	label      uint16
	extensions [][]byte // each begins with its own type
}

// source builds the packets of one flow, with none of the code under test.
type source struct {
	rng         *rand.Rand
	ip          []ipHeader // outermost first
	port        uint16
	noChecksum  bool
	badChecksum bool
	bits        byte // padding and extension
	marker      bool
	payloadType byte
	sn          uint16
	ts, stride  uint32
	ssrc        uint32
	csrcs       []uint32
	size        int
	silent      bool   // the payload is zeros
	checksum    uint16 // of the latest packet
}

func newSource(seed uint64, v6 ...bool) *source {
	rng := rand.New(rand.NewPCG(seed, 3095))
	s := &source{rng: rng, port: 5004, payloadType: 99, stride: 320, size: 34}
	s.sn, s.ts, s.ssrc = uint16(rng.Uint32()), rng.Uint32()/2, rng.Uint32()
	if v6 == nil {
		v6 = []bool{false}
	}
	for _, v := range v6 {
		s.ip = append(s.ip, ipHeader{v6: v, df: true, tos: 0xb8, ttl: 64, id: uint16(rng.Uint32()) | 1})
	}
	return s
}

// next steps every counter and returns the packet.
func (s *source) next() []byte {
	s.sn, s.ts = s.sn+1, s.ts+s.stride
	for i := range s.ip {
		switch ip := &s.ip[i]; ip.style {
		case idCounts:
			ip.id++
		case idJumps:
			ip.id += uint16(1 + s.rng.IntN(8))
		case idSwapped:
			ip.id = bits.ReverseBytes16(bits.ReverseBytes16(ip.id) + 1)
		case idRandom:
			ip.id = uint16(s.rng.Uint32())
		}
	}
	p := s.packet()
	s.marker = false
	return p
}

func internetChecksum(parts ...[]byte) uint16 {
	var sum uint32
	for i, b := range bytes.Join(parts, nil) {
		sum += uint32(b) << (8 - i%2*8)
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

func (h *ipHeader) addresses() []byte {
	if h.v6 {
		return []byte{0x20, 1, 0xd, 0xb8, 15: 1, 0xff, 0x3e, 31: 1}
	}
	return []byte{192, 0, 2, 1, 239, 1, 1, 1}
}

func (h *ipHeader) wrap(next byte, payload []byte) []byte {
	if !h.v6 {
		b := be.AppendUint16(be.AppendUint16([]byte{0x45, h.tos}, uint16(20+len(payload))), h.id)
		b = append(append(b, 0, 0, h.ttl, next, 0, 0), h.addresses()...)
		if h.df {
			b[6] = 0x40
		}
		be.PutUint16(b[10:], internetChecksum(b))
		return append(b, payload...)
	}
	for i := len(h.extensions) - 1; i >= 0; i-- {
		payload = append(append([]byte{next}, h.extensions[i][1:]...), payload...)
		next = h.extensions[i][0]
	}
	b := be.AppendUint16(be.AppendUint32(nil, 6<<28|uint32(h.tos)<<20|uint32(h.label)), uint16(len(payload)))
	return append(append(append(b, next, h.ttl), h.addresses()...), payload...)
}

func (s *source) packet() []byte {
	b := be.AppendUint16(be.AppendUint16(nil, 40000), s.port)
	b = append(b, 0, 0, 0, 0, 0x80|s.bits|byte(len(s.csrcs)), s.payloadType)
	if s.marker {
		b[9] |= 0x80
	}
	b = be.AppendUint32(be.AppendUint32(be.AppendUint16(b, s.sn), s.ts), s.ssrc)
	for _, c := range s.csrcs {
		b = be.AppendUint32(b, c)
	}
	for range s.size {
		b = append(b, byte(s.rng.Uint32()))
	}
	if s.silent {
		clear(b[len(b)-s.size:])
	}
	if s.bits&0x10 != 0 && s.size >= 4 {
		be.PutUint32(b[len(b)-s.size:], 0xbede0000|uint32(s.size/8))
	}
	be.PutUint16(b[4:], uint16(len(b)))
	switch sum := internetChecksum(s.ip[len(s.ip)-1].addresses(), []byte{0, 17}, b[4:6], b); {
	case s.noChecksum:
	case s.badChecksum:
		be.PutUint16(b[6:], uint16(s.rng.Uint32())|1)
	case sum == 0:
		be.PutUint16(b[6:], 0xffff)
	default:
		be.PutUint16(b[6:], sum)
	}
	s.checksum = be.Uint16(b[6:])
	next := byte(17)
	for i := len(s.ip) - 1; i >= 0; i-- {
		if b, next = s.ip[i].wrap(next, b), 4; s.ip[i].v6 {
			next = 41
		}
	}
	return b
}

// scaled returns a random number of a random size.
func (s *source) scaled(bits int) uint32 { return s.rng.Uint32() >> (32 - 1 - s.rng.IntN(bits)) }

// A mutation changes one header field.
type mutation func(s *source, ip *ipHeader)

// mildMutations are those that librohc's compressor bears.
var mildMutations = []mutation{
	func(s *source, ip *ipHeader) { ip.tos = byte(s.rng.Uint32()) },
	func(s *source, ip *ipHeader) { ip.ttl = byte(s.rng.Uint32()) },
	func(_ *source, ip *ipHeader) { ip.df = !ip.df },
	func(s *source, ip *ipHeader) { ip.id += uint16(s.scaled(16)) },
	func(s *source, ip *ipHeader) { ip.style = idStyle(s.rng.IntN(int(idStyles))) },
	func(s *source, ip *ipHeader) { ip.label = uint16(s.rng.IntN(2)) },
	func(s *source, _ *ipHeader) { s.noChecksum = !s.noChecksum },
	func(s *source, _ *ipHeader) { s.marker = true },
	func(s *source, _ *ipHeader) { s.payloadType = byte(s.rng.IntN(128)) },
	func(s *source, _ *ipHeader) { s.bits ^= 0x20 },
	func(s *source, _ *ipHeader) { s.bits ^= 0x10 },
	func(s *source, _ *ipHeader) { s.sn += uint16(s.scaled(16)) },
	func(s *source, _ *ipHeader) { s.sn -= uint16(s.scaled(8)) },
	func(s *source, _ *ipHeader) { n := s.scaled(8); s.sn, s.ts = s.sn+uint16(n), s.ts+n*s.stride },
	func(s *source, _ *ipHeader) { s.ts += s.scaled(12) * s.stride },
	func(s *source, _ *ipHeader) { s.ts -= s.scaled(6) * s.stride },
	func(s *source, _ *ipHeader) { s.ts += s.scaled(20) },
	func(s *source, _ *ipHeader) { s.stride = []uint32{0, 1, 160, 320, 960, 3000}[s.rng.IntN(6)] },
	func(s *source, _ *ipHeader) { s.size = 4 + s.rng.IntN(60) },
}

// wildMutations add those that its decompressor bears.
var wildMutations = slices.Concat(mildMutations, []mutation{
	func(s *source, _ *ipHeader) { s.ssrc ^= 1 << s.rng.IntN(3) },
	func(s *source, _ *ipHeader) { s.sn = -uint16(s.scaled(4)) },
	func(s *source, _ *ipHeader) { s.ts += s.scaled(32) },
	func(s *source, _ *ipHeader) { s.ts = -s.scaled(4) * s.stride },
	func(s *source, _ *ipHeader) { s.stride = s.scaled(32) },
	func(s *source, _ *ipHeader) { s.size = s.rng.IntN(4) },
	func(s *source, _ *ipHeader) { s.badChecksum = !s.badChecksum },
	func(s *source, ip *ipHeader) {
		ip.extensions = ip.extensions[:s.rng.IntN(len(ip.extensions)+1)]
		for range s.rng.IntN(4 - len(ip.extensions)) {
			size := s.rng.IntN(2)
			header := []byte{60, byte(size), 0x1e, byte(4 + 8*size), byte(s.rng.IntN(3))}
			ip.extensions = append(ip.extensions, append(header, make([]byte, 3+8*size)...))
		}
	},
})

var mutations = slices.Concat(wildMutations, []mutation{
	func(s *source, _ *ipHeader) {
		s.csrcs = s.csrcs[:s.rng.IntN(len(s.csrcs)+1)]
		for range min(int(s.scaled(4)), 15-len(s.csrcs)) {
			s.csrcs = append(s.csrcs, s.scaled(32))
		}
	},
})

// mutate applies some of the given mutations, to about one packet in every.
func (s *source) mutate(every int, some []mutation) {
	for s.rng.IntN(every) == 0 {
		some[s.rng.IntN(len(some))](s, &s.ip[s.rng.IntN(len(s.ip))])
	}
}

// shapes are the chains of IP headers; true is IPv6.
var shapes = [][]bool{{false}, {true}, {false, false}, {false, true}, {true, false}, {true, true}}

type timedPacket struct {
	at   time.Time
	data []byte
}

// speech returns n packets of AMR-WB with silence suppression: spurts of about
// two seconds, and pauses of half that with comfort noise. The talker changes in
// one of so many pauses, if that is not zero.
func (s *source) speech(n, talkerEvery int) []timedPacket {
	at := start.Add(time.Duration(s.rng.IntN(80)) * ms)
	var out []timedPacket
	send := func(frames, size int) {
		at, s.ts, s.size = at.Add(time.Duration(frames)*20*ms), s.ts+uint32(frames-1)*s.stride, size
		out = append(out, timedPacket{at, s.next()})
	}
	for len(out) < n {
		s.marker = true
		send(1+s.rng.IntN(8), 34)
		for range 10 + int(90*s.rng.ExpFloat64()) {
			send(1, 34)
		}
		send(1, 7)
		send(3, 7)
		for range s.rng.IntN(9) {
			send(8, 7)
		}
		if talkerEvery != 0 && s.rng.IntN(talkerEvery) == 0 {
			s.sn, s.ts, s.ssrc = uint16(s.rng.Uint32()), s.rng.Uint32(), s.rng.Uint32()
		}
	}
	return out[:n]
}

// link is the two ends of a channel.
type link struct {
	tb testing.TB
	*rohc.Compressor
	far     *rohc.Decompressor
	now     time.Time
	profile rohc.Profile
}

func newLink(tb testing.TB, cfg rohc.CompressorConfig, mode ...rohc.Mode) *link {
	tb.Helper()
	c, err := rohc.NewCompressor(cfg)
	require.NoError(tb, err)
	far := rohc.DecompressorConfig{MaxCID: cfg.MaxCID, Refresh: cfg.Refresh, Period: cfg.Period, Profiles: cfg.Profiles}
	if mode != nil {
		far.Mode = mode[0]
	}
	d, err := rohc.NewDecompressor(far)
	require.NoError(tb, err)
	return &link{tb, c, d, start, rohc.ProfileRTP}
}

// lose compresses a packet 20 ms after the last, and does not deliver it.
func (l *link) lose(packet []byte) []byte {
	l.now = l.now.Add(20 * ms)
	sent, err := l.Compress(l.now, nil, packet, l.profile)
	if err != nil {
		l.tb.Fatalf("compressing %x: %v", packet, err)
	}
	return sent
}

// try delivers a RoHC packet, which must give the IP packet or an error.
func (l *link) try(sent, packet []byte) error {
	got, err := l.far.Decompress(l.now, nil, sent)
	if err == nil && !bytes.Equal(got, packet) {
		l.tb.Helper()
		l.tb.Fatalf("%x\ngave %x\nwant %x", sent, got, packet)
	}
	return err
}

// pass sends a packet that must arrive exactly, and returns it compressed.
func (l *link) pass(packet []byte) []byte {
	sent := l.lose(packet)
	if err := l.try(sent, packet); err != nil {
		l.tb.Helper()
		l.tb.Fatalf("%x\nfrom %x: %v", sent, packet, err)
	}
	return sent
}

// run passes n packets of s, and returns the size of the last one's header.
func (l *link) run(s *source, n int) (header int) {
	l.tb.Helper()
	for range n {
		header = len(l.pass(s.next())) - s.size
	}
	return header
}
