package jitter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// defaultBearer is the Path of 40ms periods with RS(4,6).
var defaultBearer = Path{Period: 40 * ms, Recovery: 100 * ms}

// broadcast sends a call in 40ms periods, at least lead after it was spoken. If
// lost is 0, 1 or 2, that period of every three is recovered 80ms or 40ms later.
func broadcast(in trace, lead time.Duration, lost int) (out trace) {
	for _, p := range in {
		n := (p.spoken + lead + 40*ms - 1) / (40 * ms)
		if int(n%3) == lost {
			n += 1 + n%2
		}
		p.arrives = n * 40 * ms
		out = append(out, p)
	}
	return out
}

// during returns the packets that arrive from one time until another.
func (tr trace) during(from, until time.Duration) trace {
	return slices.DeleteFunc(slices.Clone(tr), func(p sent) bool { return p.arrives < from || p.arrives >= until })
}

// sentDuring returns the packets that are spoken from one time until another.
func (tr trace) sentDuring(from, until time.Duration) trace {
	return slices.DeleteFunc(slices.Clone(tr), func(p sent) bool { return p.spoken < from || p.spoken >= until })
}

// moving returns a listener that begins on one Path, and is told of another at a time.
func moving(t *testing.T, from, to Path, at time.Duration) listener {
	return listener{Config: Config{Path: from}, before: func(b *Buffer, now time.Duration) {
		if now >= at && now < at+frame {
			require.NoError(t, b.SetPath(to))
		}
	}}
}

// requireInOrder checks that all packets were given out, in the order of sending.
func (o *outcome) requireInOrder(tb testing.TB, tr trace, about string) {
	tb.Helper()
	require.Zero(tb, o.unplayed, "%s: %+v", about, o.Stats)
	require.True(tb, slices.IsSortedFunc(o.given, func(a, b int) int { return tr[a].rank - tr[b].rank }), about)
}

// delayOf returns the mouth-to-ear delay of the nth packet played, or with a negative n from the end.
func (o *outcome) delayOf(tr trace, n int) time.Duration {
	i := o.order[(n+len(o.order))%len(o.order)]
	return o.playedAt[i] - tr[i].spoken
}

const forever = time.Hour

// eachMove tries every lead and some overlaps, with the other phases at random.
func eachMove(try func(lead, start, end, phase time.Duration, lost int, about string)) {
	rng := rand.New(rand.NewPCG(9, 9))
	for lead := 0 * ms; lead <= 300*ms; lead += 6 * ms {
		for _, overlap := range []time.Duration{200 * ms, 500 * ms, 6 * time.Second} {
			start, phase, lost := time.Second+time.Duration(rng.IntN(120))*ms, time.Duration(rng.IntN(20))*ms, rng.IntN(4)
			try(lead, start, start+overlap, phase, lost, fmt.Sprint(lead, start, overlap, phase, lost))
		}
	}
}

func TestAMoveToBroadcastPausesOnce(t *testing.T) {
	eachMove(func(lead, start, end, phase time.Duration, lost int, about string) {
		all := newTalker(1).speak(int(end/frame) + 400).out
		tr := append(all.during(0, end), broadcast(all, lead, lost).during(start, forever)...)
		l := moving(t, Path{}, defaultBearer, start)
		l.phase = phase
		o := l.hear(t, tr)
		o.requireInOrder(t, tr, about)
		require.Equal(t, 1, o.pauses, about)
		require.EqualValues(t, 1, o.Stretched, about)
		// The wait for a block adds up to a frame to the lead, and so do the pulls.
		require.Less(t, o.delayOf(tr, -1), lead+defaultBearer.spread(frame)+2*frame, about)
	})
}

func TestAMoveThatSetPathDoesNotAnnounce(t *testing.T) {
	eachMove(func(lead, start, end, phase time.Duration, lost int, about string) {
		all := newTalker(1).speak(int(end/frame) + 400).out
		tr := append(all.during(0, end), broadcast(all, lead, lost).during(start, forever)...)
		o := listener{Config: Config{Path: defaultBearer}, phase: phase}.hear(t, tr)
		o.requireInOrder(t, tr, about)
		require.LessOrEqual(t, o.pauses, 1, about)
	})
}

func TestAMoveToUnicastShedsDelayInSilenceOnly(t *testing.T) {
	eachMove(func(lead, start, end, phase time.Duration, lost int, about string) {
		s := newTalker(1).speak(int(end/frame) + 600)
		spurt := len(s.out)
		all := s.pause(30).speak(5).pause(30).speak(5).out
		// Reception ends when all that was sent in the overlap has come.
		tr := append(broadcast(all, lead, lost).sentDuring(0, end), all.during(start, forever)...)
		l := moving(t, defaultBearer, Path{}, end+lead+120*ms)
		l.phase = phase
		o := l.hear(t, tr)
		o.requireInOrder(t, tr, about)
		require.Equal(t, o.delayOf(tr, 0), o.delayOf(tr, spurt-1), about)
		require.Less(t, o.delayOf(tr, -1), 50*ms, about)
	})
}

