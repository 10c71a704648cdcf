package jitter

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
)

func newBuffer(tb testing.TB, cfg Config) *Buffer {
	tb.Helper()
	b, err := NewBuffer(cfg)
	require.NoError(tb, err)
	return b
}

func TestABadConfigNamesItsField(t *testing.T) {
	for cfg, field := range map[Config]string{
		{ClockRate: 999}:                         "ClockRate",
		{ClockRate: 1000001}:                     "ClockRate",
		{FrameDuration: 20}:                      "FrameDuration",
		{FrameDuration: 121 * ms}:                "FrameDuration",
		{MaxDelay: 19 * ms}:                      "MaxDelay",
		{MaxDelay: 4097 * frame}:                 "MaxDelay",
		{Margin: math.MinInt64}:                  "Margin",
		{Margin: ms, FixedDelay: ms}:             "Margin",
		{FixedDelay: -1}:                         "FixedDelay",
		{FixedDelay: 61 * ms, MaxDelay: 60 * ms}: "FixedDelay",
		{MaxPayloadSize: -1}:                     "MaxPayloadSize",
		{MaxPayloadSize: 65536}:                  "MaxPayloadSize",
		{Path: Path{Period: -1}}:                 "Path.Period",
		{Path: Path{Period: math.MaxInt64}}:      "Path.Period",
		{Path: Path{Recovery: -1}}:               "Path.Recovery",
		{Path: Path{Period: time.Minute}}:        "Path needs",
		{Path: protected, MaxDelay: 180 * ms}:    "Path needs",
	} {
		_, err := NewBuffer(cfg)
		require.ErrorIs(t, err, ErrConfig, "%+v", cfg)
		require.ErrorContains(t, err, field)
	}
}

func TestBadInputChangesNothing(t *testing.T) {
	b := newBuffer(t, Config{MaxPayloadSize: 2, MaxDelay: 100 * ms})
	require.Equal(t, Frame{}, b.Pull(epoch))
	for ssrc := range uint32(maxTimelines) {
		require.NoError(t, b.Push(epoch, &rtp.Packet{Header: rtp.Header{SSRC: ssrc}, Payload: []byte{1, 2}}))
	}
	before := b.Stats()
	require.ErrorIs(t, b.Push(epoch, nil), ErrMalformed)
	require.ErrorIs(t, b.Push(epoch, &rtp.Packet{Payload: []byte{1, 2, 3}}), ErrTooLarge)
	require.ErrorIs(t, b.Push(epoch, &rtp.Packet{Header: rtp.Header{SSRC: 99}, Payload: []byte{1}}), ErrFull)
	require.ErrorIs(t, b.SetPath(protected), ErrConfig)
	require.Equal(t, before, b.Stats())
	require.Len(t, drain(b, epoch), maxTimelines)
}

func TestALatePacketAndItsCopyAreToldApart(t *testing.T) {
	tr := newTalker(1).speak(50).out.delay(10, 11, 300*ms)
	o := hear(t, mbsfn, append(tr, tr[10], tr[20]))
	require.Equal(t, Stats{
		Received: 52, Played: 49, Duplicates: 2, Late: 1, Lost: 1,
		Jitter: o.Jitter, Delay: 80 * ms, TargetDelay: 61 * ms,
	}, o.Stats)
}

func TestJoiningInMidSpurt(t *testing.T) {
	o := hear(t, protected, newTalker(1).send(30, 1).out.delay(0, 2, 100*ms))
	o.requireWhole(t, 30, "what precedes the first arrival plays too")
	require.Zero(t, o.Lost)
}

func TestALostPacketOfSeveralFramesIsConcealedThroughout(t *testing.T) {
	tr := newTalker(1).send(20, 3).out
	seq := tr[10].SequenceNumber
	o := hear(t, protected, slices.Delete(tr, 10, 11))
	require.Equal(t, []uint16{seq, seq, seq}, o.of(KindLost))
	require.EqualValues(t, 1, o.Lost)
}

