package bearer

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

func listRequest(lists ...FlowList) Request {
	tmgi, _ := floorctl.NewTMGI(1, "001", "01")
	return Request{TMGI: tmgi, ServiceAreas: []ServiceArea{1}, NoSDP: true, RoHCFlows: lists}
}

func senderPlan(t *testing.T, req Request) plan {
	a, _, err := Accept(req)
	require.NoError(t, err)
	p, err := a.plan()
	require.NoError(t, err)
	require.NoError(t, p.completeRoHC())
	return p
}

func TestADatagramFollowsTheFirstListThatHasIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	address := func() netip.Addr { return netip.AddrFrom4([4]byte{239, 0, 0, byte(random.IntN(8))}) }
	end := func() (prefix netip.Prefix, ports []PortRange) {
		if bits := 29 + random.IntN(5); bits <= 32 {
			prefix = netip.PrefixFrom(address(), bits)
		}
		for range random.IntN(3) {
			first := uint16(random.IntN(8))
			ports = append(ports, PortRange{first, first + uint16(random.IntN(3))})
		}
		return prefix, ports
	}
	has := func(prefix netip.Prefix, ports []PortRange, end netip.AddrPort) bool {
		ok := len(ports) == 0
		for _, r := range ports {
			for port := r.First; port <= r.Last; port++ {
				ok = ok || port == end.Port()
			}
		}
		return ok && (prefix == netip.Prefix{} || prefix.Contains(end.Addr()))
	}
	seen := map[int]bool{}
	for range 50 {
		lists := make([]FlowList, 4)
		for i := range lists {
			lists[i] = FlowList{Flows: make([]Flow, 3), Profile: rohc.Profile(1 + i%2), Refresh: time.Duration(i+1) * 40 * time.Millisecond}
			for j := range lists[i].Flows {
				f := &lists[i].Flows[j]
				f.Source, f.SourcePorts = end()
				f.Destination, f.DestinationPorts = end()
			}
		}
		p := senderPlan(t, listRequest(lists...))
		for range 50 {
			from, to := netip.AddrPortFrom(address(), uint16(random.IntN(10))), netip.AddrPortFrom(address(), uint16(random.IntN(10)))
			want := FlowList{Refresh: 160 * time.Millisecond}
			i := slices.IndexFunc(lists, func(l FlowList) bool {
				return slices.ContainsFunc(l.Flows, func(f Flow) bool {
					return has(f.Source, f.SourcePorts, from) && has(f.Destination, f.DestinationPorts, to)
				})
			})
			if seen[i] = true; i >= 0 {
				want = lists[i]
			}
			profile, refresh := p.listed(from, to)
			require.Equal(t, want.Profile, profile)
			require.Equal(t, want.Refresh, refresh)
		}
	}
	require.Len(t, seen, 5, "each list, and none")
}

func TestAPrefixKeepsToItsIPVersion(t *testing.T) {
	p := senderPlan(t, listRequest(FlowList{Flows: []Flow{{Destination: netip.MustParsePrefix("::/0")}}}))
	v4, v6 := netip.MustParseAddrPort("239.1.2.3:4"), netip.MustParseAddrPort("[ff3e::1]:4")
	profile, _ := p.listed(v4, v4)
	require.Equal(t, rohc.ProfileUncompressed, profile)
	profile, _ = p.listed(v6, v6)
	require.Equal(t, rohc.ProfileRTP, profile)
	require.Zero(t, testing.AllocsPerRun(100, func() { p.listed(v6, v6) }))
}

func TestPhonesAreToldTheLongestInterval(t *testing.T) {
	const ms = time.Millisecond
	ports := []PortRange{{5000, 5001}}
	req := listRequest(FlowList{Flows: []Flow{{DestinationPorts: ports}}}, FlowList{Flows: []Flow{{}}, Profile: rohc.ProfileUDP, Refresh: 500 * ms})
	a, result, err := Accept(req)
	require.NoError(t, err)
	require.Equal(t, Result{RoHC: RoHCSuccess}, result)
	require.Equal(t, &RoHC{Refresh: 480 * ms, MaxCID: 16383, Profile: rohc.ProfileRTP}, a.RoHC)
	require.Zero(t, req.RoHCFlows[0].Refresh, "the request is left alone")
	ports[0].First = 1
	require.Equal(t, []FlowList{
		{Flows: []Flow{{DestinationPorts: []PortRange{{5000, 5001}}}}, Profile: rohc.ProfileRTP, Refresh: 80 * ms},
		{Flows: []Flow{{}}, Profile: rohc.ProfileUDP, Refresh: 480 * ms},
	}, a.RoHCFlows)

	a.RoHC.Refresh = 80 * ms
	_, err = NewSender(SenderConfig{Announcement: a})
	require.ErrorContains(t, err, "RoHCFlows[1].Refresh")
	a.RoHC = nil
	_, err = NewSender(SenderConfig{Announcement: a})
	require.ErrorContains(t, err, "RoHC is nil")
}

func TestBadListsAreNamed(t *testing.T) {
	v4, v6 := netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("ff3e::/16")
	for want, c := range map[string]struct {
		FlowList
		RoHCResult
	}{
		"no flows":             {FlowList{}, RoHCSystemError},
		"more than 1024 flows": {FlowList{Flows: make([]Flow, MaxFlows)}, RoHCOutOfResources},
		"more than 16 port":    {FlowList{Flows: []Flow{{SourcePorts: make([]PortRange, MaxPortRanges+1)}}}, RoHCOutOfResources},
		"First is above":       {FlowList{Flows: []Flow{{DestinationPorts: []PortRange{{First: 5000}}}}}, RoHCSystemError},
		"invalid prefix":       {FlowList{Flows: []Flow{{Source: netip.PrefixFrom(v4.Addr(), 33)}}}, RoHCSystemError},
		"one IPv4 and one":     {FlowList{Flows: []Flow{{Source: v4, Destination: v6}}}, RoHCSystemError},
		"[1].Profile 0x0003":   {FlowList{Flows: []Flow{{}}, Profile: 3}, RoHCProfileUnknown},
		"[1].Profile 0x0101":   {FlowList{Flows: []Flow{{}}, Profile: 0x0101}, RoHCProfileUnknown},
		"[1].Refresh 1h":       {FlowList{Flows: []Flow{{}}, Refresh: time.Hour}, RoHCSystemError},
	} {
		_, result, err := Accept(listRequest(FlowList{Flows: []Flow{{}}}, c.FlowList))
		require.ErrorIs(t, err, ErrConfig, want)
		require.ErrorContains(t, err, want)
		require.Equal(t, c.RoHCResult, result.RoHC, want)
	}
	senderPlan(t, listRequest(FlowList{Flows: make([]Flow, MaxFlows)}))
}
