package rohc_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// fuzzLink reads a configuration from the bits of setup.
func fuzzLink(tb testing.TB, setup byte) *link {
	tb.Helper()
	return newLink(tb, rohc.CompressorConfig{
		MaxCID:  []rohc.CID{0, rohc.SingleContext, 1, 200}[setup&3],
		Refresh: time.Duration(setup>>2&1) * 80 * ms,
		Period:  time.Duration(setup>>3&1) * 40 * ms,
	}, rohc.Mode(setup>>4&1))
}

// A script is packets, each behind an octet of control and an octet of length.
func appendStep(script []byte, control byte, packet []byte) []byte {
	return append(append(script, control, byte(len(packet))), packet...)
}

func steps(script []byte) func(func(control byte, packet []byte) bool) {
	return func(yield func(byte, []byte) bool) {
		for len(script) >= 2 {
			end := min(2+int(script[1]), len(script))
			if !yield(script[0], bytes.Clone(script[2:end])) {
				return
			}
			script = script[end:]
		}
	}
}

// addScripts seeds f with a few packets of each shape, as convert returns them.
func addScripts(f *testing.F, convert func(l *link, packet []byte) []byte) {
	f.Helper()
	for seed := range 18 {
		setup := byte(7 * seed)
		l, s := fuzzLink(f, setup), newSource(uint64(seed), shapes[seed%6]...)
		l.profile, s.size = rohc.Profile(seed/6), 2
		var script []byte
		for range 9 {
			s.mutate(2, mutations)
			script = appendStep(script, byte(l.profile), convert(l, s.next()))
		}
		f.Add(setup, script)
	}
}

func requireKnown(t *testing.T, err error) {
	t.Helper()
	for _, known := range []error{nil, rohc.ErrNoContext, rohc.ErrCRC, rohc.ErrMalformed, rohc.ErrUnsupported} {
		if errors.Is(err, known) {
			return
		}
	}
	t.Fatalf("unexpected error: %v", err)
}

// Whatever the Compressor takes comes back exactly, but for link-layer padding.
func FuzzRoundTrip(f *testing.F) {
	addScripts(f, func(_ *link, packet []byte) []byte { return packet })
	f.Fuzz(func(t *testing.T, setup byte, script []byte) {
		fuzzLink(t, setup).roundTrip(t, script, []rohc.Profile{rohc.ProfileUncompressed, rohc.ProfileRTP, rohc.ProfileUDP})
	})
}

func (l *link) roundTrip(t *testing.T, script []byte, profiles []rohc.Profile) {
	for control, packet := range steps(script) {
		if len(packet) >= 20 && packet[0] == 0x45 && control&0x80 == 0 {
			be.PutUint16(packet[10:], 0)
			be.PutUint16(packet[10:], internetChecksum(packet[:20]))
		}
		l.now = l.now.Add(time.Duration(control>>2&0x1f) * 20 * ms)
		sent, err := l.Compress(l.now, nil, packet, profiles[control&3%3])
		if err != nil {
			require.ErrorIs(t, err, rohc.ErrMalformed)
			continue
		}
		got, err := l.far.Decompress(l.now, nil, sent)
		require.NoError(t, err)
		if len(got) >= 20 && len(got) < len(packet) {
			length := int(be.Uint16(packet[2:]))
			if packet[0]>>4 == 6 {
				length = 40 + int(be.Uint16(packet[4:]))
			}
			packet = packet[:length]
		}
		require.Equal(t, packet, got)
		l.returnFeedback()
	}
}

// What a Decompressor restores from mangled packets is an IP packet that
// survives a round trip, and a sound stream afterwards is exact.
func FuzzDecompress(f *testing.F) {
	addScripts(f, (*link).lose)
	f.Fuzz(func(t *testing.T, setup byte, script []byte) {
		l, again := fuzzLink(t, setup), fuzzLink(t, 0)
		for control, packet := range steps(script) {
			l.now = l.now.Add(time.Duration(control>>2&0x1f) * 20 * ms)
			got, err := l.far.Decompress(l.now, []byte{9}, packet)
			// Trying every CRC lets changes get past it.
			for crc := 0; control&0x80 != 0 && errors.Is(err, rohc.ErrCRC) && len(packet) > 2 && packet[0] >= 0xf8 && crc < 256; crc++ {
				packet[2] = byte(crc)
				got, err = l.far.Decompress(l.now, []byte{9}, packet)
			}
			requireKnown(t, err)
			require.True(t, got[0] == 9 && (err == nil || len(got) == 1))
			if len(got) > 1 {
				sent := again.lose(got[1:])
				back, err := again.far.Decompress(again.now, nil, sent)
				require.NoError(t, err)
				require.True(t, bytes.HasPrefix(got[1:], back))
			}
		}
		require.LessOrEqual(t, len(l.far.AppendFeedback(nil)), 1024)
		for profile := range rohc.Profile(3) {
			l.profile = profile
			l.run(newSource(uint64(setup)), 6)
		}
	})
}

// No feedback can make the Compressor send what does not decode.
func FuzzFeedback(f *testing.F) {
	addScripts(f, func(l *link, packet []byte) []byte {
		l.pass(packet)
		return append(l.far.AppendFeedback(nil), element(f, "e1 60 00 4100 20", true)...)
	})
	f.Fuzz(func(t *testing.T, setup byte, script []byte) {
		l, s := fuzzLink(t, setup), newSource(uint64(setup))
		for control, packet := range steps(script) {
			if control&0x80 != 0 && len(packet) < 250 {
				packet = append(packet, 0x11, 0)
				packet[len(packet)-1] = slowCRC8(packet)
				packet = append([]byte{0xf0, byte(len(packet))}, packet...)
			}
			requireKnown(t, l.Feedback(packet))
			l.profile = rohc.Profile(control & 3 % 3)
			s.mutate(2, mutations)
			l.run(s, 1)
		}
	})
}
