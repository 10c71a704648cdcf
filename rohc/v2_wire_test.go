package rohc_test

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

var (
	v2Profiles = []rohc.Profile{rohc.ProfileRTPv2, rohc.ProfileUDPv2, rohc.ProfileIPv2}
	version2   = rohc.ProfileSetOf(v2Profiles...)
)

// newV2Link returns a link with the three profiles of RFC 5225, on which packets ask for RTP.
func newV2Link(tb testing.TB, cfg rohc.CompressorConfig, mode ...rohc.Mode) *link {
	tb.Helper()
	cfg.Profiles = version2
	return newLink(tb, cfg, mode...)
}

// v2Source returns a flow over IPv4 or IPv6, by the seed.
func v2Source(seed uint64) *source { return newSource(seed, seed%3 == 2) }

// v2Mutate changes any field but those that would take the flow out of RoHCv2.
func (s *source) v2Mutate(every int) {
	s.mutate(every, mutations)
	s.ip[0].extensions = nil
}

// v2WorkedFlow was worked out from the RFC apart from this package. It has no
// payload and no UDP checksum, and each header refers to the one before it.
var v2WorkedFlow = []struct {
	sn, id uint16
	ts     uint32
	marker bool
	ttl    byte
	header string
}{
	{1000, 5000, 160007, true, 64, "fd01a6 4011c0000201ef010101 9c40138c 11223344 04b8401388 0000 08e303e8000271078140"},
	{1001, 5001, 160327, false, 64, "49"},               // pt_0_crc3
	{1002, 5002, 162887, true, 64, "baea"},              // pt_1_seq_ts
	{1003, 5006, 165447, false, 64, "ceb1dd0a"},         // pt_2_seq_both
	{1004, 5007, 165767, false, 63, "fa7aa2503f6ca306"}, // co_common, scaled
	{1005, 5008, 165844, false, 63, "fa4a026da354"},     // co_common, unscaled
}

func v2WorkedPacket(i int) []byte {
	s, row := newSource(1), v2WorkedFlow[i]
	s.size, s.noChecksum, s.ssrc = 0, true, 0x11223344
	s.sn, s.ip[0].id, s.ts, s.marker, s.ip[0].ttl = row.sn, row.id, row.ts, row.marker, row.ttl
	return s.packet()
}

func TestV2WorkedFlow(t *testing.T) {
	l, oracle := newV2Link(t, rohc.CompressorConfig{Repetitions: 1}), newFNDecompressor(false)
	for i, row := range v2WorkedFlow {
		packet, want := v2WorkedPacket(i), testkit.Hex(t, row.header)
		require.Equal(t, want, l.pass(packet), "SN %d", row.sn)
		got, err := oracle.decompress(want)
		require.NoError(t, err)
		require.Equal(t, packet, got)
	}
}

// v2FormatNames lists every header format of every profile, as the oracle counts them.
func v2FormatNames() (names []string) {
	for profile, formats := range map[int][]fnFormat{1: fnRTPFormats, 2: fnOtherFormats, 4: fnOtherFormats} {
		for _, f := range append([]fnFormat{{name: "IR"}, {name: "co_repair"}, {name: "co_common"}}, formats...) {
			names = append(names, fmt.Sprint(profile, " ", f.name))
		}
	}
	return names
}

// The oracle reads each header against every packet that the Compressor allows for,
// since fewer packets of a flow are lost in a row than a change is repeated.
func TestV2OracleReadsWhatWeSend(t *testing.T) {
	seen := map[string]int{}
	for seed := range 84 * *effort {
		s := v2Source(seed)
		cfg := rohc.CompressorConfig{
			MaxCID: []rohc.CID{0, rohc.SingleContext, 2, 500}[s.rng.IntN(4)], Repetitions: 1 + int(seed%7),
			RefreshPackets: s.rng.IntN(2) * 50, ReorderRatio: rohc.ReorderRatio(seed / 21 % 4),
		}
		l, oracle := newV2Link(t, cfg, rohc.ModeOptimistic), newFNDecompressor(cfg.MaxCID > 15)
		l.profile, oracle.seen = v2Profiles[max(s.rng.IntN(4)-1, 0)], seen
		every, lost := 2+s.rng.IntN(30), map[rohc.CID]int{}
		for i := range 600 {
			s.v2Mutate(every)
			packet := s.next()
			sent := l.lose(packet)
			info, err := rohc.Inspect(sent, cfg.MaxCID)
			require.NoError(t, err)
			if lost[info.CID]++; lost[info.CID] < cfg.Repetitions && s.rng.IntN(2) == 0 {
				continue
			}
			lost[info.CID] = 0
			got, err := oracle.decompress(sent)
			if err != nil || !bytes.Equal(got, packet) {
				t.Fatalf("seed %d, packet %d: %x\ngave %x, %v\nwant %x", seed, i, sent, got, err, packet)
			}
			require.NoError(t, l.try(sent, packet))
			if i%100 == 99 && cfg.MaxCID == rohc.SingleContext {
				require.NoError(t, l.Feedback(v2Feedback(t, "", "4000", ""))) // a NACK
			}
		}
		require.Zero(t, l.Stats().Uncompressed)
		require.Zero(t, l.far.Stats().Repaired)
	}
	require.ElementsMatch(t, v2FormatNames(), slices.Collect(maps.Keys(seen)))
}

