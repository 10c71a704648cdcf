package bearer_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

// restarting is broadcast, with a new Sender or ENB before the first input at or after
// each of the given times.
func restarting(tb testing.TB, cfg bearer.SenderConfig, inputs []input, senders, enbs []time.Duration) (blocks []msp.Block) {
	n := newNetwork(tb, cfg, msp.Config{})
	n.restarted = true
	n.hear = func(b msp.Block) {
		b.Data = bytes.Clone(b.Data)
		blocks = append(blocks, b)
	}
	for _, in := range inputs {
		if len(senders) > 0 && in.at >= senders[0] {
			n.runTo(t0.Add(senders[0]))
			n.sender, senders = newNetwork(tb, cfg, msp.Config{}).sender, senders[1:]
		}
		if len(enbs) > 0 && in.at >= enbs[0] {
			n.runTo(t0.Add(enbs[0]))
			n.enb, enbs = newNetwork(tb, cfg, msp.Config{}).enb, enbs[1:]
		}
		if err := n.send(t0.Add(in.at), in.packet(tb)); err != nil {
			tb.Fatal(err)
		}
	}
	n.runTo(t0.Add(inputs[len(inputs)-1].at + 300*ms))
	return blocks
}

// changingCalls begin, pause, change talkers and end, and no two packets are alike.
func changingCalls(rng *rand.Rand, length time.Duration, checksum func() bool) []input {
	var calls [][]input
	for range 3 + rng.IntN(5) {
		t := newTalker(len(calls)*100+rng.IntN(100), rng.IntN(6) == 0)
		t.SSRC, t.SequenceNumber, t.Timestamp = rng.Uint32(), uint16(rng.Uint32()), rng.Uint32()
		t.at = time.Duration(rng.IntN(2)*rng.IntN(3000)+rng.IntN(40)) * ms
		for end := length - time.Duration(rng.IntN(2)*rng.IntN(3000))*ms; t.at < end; {
			t.NoChecksum = !checksum() && t.Source.Addr().Is4()
			if t.speak(10 + rng.IntN(80)).sid().rest(rng.IntN(8)); rng.IntN(3) == 0 {
				t.handOver()
			}
		}
		calls = append(calls, uneven(t.sent, 8*ms, rng.Uint64()))
	}
	return merge(calls...)
}

func TestNoWrongOrDoubledPacketAcrossRestartsFadesAndStalls(t *testing.T) {
	profiles := []rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP, rohc.ProfileRTPv2}
	heard := 0
	for seed := range uint64(54) {
		rng := rand.New(rand.NewPCG(seed, 12))
		checksums := int(seed / 3 % 3) // on no packet, on some, or on all
		req := request()
		req.RoHC = &bearer.RoHC{Profile: profiles[seed%3], Refresh: 80 * ms << (2 * rng.IntN(2)), MaxCID: []rohc.CID{0, 15, 5}[seed/9%3]}
		if rng.IntN(4) == 0 {
			req.FEC = nil
		}
		a := accept(t, req)
		inputs := changingCalls(rng, 5*time.Second, func() bool { return rng.IntN(2) < checksums })
		restart := 2*time.Second + time.Duration(rng.IntN(1000))*ms
		again := restart + time.Duration(rng.IntN(2000))*ms
		cfg := bearer.SenderConfig{Announcement: a, PeriodBytes: rng.IntN(2) * 900}
		blocks := restarting(t, cfg, inputs, []time.Duration{restart, again}, []time.Duration{time.Duration(rng.IntN(5000)) * ms})
		sent := map[string]bool{}
		for _, in := range inputs {
			sent[key(in.Destination, in.Payload)] = true
		}
		for run := range 12 {
			fade := restart + time.Duration(rng.IntN(120)-20)*ms
			back := fade + time.Duration(1+rng.IntN(8)+rng.IntN(2)*rng.IntN(30))*40*ms
			// In a stall the socket keeps the first blocks, and they are pushed late.
			stall, kept := time.Duration(rng.IntN(4000))*ms, time.Duration(rng.IntN(400))*ms
			wakes := stall + time.Duration(checksums/2*rng.IntN(2000))*ms
			reboot := time.Duration(rng.IntN(10_000)) * ms
			p, seen, name := newPhone(t, a, msp.Config{}), map[string]bool{}, fmt.Sprint("seed ", seed, ", run ", run)
			for _, b := range blocks {
				at := b.Time.Sub(t0)
				if at >= reboot {
					p, seen, reboot = newPhone(t, a, msp.Config{}), map[string]bool{}, time.Hour
				}
				if at >= fade && at < back || at >= stall+kept && at < wakes || rng.IntN(30) == 0 {
					continue
				}
				now := b.Time
				if at >= stall && at < wakes {
					now = t0.Add(wakes)
				}
				p.hearAt(now, b, func(packet bearer.Packet) {
					k := key(packet.Destination, packet.Payload)
					if !sent[k] || seen[k] {
						t.Fatalf("%s: at %v, wrong %v, doubled %v: %+v", name, at, !sent[k], seen[k], packet)
					}
					seen[k] = true
				})
			}
			heard += len(seen)
		}
	}
	require.Greater(t, heard, 100_000)
}

