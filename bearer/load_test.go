package bearer_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

// defaultPeriodBytes is what the zero msp.Config has: four subframes at 10 MHz and MCS 13.
const defaultPeriodBytes = 5724

// load is a run of many calls from a Sender to a phone.
type load struct {
	bearer.Request
	periodBytes int
	mch         msp.Config
	lost        func(period int) bool // nil for a clean radio
	// before may act on the Sender before each input.
	before func(at time.Duration, s *bearer.Sender)
}

type timedEvent struct {
	at time.Duration
	bearer.CallEvent
}

type loadResult struct {
	missed map[netip.AddrPort][]time.Duration // when each packet that never came was sent
	delay  map[bearer.Kind]time.Duration      // the longest, of packets that were not recovered
	events []timedEvent
	bytes  []int // in each period, without the radio's headers
	sender bearer.SenderStats
	enb    bearer.ENBStats
	phone  phone
}

func (l load) run(tb testing.TB, inputs []input) loadResult {
	a := accept(tb, l.Request)
	n := newNetwork(tb, bearer.SenderConfig{Announcement: a, PeriodBytes: l.periodBytes}, l.mch)
	end := inputs[len(inputs)-1].at + time.Second
	r := loadResult{
		missed: map[netip.AddrPort][]time.Duration{}, delay: map[bearer.Kind]time.Duration{},
		bytes: make([]int, end/a.Period+1), phone: newPhone(tb, overTheAir(tb, a), n.mch),
	}
	owed := map[string]time.Duration{}
	n.hear = func(b msp.Block) {
		period := int(b.Time.Sub(t0) / a.Period)
		if r.bytes[period] += len(b.Data) - b.PaddingBytes; l.lost != nil && l.lost(period) {
			return
		}
		r.phone.hear(b, func(p bearer.Packet) {
			k := key(p.Destination, p.Payload)
			sent, ok := owed[k]
			if delete(owed, k); !ok {
				tb.Fatalf("a wrong or doubled packet for %v", p.Destination)
			}
			if !p.Recovered {
				r.delay[p.Kind] = max(r.delay[p.Kind], b.Time.Sub(t0)-sent)
			}
		})
	}
	for _, in := range inputs {
		if n.runTo(t0.Add(in.at)); l.before != nil {
			l.before(in.at, n.sender)
		}
		for e, ok := n.sender.PollEvent(); ok; e, ok = n.sender.PollEvent() {
			r.events = append(r.events, timedEvent{in.at, e})
		}
		owed[key(in.Destination, in.Payload)] = in.at
		if err := n.sender.Push(t0.Add(in.at), in.packet(tb)); err != nil {
			tb.Fatal(err)
		}
	}
	n.runTo(t0.Add(end))
	for _, in := range inputs {
		if _, ok := owed[key(in.Destination, in.Payload)]; ok {
			r.missed[in.Destination] = append(r.missed[in.Destination], in.at)
		}
	}
	r.sender, r.enb = n.sender.Stats(), n.enb.Stats()
	return r
}

// missedAfter returns the calls, by number, that lack a packet sent at or after from.
func (r loadResult) missedAfter(calls int, from time.Duration) (numbers []int) {
	for i := range calls {
		if missed := r.missed[callAddress(i)]; len(missed) > 0 && slices.Max(missed) >= from {
			numbers = append(numbers, i)
		}
	}
	return numbers
}

func callAddress(n int) netip.AddrPort { return newTalker(n, false).Destination }

// inStep is so many calls that begin together and talk without pause.
func inStep(calls int, from, length time.Duration) []input {
	return eachCall(calls, func(t *talker, _ int) { t.at = from; t.speak(int(length / (20 * ms))) })
}

func eachCall(calls int, script func(t *talker, n int)) []input {
	var all [][]input
	for n := range calls {
		t := newTalker(n, false)
		t.SequenceNumber, t.Timestamp, t.ID = 100, 0, 100
		script(t, n)
		all = append(all, t.sent)
	}
	return merge(all...)
}

// floorMessages is a Floor Taken for each call every 480 ms, to a port of its own.
// One call's follows another's by step.
func floorMessages(calls int, step, length time.Duration) []input {
	return eachCall(calls, func(t *talker, n int) {
		t.Destination = netip.AddrPortFrom(t.Destination.Addr(), t.Destination.Port()+1)
		for t.at = time.Duration(n) * step % (480 * ms); t.at < length; t.at += 480 * ms {
			m := floorctl.Message{Type: floorctl.FloorTaken, GrantedParty: "sip:talker@example.org", Sequence: floorctl.Some(floorctl.Sequence(len(t.sent)))}
			payload, _ := m.Append(nil)
			t.send(payload)
		}
	})
}