func TestV2OracleReadsABroadcast(t *testing.T) {
	for seed := range 12 * *effort {
		s := v2Source(seed)
		l := newV2Link(t, rohc.CompressorConfig{Refresh: 80 * ms << s.rng.IntN(5), ReorderRatio: rohc.ReorderRatio(seed % 4)})
		oracle := newFNDecompressor(false)
		l.profile = v2Profiles[max(s.rng.IntN(4)-1, 0)]
		for range 1000 {
			s.v2Mutate(60)
			packet := s.next()
			sent := l.pass(packet)
			if got, err := oracle.decompress(sent); err != nil || !bytes.Equal(got, packet) {
				t.Fatalf("seed %d: %x\ngave %x, %v\nwant %x", seed, sent, got, err, packet)
			}
		}
	}
}

func newFNCompressor(s *source, profile rohc.Profile, cid int, large bool) *fnCompressor {
	return &fnCompressor{rng: s.rng, profile: uint32(profile & 0xff), cid: cid, large: large, choices: map[string]int{}}
}

func TestV2ReadsEveryLegalChoice(t *testing.T) {
	choices := map[string]int{}
	for seed := range 45 * *effort {
		s, large := v2Source(seed), seed%2 == 1
		w := newFNCompressor(s, v2Profiles[max(int(seed/3%5)-2, 0)], s.rng.IntN(2)*s.rng.IntN(16), large)
		cfg := rohc.CompressorConfig{Refresh: time.Duration(s.rng.IntN(2)) * 80 * ms}
		if w.choices = choices; large {
			cfg.MaxCID, w.cid = 16383, int(s.scaled(14))
		}
		l := newV2Link(t, cfg)
		if s.size = 4; s.rng.IntN(3) == 0 {
			s.ip[0].style, s.ip[0].id = idFixed, 0
		}
		for i := range 400 {
			s.v2Mutate(6)
			s.badChecksum = s.badChecksum && cfg.Refresh == 0
			packet := s.next()
			sent := w.compress(packet, s.stride)
			if err := l.try(sent, packet); err != nil {
				t.Fatalf("seed %d, packet %d: %x: %v", seed, i, sent, err)
			}
		}
		require.Zero(t, l.far.Stats().Repaired)
	}
	want := append(v2FormatNames(),
		"8 bits of IP-ID offset", "SN of 16", "SN of 28", "TS of 7", "TS of 32", "scaled TS of 7", "scaled TS of 32", "stride of 32",
		"time stride of 7", "X=false", "PS=true", "outer_ip=true", "stride zero=true", "checksum sent, zero=true",
		"flow label sent, zero=true", "reorder ratio 3", "behaviour 1", "behaviour 3", "chain tss=false")
	for _, choice := range want {
		require.Positive(t, choices[choice], choice)
	}
}

// Each bit of each kind of header is turned over in turn. What the oracle then
// refuses, such as a reserved bit or a wrong control CRC, the Decompressor refuses
// without harm to its context. What the oracle reads, it reads alike.
func TestV2AgreesWithTheOracleOnDamagedHeaders(t *testing.T) {
	refusals := map[string]int{}
	for seed := range 18 * *effort {
		s := v2Source(seed)
		w := newFNCompressor(s, v2Profiles[max(int(seed/3%4)-1, 0)], 0, false)
		s.size, s.noChecksum = 2, true // so that only the CRCs judge
		var history [][]byte
		for range 12 {
			s.mutate(2, mutations[len(mutations)-1:]) // the CSRCs
			before, packet := w.context, s.next()
			sent := w.compress(packet, s.stride)
			for bit := range 8 * min(len(sent), 24) {
				damaged := bytes.Clone(sent)
				if damaged[bit/8] ^= 0x80 >> (bit % 8); damaged[0]&0xe0 == 0xe0 && damaged[0] < 0xf8 {
					continue // a CID, or feedback
				}
				l := newV2Link(t, rohc.CompressorConfig{})
				for _, earlier := range history {
					_, err := l.far.Decompress(start, nil, earlier)
					require.NoError(t, err)
				}
				_, want, _, verdict := before.decode(damaged, damaged)
				got, err := l.far.Decompress(start, nil, damaged)
				switch {
				case bindsOnlyACompressor(verdict):
				case (verdict == nil) != (err == nil) || !bytes.Equal(got, want):
					t.Fatalf("seed %d: %x, from %x\ngave %x, %v\nwant %x, %v", seed, damaged, sent, got, err, want, verdict)
				case verdict != nil:
					refusals[verdict.Error()]++
					require.NoError(t, l.try(sent, packet))
				}
			}
			history = append(history, sent)
		}
	}
	for _, rule := range []string{
		"reserved bits", "control CRC", "header CRC", "CRC-8", "unknown item", "innermost_ip", "no format has this discriminator",
		"tsc_indicator excludes tss_indicator", "no variable-length format", "IPv6 has no DF and counts as random",
	} {
		require.Positive(t, refusals[rule], rule)
	}
}