func TestATalkerComesBack(t *testing.T) {
	for _, rest := range []int{30, 100, 5000} {
		for _, clockRan := range []bool{true, false} {
			s := newTalker(1).speak(20)
			first := s.next
			if clockRan {
				first.Timestamp += uint32((20 + rest) * ticks)
			}
			s.become(2, 9, 9).speak(20).pause(rest).become(1, first.SequenceNumber, first.Timestamp).speak(20)
			o := hear(t, mbsfn, s.out)
			o.requireWhole(t, 60)
			require.Equal(t, 80*ms, o.wait)
		}
	}
}

func TestManyTalkersInTurn(t *testing.T) {
	s := newTalker(0)
	for ssrc := range uint32(200) {
		s.become(ssrc%40, uint16(ssrc*999), ssrc<<20).speak(1 + int(ssrc%3))
	}
	hear(t, protected, s.out).requireWhole(t, len(s.out))
}

func TestOfTwoAtOnceTheFirstIsHeard(t *testing.T) {
	o := hear(t, mbsfn, append(newTalker(1).speak(100).out, newTalker(2).pause(50).speak(150).out...))
	require.True(t, slices.IsSorted(o.order))
	require.Equal(t, 99, o.order[99])
	require.Equal(t, 249, o.order[len(o.order)-1])
	require.Greater(t, len(o.order), 200)
	require.Zero(t, o.pauses)
}

func TestOtherClocksAndFrames(t *testing.T) {
	for _, cfg := range []Config{
		{ClockRate: 8000, FrameDuration: 10 * ms},
		{ClockRate: 44100, FrameDuration: 20 * ms},
		{ClockRate: 48000, FrameDuration: 2500 * time.Microsecond},
		{ClockRate: 90000, FrameDuration: 60 * ms},
	} {
		b, step := newBuffer(t, cfg), uint32(time.Duration(cfg.ClockRate)*cfg.FrameDuration/time.Second)
		depth := int((30*ms + cfg.FrameDuration - 1) / cfg.FrameDuration)
		for i := range 2000 {
			now := time.Time{}.Add(time.Duration(i) * cfg.FrameDuration)
			h := rtp.Header{SequenceNumber: uint16(i), Timestamp: uint32(i) * step}
			require.NoError(t, b.Push(now, &rtp.Packet{Header: h, Payload: []byte{1}}))
			if f := b.Pull(now); i >= depth && (f.Kind != KindAudio || int(f.SequenceNumber) != i-depth) {
				t.Fatalf("%+v: pull %d gives %+v", cfg, i, f)
			}
		}
	}
}

// The oracle is the formula of RFC 3550 section 6.4.1, in timestamp units.
func TestInterarrivalJitter(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	tr := radio{period: 40 * ms, upstream: uniform(rng, 0, 30*ms), loss: 0.1}.carry(rng, newTalker(1).converse(rng, 500, 0).out)
	slices.SortStableFunc(tr, func(a, b sent) int { return int((a.arrives - b.arrives) / ms) })
	b, want := newBuffer(t, Config{}), 0.0
	for i, p := range tr {
		last := tr[max(i-1, 0)]
		d := (p.arrives-last.arrives).Seconds()*16000 - float64(int32(p.Timestamp-last.Timestamp))
		want += (math.Abs(d) - want) / 16
		require.NoError(t, b.Push(epoch.Add(p.arrives), &rtp.Packet{Header: p.Header, Payload: []byte{1}}))
		require.InDelta(t, want, b.Stats().Jitter.Seconds()*16000, 0.01)
	}
}

func TestKindString(t *testing.T) {
	for kind, want := range []string{"silence", "audio", "lost", "Kind(3)"} {
		require.Equal(t, want, Kind(kind).String())
	}
}

// packetOf returns packet n of a talk spurt that is numbered from zero.
func packetOf(n int, payload ...byte) *rtp.Packet {
	return &rtp.Packet{Header: rtp.Header{Marker: n == 0, SequenceNumber: uint16(n), Timestamp: uint32(n) * ticks}, Payload: payload}
}

func TestTheDigestSeesEveryBit(t *testing.T) {
	seen := map[uint32]bool{}
	for size := 1; size <= 40; size++ {
		for bit := range 8*size + 1 {
			payload := make([]byte, size+1)
			payload[bit/8] = 1 << (bit % 8)
			require.False(t, seen[digest(payload[:size])], "%x", payload[:size])
			seen[digest(payload[:size])] = true
		}
	}
}
