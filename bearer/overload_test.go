package bearer_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

func limited() load { return load{Request: request(), periodBytes: defaultPeriodBytes} }

// numbers returns from, from+1, and so on to to-1.
func numbers(from, to int) (all []int) {
	for ; from < to; from++ {
		all = append(all, from)
	}
	return all
}

// eventsOf returns whether each of a call's events shed it, and when each came.
func (r loadResult) eventsOf(call int) (shed []bool, at []time.Duration) {
	for _, e := range r.events {
		if e.Call == callAddress(call) {
			shed, at = append(shed, e.Shed), append(at, e.at)
		}
	}
	return shed, at
}

func TestALimitThatIsNotReachedChangesNothingOnAir(t *testing.T) {
	inputs := merge(eachCall(12, func(t *talker, n int) { t.at = time.Duration(n) * 7 * ms; shortCall(t) }), floorMessages(12, 31*ms, time.Second))
	free, held := load{Request: request()}.run(t, inputs), limited().run(t, inputs)
	require.Empty(t, held.missed)
	require.Equal(t, free.sender.FEC, held.sender.FEC)
	require.Zero(t, held.sender.ShedRepairs)
	for period, size := range free.bytes {
		require.InDelta(t, size, held.bytes[period], 12, "the radio's headers differ with the order")
	}
}

func TestRepairPacketsAreShedBeforeSpeech(t *testing.T) {
	for _, from := range []time.Duration{0, 20 * ms} {
		r := limited().run(t, merge(inStep(42, from, 2*time.Second), floorMessages(42, 6*ms, 2*time.Second)))
		require.Empty(t, r.missed)
		require.Empty(t, r.events)
		require.Zero(t, r.enb.MCH.Overflow)
		require.NotZero(t, r.sender.ShedRepairs)
	}
}

func TestTheCallsThatKeepTheirRepairsAreTheMostImportant(t *testing.T) {
	l := limited()
	l.lost = oneInThree
	l.before = func(_ time.Duration, s *bearer.Sender) { require.NoError(t, s.SetPriority(callAddress(39), 1)) }
	missed := l.run(t, inStep(40, 0, 3*time.Second)).missedAfter(40, underWay)
	require.Subset(t, missed, numbers(20, 39))
	require.Subset(t, numbers(10, 39), missed)
}

func TestTheNewestCallsAreShedAndFloorControlPasses(t *testing.T) {
	const calls, length = 80, 2 * time.Second
	for i := range 6 {
		step := []time.Duration{6 * ms, 37 * ms, 0}[i/2] // spread, clumped, and all at once
		r := limited().run(t, merge(inStep(calls, time.Duration(i%2)*20*ms, length), floorMessages(calls, step, length)))
		require.Zero(t, r.enb.MCH.Overflow)
		missed := r.missedAfter(calls, 0)
		require.Len(t, r.missed, len(missed), "only voice is missing")
		whole := calls - len(missed)
		if step != 0 {
			require.GreaterOrEqual(t, whole, 44, "step %v", step)
			require.LessOrEqual(t, r.delay[bearer.KindControl], 100*ms)
		} else { // the messages are more than a period, and meet the calls' opening full headers
			require.GreaterOrEqual(t, whole, 43)
		}
		require.Equal(t, numbers(whole, calls), missed)
		for _, call := range missed {
			shed, at := r.eventsOf(call)
			require.Equal(t, []bool{true, false}[:len(shed)], shed, "call %d does not flap", call)
			require.LessOrEqual(t, at[0]-r.missed[callAddress(call)][0], 200*ms)
		}
	}
}

func TestAnEmergencyCallDisplacesOthersAtOnceAndKeepsItsFEC(t *testing.T) {
	for _, begins := range []time.Duration{0, 2 * time.Second} { // it was shed, or is new
		l := limited()
		l.lost = oneInThree
		l.before = func(at time.Duration, s *bearer.Sender) {
			if at >= 2*time.Second {
				require.NoError(t, s.SetPriority(callAddress(79), bearer.PriorityEmergency))
			}
		}
		r := l.run(t, eachCall(80, func(t *talker, n int) {
			if n == 79 {
				t.at = begins
			}
			t.speak(int((4*time.Second - t.at) / (20 * ms)))
		}))
		require.NotContains(t, r.missedAfter(80, 2*time.Second), 79)
		require.Contains(t, r.missedAfter(80, 2*time.Second), 0, "the others have no FEC")
		require.Zero(t, r.enb.MCH.Overflow)
		if shed, at := r.eventsOf(79); begins == 0 {
			require.Equal(t, []bool{true, false}, shed)
			require.Equal(t, 2*time.Second, at[1])
		} else {
			require.Empty(t, shed)
		}
	}
}

