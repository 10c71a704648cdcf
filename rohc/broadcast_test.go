package rohc_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

func inBothVersions(t *testing.T, test func(*testing.T, rohc.ProfileSet)) {
	t.Run("v1", func(t *testing.T) { test(t, rohc.ProfileSet{}) })
	t.Run("v2", func(t *testing.T) { test(t, version2) })
}

func periodOf(at time.Time, period time.Duration) int { return int(at.Sub(start) / period) }

func (l *link) compressAll(packets []timedPacket) [][]byte {
	sent := make([][]byte, len(packets))
	for i, p := range packets {
		l.now = p.at.Add(-20 * ms)
		sent[i] = l.lose(p.data)
	}
	return sent
}

func isFull(tb testing.TB, sent []byte) bool {
	tb.Helper()
	info, err := rohc.Inspect(sent, 0)
	require.NoError(tb, err)
	return info.FullHeader
}

// blockLoss says which of n blocks are lost: a tenth, in bursts of this mean
// length or, if it is 1, independently.
func blockLoss(seed uint64, n int, burst float64) []bool {
	rng, lost := rand.New(rand.NewPCG(seed, 4)), make([]bool, n)
	for i := 1; i < n; i++ {
		switch {
		case burst == 1:
			lost[i] = rng.Float64() < 0.1
		case lost[i-1]:
			lost[i] = rng.Float64() > 1/burst
		default:
			lost[i] = rng.Float64() < 1/(9*burst)
		}
	}
	return lost
}

// The figures in docs/rohc.md and docs/rohcv2.md are this test's log.
func TestTenthOfBlocksLost(t *testing.T) { inBothVersions(t, tenthOfBlocksLost) }

func tenthOfBlocksLost(t *testing.T, profiles rohc.ProfileSet) {
	cfg := rohc.CompressorConfig{Refresh: 80 * ms, Profiles: profiles}
	type variant struct {
		v6, noChecksum bool
		style          idStyle
		talkerEvery    int
	}
	for _, v := range []variant{
		{}, {noChecksum: true}, {v6: true}, {talkerEvery: 2}, {noChecksum: true, talkerEvery: 2}, {v6: true, talkerEvery: 2},
		{style: idJumps}, {style: idJumps, noChecksum: true}, {style: idRandom}, {style: idSwapped}, {style: idFixed},
	} {
		t.Run(fmt.Sprintf("%+v", v), func(t *testing.T) {
			s := newSource(*effort, v.v6)
			s.noChecksum, s.ip[0].style = v.noChecksum, v.style
			packets := s.speech(10000*int(min(*effort, 3)), v.talkerEvery)
			l := newLink(t, cfg)
			sent := l.compressAll(packets)
			plain, headerLimit, refusalLimit := 40.0, 16.0, 0.002
			if v.v6 {
				plain, headerLimit = 60, 23
			}
			if v.noChecksum {
				refusalLimit = 0.01
			}
			stats := l.Stats()
			header := plain - float64(stats.InBytes-stats.OutBytes)/float64(stats.Packets)

			var refusals []float64
			for _, burst := range []float64{1, 8} {
				var arrived, refused float64
				for seed := range 3 * *effort {
					l, lost := newLink(t, cfg), blockLoss(seed, periodOf(packets[len(packets)-1].at, 40*ms)+1, burst)
					for i, p := range packets {
						if l.now = p.at; !lost[periodOf(p.at, 40*ms)] {
							if arrived++; l.try(sent[i], p.data) != nil {
								refused++
							}
						}
					}
				}
				refusals = append(refusals, refused/arrived)
			}
			t.Logf("mean header %.1f bytes; refused %.3f %% (independent), %.3f %% (bursts)", header, 100*refusals[0], 100*refusals[1])
			require.LessOrEqual(t, header, headerLimit)
			require.LessOrEqual(t, max(refusals[0], refusals[1]), refusalLimit)
		})
	}
}

func TestOneFullHeaderOpensEachInterval(t *testing.T) {
	inBothVersions(t, oneFullHeaderOpensEachInterval)
}

func oneFullHeaderOpensEachInterval(t *testing.T, profiles rohc.ProfileSet) {
	for _, cfg := range []rohc.CompressorConfig{
		{Refresh: 80 * ms}, {Refresh: time.Second}, {Refresh: 80 * ms, Epoch: start.Add(-30 * ms)},
		{Refresh: 40 * ms, Period: 80 * ms}, {Refresh: 80 * ms, Period: 80 * ms}, {Refresh: 160 * ms, Period: 80 * ms},
		{Refresh: 80 * ms, Period: 40 * ms}, {Refresh: 160 * ms, Period: 40 * ms},
	} {
		cfg.Profiles = profiles
		l, s, origin := newLink(t, cfg), newSource(1), start
		if !cfg.Epoch.IsZero() {
			origin = cfg.Epoch
		}
		joiner := newLink(t, cfg)
		for i := range 200 {
			before := l.now.Sub(origin) / cfg.Refresh
			packet := s.next()
			sent := l.pass(packet)
			if isFull(t, sent) {
				joiner = newLink(t, cfg)
			}
			joiner.now = l.now
			require.NoError(t, joiner.try(sent, packet))
			if i >= 8 {
				require.Equal(t, l.now.Sub(origin)/cfg.Refresh != before, isFull(t, sent), "%+v, packet %d", cfg, i)
			}
		}
	}
}

