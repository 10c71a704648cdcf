package rohc_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// v2FuzzLink reads a configuration from the bits of setup.
func v2FuzzLink(tb testing.TB, setup byte) *link {
	tb.Helper()
	return newV2Link(tb, rohc.CompressorConfig{
		MaxCID:       []rohc.CID{0, rohc.SingleContext, 1, 200}[setup&3],
		Refresh:      time.Duration(setup>>2&1) * 80 * ms,
		Period:       time.Duration(setup>>3&1) * 40 * ms,
		ReorderRatio: rohc.ReorderRatio(setup >> 5 & 3),
	}, rohc.Mode(setup>>4&1))
}

// addV2Scripts seeds f with a few packets in each profile, as convert returns them.
func addV2Scripts(f *testing.F, convert func(w *fnCompressor, s *source) []byte) {
	f.Helper()
	for seed := range 18 {
		s := v2Source(uint64(seed))
		w := newFNCompressor(s, v2Profiles[seed/6], 0, false)
		s.size = 2
		var script []byte
		for range 9 {
			s.v2Mutate(2)
			script = appendStep(script, 0x80|byte(seed/6), convert(w, s))
		}
		f.Add(byte(7*seed), script)
	}
}

// Whatever the Compressor takes comes back exactly, but for link-layer padding.
func FuzzV2RoundTrip(f *testing.F) {
	addV2Scripts(f, func(_ *fnCompressor, s *source) []byte { return s.next() })
	f.Fuzz(func(t *testing.T, setup byte, script []byte) {
		v2FuzzLink(t, setup).roundTrip(t, script, v2Profiles)
	})
}

// mendCRCs gives a header for CID 0 the CRCs that let its other bits take effect.
func (c *fnContext) mendCRCs(packet []byte) {
	at, mask := 0, byte(0b111)
	for range 256 + 8 {
		switch _, _, _, err := c.decode(packet, packet); {
		case errors.Is(err, fnViolation("CRC-8")):
			at, mask = 2, 0xff
		case errors.Is(err, fnViolation("control CRC")):
			at, mask = 2, 0b111
		case !errors.Is(err, fnViolation("header CRC")):
			return
		case packet[0] >= 0x80:
			at, mask = 1, 0x7f
		}
		packet[at] = packet[at]&^mask | (packet[at]+1)&mask
	}
}

// The Decompressor restores nothing that the oracle does not, unless a UDP checksum
// vouches for it, and a sound stream afterwards is exact.
func FuzzV2Decompress(f *testing.F) {
	addV2Scripts(f, func(w *fnCompressor, s *source) []byte { return w.compress(s.next(), s.stride) })
	f.Fuzz(func(t *testing.T, setup byte, script []byte) {
		l, oracle, inStep := v2FuzzLink(t, setup), fnContext{}, setup&3 != 3 // the oracle has CID 0 of a small channel
		for control, packet := range steps(script) {
			l.now = l.now.Add(time.Duration(control>>2&0x1f) * 20 * ms)
			if control&0x80 != 0 && inStep {
				oracle.mendCRCs(packet)
			}
			got, err := l.far.Decompress(l.now, []byte{9}, packet)
			requireKnown(t, err)
			require.True(t, got[0] == 9 && (err == nil || len(got) == 1))
			if err != nil || !inStep {
				continue
			}
			next, want, _, verdict := oracle.decode(packet, packet)
			framed := packet[0] >= 0xe0 && packet[0] < 0xf8 || packet[0] == 0xfc // a CID, feedback, or profile 0
			if inStep = !framed && !errors.Is(verdict, fnViolation("innermost_ip")) && !bindsOnlyACompressor(verdict) && l.far.Stats().Repaired == 0; inStep {
				require.NoError(t, verdict)
				require.Equal(t, want, got[1:])
				oracle = next
			}
		}
		require.LessOrEqual(t, len(l.far.AppendFeedback(nil)), 1024)
		for _, l.profile = range v2Profiles {
			l.run(v2Source(uint64(setup)), 6)
		}
	})
}

// No feedback can make the Compressor send what does not decode.
func FuzzV2Feedback(f *testing.F) {
	addV2Scripts(f, func(_ *fnCompressor, s *source) []byte {
		return []byte{byte(s.rng.Uint32()), byte(s.sn), 0, 0x30, 0xa1, 20, 0x90}[:3+s.rng.IntN(5)]
	})
	f.Fuzz(func(t *testing.T, setup byte, script []byte) {
		l, s := v2FuzzLink(t, setup), v2Source(uint64(setup))
		for control, packet := range steps(script) {
			if crcAt := 2 + int(control>>6&1); control&0x80 != 0 && len(packet) > crcAt {
				packet[crcAt] = 0
				packet[crcAt] = byte(fnCRC(8, packet))
				packet = append([]byte{0xf0, byte(len(packet))}, packet...)
			}
			sent := bytes.Clone(packet)
			requireKnown(t, l.Feedback(sent))
			require.Equal(t, packet, sent)
			l.profile = v2Profiles[control&3%3]
			s.mutate(2, mutations)
			l.run(s, 1)
		}
	})
}