// Unicast overtakes frames that only the broadcast bearer carries. A silence
// among them must not be used to catch up, or they would be late.
func TestOvertakenFramesKeepTheirTime(t *testing.T) {
	for lead := 20 * ms; lead <= 300*ms; lead += 40 * ms {
		for start := 1200 * ms; start < 1700*ms; start += 30 * ms {
			all := newTalker(1).speak(50).pause(10).speak(50).out
			tr := append(broadcast(all, lead, int(start/ms)%3).sentDuring(0, start+200*ms), all.during(start, forever)...)
			o := moving(t, defaultBearer, Path{}, start+200*ms).hear(t, tr)
			o.requireInOrder(t, tr, fmt.Sprint(lead, start))
			require.Zero(t, o.pauses)
		}
	}
}

func TestAMoveInSilenceNeedsNoCopiesAndNoPause(t *testing.T) {
	for lead := 0 * ms; lead <= 300*ms; lead += 10 * ms {
		all := newTalker(1).speak(50).pause(100).speak(100).out
		tr := append(all[:50:50], broadcast(all[50:], lead, int(lead/ms)%3)...)
		moving(t, Path{}, defaultBearer, 2*time.Second).hear(t, tr).requireWhole(t, 150, lead.String())
	}
}

func TestAUnicastDuplicateDoesNotHideTheSlowerBearer(t *testing.T) {
	for twice := 50; twice < 100; twice++ {
		all := newTalker(1).speak(300).out
		tr := slices.Concat(all[:100], all[twice:twice+1], broadcast(all, 126*ms, twice%3).during(time.Second, forever))
		o := moving(t, Path{}, defaultBearer, time.Second).hear(t, tr)
		o.requireInOrder(t, tr, fmt.Sprint(twice))
		require.Equal(t, 1, o.pauses, twice)
	}
}

func TestAStragglerDoesNotPassForTheSlowerBearer(t *testing.T) {
	for twice := 50; twice < 100; twice++ {
		for by := 300 * ms; by <= 900*ms; by += 100 * ms {
			about, all := fmt.Sprint(twice, by), newTalker(1).speak(300).out
			straggler := slices.Clone(all[twice:twice+1]).delay(0, 1, by)
			tr := slices.Concat(all[:100], straggler, broadcast(all, 126*ms, twice%3).during(time.Second, forever))
			o := moving(t, Path{}, defaultBearer, time.Second).hear(t, tr)
			o.requireInOrder(t, tr, about)
			require.Equal(t, 1, o.pauses, about)
		}
	}
}

func TestCopiesAloneDoNotRaiseTheDelay(t *testing.T) {
	for _, by := range []time.Duration{ms, 100 * ms, 300 * ms, 1300 * ms} {
		all := newTalker(1).converse(rand.New(rand.NewPCG(1, 9)), 600, 0).out
		o := hear(t, mbsfn, append(all, slices.Clone(all).delay(0, 600, by)...))
		o.requireWhole(t, 600, by.String())
		require.Equal(t, 80*ms, o.wait, by)
		require.EqualValues(t, 600, o.Duplicates, by)
	}
}

func TestCopiesThatAreEncryptedDifferentlyPlayOnce(t *testing.T) {
	all := newTalker(1).speak(200).out
	other := broadcast(all, 300*ms, 1)
	for i := range other {
		other[i].rank += 1000 // gives it another payload
	}
	o := moving(t, Path{}, defaultBearer, 100*ms).hear(t, append(all[:100:100], other...))
	require.EqualValues(t, 200, o.Played)
	require.EqualValues(t, 100, o.Duplicates)

	o = hear(t, mbsfn, append(all, broadcast(other[50:], 300*ms, -1)...))
	require.EqualValues(t, 200, o.Played, "without SetPath")
	require.EqualValues(t, 150, o.Duplicates)
}

func TestAStallAfterAMoveIsStillShed(t *testing.T) {
	all := newTalker(1).speak(4000).out
	tr := append(broadcast(all[:100], 200*ms, -1), stall(slices.Clone(all), 1000, 1040)[80:]...)
	o := moving(t, defaultBearer, Path{}, 2300*ms).hear(t, tr)
	require.Positive(t, o.Dropped)
	require.InDelta(t, o.delayOf(tr, 0), o.delayOf(tr, -1), float64(2*frame))
}
