package mb2

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/bearer"
)

// A Flow-Description is an IPFilterRule (RFC 6733, 4.3.1), such as
//
//	permit out 17 from any to 233.252.0.0/24 40002,41000-41999
//
// TS 29.214 clause 5.3.8 leaves out "deny", "!", "assigned" and the options. A
// bearer goes one way, "out", and RoHC profiles 1 and 2 are for UDP, protocol 17.
// The protocol "ip" means any, so it includes UDP.

func flowAVP(f bearer.Flow) *diam.AVP {
	return text(avpFlowDescription, "permit out 17 from "+formatEnd(f.Source, f.SourcePorts)+" to "+formatEnd(f.Destination, f.DestinationPorts))
}

func formatEnd(prefix netip.Prefix, ports []bearer.PortRange) string {
	var b []byte
	switch {
	case prefix == netip.Prefix{}:
		b = append(b, "any"...)
	case prefix.IsSingleIP():
		b = prefix.Addr().AppendTo(b)
	default:
		b = append(b, prefix.Masked().String()...)
	}
	separator := ' '
	for _, r := range ports {
		if b = fmt.Appendf(b, "%c%d", separator, r.First); r.Last != r.First {
			b = fmt.Appendf(b, "-%d", r.Last)
		}
		separator = ','
	}
	return string(b)
}

func readFlow(f field) bearer.Flow {
	flow, ok := parseFlow(string(f.octets))
	f.require(ok, `of the form "permit out 17 from <address> [ports] to <address> [ports]"`)
	return flow
}

func parseFlow(rule string) (f bearer.Flow, ok bool) {
	words := strings.Fields(strings.ToLower(rule))
	to := slices.Index(words, "to")
	if to < 4 || words[0] != "permit" || words[1] != "out" || !slices.Contains([]string{"17", "udp", "ip"}, words[2]) || words[3] != "from" {
		return f, false
	}
	if f.Source, f.SourcePorts, ok = parseEnd(words[4:to]); ok {
		f.Destination, f.DestinationPorts, ok = parseEnd(words[to+1:])
	}
	return f, ok
}

func parseEnd(words []string) (prefix netip.Prefix, ports []bearer.PortRange, ok bool) {
	if len(words) == 0 {
		return prefix, nil, false
	}
	if addr, err := netip.ParseAddr(words[0]); err == nil && addr.Zone() == "" {
		prefix = netip.PrefixFrom(addr, addr.BitLen())
	} else if prefix, err = netip.ParsePrefix(words[0]); err != nil && words[0] != "any" {
		return prefix, nil, false
	}
	if len(words) == 1 {
		return prefix.Masked(), nil, true
	}
	for item := range strings.SplitSeq(strings.Join(words[1:], " "), ",") {
		from, to, isRange := strings.Cut(strings.TrimSpace(item), "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, 16)
		last, lastErr := strconv.ParseUint(to, 10, 16)
		if firstErr != nil || lastErr != nil || first > last {
			return prefix, nil, false
		}
		ports = append(ports, bearer.PortRange{First: uint16(first), Last: uint16(last)})
	}
	return prefix.Masked(), ports, true
}
