package bearer

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/rohc"
)

const (
	// MaxFlows is how many flows the FlowLists of one bearer may hold in all.
	MaxFlows = 1024
	// MaxPortRanges is how many port ranges each end of a Flow may have.
	MaxPortRanges = 16
)

// FlowList names flows to compress, and says how. It is one ROHC-Request of MB2-C
// (TS 29.468 clause 6.4.28).
type FlowList struct {
	// Flows has at least one entry.
	Flows []Flow
	// Profile is rohc.ProfileRTP or rohc.ProfileUDP. The default is the bearer's
	// RoHC.Profile. If that is rohc.ProfileRTPv2, it takes rohc.ProfileRTP's place.
	Profile rohc.Profile
	// Refresh is the interval between full headers, with the range and rounding of
	// RoHC.Refresh. That is also its default.
	Refresh time.Duration
}

// Flow selects UDP datagrams by address and port, as a Flow-Description of MB2-C
// does. A zero field matches anything, so "from any to 233.252.0.2 40002" is
//
//	Flow{
//		Destination:      netip.MustParsePrefix("233.252.0.2/32"),
//		DestinationPorts: []PortRange{{First: 40002, Last: 40002}},
//	}
type Flow struct {
	Source, Destination           netip.Prefix
	SourcePorts, DestinationPorts []PortRange
}

// PortRange is the UDP ports from First to Last, both included.
type PortRange struct{ First, Last uint16 }

// checkFlowLists checks the sizes and the flows, and copies nothing.
func checkFlowLists(lists []FlowList) (RoHCResult, error) {
	total := 0
	for i, list := range lists {
		if len(list.Flows) == 0 {
			return RoHCSystemError, fmt.Errorf("%w: RoHCFlows[%d] has no flows", ErrConfig, i)
		}
		if total += len(list.Flows); total > MaxFlows {
			return RoHCOutOfResources, fmt.Errorf("%w: RoHCFlows has more than %d flows", ErrConfig, MaxFlows)
		}
		for j, f := range list.Flows {
			if result, fault := f.check(); fault != "" {
				return result, fmt.Errorf("%w: RoHCFlows[%d].Flows[%d] has %s", ErrConfig, i, j, fault)
			}
		}
	}
	return RoHCSuccess, nil
}

func (f *Flow) check() (result RoHCResult, fault string) {
	invalid := func(p netip.Prefix) bool { return p != netip.Prefix{} && !p.IsValid() }
	backwards := func(r PortRange) bool { return r.First > r.Last }
	switch {
	case max(len(f.SourcePorts), len(f.DestinationPorts)) > MaxPortRanges:
		return RoHCOutOfResources, fmt.Sprintf("more than %d port ranges at one end", MaxPortRanges)
	case slices.ContainsFunc(f.SourcePorts, backwards) || slices.ContainsFunc(f.DestinationPorts, backwards):
		return RoHCSystemError, "a port range whose First is above its Last"
	case invalid(f.Source) || invalid(f.Destination):
		return RoHCSystemError, "an invalid prefix"
	case f.Source.IsValid() && f.Destination.IsValid() && f.Source.Addr().Is4() != f.Destination.Addr().Is4():
		return RoHCSystemError, "one IPv4 and one IPv6 end"
	}
	return RoHCSuccess, ""
}

func cloneFlowLists(lists []FlowList) []FlowList {
	lists = slices.Clone(lists)
	for i := range lists {
		flows := slices.Clone(lists[i].Flows)
		for j, f := range flows {
			flows[j].SourcePorts, flows[j].DestinationPorts = slices.Clone(f.SourcePorts), slices.Clone(f.DestinationPorts)
		}
		lists[i].Flows = flows
	}
	return lists
}

// flowTable finds the list of a datagram. A server that lists each of its calls
// names one group address in each flow, so those flows are found by address, and
// only the others are searched in turn.
type flowTable struct {
	byAddress map[netip.Addr][]listedFlow
	others    []listedFlow
	lists     []FlowList
}

type listedFlow struct {
	*Flow
	list int
}

// newFlowTable returns nil if there are no lists.
func newFlowTable(lists []FlowList) *flowTable {
	if len(lists) == 0 {
		return nil
	}
	t := &flowTable{byAddress: map[netip.Addr][]listedFlow{}, lists: lists}
	for i, list := range lists {
		for j := range list.Flows {
			if f := (listedFlow{&list.Flows[j], i}); f.Destination.IsSingleIP() {
				t.byAddress[f.Destination.Addr()] = append(t.byAddress[f.Destination.Addr()], f)
			} else {
				t.others = append(t.others, f)
			}
		}
	}
	return t
}

// listed returns the profile and refresh interval of the first list that has the
// datagram's flow. If none has, it returns profile 0 and the bearer's interval
// (TS 29.468 clause 7.2). It is for a plan whose flows is not nil.
func (p *plan) listed(source, destination netip.AddrPort) (rohc.Profile, time.Duration) {
	t := p.flows
	first := len(t.lists)
	for _, flows := range [...][]listedFlow{t.byAddress[destination.Addr()], t.others} {
		for _, f := range flows {
			if f.list >= first {
				break
			}
			if matches(f.Destination, f.DestinationPorts, destination) && matches(f.Source, f.SourcePorts, source) {
				first = f.list
			}
		}
	}
	if first == len(t.lists) {
		return rohc.ProfileUncompressed, p.rohc.Refresh
	}
	return t.lists[first].Profile, t.lists[first].Refresh
}

func matches(prefix netip.Prefix, ports []PortRange, end netip.AddrPort) bool {
	inRange := func(r PortRange) bool { return r.First <= end.Port() && end.Port() <= r.Last }
	return (len(ports) == 0 || slices.ContainsFunc(ports, inRange)) && (!prefix.IsValid() || prefix.Contains(end.Addr()))
}
