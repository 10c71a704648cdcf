package jitter

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

func TestJ1_AMissingPacketIsReportedAtItsTime(t *testing.T) {
	for lost := 1; lost <= 3; lost++ {
		all := newTalker(1).speak(30).out
		o := hear(t, mbsfn, slices.Delete(slices.Clone(all), 10, 10+lost))
		o.requireWhole(t, 30-lost)
		require.EqualValues(t, lost, o.Lost)
		require.Len(t, o.of(KindLost), lost)
		first := slices.IndexFunc(o.pulls, func(p pulled) bool { return p.Kind == KindAudio })
		for i, p := range all {
			got := o.pulls[first+i]
			require.Equal(t, i >= 10 && i < 10+lost, got.Kind == KindLost, i)
			require.Equal(t, p.SequenceNumber, got.SequenceNumber)
			require.Equal(t, p.Timestamp, got.Timestamp)
		}
	}
}

func TestJ2_BothCountersWrap(t *testing.T) {
	for swapped := range 15 {
		tr := newTalker(1).speak(20).out
		o := hear(t, mbsfn, tr.delay(swapped, swapped+1, 30*ms))
		o.requireWhole(t, 20)
		require.Equal(t, []uint16{65534, 65535, 0, 1}, o.of(KindAudio)[4:8])
		require.Empty(t, o.of(KindLost))
	}
	hear(t, mbsfn, newTalker(1).speak(70000).out).requireWhole(t, 70000)
}

func TestJ3_ANewTalkerFollowsTheTailOfTheLast(t *testing.T) {
	for _, path := range []Path{{}, mbsfn, protected} {
		for gap := range 12 {
			o := hear(t, path, newTalker(1).speak(20).pause(gap).become(2, 65000, 7).speak(20).out)
			o.requireWhole(t, 40)
			require.Equal(t, time.Duration(gap+1)*frame, o.playedAt[20]-o.playedAt[19])
			require.Zero(t, o.Lost)
		}
	}
}

func TestJ4_ARestartedSenderLosesNothing(t *testing.T) {
	for _, seq := range []uint16{0, 5, 43, 44, 1000, 30000, 65000, 65530} {
		for _, timestamp := range []uint32{0, 12345, 1 << 31, 1<<32 - 3000, 1 << 20} {
			for _, gap := range []int{0, 10, 500} {
				tr := newTalker(1).speak(50).pause(gap).become(1, seq, timestamp).speak(50).out
				o := hear(t, mbsfn, tr)
				if len(o.order) != 100 || !slices.IsSorted(o.order) || o.pauses > 0 {
					t.Errorf("from %d at %d after %d frames: %+v", seq, timestamp, gap, o.Stats)
				}
			}
		}
	}
}

func TestJ4_AStrayNeverBecomesTheAnchor(t *testing.T) {
	for _, by := range []int{-30000, -3000, -400, 400, 3000, 30000} {
		for _, at := range []int{1, 50, 99} {
			tr := newTalker(1).speak(100).out
			stray := tr[at]
			stray.SequenceNumber += uint16(by)
			stray.Timestamp += uint32(by * ticks)
			o := hear(t, mbsfn, append(tr, stray))
			o.requireWhole(t, 100)
			require.EqualValues(t, 1, o.Strays)
			require.Zero(t, o.Lost)
		}
	}
}

func TestJ5_AShortBurstPlaysWithoutFurtherInput(t *testing.T) {
	for n := 1; n < 12; n++ {
		o := hear(t, protected, newTalker(1).speak(n).out)
		o.requireWhole(t, n)
		require.Equal(t, 200*ms, o.playedAt[0])
		require.Empty(t, o.of(KindLost))
		require.Zero(t, o.Stretched)
	}
}

func TestJ6_ConcealmentUsesNoSequenceNumbers(t *testing.T) {
	for _, gap := range []int{1, 5, 50, 3000} {
		tr := newTalker(1).speak(20).pause(gap).speak(20).out
		o := hear(t, mbsfn, slices.Delete(tr, 17, 20))
		o.requireWhole(t, 37)
		require.EqualValues(t, 3, o.Lost)
		require.Equal(t, tr[17].spoken-tr[0].spoken, o.playedAt[17]-o.playedAt[0])
	}
}

