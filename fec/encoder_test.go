package fec

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

const ms = time.Millisecond

var t0 = time.Unix(1_800_000_000, 0)

type sent struct {
	at time.Duration
	Packet
}

// payload is the i-th ADU of a test flow. They differ in length and end in zero.
func payload(i int) []byte {
	return append(bytes.Repeat([]byte{byte(i), byte(i >> 8), 0xa5}, 3+i%13), 0)
}

// encode pushes an ADU at each of the times, and polls only when told to.
func encode(tb testing.TB, cfg EncoderConfig, times []time.Duration) ([]sent, *Encoder) {
	e, err := NewEncoder(cfg)
	require.NoError(tb, err)
	return encodeWith(tb, e, times, func(int) {}), e
}

// encodeWith calls before ahead of each ADU.
func encodeWith(tb testing.TB, e *Encoder, times []time.Duration, before func(i int)) []sent {
	var out []sent
	drain := func(now time.Time) {
		for p, ok := e.Poll(now); ok; p, ok = e.Poll(now) {
			out = append(out, sent{now.Sub(t0), Packet{p.Repair, bytes.Clone(p.Data)}})
		}
	}
	runTo := func(end time.Time) {
		for at, ok := e.Deadline(); ok && !at.After(end); at, ok = e.Deadline() {
			drain(at)
		}
	}
	for i, at := range times {
		runTo(t0.Add(at))
		before(i)
		require.NoError(tb, e.Push(t0.Add(at), payload(i)))
		drain(t0.Add(at))
	}
	runTo(t0.Add(1000 * time.Hour))
	return out
}

func steady(n int, first, step time.Duration) (times []time.Duration) {
	for i := range n {
		times = append(times, first+time.Duration(i)*step)
	}
	return times
}

func millis(values ...time.Duration) []time.Duration {
	for i := range values {
		values[i] *= ms
	}
	return values
}

// picture lists each 40 ms period's packets as block.symbol, with r for repair.
func picture(out []sent) []string {
	periods := make([]string, out[len(out)-1].at/(40*ms)+1)
	for _, s := range out {
		id, _, _ := s.split()
		periods[s.at/(40*ms)] += fmt.Sprintf(" %d.%d%s", id.block, id.esi, map[bool]string{true: "r"}[s.Repair])
	}
	return periods
}

func TestLayout(t *testing.T) {
	for name, c := range map[string]struct {
		times []time.Duration
		want  []string
	}{
		"steady": {steady(9, 25*ms, 20*ms), []string{
			" 0.0", " 0.1r 1.0 1.1", " 1.2 1.3", " 1.4r 1.5r 2.0 2.1", " 2.2 2.3", " 2.4r 2.5r",
		}},
		"F1 lone packets": {millis(5, 165), []string{" 0.0", " 0.1r", "", "", " 1.0", " 1.1r"}},
		"F1 the burst ends in mid-block": {millis(25, 45, 65), []string{
			" 0.0", " 0.1r 1.0 1.1", "", " 1.4r 1.5r 1.6r 1.7r",
		}},
		"a third packet waits": {millis(25, 45, 65, 79, 105), []string{
			" 0.0", " 0.1r 1.0 1.1", " 1.2 1.3", " 1.4r 1.5r",
		}},
	} {
		out, _ := encode(t, EncoderConfig{}, c.times)
		require.Equal(t, c.want, picture(out), name)
	}
}

func TestSourcesLeaveAtOnceUnlessThePeriodIsFull(t *testing.T) {
	out, e := encode(t, EncoderConfig{}, millis(1, 21, 39, 61, 300))
	var left []time.Duration
	for _, s := range out {
		if !s.Repair {
			left = append(left, s.at)
		}
	}
	require.Equal(t, millis(1, 21, 40, 61, 300), left)
	require.EqualValues(t, 1, e.Stats().Deferred)
	require.Zero(t, e.Stats().Overruns)
}

