package bearer_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

func TestRefusalsInMB2Terms(t *testing.T) {
	const ok = 1
	raptor := strings.Replace(accept(t, request()).SDP, "encoding-id=8", "encoding-id=1", 1)
	for want, c := range map[string]struct {
		change func(*bearer.Request)
		rohc   bearer.RoHCResult
		fec    bearer.FECResult
	}{
		"Profile 0x0102": {func(r *bearer.Request) { r.RoHC.Profile = 0x0102 }, 1 << 4, ok},
		"MaxCID 16384":   {func(r *bearer.Request) { r.RoHC.MaxCID = 16384 }, 1 << 3, ok},
		"Refresh 1m1s":   {func(r *bearer.Request) { r.RoHC.Refresh = 61000 * ms }, 1 << 5, ok},
		"Refresh -1ms":   {func(r *bearer.Request) { r.RoHC.Refresh = -ms }, 1 << 5, ok},
		"RS(6,4)":        {func(r *bearer.Request) { r.FEC.Code = fec.Code{K: 6, N: 4} }, ok, 1 << 4},
		"FEC.Overhead":   {func(r *bearer.Request) { r.FEC.Overhead = 49 }, ok, 1 << 4},
		"FEC.Delay 39ms": {func(r *bearer.Request) { r.FEC.Delay = 39 * ms }, ok, 1 << 4},
		"FEC.Delay -1ms": {func(r *bearer.Request) { r.FEC.Delay = -ms }, ok, 1 << 4},
		"RepairPort":     {func(r *bearer.Request) { r.FEC.RepairPort = 5100 }, ok, 1 << 4},
		"encoding-id=1":  {func(r *bearer.Request) { r.SDP = raptor }, 1 << 5, 1 << 4},
		"SDP line 1":     {func(r *bearer.Request) { r.SDP = "hello" }, 1 << 5, 1 << 5},
		"no audio":       {func(r *bearer.Request) { r.SDP = strings.Replace(r.SDP, "m=audio", "m=video", 1) }, 1 << 5, 1 << 5},
		"Period 60ms":    {func(r *bearer.Request) { r.Period = 60 * ms }, 1 << 5, 1 << 6},
		"TMGI":           {func(r *bearer.Request) { r.TMGI = floorctl.TMGI{} }, 1 << 5, 1 << 6},
		"ServiceAreas":   {func(r *bearer.Request) { r.ServiceAreas, r.RoHC, r.FEC = nil, nil, nil }, 0, 0},
	} {
		req := request()
		c.change(&req)
		a, result, err := bearer.Accept(req)
		require.ErrorContains(t, err, want)
		require.Zero(t, a, want)
		require.Equal(t, c.rohc, result.RoHC, want)
		require.Equal(t, c.fec, result.FEC, want)
	}
}

func TestDefaultsAreFilledInAndTheRequestIsLeftAlone(t *testing.T) {
	req := request()
	a := accept(t, req)
	require.Equal(t, &bearer.RoHC{Refresh: 80 * ms, MaxCID: 16383, Profile: rohc.ProfileRTP}, a.RoHC)
	require.Equal(t, request(), req)

	req.Unaligned, req.RoHC.Refresh = true, 60*ms
	require.Equal(t, 60*ms, accept(t, req).RoHC.Refresh, "any interval will do without alignment")
}

func TestChoiceOfCode(t *testing.T) {
	for _, c := range []struct {
		period int
		bearer.FEC
		want string
	}{
		{40, bearer.FEC{}, "RS(4,6)"},
		{80, bearer.FEC{}, "RS(4,8)"},
		{40, bearer.FEC{Overhead: 50, Delay: 80 * ms}, "RS(4,6)"},
		{40, bearer.FEC{Delay: 40 * ms}, "RS(2,4)"},
		{40, bearer.FEC{Delay: 1000 * ms}, "RS(4,6)"},
		{40, bearer.FEC{Overhead: 100}, "RS(2,4)"},
		{40, bearer.FEC{Overhead: 200}, "RS(2,6)"},
		{40, bearer.FEC{Overhead: 34, Delay: 120 * ms}, "RS(6,8)"},
		{80, bearer.FEC{Overhead: 50, Delay: 160 * ms}, "RS(8,12)"},
	} {
		req := request()
		req.Period, req.FEC = ms*40<<(c.period/80), &c.FEC
		require.Equal(t, c.want, accept(t, req).Code.String(), "%+v", c)
	}
}

