package jitter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/clock"
)

// babble adds n packets in runs of any length, with gaps of any length that may
// or may not end at a marker. Some gaps repeat, as if packets held several frames.
func (s *talker) babble(rng *rand.Rand, n int) *talker {
	longest, markers := []int{2, 7, 12, 100}[rng.IntN(4)], rng.IntN(3)
	for len(s.out) < n {
		s.next.Marker = rng.IntN(2) < markers
		switch rng.IntN(4) {
		case 0:
			s.send(1+rng.IntN(5), 1+rng.IntN(longest))
		case 1:
			s.send(1+rng.IntN(150), 1)
		default:
			s.send(1+rng.IntN(3), 1).pause(rng.IntN(longest))
		}
	}
	s.out = s.out[:n]
	return s
}

func TestWhatKeepsToThePathPlaysWithoutAGlitch(t *testing.T) {
	for seed := range uint64(600) {
		rng := rand.New(rand.NewPCG(seed, 1))
		s, n := newTalker(1), 1+rng.IntN(600)
		s.now = time.Duration(rng.Int64N(int64(80 * ms)))
		switch seed % 4 {
		case 0:
			n *= 4
			s.speak(n)
		case 1:
			s.converse(rng, n, rng.IntN(100))
		default:
			s.babble(rng, n)
		}
		air := radio{period: 40 * ms * time.Duration(rng.IntN(3)), upstream: uniform(rng, 0, 30*ms)}
		if rng.IntN(3) == 0 {
			air.upstream = func() time.Duration { return 30 * ms * time.Duration(rng.IntN(2)) }
		}
		path := Path{Period: air.period}
		if air.period > 0 && rng.IntN(2) == 0 {
			path.Recovery = 80*ms + air.period
			air.loss, air.recovery = rng.Float64()/3, path.Recovery
		}
		l := listener{Config: Config{Path: path}, phase: time.Duration(rng.IntN(20)) * ms}
		o := l.hear(t, air.carry(rng, s.out))
		if o.glitches() > 0 || !slices.IsSorted(o.order) || o.Lost > 0 || o.Stretched > 0 || o.TargetDelay != path.spread(frame) {
			t.Errorf("seed %d, %+v: %d pauses, %+v", seed, path, o.pauses, o.Stats)
		}
	}
}

func TestThePathSetsTheDelay(t *testing.T) {
	for cfg, want := range map[Config]time.Duration{
		{}:                                      30 * ms,
		{Path: mbsfn}:                           61 * ms,
		{Path: protected}:                       181 * ms,
		{Path: Path{Period: 80 * ms}}:           140 * ms,
		{Path: mbsfn, Margin: -11 * ms}:         50 * ms,
		{Margin: -time.Second}:                  0,
		{Margin: 2 * time.Second}:               2030 * ms,
		{Margin: 90 * ms, MaxDelay: 100 * ms}:   100 * ms,
		{Path: protected, FixedDelay: 20 * ms}:  20 * ms,
		{FixedDelay: 2 * time.Second}:           2 * time.Second,
		{Path: Path{Period: 640 * ms}}:          1260 * ms,
		{Path: Path{Recovery: 2 * time.Second}}: 2030 * ms,
	} {
		require.Equal(t, want, newBuffer(t, cfg).Stats().TargetDelay)
		o := listener{Config: cfg}.hear(t, newTalker(1).speak(300).out)
		o.requireWhole(t, 300, fmt.Sprint(cfg))
		require.Equal(t, (want + frame - 1).Truncate(frame), o.wait)
	}
}

func TestLongPeriodsNeedNoSetting(t *testing.T) {
	for _, period := range []time.Duration{160 * ms, 640 * ms, 2560 * ms} {
		rng := rand.New(rand.NewPCG(1, 1))
		air := radio{period: period, upstream: uniform(rng, 0, 0), anywhere: true}
		hear(t, Path{Period: period}, air.carry(rng, newTalker(1).converse(rng, 1000, 0).out)).requireWhole(t, 1000, period.String())
	}
}

func TestBusyBearersMeetTheTarget(t *testing.T) {
	const calls = 8
	var glitches float64
	var wait time.Duration
	for seed := range uint64(calls) {
		g, w := survey(t, seed, 0)
		glitches, wait = glitches+g/calls, wait+w/calls
	}
	t.Logf("%.2f glitches per 100 frames at %v", glitches, wait)
	require.LessOrEqual(t, glitches, targetGlitches)
	require.LessOrEqual(t, wait, 58*ms)
}