func TestShedCallsComeBackWhenThereIsRoom(t *testing.T) {
	// Calls 0 to 29 end at 2 s. Call 69 moves to unicast, and sends no more.
	r := limited().run(t, eachCall(70, func(t *talker, n int) {
		t.speak(map[bool]int{true: 100, false: 250}[n < 30 || n == 69])
	}))
	require.Empty(t, r.missedAfter(70, 3500*ms))
	require.Zero(t, r.sender.ShedCalls)
	for call := 55; call < 70; call++ {
		shed, at := r.eventsOf(call)
		require.Equal(t, []bool{true, false}, shed)
		require.Greater(t, at[1], 2*time.Second)
	}
}

func TestCallsThatPauseMakeNoneFlap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 14))
	r := limited().run(t, eachCall(90, func(t *talker, _ int) {
		for t.at = time.Duration(rng.IntN(500)) * ms; t.at < 15*time.Second; {
			t.speak(20 + rng.IntN(100))
			for range 1 + rng.IntN(5) {
				t.sid().rest(7)
			}
		}
	}))
	require.Zero(t, r.enb.MCH.Overflow)
	require.GreaterOrEqual(t, 90-len(r.missed), 50)
	for call := range 90 {
		shed, _ := r.eventsOf(call)
		require.LessOrEqual(t, len(shed), 2, "call %d", call)
	}
}

func TestAStallOfTheSenderShedsNoCall(t *testing.T) {
	for _, stall := range []time.Duration{1000 * ms, 1010 * ms, 1019 * ms, 1035 * ms} {
		inputs := inStep(40, 0, 2*time.Second)
		a := accept(t, request())
		n := newNetwork(t, bearer.SenderConfig{Announcement: a, PeriodBytes: defaultPeriodBytes}, msp.Config{})
		var queued []input
		p, heard := newPhone(t, a, n.mch), 0
		n.restarted, n.hear = true, func(b msp.Block) { p.hear(b, func(bearer.Packet) { heard++ }) }
		for _, in := range inputs {
			if in.at < stall || in.at >= stall+60*ms {
				for _, late := range queued {
					require.NoError(t, n.sender.Push(t0.Add(stall+60*ms), late.packet(t)))
				}
				queued = nil
				require.NoError(t, n.send(t0.Add(in.at), in.packet(t)))
				continue
			}
			if queued == nil {
				n.runTo(t0.Add(stall))
			}
			for b, ok := n.enb.Poll(t0.Add(in.at)); ok; b, ok = n.enb.Poll(t0.Add(in.at)) {
				n.hear(b)
			}
			queued = append(queued, in)
		}
		n.runTo(t0.Add(3 * time.Second))
		require.Zero(t, n.sender.Stats().ShedVoice, stall)
		require.Equal(t, len(inputs), heard, stall)
	}
}

func TestALimitedBearerLosesLittleToRandomBlockLoss(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 14))
	a, inputs := accept(t, request()), inStep(29, 0, 4*time.Second)
	blocks := newNetwork(t, bearer.SenderConfig{Announcement: a, PeriodBytes: defaultPeriodBytes}, msp.Config{}).broadcast(inputs)
	const phones = 60
	var heard uint64
	for range phones {
		_, stats := voice(t, a, msp.Config{}, blocks, func(int) bool { return rng.IntN(20) == 0 })
		heard += stats.Packets
	}
	require.Less(t, 1-float64(heard)/float64(phones*len(inputs)), 0.005)
}

func TestACallThatCanNeverFitCostsTheOthersNoSpeech(t *testing.T) {
	r := limited().run(t, eachCall(20, func(t *talker, n int) {
		if n > 0 {
			t.speak(100)
			return
		}
		for frame := range 400 { // as of video
			t.at = time.Duration(frame) * 5 * ms
			t.frames(1, 1200)
		}
	}))
	require.Equal(t, []int{0}, r.missedAfter(20, 0))
}

