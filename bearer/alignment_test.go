package bearer_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

// shortCall has a first block, the end of a spurt, a lone SID, the start of a
// spurt, and a change of talker without a pause.
func shortCall(t *talker) []input {
	return t.speak(6).sid().rest(7).sid().rest(4).speak(5).handOver().speak(5).sent
}

// uneven delays each packet by up to most, and keeps their order.
func uneven(inputs []input, most time.Duration, seed uint64) []input {
	rng := rand.New(rand.NewPCG(seed, 1))
	for i := range inputs {
		inputs[i].at += time.Duration(rng.Int64N(int64(most) + 1))
		if i > 0 {
			inputs[i].at = max(inputs[i].at, inputs[i-1].at)
		}
	}
	return inputs
}

func TestEveryAllowedLossPatternCostsNothing(t *testing.T) {
	type variant struct {
		period, refresh  time.Duration
		code             fec.Code
		ipv6, noChecksum bool
	}
	for _, v := range []variant{
		{}, {ipv6: true}, {noChecksum: true},
		{refresh: 20 * ms}, {refresh: 160 * ms, noChecksum: true}, {refresh: 1280 * ms},
		{period: 80 * ms}, {period: 80 * ms, refresh: 320 * ms, code: fec.Code{K: 8, N: 12}},
	} {
		req := request()
		req.Period, req.RoHC.Refresh, req.FEC.Code = v.period, v.refresh, v.code
		a, result, err := bearer.Accept(req)
		require.NoError(t, err)
		client := overTheAir(t, a)
		if v.period == 0 {
			require.Equal(t, fec.Guarantee{Code: fec.Code{K: 4, N: 6}, Lost: 1, Of: 3, Delay: 80 * ms, Window: 120 * ms}, result.Guarantee)
		}
		for phase := range 4 {
			talker := newTalker(0, v.ipv6)
			talker.at, talker.NoChecksum = time.Duration(phase)*20*ms, v.noChecksum
			inputs := uneven(shortCall(talker), time.Duration(phase%2)*30*ms, uint64(phase))
			n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
			blocks, want := n.broadcast(inputs), eachOnce(inputs)
			for lost := range testkit.LossPatterns(len(blocks), result.Guarantee.Lost, result.Guarantee.Of) {
				got, stats := voice(t, client, n.mch, blocks, func(period int) bool { return lost[period] })
				if !maps.Equal(want, got) {
					t.Fatalf("%+v, phase %d, losses %v: %d of %d frames, %+v", v, phase, lost, len(got), len(want), stats)
				}
			}
		}
	}
}

// Long calls at random, with the de-jitter buffer: every frame must also be in
// time to play.
func TestRandomCallsPlayWholeUnderAllowedLoss(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 2))
		req := request()
		req.Period, req.RoHC.Refresh = 40*ms<<rng.IntN(2), 40*ms<<rng.IntN(5)
		a := accept(t, req)
		talker := newTalker(0, rng.IntN(3) == 0)
		talker.NoChecksum = talker.Source.Addr().Is4() && rng.IntN(2) == 0
		for range 25 {
			switch talker.speak(1 + rng.IntN(30)); rng.IntN(4) {
			case 0:
				talker.rest(rng.IntN(12)).handOver()
			case 1:
				talker.sid().rest(2).sid().rest(7).sid().rest(rng.IntN(8))
			default:
				talker.sid().rest(rng.IntN(3))
			}
		}
		inputs := uneven(talker.sent, time.Duration(rng.IntN(26))*ms, seed)
		n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
		blocks := n.broadcast(inputs)

		p := newPhone(t, overTheAir(t, a), n.mch)
		buffer, err := jitter.NewBuffer(p.JitterConfig())
		require.NoError(t, err)
		played, now := 0, t0.Add(time.Duration(rng.IntN(20))*ms)
		playTo := func(end time.Time) {
			for ; now.Before(end); now = now.Add(20 * ms) {
				if buffer.Pull(now).Kind == jitter.KindAudio {
					played++
				}
			}
		}
		lastLoss := -3
		for i, b := range blocks {
			playTo(b.Time)
			if i-lastLoss >= 3 && rng.IntN(2) == 0 {
				lastLoss = i
				continue
			}
			p.hear(b, func(packet bearer.Packet) {
				var r rtp.Packet
				if packet.Kind == bearer.KindVoice {
					require.NoError(t, r.Unmarshal(packet.Payload))
					require.NoError(t, buffer.Push(b.Time, &r))
				}
			})
		}
		playTo(now.Add(2 * time.Second))
		require.Equal(t, len(eachOnce(inputs)), played, "seed %d: %+v %+v", seed, p.Stats(), buffer.Stats())
	}
}

func TestWithoutAlignmentThreeSourcesShareABlockAndAreLost(t *testing.T) {
	inputs := newTalker(0, false).speak(8).sent
	for i, at := range []time.Duration{21, 41, 59, 81, 101, 121, 141, 161} {
		inputs[i].at = at * ms // the BM-SC's periods begin at 20 ms
	}
	for unaligned, wantLost := range map[bool]int{true: 3, false: 0} {
		req := request()
		req.Unaligned, req.RoHC = unaligned, nil // so that no lost full header has a part in it
		a := accept(t, req)
		n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
		blocks := n.broadcast(inputs)
		first := int(t0.Add(80*ms).Sub(blocks[0].Time)+39*ms) / int(40*ms)
		got, _ := voice(t, a, n.mch, blocks, func(period int) bool { return period == first })
		require.Len(t, got, 8-wantLost)
	}
}

// Whatever silence and uneven arrival do, each flow's first packet in each
// refresh interval on air is a full header.
func TestFullHeadersOpenEachRefreshInterval(t *testing.T) {
	for _, refresh := range []time.Duration{40 * ms, 80 * ms, 160 * ms} {
		req := request()
		req.RoHC.Refresh = refresh
		n := newNetwork(t, bearer.SenderConfig{Announcement: accept(t, req)}, msp.Config{})
		inputs := uneven(newTalker(0, false).speak(41).sid().rest(2).sid().rest(4).speak(60).sent, 30*ms, 1)
		reassembler, err := msp.NewReassembler(n.mch)
		require.NoError(t, err)
		seen, short := map[string]bool{}, 0
		for _, b := range n.broadcast(inputs) {
			require.NoError(t, reassembler.Push(b.Time, b.Data))
			for sdu, ok := reassembler.Poll(b.Time); ok; sdu, ok = reassembler.Poll(b.Time) {
				info, err := rohc.Inspect(sdu.Data, 15)
				require.NoError(t, err)
				interval := fmt.Sprint(info.CID, b.Time.Sub(t0)/refresh)
				require.True(t, seen[interval] || info.FullHeader, "refresh %v at %v", refresh, b.Time.Sub(t0))
				if seen[interval] = true; !info.FullHeader {
					short++
				}
			}
		}
		require.Greater(t, short, 50)
	}
}

func TestALateJoinerHearsItsFirstBlock(t *testing.T) {
	req := request()
	req.RoHC.Refresh = 40 * ms
	a := accept(t, req)
	n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
	inputs := newTalker(0, false).speak(100).sent
	for _, b := range n.broadcast(inputs)[3:45] {
		var got [][]byte
		newPhone(t, a, n.mch).hear(b, func(p bearer.Packet) { got = append(got, bytes.Clone(p.Payload)) })
		first := int(b.Time.Sub(t0)/(40*ms))*2 - 3
		require.Equal(t, [][]byte{inputs[first].Payload, inputs[first+1].Payload}, got)
	}
}