// A short call has the start of a flow, a change of TTL, silence, a second
// talker and, with one context, the reuse of a CID.
func TestOnePeriodInThreeCostsNoOtherPacket(t *testing.T) {
	const period, periods = 40 * ms, 15
	frames := []int{0, 1, 2, 3, 4, 5, 6, 9, 17, 20, 21, 22, 23, 24, 25, 26, 27, 28}
	for variant := range 16 {
		cfg := rohc.CompressorConfig{Period: period, Refresh: []time.Duration{80 * ms, time.Second}[variant&1]}
		cfg.MaxCID = []rohc.CID{0, rohc.SingleContext}[variant>>1&1]
		s := newSource(2)
		s.noChecksum = variant&4 != 0
		var packets []timedPacket
		for i, frame := range frames {
			s.ts = uint32(frame) * s.stride
			s.ip[0].ttl, s.ssrc = byte(64+min(i/4, 1)), uint32(i/12)
			packets = append(packets, timedPacket{start.Add(time.Duration(frame+variant>>3) * 20 * ms), s.next()})
		}
		sent := newLink(t, cfg).compressAll(packets)
		for lost := range testkit.LossPatterns(periods, 1, 3) {
			l := newLink(t, cfg)
			for i, p := range packets {
				if n := periodOf(p.at, period); !lost[n] {
					l.now = start.Add(time.Duration(n+1)*period + time.Duration(n%2)*(period-ms))
					require.NoError(t, l.try(sent[i], p.data), "variant %d, packet %d, lost %v", variant, i, lost)
				}
			}
		}
	}
}

func TestOnePeriodInThreeWithAnyTraffic(t *testing.T) {
	for seed := range 36 * *effort {
		s := newSource(seed, shapes[seed%6]...)
		period := 10 * ms << s.rng.IntN(6)
		l := newLink(t, rohc.CompressorConfig{MaxCID: 3, Period: period, Refresh: period / 2 << s.rng.IntN(7), Epoch: start})
		lastLost := -3
		for n := range 500 {
			if n-lastLost >= 3 && s.rng.IntN(2) == 0 {
				lastLost = n
			}
			arrival := start.Add(time.Duration(n+1)*period + time.Duration(s.rng.Int64N(int64(period))))
			for i := range s.rng.IntN(4) * min(s.rng.IntN(3), 1) {
				s.mutate(20, mutations)
				s.badChecksum = false
				l.profile = []rohc.Profile{1, 1, 1, 1, 1, 2, 2, 0}[s.rng.IntN(8)]
				l.now = start.Add(time.Duration(3*n+i)*period/3 + 1 - 20*ms)
				packet := s.next()
				sent := l.lose(packet)
				if l.now = arrival; n != lastLost {
					require.NoError(t, l.try(sent, packet), "seed %d, period %d", seed, n)
				}
			}
		}
	}
}

// No CRC guards a packet in the uncompressed profile.
func TestOldUncompressedContextIsRefused(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{Refresh: 80 * ms}), newSource(1)
	l.profile = rohc.ProfileUncompressed
	l.run(s, 4)
	l.now, l.profile = l.now.Add(2*time.Second), rohc.ProfileRTP
	for range 64 {
		if sent := l.lose(s.next()); !isFull(t, sent) {
			require.ErrorIs(t, l.try(sent, nil), rohc.ErrNoContext)
		}
	}
}

func TestClockSetBackOrForward(t *testing.T) {
	for _, jump := range []time.Duration{-time.Hour, -100 * ms, time.Hour} {
		l, s := newLink(t, rohc.CompressorConfig{Refresh: 80 * ms, Period: 40 * ms}), newSource(1)
		l.run(s, 21)
		l.now = l.now.Add(jump)
		l.run(s, 20)
		before := l.Stats().FullHeaders
		l.run(s, 40)
		require.EqualValues(t, 10, l.Stats().FullHeaders-before, jump)
	}
}

func TestBroadcastReturnsToCIDZero(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{Refresh: 80 * ms}), newSource(1)
	for talker, want := range []rohc.CID{0, 1, 0, 1} {
		s.ssrc = uint32(talker)
		l.run(s, 100)
		info, err := rohc.Inspect(l.pass(s.next()), 0)
		require.NoError(t, err)
		require.Equal(t, want, info.CID)
	}
	require.Zero(t, l.Stats().Evictions)
}

// A first ID of zero may be a constant or the start of a count. A wrong guess is
// paid for once, and not again by each talker.
func TestIDsThatCountFromZero(t *testing.T) {
	l := newLink(t, rohc.CompressorConfig{Refresh: 80 * ms, Period: 40 * ms})
	l.now = start
	talk := func(seed uint64, firstID uint16) (size int) {
		s := newSource(seed)
		s.ip[0].id, s.sn = firstID-1, 100
		l.now = l.now.Add(10 * time.Second)
		for range 48 {
			p := s.next()
			sent := l.lose(p)
			require.NoError(t, l.try(sent, p))
			size += len(sent)
		}
		return size
	}
	first, second, usual := talk(1, 0), talk(2, 0), talk(3, 7)
	require.Greater(t, first, usual)
	require.Equal(t, usual, second)
}