// Any traffic, on any channel, in any mode.
func TestALimitedSenderNeverOverflowsTheENB(t *testing.T) {
	for seed := range uint64(25) {
		rng := rand.New(rand.NewPCG(seed, 14))
		l := load{Request: request(), mch: msp.Config{
			DataMCS: msp.NormalMCS(2 + rng.IntN(15)), Allocation: msp.Allocation{Repeat: 10 * ms << rng.IntN(3)},
		}}
		l.Period = 40 * ms << rng.IntN(2)
		l.RoHC = []*bearer.RoHC{nil, {}, {MaxCID: 7}, {Profile: rohc.ProfileUDP}, {Refresh: 320 * ms}, {Profile: rohc.ProfileRTPv2}}[rng.IntN(6)]
		l.FEC = []*bearer.FEC{nil, {}}[rng.IntN(2)]
		l.mch.Period = l.Period
		var err error
		l.periodBytes, err = msp.PeriodBytes(l.mch)
		require.NoError(t, err)
		var calls [][]input
		for n := range 10 + rng.IntN(70) {
			talker := newTalker(n, rng.IntN(3) == 0)
			talker.NoChecksum, talker.CSRC = talker.Source.Addr().Is4() && rng.IntN(3) == 0, make([]uint32, rng.IntN(2)*rng.IntN(16))
			for i := range talker.CSRC {
				talker.CSRC[i] = rng.Uint32()
			}
			talker.at = time.Duration(rng.IntN(300)) * ms
			talker.frames(20, 8+rng.IntN(60)).sid().rest(rng.IntN(9)).handOver().speak(20)
			calls = append(calls, uneven(talker.sent, time.Duration(rng.IntN(60))*ms, seed))
		}
		r := l.run(t, merge(calls...))
		require.Zero(t, r.enb.MCH.Overflow, "seed %d", seed)
		require.Zero(t, r.phone.Stats().Refused, "seed %d: shedding hurts no context", seed)
	}
}

func TestWhatALimitedSenderRefuses(t *testing.T) {
	s, err := bearer.NewSender(bearer.SenderConfig{Announcement: accept(t, request()), PeriodBytes: 300, MaxCalls: 2})
	require.NoError(t, err)
	require.ErrorIs(t, s.Push(t0, newTalker(0, false).frames(1, 300).sent[0].packet(t)), bearer.ErrTooLarge)

	control := newTalker(0, false).handOver().sent[0].packet(t)
	for err == nil && s.Stats().Packets < 1000 {
		err = s.Push(t0, control)
	}
	require.ErrorIs(t, err, bearer.ErrFull)

	require.NoError(t, s.SetPriority(callAddress(0), 1))
	require.NoError(t, s.SetPriority(callAddress(1), 1))
	require.ErrorIs(t, s.SetPriority(callAddress(2), 1), bearer.ErrFull)
	require.NoError(t, s.SetPriority(callAddress(1), 0))
	require.NoError(t, s.SetPriority(callAddress(2), 1))
}

func TestAShedCallThatIsForgottenIsReportedBack(t *testing.T) {
	n := newNetwork(t, bearer.SenderConfig{Announcement: accept(t, request()), PeriodBytes: 200}, msp.Config{})
	n.broadcast(newTalker(0, false).frames(50, 100).sent)
	n.runTo(t0.Add(9 * time.Minute))
	require.Equal(t, 1, n.sender.Stats().ShedCalls)
	n.runTo(t0.Add(11 * time.Minute))
	for _, shed := range []bool{true, false} {
		e, _ := n.sender.PollEvent()
		require.Equal(t, bearer.CallEvent{Call: callAddress(0), Shed: shed}, e)
	}
}

func TestALimitHoldsForDataThatIsNotIP(t *testing.T) {
	req := request()
	req.RoHC, req.FEC = nil, nil
	n := newNetwork(t, bearer.SenderConfig{Announcement: accept(t, req), PeriodBytes: defaultPeriodBytes}, msp.Config{})
	p, heard := newPhone(t, accept(t, req), n.mch), 0
	n.hear = func(b msp.Block) {
		p.hear(b, func(p bearer.Packet) {
			require.Equal(t, netip.AddrPort{}, p.Destination)
			heard++
		})
	}
	for i := range 1000 {
		require.NoError(t, n.send(t0.Add(time.Duration(i)*ms), bytes.Repeat([]byte{0xfd}, 200)))
	}
	n.runTo(t0.Add(2 * time.Second))
	require.Zero(t, n.enb.Stats().MCH.Overflow)
	require.Greater(t, heard, 25*28)
	require.EqualValues(t, 1000-heard, n.sender.Stats().ShedOther)
}