func TestJ7_DriftIsFollowedAndIsNoJitter(t *testing.T) {
	const n = 15000 // five minutes without a pause
	rng := rand.New(rand.NewPCG(7, 7))
	for _, ppm := range []int{-2000, -300, 300, 2000} {
		for _, cfg := range []Config{{Path: mbsfn}, {FixedDelay: 60 * ms}} {
			l, want := listener{Config: cfg}, cfg.FixedDelay
			if want == 0 {
				want = 61 * ms
			}
			l.before = func(b *Buffer, _ time.Duration) {
				if s := b.Stats(); s.TargetDelay != want || s.Delay > want+3*frame || s.Jitter > 2*ms {
					t.Fatalf("at %d ppm: %+v", ppm, s)
				}
			}
			o := l.hear(t, radio{upstream: uniform(rng, 0, 2*ms), ppm: ppm}.carry(rng, newTalker(1).speak(n).out))
			require.LessOrEqual(t, o.unplayed+o.pauses, n*max(ppm, -ppm)/1e6+1, "at most one glitch for each frame of drift at %d ppm", ppm)
		}
		o := hear(t, mbsfn, radio{period: 40 * ms, upstream: uniform(rng, 0, 5*ms), ppm: ppm / 4}.carry(rng, newTalker(1).converse(rng, n, 0).out))
		o.requireWhole(t, n, "silence hides the drift")
		require.Less(t, o.wait, 80*ms)
	}
}

// stall holds back the packets from one index up to another until the last of them.
func stall(tr trace, from, to int) trace {
	for i := from; i < to; i++ {
		tr[i].arrives = tr[to].arrives
	}
	return tr
}

func TestJ8_DelayIsShedInSilence(t *testing.T) {
	s := newTalker(1)
	for range 6 {
		s.speak(20).pause(20)
	}
	o := hear(t, mbsfn, stall(s.out, 5, 19))
	require.Zero(t, o.unplayed)
	require.Equal(t, 1, o.pauses)
	require.Equal(t, 80*ms, o.Delay)
}

func TestJ8_DelayIsShedGraduallyInSpeech(t *testing.T) {
	o := hear(t, mbsfn, stall(newTalker(1).speak(3000).out, 50, 80))
	require.LessOrEqual(t, o.Delay, o.TargetDelay+2*frame)
	told, last := 0, -100
	for i, p := range o.pulls {
		if p.Dropped > 0 {
			require.Equal(t, 1, p.Dropped)
			require.Greater(t, i-last, 5)
			told, last = told+1, i
		}
	}
	require.Equal(t, o.unplayed, told)
	require.EqualValues(t, o.Dropped, told)
	require.Zero(t, o.Lost)
}

func TestJ8_AnOverfullBufferDropsTheOldest(t *testing.T) {
	l := listener{Config: Config{Path: mbsfn, MaxDelay: 200 * ms}}
	l.before = func(b *Buffer, _ time.Duration) { require.LessOrEqual(t, b.Stats().Buffered, 12) }
	o := l.hear(t, stall(newTalker(1).speak(100).out, 50, 80))
	told := 0
	for _, p := range o.pulls {
		told += p.Dropped
	}
	require.Equal(t, o.unplayed, told)
	require.Equal(t, []int{49, 69}, o.order[49:51])
}

func TestJ9_ThePacketDurationChanges(t *testing.T) {
	s := newTalker(1).speak(10)
	for _, frames := range []int{2, 1, 6, 3, 1, 5, 4, 1} {
		s.send(10, frames)
	}
	o := hear(t, mbsfn, s.out)
	o.requireWhole(t, 90)
	for i, p := range s.out {
		require.Equal(t, p.spoken, o.playedAt[i]-o.playedAt[0], i)
	}
	require.Empty(t, o.of(KindLost))
	var start time.Duration
	for _, p := range o.pulls {
		if p.Kind == KindAudio {
			start = p.at
		} else if start > 0 {
			require.Equal(t, p.at-start, p.Offset)
		}
	}
}

