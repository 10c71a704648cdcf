package rohc_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

func TestV2Configuration(t *testing.T) {
	for field, cfg := range map[string]rohc.CompressorConfig{
		"ReorderRatio 4":         {Profiles: version2, ReorderRatio: 4},
		"both 0x0001 and 0x0101": {Profiles: rohc.ProfileSetOf(rohc.ProfileRTP, rohc.ProfileRTPv2)},
		"both 0x0002 and 0x0102": {Profiles: rohc.ProfileSetOf(rohc.ProfileUDP, rohc.ProfileUDPv2)},
	} {
		_, err := rohc.NewCompressor(cfg)
		require.ErrorIs(t, err, rohc.ErrConfig)
		require.ErrorContains(t, err, field)
	}
}

func TestV2FallsBackToASimplerProfile(t *testing.T) {
	edited := func(at int, v byte) []byte {
		b := newSource(1).next()
		b[at], b[10], b[11] = v, 0, 0
		be.PutUint16(b[10:], internetChecksum(b[:20]))
		return b
	}
	options := newSource(1, true)
	options.ip[0].extensions = [][]byte{{60, 0, 1, 4, 0, 0, 0, 0}}
	for name, c := range map[string]struct {
		packet []byte
		want   rohc.Profile
	}{
		"RTP":              {newSource(1).next(), rohc.ProfileRTPv2},
		"RTP version 1":    {edited(28, 0x40), rohc.ProfileUDPv2},
		"too many CSRCs":   {edited(28, 0x8f), rohc.ProfileUDPv2},
		"wrong UDP length": {edited(25, 20), rohc.ProfileIPv2},
		"TCP":              {edited(9, 6), rohc.ProfileIPv2},
		"GRE":              {edited(9, 47), rohc.ProfileUncompressed},
		"fragment":         {edited(6, 0x20), rohc.ProfileUncompressed},
		"IP in IP":         {newSource(1, false, false).next(), rohc.ProfileUncompressed},
		"IPv6 options":     {options.next(), rohc.ProfileUncompressed},
	} {
		l := newV2Link(t, rohc.CompressorConfig{})
		l.profile = rohc.ProfileRTPv2
		require.Equal(t, byte(c.want), l.pass(c.packet)[1], name)
		for range 8 {
			l.pass(c.packet)
		}
	}
}

// The figures in docs/rohcv2.md are this test's log.
func TestV2VoiceHeaderSize(t *testing.T) {
	for _, c := range []struct {
		v6, noChecksum bool
		style          idStyle
		limit          float64
	}{{limit: 3.6}, {noChecksum: true, limit: 1.6}, {v6: true, limit: 3.6}, {style: idJumps, limit: 5.6}, {style: idRandom, limit: 5.6}} {
		l, s := newV2Link(t, rohc.CompressorConfig{}), newSource(1, c.v6)
		s.noChecksum, s.ip[0].style = c.noChecksum, c.style
		for _, p := range s.speech(30000, 0) {
			l.pass(p.data)
		}
		t.Logf("%+v: %.2f bytes", c, l.v2MeanHeader(c.v6))
		require.LessOrEqual(t, l.v2MeanHeader(c.v6), c.limit)
	}
}

// Each change survives the loss of its first three packets, and the header then
// returns to its smallest size.
func TestV2AbsorbsEachKindOfChange(t *testing.T) {
	for name, c := range map[string]struct {
		change func(s *source)
		header int
	}{
		"SN wraps":           {func(s *source) { s.sn = 65533 }, 3},
		"TS wraps":           {func(s *source) { s.ts = -(2*s.stride + 7) }, 3},
		"silence":            {func(s *source) { s.ts += 5000 * s.stride }, 3},
		"new stride":         {func(s *source) { s.stride = 160 }, 3},
		"shared timestamp":   {func(s *source) { s.stride = 0 }, 4},
		"RTP bits":           {func(s *source) { s.bits, s.payloadType, s.marker = 0x30, 8, true }, 3},
		"15 CSRCs":           {func(s *source) { s.csrcs = slices.Repeat([]uint32{1, 2, 3}, 5) }, 3},
		"no checksum":        {func(s *source) { s.noChecksum = true }, 1},
		"random ID":          {func(s *source) { s.ip[0].style = idRandom }, 5},
		"swapped ID":         {func(s *source) { s.ip[0].style = idSwapped }, 3},
		"constant ID":        {func(s *source) { s.ip[0].style = idFixed }, 5},
		"zero ID":            {func(s *source) { s.ip[0].style, s.ip[0].id = idFixed, 0 }, 3},
		"TOS, TTL and DF":    {func(s *source) { s.ip[0].tos, s.ip[0].ttl, s.ip[0].df = 1, 2, false }, 3},
		"another SSRC (CID)": {func(s *source) { s.ssrc++ }, 4},
	} {
		t.Run(name, func(t *testing.T) {
			l, s := newV2Link(t, rohc.CompressorConfig{}), newSource(1)
			l.run(s, 20)
			c.change(s)
			l.absorbs(s, c.header)
		})
	}
}

// Steps of a few huge strides add up to more than half of the timestamp's range.
func TestV2HugeStridesBackwards(t *testing.T) {
	l, s := newV2Link(t, rohc.CompressorConfig{}), newSource(1)
	s.ts, s.stride = 0, 1<<28
	l.run(s, 14)
	s.ts -= 5 * s.stride
	l.drop(s, 1)
	s.ts -= 6 * s.stride
	l.run(s, 1)
}

func TestV2ReorderRatio(t *testing.T) {
	for ratio, behind := range []int{1, 3, 7, 11} {
		for _, profile := range v2Profiles {
			t.Run(fmt.Sprint(ratio, profile), func(t *testing.T) {
				for _, late := range []int{behind, behind + 1} {
					l, s := newV2Link(t, rohc.CompressorConfig{ReorderRatio: rohc.ReorderRatio(ratio)}), newSource(1)
					l.profile = profile
					l.run(s, 20)
					packet := s.next()
					sent := l.lose(packet)
					l.run(s, late)
					got, _ := l.far.Decompress(l.now, nil, sent)
					require.Equal(t, late == behind, bytes.Equal(got, packet), "%d late", late)
				}
			})
		}
	}
}

func TestV2LargestPackets(t *testing.T) {
	for _, profile := range v2Profiles {
		for _, v6 := range []bool{false, true} {
			l, s := newV2Link(t, rohc.CompressorConfig{}), newSource(1, v6)
			if l.profile, s.size = profile, 65535-40; v6 {
				s.size = 65535 - 20
			}
			l.run(s, 5)
			require.ErrorIs(t, l.try(append(l.lose(s.next()), 0), nil), rohc.ErrMalformed)
			require.Zero(t, l.Stats().Uncompressed)
		}
	}
}
