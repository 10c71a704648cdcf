package rohc_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// v2MeanHeader returns the mean size of what stood for IP, UDP and RTP headers.
func (l *link) v2MeanHeader(v6 bool) float64 {
	plain, stats := 40.0, l.Stats()
	if v6 {
		plain = 60
	}
	return plain - float64(stats.InBytes-stats.OutBytes)/float64(stats.Packets)
}

// anyV2Profile mostly asks for RTP.
func (s *source) anyV2Profile() rohc.Profile {
	return []rohc.Profile{1, 1, 1, 1, 1, 2, 2, rohc.ProfileIPv2, rohc.ProfileUncompressed}[s.rng.IntN(9)]
}

func TestV2OnePeriodInThreeWithAnyTraffic(t *testing.T) {
	for seed := range 36 * *effort {
		s := v2Source(seed)
		period := 10 * ms << s.rng.IntN(6)
		l := newV2Link(t, rohc.CompressorConfig{
			MaxCID: 5, Period: period, Refresh: period / 2 << s.rng.IntN(7), Epoch: start, ReorderRatio: rohc.ReorderRatio(seed % 4),
		})
		lastLost := -3
		for n := range 500 {
			if n-lastLost >= 3 && s.rng.IntN(2) == 0 {
				lastLost = n
			}
			arrival := start.Add(time.Duration(n+1)*period + time.Duration(s.rng.Int64N(int64(period))))
			for i := range s.rng.IntN(4) * min(s.rng.IntN(3), 1) {
				s.v2Mutate(20)
				l.profile, l.now = s.anyV2Profile(), start.Add(time.Duration(3*n+i)*period/3+1-20*ms)
				packet := s.next()
				sent := l.lose(packet)
				if l.now = arrival; n != lastLost {
					require.NoError(t, l.try(sent, packet), "seed %d, period %d", seed, n)
				}
			}
		}
	}
}

// However much is lost, and whatever changes meanwhile.
func TestV2BroadcastNeverLiesWhileEveryFieldChanges(t *testing.T) {
	var repaired uint64
	for seed := range 48 * *effort {
		s := v2Source(seed)
		l := newV2Link(t, rohc.CompressorConfig{
			MaxCID: []rohc.CID{0, rohc.SingleContext, 2}[s.rng.IntN(3)], ReorderRatio: rohc.ReorderRatio(seed % 4),
			Refresh: 80 * ms << s.rng.IntN(4), Period: 40 * ms * time.Duration(s.rng.IntN(3)),
		})
		l.profile = v2Profiles[max(s.rng.IntN(5)-2, 0)]
		every, losing := 5+s.rng.IntN(60), 0
		for i := range 2000 {
			s.v2Mutate(every)
			packet := s.next()
			sent := l.lose(packet)
			if losing == 0 && s.rng.IntN(10) == 0 {
				losing = int(s.scaled(7))
			}
			if losing > 0 {
				losing--
			} else if err := l.try(sent, packet); err != nil {
				require.ErrorIs(t, err, rohc.ErrNoContext, "seed %d, packet %d", seed, i)
			}
		}
		repaired += l.far.Stats().Repaired
	}
	require.Greater(t, repaired, uint64(100))
}

func TestV2BroadcastWithoutLossRefusesNothing(t *testing.T) {
	for seed := range 24 * *effort {
		s := newSource(seed, shapes[seed%3]...)
		l := newV2Link(t, rohc.CompressorConfig{MaxCID: 4, Refresh: 80 * ms << s.rng.IntN(6), Period: 40 * ms * time.Duration(s.rng.IntN(3))})
		for range 1000 {
			if s.mutate(8, mutations); s.rng.IntN(8) == 0 {
				l.now = l.now.Add(time.Duration(s.scaled(11)) * ms)
			}
			l.profile = s.anyV2Profile()
			l.pass(s.next())
		}
	}
}

func udpChecksumHolds(packet []byte) bool {
	addresses, udp := packet[12:20], packet[20:]
	if packet[0]>>4 == 6 {
		addresses, udp = packet[8:40], packet[40:]
	}
	return internetChecksum(addresses, []byte{0, 17}, udp[4:6], udp) == 0
}