// drain pulls for three seconds and returns copies of the payloads.
func drain(b *Buffer, from time.Time) (payloads [][]byte) {
	for at := time.Duration(0); at < 3*time.Second; at += frame {
		if f := b.Pull(from.Add(at)); f.Kind == KindAudio {
			payloads = append(payloads, bytes.Clone(f.Payload))
		}
	}
	return payloads
}

func TestJ10_PushCopies(t *testing.T) {
	b, scratch := newBuffer(t, Config{Path: protected}), make([]byte, 100)
	var want [][]byte
	for i, s := range newTalker(1).speak(9).out {
		want = append(want, bytes.Repeat([]byte{byte(i + 1)}, 90-10*i))
		p := rtp.Packet{Header: s.Header, Payload: append(scratch[:0], want[i]...)}
		require.NoError(t, b.Push(epoch.Add(s.arrives), &p))
		p = rtp.Packet{}
		clear(scratch)
	}
	require.Equal(t, want, drain(b, epoch.Add(160*ms)))
}

func TestJ11_PaddingIsNeitherFrameNorLoss(t *testing.T) {
	for _, n := range []int{1, 3, 50} {
		s := newTalker(1).speak(10).send(n, 0).send(10, 1)
		for i := range n {
			s.out[10+i].padding, s.out[10+i].Timestamp = true, 0
		}
		o := hear(t, mbsfn, s.out)
		require.Len(t, o.order, 20)
		require.Equal(t, 19*frame, o.playedAt[19+n]-o.playedAt[0])
		require.Empty(t, o.of(KindLost))
		require.Zero(t, o.Lost)
		require.EqualValues(t, n, o.Padding)
	}
}

func TestJ12_ClumpsRecoveriesAndCopies(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 12))
		period := 40 * ms << (seed % 2)
		all := newTalker(1).converse(rng, 400, 150).out
		air := radio{period: period, upstream: uniform(rng, 5*ms, 0), anywhere: true}
		hear(t, Path{Period: period}, air.carry(rng, all)).requireWhole(t, 400)

		air.loss, air.recovery = 0.2, 2*period
		path, tr := Path{Period: period, Recovery: 2 * period}, air.carry(rng, all)
		hear(t, path, tr).requireWhole(t, 400)

		o := hear(t, path, append(tr, radio{upstream: uniform(rng, 30*ms, 30*ms)}.carry(rng, all[100:300])...))
		require.Zero(t, o.glitches(), seed)
		require.EqualValues(t, 200, o.Duplicates)
	}
}

// pushWire parses each packet into one value, as a receive loop does.
func pushWire(t *testing.T, packets ...string) *Buffer {
	b := newBuffer(t, Config{})
	var p rtp.Packet
	for _, digits := range packets {
		require.NoError(t, p.Unmarshal(testkit.Hex(t, digits)))
		require.NoError(t, b.Push(epoch, &p))
	}
	return b
}

func TestP1_OneValueParsesPaddedThenUnpadded(t *testing.T) {
	b := pushWire(t,
		"a063 0001 00000000 00000009 aabb 000003",
		"a063 0002 00000000 00000009 00000004",
		"8063 0003 00000140 00000009 ccdd 000003")
	require.Equal(t, [][]byte{{0xaa, 0xbb}, {0xcc, 0xdd, 0, 0, 3}}, drain(b, epoch))
	require.Zero(t, b.Stats().Lost)
}

func TestP2_AnExtensionIsEmptyOrEndsThePacket(t *testing.T) {
	b := pushWire(t,
		"9063 0001 00000000 00000009 bede0000 aa",
		"9063 0002 00000000 00000009 bede0001 12010203",
		"9063 0003 00000000 00000009 bede0000",
		"9063 0004 00000140 00000009 bede0001 12010203 bb")
	require.Equal(t, [][]byte{{0xaa}, {0xbb}}, drain(b, epoch))
	require.EqualValues(t, 2, b.Stats().Padding)
	require.Zero(t, b.Stats().Lost)
}