func TestFECLinesInTheSDPAreARequest(t *testing.T) {
	req := request()
	req.SDP = strings.NewReplacer("40010", "6000", "E:1400", "E:200", "id=0", "id=2", "120ms", "80000us").Replace(accept(t, req).SDP)
	req.FEC = nil
	a := accept(t, req)
	require.Equal(t, fec.Code{K: 2, N: 4}, a.Code)
	for _, line := range []string{"application 6000 UDP/FEC", "E:200", "id=2;", "repair-window:80ms", "a=group", "m=audio 9 FEC/RTP"} {
		require.Equal(t, 1, strings.Count(a.SDP, line), line)
	}
}

func TestMediaOnlyBearer(t *testing.T) {
	req := request()
	req.MediaOnly = true
	a := overTheAir(t, accept(t, req))
	_, ok := a.GeneralPurpose()
	require.False(t, ok)
}

func TestResultsPrintTheirBits(t *testing.T) {
	require.Equal(t, "not requested", bearer.RoHCResult(0).String())
	require.Equal(t, "profile unknown|stopped", (bearer.RoHCProfileUnknown | bearer.RoHCStopped).String())
	require.Equal(t, "invalid SDP|stopped|0x100", (bearer.FECInvalidSDP | bearer.FECStopped | 0x100).String())
}

func TestTheRefreshIntervalIsATarget(t *testing.T) {
	refresh := func(period, target time.Duration, unaligned bool) time.Duration {
		req := request()
		req.Period, req.Unaligned, req.RoHC.Refresh, req.FEC = period, unaligned, target, nil
		return overTheAir(t, accept(t, req)).RoHC.Refresh
	}
	// MB2-C gives seconds as a Float32: 0.1 is a little more than 100 ms.
	for seconds, want := range map[float32]time.Duration{
		0.08: 80 * ms, 0.25: 240 * ms, 0.07: 80 * ms, 0.011: 10 * ms, 0.016: 20 * ms, 0.001: ms, 60: time.Minute,
		0.03: 20 * ms, 0.06: 40 * ms, 0.1: 80 * ms, 0.3: 280 * ms, 0.5: 480 * ms, 59.9: 59880 * ms, // ties
	} {
		require.Equal(t, want, refresh(40*ms, time.Duration(float64(seconds)*1e9), false), seconds)
	}
	require.Equal(t, 51200*ms, refresh(10240*ms, time.Minute, false), "61.44 s is nearer, and over the limit")
	require.Equal(t, 80*ms, refresh(40*ms, 79_999_998, true))

	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		period, target := 10*ms<<random.IntN(5), time.Duration(10+random.IntN(3000))*ms/10
		best := ms
		for fit := ms; fit < 2*target; fit += 10 * time.Microsecond {
			if (fit%period == 0 || period%fit == 0) && (fit-target).Abs() < (best-target).Abs() {
				best = fit
			}
		}
		require.Equal(t, best, refresh(period, target, false), "%v at %v", target, period)
	}
}

func TestAnUnstatedMaxCIDMeansSmallCIDs(t *testing.T) {
	req := request()
	req.RoHC.MaxCID = 15
	stated, unstated := accept(t, req), accept(t, req)
	unstated.RoHC.MaxCID = 0
	require.Zero(t, overTheAir(t, unstated).RoHC.MaxCID)
	inputs := newTalker(0, false).speak(20).sent
	for _, ends := range [][2]bearer.Announcement{{stated, unstated}, {unstated, stated}} {
		n := newNetwork(t, bearer.SenderConfig{Announcement: ends[0]}, msp.Config{})
		got, _ := voice(t, ends[1], n.mch, n.broadcast(inputs), oneInThree)
		require.Equal(t, eachOnce(inputs), got)
	}
}