// The symbols are laid out here as RFC 6865 draws them, and coded by reedsolomon.
func TestWireFormatAgainstReedsolomon(t *testing.T) {
	out, _ := encode(t, EncoderConfig{Unaligned: true, Flow: 7, FirstBlock: 0xabcdef}, steady(4, 0, 20*ms))
	size := len(payload(3)) + 3
	shards := make([][]byte, 6)
	for i := range shards {
		shards[i] = make([]byte, size)
		if i < 4 {
			copy(shards[i], append([]byte{7, 0, byte(len(payload(i)))}, payload(i)...))
		}
	}
	require.NoError(t, rizzo46(t).Encode(shards))
	require.Len(t, out, 6)
	for i, s := range out {
		id := testkit.Hex(t, fmt.Sprintf("abcdef %02x 0004", i))
		want := Packet{Repair: true, Data: append(id, shards[i]...)}
		if i < 4 {
			want = Packet{Data: append(payload(i), id...)}
		}
		require.Equal(t, want, s.Packet)
	}
}

// decode returns the ADUs delivered, by content, with the time of each.
func decode(tb testing.TB, window time.Duration, out []sent, lost func(sent) bool) map[string]time.Duration {
	d, err := NewDecoder(DecoderConfig{Window: window})
	require.NoError(tb, err)
	got := map[string]time.Duration{}
	for _, s := range out {
		if lost(s) {
			continue
		}
		if err := d.Push(t0.Add(s.at), s.Packet); err != nil {
			tb.Fatal(err)
		}
		for a, ok := d.Poll(t0.Add(s.at)); ok; a, ok = d.Poll(t0.Add(s.at)) {
			if _, twice := got[string(a.Data)]; twice {
				tb.Fatalf("%x delivered twice", a.Data)
			}
			got[string(a.Data)] = s.at
		}
	}
	return got
}

// speech returns arrival times with pauses, lone packets, clumps and floods.
func speech(rng *rand.Rand, length, interval time.Duration) (times []time.Duration) {
	for at := time.Duration(rng.Int64N(int64(interval))); at < length; at += interval {
		times = append(times, at+time.Duration(rng.Int64N(int64(35*ms))))
		switch rng.IntN(12) {
		case 0:
			at += time.Duration(rng.Int64N(int64(200 * ms)))
		case 1:
			times = append(times, at, at)
		}
	}
	slices.Sort(times)
	return times
}

func TestEachGuaranteeHoldsForEveryLossPattern(t *testing.T) {
	for _, c := range []struct {
		cfg  EncoderConfig
		want string
	}{
		{EncoderConfig{}, "RS(4,6), 80ms delay, survives 1 lost in any 3 periods"},
		{EncoderConfig{Period: 80 * ms}, "RS(4,8), 80ms delay, survives 1 lost in any 2 periods"},
		{EncoderConfig{Period: 80 * ms, Code: Code{8, 12}}, "RS(8,12), 160ms delay, survives 1 lost in any 3 periods"},
		{EncoderConfig{Code: Code{2, 4}}, "RS(2,4), 40ms delay, survives 1 lost in any 2 periods"},
		{EncoderConfig{Code: Code{4, 8}}, "RS(4,8), 120ms delay, survives 2 lost in any 4 periods"},
		{EncoderConfig{Code: Code{6, 8}}, "RS(6,8), 120ms delay, survives 1 lost in any 4 periods"},
		{EncoderConfig{Code: Code{3, 6}}, "RS(3,6), 120ms delay, survives 1 lost in any 3 periods"},
		{EncoderConfig{Code: Code{1, 3}}, "RS(1,3), 80ms delay, survives 2 lost in any 3 periods"},
		{EncoderConfig{Interval: 60 * ms}, "RS(2,3), 120ms delay, survives 1 lost in any 4 periods"},
	} {
		g, err := c.cfg.Guarantee()
		require.NoError(t, err)
		require.Equal(t, c.want, g.String())
		period := g.Window - g.Delay
		c.cfg.FirstBlock = 1<<24 - 2
		for seed := range uint64(12) {
			times := speech(rand.New(rand.NewPCG(seed, 1)), 6*period, max(c.cfg.Interval, 20*ms))
			out, _ := encode(t, c.cfg, times)
			left := decode(t, g.Window, out, func(s sent) bool { return s.Repair })
			for lost := range testkit.LossPatterns(int(out[len(out)-1].at/period)+1, g.Lost, g.Of) {
				got := decode(t, g.Window, out, func(s sent) bool { return lost[s.at/period] })
				for i := range times {
					at, ok := got[string(payload(i))]
					if !ok || (at/period-left[string(payload(i))]/period)*period > g.Delay {
						t.Fatalf("%v, arrivals %v, losses %v: ADU %d lost or late", g, times, lost, i)
					}
				}
				require.Len(t, got, len(times))
			}
		}
	}
}