func TestV2TruncatedHeaders(t *testing.T) {
	for seed := range uint64(9) {
		s := v2Source(seed)
		l, w := newV2Link(t, rohc.CompressorConfig{MaxCID: 200}), newFNCompressor(s, v2Profiles[seed/3], 130, true)
		for range 100 {
			s.v2Mutate(3)
			s.size = 0
			packet := s.next()
			sent := w.compress(packet, s.stride)
			payload := map[uint32]int{2: 12 + 4*len(s.csrcs), 4: 20 + 4*len(s.csrcs)}[w.profile]
			for n := range len(sent) - payload {
				got, err := l.far.Decompress(l.now, []byte{9}, sent[:n])
				require.ErrorIs(t, err, rohc.ErrMalformed, "%d of %x", n, sent)
				require.Equal(t, []byte{9}, got)
			}
			require.NoError(t, l.try(sent, packet))
		}
	}
}

// v2IR returns an IR header with the right CRC.
func v2IR(tb testing.TB, profile byte, chains string) []byte {
	tb.Helper()
	b := append([]byte{0xfd, profile, 0}, testkit.Hex(tb, chains)...)
	b[2] = byte(fnCRC(8, b))
	return b
}

func TestV2Refusals(t *testing.T) {
	const (
		addresses = "c0000201ef010101"
		rtp       = "4011" + addresses + "9c40138c 11223344 04b8401388 0000"
	)
	scaled := testkit.Hex(t, v2WorkedFlow[2].header)
	for name, c := range map[string]struct {
		packets [][]byte
		err     error
	}{
		"three IP headers":        {[][]byte{v2IR(t, 4, "0004"+addresses+"0004"+addresses+"4011"+addresses+"03b840 03b840 03b8400001")}, rohc.ErrUnsupported},
		"a counting outer ID":     {[][]byte{v2IR(t, 4, "0004"+addresses+"4011"+addresses+"00b8400001 03b8400001")}, rohc.ErrMalformed},
		"GRE before UDP":          {[][]byte{v2IR(t, 2, "402f"+addresses+"00 9c40138c 03b840 0000000100")}, rohc.ErrUnsupported},
		"AH with its chain items": {[][]byte{v2IR(t, 4, "4033"+addresses+"110100000001 03b8400001 00000001")}, rohc.ErrUnsupported},
		"TCP in the UDP profile":  {[][]byte{v2IR(t, 2, "4006"+addresses+"9c40138c 03b840 0000000100")}, rohc.ErrMalformed},
		"the ESP profile":         {[][]byte{v2IR(t, 3, "4032"+addresses+"00000001 03b840 0000000100")}, rohc.ErrUnsupported},
		"an IR of type 0xFC":      {[][]byte{append([]byte{0xfc}, v2IR(t, 1, rtp+"00e303e800027107")[1:]...)}, rohc.ErrMalformed},
		"a chain omits a CSRC": {
			[][]byte{v2IR(t, 1, rtp+"10e303e800027107 0180 00000007"), v2IR(t, 1, rtp+"10e303e800027107 0100")}, rohc.ErrMalformed,
		},
		"scaled bits, stride 0": {[][]byte{v2IR(t, 1, rtp+"08e303e800027107 00"), scaled}, rohc.ErrCRC},
		"timer-based bits":      {[][]byte{v2IR(t, 1, rtp+"0ce303e800027107 8140 14"), scaled}, rohc.ErrUnsupported},
		"IR-DYN":                {[][]byte{v2IR(t, 1, rtp+"00e303e800027107"), {0xf8, 1, 0, 0, 0, 0}}, rohc.ErrNoContext},
	} {
		l, last := newV2Link(t, rohc.CompressorConfig{}), len(c.packets)-1
		for _, packet := range c.packets[:last] {
			_, err := l.far.Decompress(start, nil, packet)
			require.NoError(t, err, name)
		}
		require.ErrorIs(t, l.try(c.packets[last], nil), c.err, name)
	}
}

