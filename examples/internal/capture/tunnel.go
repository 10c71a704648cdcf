package capture

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// UDP is the innermost UDP datagram of a packet.
type UDP struct {
	Source, Destination netip.AddrPort
	// Tunnel is the innermost tunnel's identifier, if it has one: a TEID, VNI or
	// GRE key. Different tunnels may use the same addresses inside.
	Tunnel uint32
	// Payload is as much as was captured. It is valid as long as the packet's Data.
	Payload []byte
}

// UDP returns the packet's innermost UDP datagram. It looks inside any nesting
// of GTP-U, VXLAN, Geneve, IP-in-IP, GRE, ERSPAN, MPLS and PPPoE.
func (p Packet) UDP() (d UDP, found bool) {
	if p.Link != RawIP {
		return d, false
	}
	first := layers.LayerTypeIPv4
	if p.Data[0]>>4 == 6 {
		first = layers.LayerTypeIPv6
	}
	var from, to netip.Addr
	var tunnel uint32
	for layer, payload := range decode(p.Data, first, p.Truncated) {
		switch l := layer.(type) {
		case gopacket.NetworkLayer:
			from, _ = netip.AddrFromSlice(l.NetworkFlow().Src().Raw())
			to, _ = netip.AddrFromSlice(l.NetworkFlow().Dst().Raw())
		case *layers.GTPv1U:
			tunnel = l.TEID
		case *layers.VXLAN:
			tunnel = l.VNI
		case *layers.Geneve:
			tunnel = l.VNI
		case *layers.GRE:
			tunnel = l.Key
		case *layers.UDP:
			d, found = UDP{netip.AddrPortFrom(from, uint16(l.SrcPort)), netip.AddrPortFrom(to, uint16(l.DstPort)), tunnel, payload}, true
		}
	}
	return d, found
}

// outerIP returns the first IP packet behind MPLS labels or a PPPoE header.
func outerIP(data []byte, first gopacket.Decoder, truncated bool) ([]byte, bool) {
	for layer, payload := range decode(data, first, truncated) {
		if _, ok := layer.(gopacket.NetworkLayer); ok {
			return data, isIP(data)
		}
		data = payload
	}
	return nil, false
}

// decode yields each header of data, with the part of data that is its payload.
func decode(data []byte, first gopacket.Decoder, truncated bool) iter.Seq2[gopacket.Layer, []byte] {
	const maxCut, maxResumptions = 2048, 8
	return func(yield func(gopacket.Layer, []byte) bool) {
		// Some decoders refuse a packet that the snap length has cut, so zeros
		// stand in for its end.
		whole := slices.Clip(data)
		if truncated {
			whole = append(whole, make([]byte, maxCut)...)
		}
		next, rest := first, whole
		for i := 0; next != nil && i < maxResumptions; i++ {
			var last gopacket.Layer
			for _, l := range gopacket.NewPacket(rest, next, gopacket.NoCopy).Layers() {
				if l.LayerType() == gopacket.LayerTypePayload || l.LayerType() == gopacket.LayerTypeDecodeFailure {
					break
				}
				var payload []byte
				if n, at := len(l.LayerPayload()), cap(whole)-cap(l.LayerPayload()); n > 0 && at >= 0 && at < len(data) {
					payload = data[at:min(at+n, len(data))]
				}
				if last = l; !yield(l, payload) {
					return
				}
			}
			next, rest = resume(last)
		}
	}
}

// resume returns how to go on behind a header at which gopacket stops, if it is
// one of a tunnel.
func resume(last gopacket.Layer) (gopacket.Decoder, []byte) {
	const (
		etherERSPAN3       = 0x22eb
		portLinuxVXLAN     = 8472
		portMPLS           = 6635 // RFC 7510
		controlWordSize    = 4
		erspan3Size        = 12
		erspan3OptionsSize = 8
	)
	switch l := last.(type) {
	case *layers.Ethernet:
		if isVLAN(uint16(l.EthernetType)) {
			return layers.LayerTypeDot1Q, l.Payload
		}
	case *layers.MPLS:
		// A pseudowire carries Ethernet, with or without a control word (RFC 4448).
		b := l.Payload
		if at := controlWordSize + ethernet.etherType; len(b) >= at+2 && b[0]>>4 == 0 && leadsToIP(binary.BigEndian.Uint16(b[at:])) {
			b = b[controlWordSize:]
		}
		return layers.LayerTypeEthernet, b
	case *layers.GRE:
		if b := l.Payload; l.Protocol == etherERSPAN3 && len(b) >= erspan3Size+erspan3OptionsSize {
			return layers.LayerTypeEthernet, b[erspan3Size+erspan3OptionsSize*int(b[erspan3Size-1]&1):]
		}
	case *layers.UDP:
		switch l.DstPort {
		case portLinuxVXLAN:
			return layers.LayerTypeVXLAN, l.Payload
		case portMPLS:
			return layers.LayerTypeMPLS, l.Payload
		}
	}
	return nil, nil
}

func leadsToIP(etherType uint16) bool {
	return etherType == etherIPv4 || etherType == etherIPv6 || isVLAN(etherType) || isShim(etherType)
}

// isShim reports the types of MPLS and PPPoE, which lie between Ethernet and IP.
func isShim(etherType uint16) bool {
	t := layers.EthernetType(etherType)
	return t == layers.EthernetTypeMPLSUnicast || t == layers.EthernetTypeMPLSMulticast || t == layers.EthernetTypePPPoESession
}