func TestARequestWithoutSDP(t *testing.T) {
	inputs := newTalker(0, false).speak(20).sent
	for _, compression := range []*bearer.RoHC{nil, {}} {
		req := request()
		req.SDP, req.RoHC, req.FEC = "", compression, nil
		_, _, err := bearer.Accept(req)
		require.ErrorContains(t, err, "the description is empty", "a forgotten SDP is an error")

		req.NoSDP = true
		a := accept(t, req)
		require.Empty(t, a.SDP)
		require.Equal(t, a, overTheAir(t, a))
		n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
		got, _ := voice(t, a, n.mch, n.broadcast(inputs), func(int) bool { return false })
		require.Equal(t, eachOnce(inputs), got)
	}
	req := request()
	req.NoSDP = true
	_, _, err := bearer.Accept(req)
	require.ErrorContains(t, err, "SDP is given with NoSDP")
	req.SDP = ""
	_, result, err := bearer.Accept(req)
	require.ErrorIs(t, err, bearer.ErrConfig)
	require.Equal(t, bearer.Result{RoHC: bearer.RoHCSuccess, FEC: bearer.FECConfigurationUnknown}, result)

	withFEC := accept(t, request())
	withFEC.SDP, withFEC.GPMS = "", 0
	_, err = bearer.NewReceiver(bearer.ReceiverConfig{Announcement: withFEC})
	require.ErrorIs(t, err, bearer.ErrConfig, "FEC cannot be read without the SDP")
}

// longestBlock returns the most time between a block's first and last packets as
// they leave a Sender, in talk spurts of many lengths and phases.
func longestBlock(t *testing.T, a bearer.Announcement) (longest time.Duration) {
	talker := newTalker(0, false)
	for spurt := range 40 {
		talker.speak(1 + spurt%9)
		talker.at += 401 * ms
	}
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: a})
	require.NoError(t, err)
	began := map[string]time.Time{}
	drain := func(now time.Time) {
		payloads(t, sender, now, func(packet []byte) {
			var d ipudp.Datagram
			require.NoError(t, d.Unmarshal(packet))
			id := d.Payload
			if d.Destination.Port() != bearer.DefaultRepairPort {
				id = id[len(id)-fec.PayloadIDSize:]
			}
			block := string(id[:3])
			began[block] = cmp.Or(began[block], now)
			longest = max(longest, now.Sub(began[block]))
		})
	}
	for _, in := range talker.sent {
		now := t0.Add(in.at)
		for at, ok := sender.Deadline(); ok && at.Before(now); at, ok = sender.Deadline() {
			drain(at)
		}
		require.NoError(t, sender.Push(now, in.packet(t)))
		drain(now)
	}
	return longest
}

func TestTheRepairWindowCoversEveryBlock(t *testing.T) {
	for _, period := range []time.Duration{40 * ms, 80 * ms} {
		for _, code := range []fec.Code{{}, {K: 2, N: 4}, {K: 8, N: 12}} {
			for _, unaligned := range []bool{false, true} {
				req := request()
				req.RoHC, req.Period, req.FEC.Code, req.Unaligned = nil, period, code, unaligned
				a, result, err := bearer.Accept(req)
				require.NoError(t, err)
				window := result.Guarantee.Window
				require.Contains(t, a.SDP, fmt.Sprintf("a=repair-window:%dms", window.Milliseconds()))
				longest := longestBlock(t, a)
				require.LessOrEqual(t, longest, window, "%v %v %v", period, code, unaligned)
				require.Greater(t, longest, window-2*period, "%v %v %v", period, code, unaligned)
			}
		}
	}
}

func TestTheUnalignedRepairWindowAddsNoDelay(t *testing.T) {
	req := request()
	req.Unaligned = true
	a := overTheAir(t, accept(t, req))
	require.Contains(t, a.SDP, "repair-window:160ms")
	require.Equal(t, 120*ms, jitterConfig(t, a).Path.Recovery)
	a.SDP = strings.Replace(a.SDP, "160ms", "120ms", 1) // as the first release wrote it
	require.Equal(t, 120*ms, jitterConfig(t, a).Path.Recovery)
}