// The headers are put together from the RFC's notation.
func TestV2ReadsATunnel(t *testing.T) {
	l, s := newV2Link(t, rohc.CompressorConfig{}), newSource(1, false, true)
	s.size, s.sn, s.ts, s.stride, s.noChecksum, s.ssrc, s.ip[0].id = 0, 999, 0, 160, true, 7, 0x1233
	require.NoError(t, l.try(v2IR(t, 1, fmt.Sprintf("0029%x c011%x 9c40138c 00000007", s.ip[0].addresses(), s.ip[1].addresses())+
		"06b8401234 b840 0000 006303e8000000a0"), s.next()))

	packet := s.next()
	require.NoError(t, l.try([]byte{1001&15<<3 | byte(fnCRC(3, packet)), 0x12, 0x35}, packet))

	s.ip[0].tos, s.ip[0].ttl = 1, 2
	packet = s.next()
	control := fnCRC(3, testkit.Hex(t, "00 000000a0 00000000 02"))
	common := []byte{0xfa, byte(fnCRC(7, packet)), 0b1010_0000 | byte(control), 0b1000_1000, 1002 & 0x7f, 3, 0x12, 0x36, 1, 2}
	require.NoError(t, l.try(common, packet))
}

// The table of CSRCs survives an IR of the same profile, even of another flow.
func TestV2ItemTableLastsAsLongAsTheProfile(t *testing.T) {
	s := newSource(1)
	s.csrcs = []uint32{7}
	w := newFNCompressor(s, rohc.ProfileRTPv2, 0, false)
	define := w.compress(s.next(), s.stride)
	s.csrcs, s.ssrc = nil, s.ssrc+1
	refreshed := s.next()
	refresh := w.compress(refreshed, s.stride)
	s.csrcs = []uint32{7}
	packet, context := s.next(), w.context
	var byIndex []byte
	for clear(w.choices); w.choices["X=false"] == 0; w.context = context {
		byIndex = w.compress(packet, s.stride)
	}
	other := newV2Link(t, rohc.CompressorConfig{})
	other.profile = rohc.ProfileUDPv2
	for between, want := range map[string]error{string(refresh): nil, string(other.lose(packet)): rohc.ErrNoContext} {
		l := newV2Link(t, rohc.CompressorConfig{})
		for _, sent := range [][]byte{define, []byte(between), refresh} {
			_, err := l.far.Decompress(start, nil, sent)
			require.NoError(t, err)
		}
		require.ErrorIs(t, l.try(byIndex, packet), want)
	}
}

// v2Vector is a stream of IP packets and what librohc made of it in one profile.
type v2Vector struct {
	cfg      rohc.CompressorConfig
	profile  rohc.Profile
	ip, rohc []testkit.Packet
}

func forEachV2Vector(t *testing.T, test func(*testing.T, v2Vector)) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testkit.Shared(t, "vectors/rohcv2"), "*.pcap"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		stem, kind, _ := strings.Cut(filepath.Base(path), ".")
		v := map[string]v2Vector{
			"v2udp.pcap":       {profile: rohc.ProfileUDPv2},
			"v2udp.large.pcap": {profile: rohc.ProfileUDPv2, cfg: rohc.CompressorConfig{MaxCID: 1023, ReorderRatio: rohc.ReorderHalf}},
			"v2ip.pcap":        {profile: rohc.ProfileIPv2, cfg: rohc.CompressorConfig{ReorderRatio: rohc.ReorderQuarter}},
		}[kind]
		v.profile = cmp.Or(v.profile, rohc.ProfileRTPv2)
		t.Run(stem+"."+kind, func(t *testing.T) {
			v.ip = testkit.ReadCapture(t, testkit.Shared(t, "vectors/rohc/mcptt/"+stem+".ip.pcap"))
			v.rohc = testkit.ReadCapture(t, path)
			require.Len(t, v.rohc, len(v.ip))
			test(t, v)
		})
	}
}

func TestV2LibrohcVectors(t *testing.T) {
	forEachV2Vector(t, func(t *testing.T, v v2Vector) {
		theirs, ours, oracle := newV2Link(t, v.cfg), newV2Link(t, v.cfg), newFNDecompressor(v.cfg.MaxCID > 15)
		ours.profile = v.profile
		for i, p := range v.rohc {
			require.NoError(t, theirs.try(p.Data, v.ip[i].Data), "packet %d: %.40x", i, p.Data)
			got, err := oracle.decompress(p.Data) // which checks the oracle against a peer
			require.NoError(t, err, "packet %d: %.40x", i, p.Data)
			require.Equal(t, v.ip[i].Data, got)
			ours.pass(v.ip[i].Data)
		}
		t.Logf("%d packets: %d bytes, librohc %d", len(v.ip), ours.Stats().OutBytes, theirs.far.Stats().InBytes)
		require.LessOrEqual(t, ours.Stats().OutBytes, theirs.far.Stats().InBytes*102/100)
	})
}
