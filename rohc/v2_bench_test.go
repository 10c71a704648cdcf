package rohc_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// v2Peer times librohc in one profile. It is nil without the tag librohc.
var v2Peer func(b *testing.B, profile rohc.Profile, packets []timedPacket, compress bool) func() time.Duration

func v2Rival(b *testing.B, profile rohc.Profile, packets []timedPacket, compress bool) func() time.Duration {
	b.Helper()
	if v2Peer == nil || profile == rohc.ProfileRTPv2 { // in which librohc sends only full headers
		return nil
	}
	return v2Peer(b, profile, packets, compress)
}

func BenchmarkV2(b *testing.B) {
	for _, profile := range v2Profiles {
		for _, v6 := range []bool{false, true} {
			name := profile.String() + map[bool]string{false: "/IPv4", true: "/IPv6"}[v6]
			packets, cfg := packed(newSource(1, v6).speech(30000, 0)), rohc.CompressorConfig{Profiles: version2}
			b.Run("Compress/"+name, func(b *testing.B) { benchmarkCompress(b, cfg, profile, packets, v2Rival(b, profile, packets, true)) })
			b.Run("Decompress/"+name, func(b *testing.B) { benchmarkDecompress(b, cfg, profile, packets, v2Rival(b, profile, packets, false)) })
		}
	}
}

func BenchmarkV2TenFlows(b *testing.B) {
	packets, cfg := calls(10, 3000), rohc.CompressorConfig{Profiles: version2}
	b.Run("Compress", func(b *testing.B) {
		benchmarkCompress(b, cfg, rohc.ProfileUDPv2, packets, v2Rival(b, rohc.ProfileUDPv2, packets, true))
	})
	b.Run("Decompress", func(b *testing.B) {
		benchmarkDecompress(b, cfg, rohc.ProfileUDPv2, packets, v2Rival(b, rohc.ProfileUDPv2, packets, false))
	})
}

func BenchmarkV2Broadcast(b *testing.B) {
	cfg := rohc.CompressorConfig{Refresh: 80 * ms, Period: 40 * ms, Profiles: version2}
	b.Run("Compress", func(b *testing.B) { benchmarkCompress(b, cfg, rohc.ProfileRTPv2, voice(), nil) })
	b.Run("Decompress", func(b *testing.B) { benchmarkDecompress(b, cfg, rohc.ProfileRTPv2, voice(), nil) })
}

// The stream has changes of every kind, evictions, losses, repairs and feedback.
func TestV2NoAllocations(t *testing.T) {
	for i, cfg := range []rohc.CompressorConfig{{MaxCID: 2}, {MaxCID: 500, Refresh: 80 * ms}, {Refresh: 80 * ms, Period: 40 * ms}} {
		s, l := v2Source(uint64(i)), newV2Link(t, cfg, rohc.ModeOptimistic)
		var packets [][]byte
		for range 1000 {
			s.v2Mutate(20)
			packets = append(packets, s.next())
		}
		sent, got := make([]byte, 0, 1024), make([]byte, 0, 1024)
		pass := func() {
			for i, p := range packets {
				l.now = l.now.Add(20 * ms)
				sent, _ = l.Compress(l.now, sent[:0], p, v2Profiles[i/200%3])
				if i%100 < 80 {
					got, _ = l.far.Decompress(l.now, got[:0], sent)
					if got = l.far.AppendFeedback(got[:0]); len(got) > 0 {
						_ = l.Feedback(got)
					}
				}
			}
		}
		for range 40 { // until every context has had its longest list
			pass()
		}
		require.Zero(t, testing.AllocsPerRun(5, pass), "%+v", cfg)
		require.Greater(t, l.far.Stats().Packets, l.Stats().Packets/2)
	}
}
