package rohc_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

func verifying(tb testing.TB, cfg rohc.CompressorConfig) *rohc.Decompressor {
	tb.Helper()
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{MaxCID: cfg.MaxCID, Refresh: cfg.Refresh, Period: cfg.Period, Verify: true})
	require.NoError(tb, err)
	return d
}

// A new compressor gives the CID to another flow, and its full headers are lost.
func TestRestartGivesNoPacketToAnotherFlow(t *testing.T) {
	cfg := rohc.CompressorConfig{Refresh: time.Second, Period: 40 * ms}
	for _, profile := range []rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP} {
		for seed := range 200 * *effort {
			l, before, after := newLink(t, cfg), newSource(seed, seed%4 == 0), newSource(^seed, seed%4 == 0)
			l.far, l.profile, after.port = verifying(t, cfg), profile, 6000
			l.run(before, 6+int(seed%16))
			l.Compressor = newLink(t, cfg).Compressor
			for i := range 6 {
				after.noChecksum = seed%5 == 0 && i == 4 // which brings IR-DYN packets
				l.lose(after.next())
			}
			for {
				packet := after.next()
				if sent := l.lose(packet); isFull(t, sent) {
					require.NoError(t, l.try(sent, packet))
					break
				} else if err := l.try(sent, packet); err == nil {
					t.Fatal("a packet passed without a context")
				}
			}
			l.run(after, 20)
		}
	}
}

func TestAStrayPacketLeavesTheContextAlone(t *testing.T) {
	for _, profile := range []rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP} {
		l, s := newLink(t, rohc.CompressorConfig{Refresh: time.Hour}), newSource(1)
		l.profile = profile
		for first := range 0x80 { // every UO-0, so some have the next SN and the right CRC
			l.run(s, 8)
			require.ErrorIs(t, l.try(append([]byte{byte(first), 1, 2}, "another flow"...), nil), rohc.ErrCRC)
		}
		require.EqualValues(t, 1, l.Stats().FullHeaders)
	}
}

// The packets on either side of a loss are read at the same instant.
func TestStalledReaderGetsNoWrongPacket(t *testing.T) {
	for lost := range 300 {
		l, s := newLink(t, broadcast), newSource(uint64(lost))
		l.run(s, 9)
		stalled := l.now
		for range lost {
			l.lose(s.next())
		}
		for i := range 8 {
			packet := s.next()
			got, err := l.far.Decompress(stalled, nil, l.lose(packet))
			require.True(t, bytes.Equal(packet, got) || err != nil && i < 3, "%d lost, packet %d: %v", lost, i, err)
		}
	}
}

func TestVerifyRepairsOnlyAFlowThatTalkedOn(t *testing.T) {
	cfg := rohc.CompressorConfig{Refresh: time.Hour}
	for _, c := range []struct {
		verify bool
		pause  uint32
		err    error
	}{{false, 0, nil}, {false, 5, nil}, {true, 0, nil}, {true, 5, rohc.ErrNoContext}} {
		l, s := newLink(t, cfg), newSource(1)
		if c.verify {
			l.far = verifying(t, cfg)
		}
		l.run(s, 10)
		l.now, s.ts = l.now.Add(time.Duration(c.pause)*20*ms), s.ts+c.pause*s.stride
		for range 40 {
			l.lose(s.next())
		}
		packet := s.next()
		require.ErrorIs(t, l.try(l.lose(packet), packet), c.err, "%+v", c)
	}
}

func TestChecksumsThatWereWrongToBeginWithAreRestored(t *testing.T) {
	for _, cfg := range []rohc.CompressorConfig{{}, broadcast} {
		for i := range 12 {
			t.Run(fmt.Sprint(cfg.Refresh, i), func(t *testing.T) {
				l, s := newLink(t, cfg), newSource(uint64(i), shapes[i%6]...)
				l.profile = rohc.Profile(1 + i/6)
				for range 100 {
					s.badChecksum = s.rng.IntN(4) == 0
					l.run(s, 1)
				}
				s.badChecksum = true
				l.run(s, 100)
				before := l.Stats().FullHeaders
				l.run(s, 40)
				require.LessOrEqual(t, l.Stats().FullHeaders-before, uint64(10), "such a flow is still compressed")
			})
		}
	}
}