// The compressor restarts and gives the CID to another flow, whose full headers are
// lost. Its sequence numbers carry on from the old flow's, so nothing looks amiss.
func TestV2RestartNeverGivesAWrongChecksum(t *testing.T) {
	for _, profile := range v2Profiles {
		tried, wrong := 0, 0
		for seed := range 400 * *effort {
			cfg, s := rohc.CompressorConfig{Refresh: time.Second}, v2Source(seed)
			l := newV2Link(t, cfg)
			l.profile = profile
			l.run(s, 10)
			if seed%4 == 0 { // one wrong checksum must not switch the check off
				s.badChecksum = true
				l.run(s, 1)
				s.badChecksum = false
			}
			l.Compressor = newV2Link(t, cfg).Compressor
			s.ssrc, s.port, s.sn = s.rng.Uint32(), uint16(s.rng.Uint32()), s.sn-1
			if s.ip[0].id--; profile == rohc.ProfileIPv2 { // which takes only the addresses from its context
				s.ip[0].v6 = !s.ip[0].v6
			}
			for range 30 {
				s.ip[0].ttl += byte(s.rng.IntN(20) / 19)
				s.noChecksum = seed%8 == 1 && s.rng.IntN(20) == 0
				packet := s.next()
				if sent := l.lose(packet); !isFull(t, sent) && !s.noChecksum {
					got, err := l.far.Decompress(l.now, nil, sent)
					if tried++; err == nil && !bytes.Equal(got, packet) {
						wrong++
						require.True(t, udpChecksumHolds(got), "%v, seed %d: %x", profile, seed, got)
					}
				}
			}
		}
		t.Logf("%v: of %d packets, %d were wrong yet passed checksum and CRC", profile, tried, wrong)
		require.Less(t, wrong, tried/5000)
	}
}

// Another compressor may send too few bits for a loss. With 16 packets lost, the 4
// bits of sequence number look consecutive.
func TestV2LossThatLooksConsecutive(t *testing.T) {
	for seed := range uint64(100) {
		s, sender, l := v2Source(seed), newV2Link(t, rohc.CompressorConfig{}), newV2Link(t, rohc.CompressorConfig{Refresh: time.Second})
		for i := range 40 {
			packet := s.next()
			if sent := sender.lose(packet); i < 10 || i >= 26 {
				l.now = l.now.Add(10 * ms)
				require.NoError(t, l.try(sent, packet))
			}
		}
		require.EqualValues(t, 1, l.far.Stats().Repaired)
	}
}

func TestV2WrongChecksumsPassABroadcast(t *testing.T) {
	for _, profile := range v2Profiles {
		l, s := newV2Link(t, rohc.CompressorConfig{Refresh: time.Hour}), newSource(1)
		l.profile, s.badChecksum = profile, true
		l.run(s, 100)
		require.EqualValues(t, 1, l.Stats().FullHeaders, "a flow whose checksums were never right is compressed")
		s.badChecksum = false
		l.run(s, 10)
		s.badChecksum = true
		l.run(s, 200)
		require.InDelta(t, 88, l.Stats().FullHeaders, 4, "and so is one that has had none right for 1.8 s")
	}
}

// After a long loss, a co_repair may be another flow's. Only Verify asks for more than its CRC.
func TestV2VerifyGuardsAnOldContext(t *testing.T) {
	for _, verify := range []bool{false, true} {
		for _, noChecksum := range []bool{false, true} {
			l, s := newV2Link(t, rohc.CompressorConfig{Refresh: time.Hour}), newSource(1)
			var err error
			l.far, err = rohc.NewDecompressor(rohc.DecompressorConfig{Refresh: time.Hour, Profiles: version2, Verify: verify})
			require.NoError(t, err)
			s.noChecksum = !noChecksum
			l.run(s, 10)
			l.drop(s, 30)
			s.noChecksum = noChecksum
			packet := s.next()
			sent := l.lose(packet)
			require.EqualValues(t, 0xfb, sent[0])
			if err := l.try(sent, packet); verify && noChecksum {
				require.ErrorIs(t, err, rohc.ErrNoContext)
			} else {
				require.NoError(t, err)
			}
		}
	}
}
