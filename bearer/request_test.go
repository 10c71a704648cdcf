package bearer_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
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