func TestNoGuaranteeIsClaimedWhereNoneHolds(t *testing.T) {
	for _, cfg := range []EncoderConfig{{Unaligned: true}, {Period: 80 * ms, Code: Code{4, 6}}} {
		g, err := cfg.Guarantee()
		require.NoError(t, err)
		require.Contains(t, g.String(), "no guarantee")
	}
}

func TestUnalignedFailsWhenThreeSourcesShareAPeriod(t *testing.T) {
	times := millis(1, 21, 39, 61)
	first := func(s sent) bool { return s.at < 40*ms }
	out, _ := encode(t, EncoderConfig{Unaligned: true}, times)
	require.Equal(t, []string{" 0.0 0.1 0.2", " 0.3", " 0.4r 0.5r"}, picture(out))
	require.Len(t, decode(t, 0, out, first), 1)
	out, _ = encode(t, EncoderConfig{}, times)
	require.Len(t, decode(t, 0, out, first), 4)
}

func TestFastFlowIsReportedAndNotDelayedWithoutEnd(t *testing.T) {
	times := steady(1000, 0, 10*ms)
	out, e := encode(t, EncoderConfig{}, times)
	left := decode(t, 0, out, func(s sent) bool { return s.Repair })
	require.Len(t, left, len(times))
	for i, at := range times {
		require.LessOrEqual(t, left[string(payload(i))]-at, 40*ms)
	}
	require.InDelta(t, 500, e.Stats().Overruns, 5)
}

func TestSetPhaseShortensOneBlock(t *testing.T) {
	for phase, want := range [][]string{
		{" 0.0", " 0.1r 1.0 1.1", " 1.2r 1.3r 2.0 2.1", " 2.2 2.3", " 2.4r 2.5r"},
		{" 0.0", " 0.1r 1.0 1.1", " 1.2 1.3", " 1.4r 1.5r 2.0 2.1", "", " 2.4r 2.5r 2.6r 2.7r"},
	} {
		e, err := NewEncoder(EncoderConfig{})
		require.NoError(t, err)
		e.SetPhase(phase)
		require.Equal(t, want, picture(encodeWith(t, e, steady(7, 25*ms, 20*ms), func(int) {})))
	}
}

func TestTheGuaranteeHoldsWhilePhasesChangeAndBacklogsDrain(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 14))
		cfg := EncoderConfig{Code: []Code{{4, 6}, {6, 8}, {4, 8}, {3, 6}}[seed%4], ClockNumbers: true}
		g, _ := cfg.Guarantee()
		e, err := NewEncoder(cfg)
		require.NoError(t, err)
		times := steady(100, time.Duration(rng.IntN(40))*ms, 20*ms)
		for range 1 + rng.IntN(2) {
			times = slices.Insert(times, 20, times[20])
		}
		out := encodeWith(t, e, times, func(int) {
			if rng.IntN(10) == 0 {
				e.SetPhase(rng.IntN(5) - 1)
			}
		})
		for phase := range g.Of {
			got := decode(t, g.Window, out, func(s sent) bool { return (int(s.at/(40*ms))+phase)%g.Of < g.Lost })
			require.Len(t, got, len(times), "seed %d", seed)
		}
		left := decode(t, g.Window, out, func(s sent) bool { return s.Repair })
		for i := 20 + 40; i < len(times); i++ {
			require.Equal(t, times[i], left[string(payload(i))], "seed %d: 0.8 s after the burst, nothing waits", seed)
		}
	}
}

