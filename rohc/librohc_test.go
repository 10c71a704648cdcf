//go:build librohc

package rohc_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/librohc"
	"github.com/mcx-go/mbms/rohc"
)

func theirDecompressor(tb testing.TB, cfg librohc.Config) *librohc.Decompressor {
	tb.Helper()
	d, err := librohc.NewDecompressor(cfg)
	require.NoError(tb, err)
	tb.Cleanup(d.Close)
	return d
}

func theirCompressor(tb testing.TB, cfg librohc.Config) *librohc.Compressor {
	tb.Helper()
	c, err := librohc.NewCompressor(cfg)
	require.NoError(tb, err)
	tb.Cleanup(c.Close)
	return c
}

func TestLibrohcRestoresOurVectors(t *testing.T) {
	forEachVector(t, func(t *testing.T, v vector) {
		for _, cfg := range []rohc.CompressorConfig{{}, {Refresh: 80 * ms}, {Refresh: 160 * ms, Period: 40 * ms, NoStaticID: true}} {
			cfg.MaxCID = v.maxCID
			c, d := newLink(t, cfg), theirDecompressor(t, librohc.Config{MaxCID: int(v.maxCID)})
			for i, p := range v.ip {
				sent, err := c.Compress(p.Time, nil, p.Data, v.profileOf(p.Data))
				require.NoError(t, err)
				got, _, err := d.Decompress(sent)
				require.NoError(t, err, "Refresh %v, packet %d: %.60x", cfg.Refresh, i, sent)
				require.Equal(t, p.Data, got, "Refresh %v, packet %d: %.60x", cfg.Refresh, i, sent)
			}
		}
	})
}

func TestLibrohcRestoresOurMutations(t *testing.T) {
	for m := range len(wildMutations) + 1 {
		some := wildMutations
		if m < len(some) {
			some = some[m : m+1]
		}
		t.Run(fmt.Sprint(m), func(t *testing.T) {
			for seed := range 24 * *effort {
				s := newSource(seed, shapes[seed%6]...)
				l, d := newLink(t, rohc.CompressorConfig{Refresh: time.Duration(seed/6%2) * 80 * ms}), theirDecompressor(t, librohc.Config{})
				l.profile = rohc.Profile(1 + seed/12%2)
				for i := range 500 {
					s.mutate(8, some)
					packet := s.next()
					sent := l.lose(packet)
					got, _, err := d.Decompress(sent)
					require.NoError(t, err, "seed %d, packet %d: %x", seed, i, sent)
					require.Equal(t, packet, got, "seed %d, packet %d: %x", seed, i, sent)
				}
			}
		})
	}
}

// Whatever librohc can restore of its own output, we can.
func TestRestoresLibrohcMutations(t *testing.T) {
	compared := uint64(0)
	for seed := range uint64(240) { // some later seeds make librohc abort
		s := newSource(seed, shapes[seed%6]...)
		c := theirCompressor(t, librohc.Config{IsRTP: func(uint16) bool { return seed/6%4 != 0 }})
		l, d := newLink(t, rohc.CompressorConfig{}), theirDecompressor(t, librohc.Config{})
		for i := range 500 {
			s.mutate(8, mildMutations)
			packet := s.next()
			sent, err := c.Compress(packet)
			require.NoError(t, err)
			if got, _, err := d.Decompress(sent); err != nil || string(got) != string(packet) {
				break
			}
			require.NoError(t, l.try(sent, packet), "seed %d, packet %d: %x", seed, i, sent)
			compared++
		}
		require.Zero(t, l.far.Stats().Repaired)
	}
	require.Greater(t, compared, uint64(100_000))
	t.Logf("%d packets compared", compared)
}

