//go:build librohc

package rohc_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/librohc"
	"github.com/mcx-go/mbms/rohc"
)

// peerProfiles are those of RoHCv2 in which librohc has every format.
var peerProfiles = []rohc.Profile{rohc.ProfileUDPv2, rohc.ProfileIPv2}

func v2PeerConfig(profile rohc.Profile, cfg rohc.CompressorConfig) librohc.Config {
	return librohc.Config{
		MaxCID: int(cfg.MaxCID), Profiles: []uint16{uint16(profile)}, ReorderRatio: int(cfg.ReorderRatio),
		IsRTP: func(uint16) bool { return profile == rohc.ProfileRTPv2 },
	}
}

func requireTheyRestore(t *testing.T, d *librohc.Decompressor, sent, packet []byte, where ...any) {
	t.Helper()
	if got, _, err := d.Decompress(sent); err != nil || !bytes.Equal(got, packet) {
		t.Fatalf("%v: %x\ngave %x, %v\nwant %x", where, sent, got, err, packet)
	}
}

func TestV2LibrohcRestoresOurVectors(t *testing.T) {
	forEachV2Vector(t, func(t *testing.T, v v2Vector) {
		for _, v.cfg.Refresh = range []time.Duration{0, 80 * ms, time.Second} {
			l, d := newV2Link(t, v.cfg), theirDecompressor(t, v2PeerConfig(v.profile, v.cfg))
			for i, p := range v.ip {
				sent, err := l.Compress(p.Time, nil, p.Data, v.profile)
				require.NoError(t, err)
				requireTheyRestore(t, d, sent, p.Data, v.cfg.Refresh, i)
			}
		}
	})
}

func TestV2LibrohcRestoresOurMutations(t *testing.T) {
	oracle := newFNDecompressor(false)
	for seed := range 96 * *effort {
		s, profile := v2Source(seed), peerProfiles[seed/3%2]
		cfg := rohc.CompressorConfig{
			MaxCID: rohc.CID(seed / 6 % 2 * 1000), Refresh: time.Duration(seed/12%2) * 320 * ms, ReorderRatio: rohc.ReorderRatio(seed / 24 % 4),
		}
		l, d := newV2Link(t, cfg), theirDecompressor(t, v2PeerConfig(profile, cfg))
		l.profile, oracle.large = profile, cfg.MaxCID > 15
		for i, lost := 0, 0; i < 1000; i++ {
			if s.v2Mutate(8); s.rng.IntN(200) == 0 {
				s.ip[0].style, s.ip[0].id = idFixed, 0
			}
			s.ip[0].label = 0 // one flow, so that losses are counted by CID
			packet := s.next()
			sent := l.lose(packet)
			if lost++; lost < 4 && s.rng.IntN(3) == 0 && i > 0 {
				continue
			}
			lost = 0
			requireTheyRestore(t, d, sent, packet, seed, i)
			_, err := oracle.decompress(sent)
			require.NoError(t, err)
			if i%100 == 99 && profile == rohc.ProfileIPv2 && cfg.MaxCID == 0 {
				require.NoError(t, l.Feedback(v2Feedback(t, "", "4000", ""))) // for a co_repair
			}
		}
	}
	t.Log(oracle.seen)
	require.Len(t, oracle.seen, 2*(3+len(fnOtherFormats)))
}

// Whatever librohc can restore of its own output, we can.
func TestV2RestoresLibrohcMutations(t *testing.T) {
	compared := 0
	for seed := range 96 * *effort {
		s, profile := newSource(seed, shapes[seed%6]...), peerProfiles[seed/6%2]
		cfg := rohc.CompressorConfig{MaxCID: rohc.CID(seed / 12 % 2 * 1000), ReorderRatio: rohc.ReorderRatio(seed / 24 % 4)}
		l, c, d := newV2Link(t, cfg), theirCompressor(t, v2PeerConfig(profile, cfg)), theirDecompressor(t, v2PeerConfig(profile, cfg))
		for i := range 1000 {
			s.mutate(8, mildMutations)
			packet := s.next()
			sent, err := c.Compress(packet)
			require.NoError(t, err)
			if got, _, err := d.Decompress(sent); err != nil || !bytes.Equal(got, packet) {
				break
			}
			require.NoError(t, l.try(sent, packet), "seed %d, packet %d: %x", seed, i, sent)
			compared++
		}
	}
	t.Logf("%d packets compared", compared)
	require.Greater(t, compared, 50_000)
}

// In 0x0101 librohc has only full headers, and none with a stride.
func TestV2FullRTPHeadersWithLibrohc(t *testing.T) {
	for _, v6 := range []bool{false, true} {
		cfg := rohc.CompressorConfig{RefreshPackets: 1}
		theirs := v2PeerConfig(rohc.ProfileRTPv2, cfg)
		l, s, c, d := newV2Link(t, cfg), newSource(1, v6), theirCompressor(t, theirs), theirDecompressor(t, theirs)
		s.payloadType, s.stride = 8, 160
		for i := range 200 {
			s.mutate(4, mildMutations[:8])
			s.bits = byte(i % 4 << 4 & 0x20)
			packet := s.next()
			requireTheyRestore(t, d, l.lose(packet), packet, i)
			sent, err := c.Compress(packet)
			require.NoError(t, err)
			require.NoError(t, l.try(sent, packet), "%x", sent)
		}
	}
}

func TestV2FeedbackWithLibrohc(t *testing.T) {
	for _, maxCID := range []rohc.CID{15, 1023} {
		for _, profile := range peerProfiles {
			cfg := rohc.CompressorConfig{MaxCID: maxCID}
			theirs := v2PeerConfig(profile, cfg)
			theirs.Optimistic = true
			t.Run(fmt.Sprint("they decompress ", maxCID, profile), func(t *testing.T) {
				l, s, d := newV2Link(t, cfg), newSource(1), theirDecompressor(t, theirs)
				l.profile = profile
				l.lose(newSource(2, true).next()) // so that the CID is not 0
				for i := range 2000 {
					s.ip[0].ttl = byte(i / 200)
					packet := s.next()
					if sent := l.lose(packet); !outage(i) {
						got, feedback, err := d.Decompress(sent)
						if len(feedback) > 0 {
							require.NoError(t, l.Feedback(feedback), "%x", feedback)
						}
						if i%200 > 150 {
							require.NoError(t, err, "packet %d", i)
							require.Equal(t, packet, got)
						}
					}
				}
				require.NotZero(t, l.Stats().NACKs)
			})
			t.Run(fmt.Sprint("they compress ", maxCID, profile), func(t *testing.T) {
				l, s, c := newV2Link(t, cfg, rohc.ModeOptimistic), newSource(1), theirCompressor(t, theirs)
				_, err := c.Compress(newSource(2, true).next())
				require.NoError(t, err)
				for i := range 2000 {
					s.ip[0].ttl = byte(i / 200)
					packet := s.next()
					sent, err := c.Compress(packet)
					require.NoError(t, err)
					if outage(i) {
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
			})
		}
	}
}

func init() {
	v2Peer = func(b *testing.B, profile rohc.Profile, packets []timedPacket, compress bool) func() time.Duration {
		b.Helper()
		return timePeer(b, v2PeerConfig(profile, rohc.CompressorConfig{}), packets, compress)
	}
}