func TestARestartWithClockNumbersGoesUnnoticed(t *testing.T) {
	const before, after = 40, 12
	for _, gap := range []time.Duration{0, time.Microsecond, 20 * ms, 300 * time.Second} {
		old, _ := encode(t, EncoderConfig{ClockNumbers: true}, steady(before, 0, 20*ms))
		restart := (before-1)*20*ms + gap
		old = slices.DeleteFunc(old, func(s sent) bool { return s.at > restart })
		fresh, _ := encode(t, EncoderConfig{ClockNumbers: true}, steady(after, restart, 20*ms))
		r := newRig(t)
		r.feed(old...)
		require.Len(t, r.feed(slices.DeleteFunc(fresh, func(s sent) bool { return (s.at-restart+20*ms)/(40*ms) == 1 })...), after, gap)
	}
}

func TestFloodKeepsFewBlocks(t *testing.T) {
	out, e := encode(t, EncoderConfig{}, steady(5000, 0, 0))
	require.LessOrEqual(t, len(e.unused), maxBlocks)
	require.Len(t, decode(t, 0, out, func(sent) bool { return false }), 5000)
}

func TestClockJumps(t *testing.T) {
	for _, jump := range []time.Duration{time.Hour, -time.Hour} {
		times := append(steady(4, 0, 20*ms), steady(4, jump+80*ms, 20*ms)...)
		out, _ := encode(t, EncoderConfig{}, times)
		require.Less(t, len(out), 20)
		require.InDelta(t, jump, out[len(out)-1].at, float64(time.Second))
	}
}

func TestF6_BadConfigurationNamesTheConstraint(t *testing.T) {
	for want, cfg := range map[string]EncoderConfig{
		"N <= 255":          {Code: Code{250, 256}},
		"Code RS(4,4)":      {Code: Code{4, 4}},
		"Code RS(0,2)":      {Code: Code{0, 2}},
		"GF(2^8) has 255":   {Code: Code{200, 202}},
		"16 blocks":         {Code: Code{1, 20}},
		"spans more than":   {Code: Code{4, 6}, Interval: time.Minute},
		"SymbolSize 3":      {SymbolSize: 3},
		"SymbolSize 65536":  {SymbolSize: 65536},
		"Period -1ms":       {Period: -ms},
		"Interval 1ns":      {Interval: 1},
		"Backlog -1":        {Backlog: -1},
		"FirstBlock 167772": {FirstBlock: 1 << 24},
	} {
		_, err := NewEncoder(cfg)
		require.ErrorIs(t, err, ErrConfig, want)
		require.ErrorContains(t, err, want)
	}
	_, err := NewDecoder(DecoderConfig{Window: -1})
	require.ErrorContains(t, err, "Window")
}

func TestEncoderRefusesBadADUsAndKeepsTheRest(t *testing.T) {
	e, err := NewEncoder(EncoderConfig{SymbolSize: 13})
	require.NoError(t, err)
	require.ErrorIs(t, e.Push(t0, nil), ErrMalformed)
	require.ErrorIs(t, e.Push(t0, make([]byte, 11)), ErrTooLarge)
	for range maxQueued {
		require.NoError(t, e.Push(t0, make([]byte, 10)))
	}
	require.ErrorIs(t, e.Push(t0, make([]byte, 10)), ErrFull)
	for at, ok := e.Deadline(); ok; at, ok = e.Deadline() {
		e.Poll(at)
	}
	require.EqualValues(t, maxQueued, e.Stats().Sources)
}