func TestTheDelayRisesWithJitterAndFallsAgain(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	all := newTalker(1).converse(rng, 6000, 500).out
	tr := append(radio{upstream: uniform(rng, 0, 120*ms)}.carry(rng, all[:3000]), all[3000:]...)
	var most time.Duration
	o := listener{before: func(b *Buffer, _ time.Duration) { most = max(most, b.Stats().TargetDelay) }}.hear(t, tr)
	require.InDelta(t, 115*ms, most, float64(5*ms))
	require.Equal(t, 30*ms, o.TargetDelay)
	require.Less(t, o.Delay, 50*ms)
	unplayed := 0
	for i := 500; i < len(tr); i++ {
		if _, ok := o.playedAt[i]; !ok {
			unplayed++
		}
	}
	require.Less(t, unplayed, 25, "later talkers gain from what was learnt")
}

func TestAFixedDelayDropsWhatIsLate(t *testing.T) {
	for n := 3; n < 150; n++ {
		o := listener{Config: Config{FixedDelay: 60 * ms}}.hear(t, stall(newTalker(1).speak(300).out, 50, 50+n))
		require.Equal(t, n-3, o.unplayed)
		for i, at := range o.playedAt {
			require.Equal(t, time.Duration(i)*frame+60*ms, at, n)
		}
	}
}

func TestALastingChangeOfRouteIsFollowed(t *testing.T) {
	for _, cfg := range []Config{{}, {FixedDelay: 60 * ms}} {
		for _, by := range []time.Duration{-3 * time.Second, -300 * ms, -80 * ms, 80 * ms, 300 * ms, 3 * time.Second} {
			tr := newTalker(1).speak(3000).out.delay(500, 3000, by)
			o := listener{Config: cfg}.hear(t, tr)
			require.Equal(t, 2999, o.order[len(o.order)-1])
			require.LessOrEqual(t, o.playedAt[2999]-tr[2999].arrives, 100*ms, "%v %+v", by, cfg)
			require.LessOrEqual(t, o.unplayed+o.pauses, 15+int(max(-by, 0)/frame), "%v %+v", by, cfg)
		}
	}
}

func TestSetPathInMidCall(t *testing.T) {
	for _, slow := range []Path{mbsfn, protected, {Period: 1280 * ms}} {
		rng := rand.New(rand.NewPCG(3, 3))
		s := newTalker(1).speak(600)
		for range 20 {
			s.pause(30).speak(20)
		}
		// Unicast, then broadcast with a second copy for a while, then unicast.
		air := radio{period: slow.Period, upstream: uniform(rng, 0, 5*ms)}
		tr := slices.Concat(s.out[:300], air.carry(rng, s.out[200:700]), s.out[600:])
		o := listener{before: func(b *Buffer, now time.Duration) {
			path := Path{}
			if now >= s.out[200].spoken && now < s.out[700].spoken {
				path = slow
			}
			require.NoError(t, b.SetPath(path))
		}}.hear(t, tr)
		require.Zero(t, o.unplayed, "%+v: %+v", slow, o.Stats)
		require.Equal(t, 1, o.pauses, slow)
		require.EqualValues(t, 200, o.Duplicates)
		require.Equal(t, 40*ms, o.Delay)
	}
}

func TestUnevenPullsCauseNoGlitch(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	tr := radio{period: 40 * ms, upstream: uniform(rng, 0, 5*ms)}.carry(rng, newTalker(1).converse(rng, 3000, 0).out)
	l := listener{Config: Config{Path: mbsfn}, clock: func(now time.Duration) time.Duration { return now + uniform(rng, 0, 4*ms)() }}
	l.hear(t, tr).requireWhole(t, 3000)
}

func TestTheClockIsSet(t *testing.T) {
	for _, by := range []time.Duration{-time.Hour, -time.Second, -100 * ms, 500 * ms, time.Hour} {
		l := listener{Config: Config{Path: mbsfn}, clock: func(now time.Duration) time.Duration {
			if now >= 2*time.Second {
				now += by
			}
			return now
		}}
		o := l.hear(t, newTalker(1).speak(300).pause(20).speak(50).out)
		require.Zero(t, o.unplayed, by)
		require.LessOrEqual(t, o.pauses, 1, by)
		require.Less(t, o.wait, 100*ms, by)
	}
}

// The floor and the spread are kept up step by step. Sorting gives the same.
func TestTransitsAgainstSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	var tr transits
	var seen []clock.Instant
	tr.restart(1000)
	for i := range 3000 {
		for range blockPackets {
			seen = append(seen, clock.Instant(1000+i/50%20-rng.IntN(1+i/100%9)*rng.IntN(4)))
			tr.add(seen[len(seen)-1], false)
		}
		require.Equal(t, slices.Min(seen[max(0, len(seen)-floorBlocks*blockPackets):]), tr.floor)
		require.Equal(t, slices.Sorted(slices.Values(tr.heights[:]))[peakBlocks-peakRank], tr.spread)
	}
}
