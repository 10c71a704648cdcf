package main

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc"
)

// portSet has a bit for each UDP port.
type portSet [1 << 16 / 8]byte

// add reads a list such as "5004,5006-5300".
func (s *portSet) add(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); item == "" {
			continue
		}
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, err1 := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
		last, err2 := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
		if err1 != nil || err2 != nil || first > last {
			return fmt.Errorf("%q is neither a port from 0 to 65535 nor a rising range of them", item)
		}
		for port := first; port <= last; port++ {
			s[port/8] |= 1 << (port % 8)
		}
	}
	return nil
}

func (s *portSet) has(port uint16) bool { return s[port/8]&(1<<(port%8)) != 0 }

// profile returns the profile to ask for. The Compressor falls back from it if
// the packet does not suit.
func (s *portSet) profile(packet []byte) rohc.Profile {
	udp := findUDP(packet)
	if len(udp) < ipudp.UDPSize+2 || !s.has(binary.BigEndian.Uint16(udp[2:])) {
		return rohc.ProfileUDP
	}
	if packetType := udp[ipudp.UDPSize+1]; packetType >= 192 && packetType <= 223 {
		return rohc.ProfileUDP // RTCP on the same port, RFC 5761 section 4
	}
	return rohc.ProfileRTP
}

// The IP protocol numbers that may lead to UDP.
const (
	protoHopByHop    = 0
	protoIPv4        = 4
	protoUDP         = 17
	protoIPv6        = 41
	protoRouting     = 43
	protoAuth        = 51
	protoDestination = 60
)

// findUDP returns what follows the IP and extension headers, if that is UDP.
func findUDP(b []byte) []byte {
	next := byte(protoIPv4)
	if len(b) > 0 && b[0]>>4 == 6 {
		next = protoIPv6
	}
	for next != protoUDP {
		if len(b) < ipudp.IPv4Size { // too little for any header and UDP with RTP
			return nil
		}
		var size int
		switch next {
		case protoIPv4:
			next, size = b[9], max(4*int(b[0]&0xf), ipudp.IPv4Size)
		case protoIPv6:
			next, size = b[6], ipudp.IPv6Size
		case protoHopByHop, protoRouting, protoDestination:
			next, size = b[0], 8*(int(b[1])+1)
		case protoAuth:
			next, size = b[0], 4*(int(b[1])+2)
		default:
			return nil
		}
		b = b[min(size, len(b)):]
	}
	return b
}