func TestARestartCostsOnlyWhatWasInsideTheSender(t *testing.T) {
	a := accept(t, request())
	for _, early := range []time.Duration{0, 5 * time.Second} {
		for restart := early + 100*ms; restart < early+180*ms; restart += 5 * ms {
			inputs := inStep(3, 0, restart+500*ms)
			blocks := restarting(t, bearer.SenderConfig{Announcement: a}, inputs, []time.Duration{restart}, nil)
			got, stats := voice(t, a, msp.Config{}, blocks, func(int) bool { return false })
			require.Zero(t, stats.FEC.Stale+stats.FEC.Corrupt+stats.Refused, "restart at %v", restart)
			for _, in := range inputs {
				// The period that was being filled was never closed.
				count, inside := got[key(in.Destination, in.Payload)], in.at < restart && in.at >= restart-40*ms
				require.True(t, count == 1 || count == 0 && inside, "restart at %v: the packet of %v came %d times", restart, in.at, count)
			}
		}
	}
}

func TestAStepOfThePhonesClockDoublesNoPacket(t *testing.T) {
	a := accept(t, request())
	inputs := inStep(3, 0, time.Second)
	blocks := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{}).broadcast(inputs)
	for _, step := range []time.Duration{-time.Hour, -2 * time.Second, -300 * ms, 300 * ms, 2 * time.Second, time.Hour} {
		for at := range 12 {
			p, got := newPhone(t, a, msp.Config{}), map[string]int{}
			for i, b := range blocks {
				p.hearAt(b.Time.Add(step*time.Duration(min(1, i/(at+1)))), b, func(p bearer.Packet) { got[key(p.Destination, p.Payload)]++ })
			}
			require.Greater(t, len(got), len(inputs)-9)
			for _, count := range got {
				require.Equal(t, 1, count, "step of %v at block %d", step, at+1)
			}
		}
	}
}

func TestTheDelayRecoversWithinASecondOfAStall(t *testing.T) {
	for _, periodBytes := range []int{0, defaultPeriodBytes} {
		for phase := range 3 {
			inputs := inStep(12, 0, 3*time.Second)
			for i := range inputs {
				if in := &inputs[i]; in.at >= 1000*ms && in.at < 1067*ms {
					in.at = 1067 * ms
				}
			}
			var deferred uint64
			r := load{Request: request(), periodBytes: periodBytes, lost: func(period int) bool { return period%3 == phase },
				before: func(at time.Duration, s *bearer.Sender) {
					if at == 2060*ms {
						deferred = s.Stats().FEC.Deferred
					}
				}}.run(t, inputs)
			require.Empty(t, r.missed)
			require.NotZero(t, deferred)
			require.Equal(t, deferred, r.sender.FEC.Deferred)
		}
	}
}

func TestAReceiverRefusesAWrongChecksum(t *testing.T) {
	packet := newTalker(0, false).handOver().sent[0].packet(t)
	packet[len(packet)-1]++
	require.False(t, ipudp.Intact(packet))
	req := request()
	req.RoHC.MaxCID = 15
	c, err := rohc.NewCompressor(rohc.CompressorConfig{})
	require.NoError(t, err)
	compressed, err := c.Compress(t0, nil, packet, rohc.ProfileUDP)
	require.NoError(t, err)
	require.ErrorIs(t, newPhone(t, accept(t, req), msp.Config{}).Push(t0, compressed), bearer.ErrMalformed)
	req.RoHC, req.FEC = nil, nil
	require.ErrorIs(t, newPhone(t, accept(t, req), msp.Config{}).Push(t0, packet), bearer.ErrMalformed)
}