func withoutFEC(refresh time.Duration) bearer.Request {
	req := request()
	req.FEC, req.RoHC.Refresh = nil, refresh
	return req
}

// Each call begins with two periods of full headers, so calls that all begin at once
// overflow at first.
const underWay = 500 * ms

func TestCallsThatBeginTogetherAreLevelled(t *testing.T) {
	for name, c := range map[string]struct {
		load
		calls int
	}{
		"RoHC, 80 ms refresh":  {load{Request: withoutFEC(80 * ms)}, 56},
		"RoHC, 320 ms refresh": {load{Request: withoutFEC(320 * ms)}, 65},
		"RoHC and FEC":         {load{Request: request(), lost: oneInThree}, 30},
	} {
		for _, from := range []time.Duration{0, 20 * ms, 50 * ms, 70 * ms} {
			r := c.run(t, inStep(c.calls, from, 2*time.Second))
			require.Empty(t, r.missedAfter(c.calls, underWay), "%s from %v", name, from)
		}
	}
}

func TestTwentyCallsLoseNothingOnTheDefaults(t *testing.T) {
	for phase := range 3 {
		r := load{Request: request(), lost: func(period int) bool { return period%3 == phase }}.run(t, inStep(20, 0, 2*time.Second))
		require.Empty(t, r.missed)
		require.Zero(t, r.sender.RoHC.NoContext)
	}
}

func TestTheLoadStaysLevelAsCallsComeGoAndPause(t *testing.T) {
	// Every second call has the same phases, and those are the ones that stop.
	for name, script := range map[string]func(t *talker, n int){
		"go":    func(t *talker, n int) { t.speak(50 + n%2*100) },
		"pause": func(t *talker, n int) { t.speak(50).sid().rest(1 - n%2).rest(7 * (1 - n%2)).speak(n % 2 * 100) },
		"come":  func(t *talker, n int) { t.at = time.Duration(n) * 40 * ms; t.speak(n % 2 * (150 - 2*n)) },
	} {
		r := load{Request: request(), lost: oneInThree}.run(t, eachCall(24, script))
		require.Empty(t, r.missed, name)
		steady := r.bytes[40:70] // twelve calls; one more or less of their repairs is 150 bytes
		require.Less(t, slices.Max(steady)-slices.Min(steady), 50, "%s: %v", name, steady)
	}
}

func TestEveryCallOfALoadedBearerKeepsItsLateEntry(t *testing.T) {
	for _, refresh := range []time.Duration{80 * ms, 320 * ms} {
		req := request()
		req.RoHC.Refresh = refresh
		a := accept(t, req)
		n := newNetwork(t, bearer.SenderConfig{Announcement: a}, wideMCH)
		// Half the calls stop, so that the others change their phases.
		blocks := n.broadcast(eachCall(16, func(t *talker, n int) { t.speak(40 + n/8*60) }))
		for from := 40 * ms; from < 1600*ms; from += 40 * ms {
			p, heard := newPhone(t, a, n.mch), map[netip.AddrPort]bool{}
			for _, b := range blocks {
				if at := b.Time.Sub(t0); at >= from && at < from+refresh {
					p.hear(b, func(p bearer.Packet) { heard[p.Destination] = heard[p.Destination] || !p.Recovered })
				}
			}
			for call := 8; call < 16; call++ {
				require.True(t, heard[callAddress(call)], "refresh %v, call %d, from %v", refresh, call, from)
			}
		}
	}
}

func TestFlowsWithoutAContextGoUncompressed(t *testing.T) {
	few, none := request(), request()
	few.RoHC.MaxCID, none.RoHC = 15, nil
	inputs := inStep(40, 0, 3*time.Second)
	r := load{Request: few, mch: wideMCH, lost: oneInThree}.run(t, inputs)
	require.Empty(t, r.missed)
	require.Zero(t, r.sender.RoHC.Evictions)
	require.Equal(t, r.sender.RoHC.Uncompressed, r.sender.RoHC.NoContext)
	require.EqualValues(t, 25*150+r.sender.FEC.Repairs, r.sender.RoHC.NoContext, "fifteen calls' voice has contexts")
	require.Less(t, r.sender.SYNC.Bytes, load{Request: none, mch: wideMCH}.run(t, inputs).sender.SYNC.Bytes)
}