// librohc's periodic IR has an empty list in place of the extension headers.
func TestRestoresLibrohcRefreshOfExtensionHeaders(t *testing.T) {
	s, c, l := newSource(1, true), theirCompressor(t, librohc.Config{}), newLink(t, rohc.CompressorConfig{})
	s.ip[0].extensions = [][]byte{{60, 0, 0x1e, 4, 1, 2, 3, 4}}
	for i := range 4000 {
		packet := s.next()
		sent, err := c.Compress(packet)
		require.NoError(t, err)
		require.NoError(t, l.try(sent, packet), "packet %d", i)
	}
	require.EqualValues(t, 12, l.far.Stats().FullHeaders)
}

// Each outage is longer than the window, and the first hides the start of the flow.
func outage(i int) bool { return i%200 < 40 }

func TestOModeWithLibrohcDecompressing(t *testing.T) {
	for _, maxCID := range []rohc.CID{15, 1023} {
		for _, profile := range []rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP, rohc.ProfileUncompressed} {
			l := newLink(t, rohc.CompressorConfig{MaxCID: maxCID, RefreshPackets: 500})
			d := theirDecompressor(t, librohc.Config{MaxCID: int(maxCID), Optimistic: true})
			l.lose(newSource(2).next()) // so that the CID is not 0
			s := newSource(1)
			l.profile = profile
			for i := range 2000 {
				s.ip[0].ttl = byte(i / 200)
				packet := s.next()
				if sent := l.lose(packet); !outage(i) {
					got, feedback, err := d.Decompress(sent)
					if len(feedback) > 0 {
						require.NoError(t, l.Feedback(feedback), "%x", feedback)
					}
					if i%200 > 150 {
						require.NoError(t, err, "%v, packet %d", profile, i)
						require.Equal(t, packet, got)
					}
				}
			}
			require.NotZero(t, l.Stats().NACKs)
			before := l.Stats().FullHeaders
			for range 600 {
				l.lose(s.next())
			}
			require.Equal(t, before, l.Stats().FullHeaders, "O-mode has no periodic refresh")
		}
	}
}

func TestOModeWithLibrohcCompressing(t *testing.T) {
	for _, maxCID := range []rohc.CID{15, 1023} {
		for _, isRTP := range []bool{true, false} {
			c := theirCompressor(t, librohc.Config{MaxCID: int(maxCID), IsRTP: func(uint16) bool { return isRTP }})
			l := newLink(t, rohc.CompressorConfig{MaxCID: maxCID}, rohc.ModeOptimistic)
			_, err := c.Compress(newSource(2, true).next())
			require.NoError(t, err)
			s := newSource(1)
			for i := range 4000 {
				s.ip[0].ttl = byte(min(i, 1999) / 200)
				packet := s.next()
				sent, err := c.Compress(packet)
				require.NoError(t, err)
				if i < 2000 && outage(i) {
					continue
				}
				got, err := l.far.Decompress(start, nil, sent)
				if feedback := l.far.AppendFeedback(nil); feedback != nil {
					require.NoError(t, c.Feedback(feedback), "%x", feedback)
				}
				if i%200 > 100 {
					require.NoError(t, err, "packet %d", i)
					require.Equal(t, packet, got)
				}
			}
			require.NotZero(t, l.far.Stats().NoContext)
		}
	}
}

func init() {
	peer = func(b *testing.B, packets []timedPacket, compress bool) func() time.Duration {
		b.Helper()
		return timePeer(b, librohc.Config{}, packets, compress)
	}
}

// timePeer returns a function that times one pass of librohc over the packets.
func timePeer(b *testing.B, cfg librohc.Config, packets []timedPacket, compress bool) func() time.Duration {
	b.Helper()
	c, input := theirCompressor(b, cfg), make([][]byte, len(packets))
	run := c.Time
	for i, p := range packets {
		if input[i] = p.data; !compress {
			var err error
			input[i], err = c.Compress(p.data)
			require.NoError(b, err)
		}
	}
	if !compress {
		run = theirDecompressor(b, cfg).Time
	}
	return func() time.Duration {
		elapsed, err := run(input)
		require.NoError(b, err)
		return elapsed
	}
}
