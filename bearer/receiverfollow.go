package bearer

import (
	"bytes"
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc"
)

// Follow makes a selective Receiver give out the packets to one address and port: a
// call's voice, with what FEC recovers of it, or its floor control. They begin with
// the flow's next full header. It returns ErrFull if MaxCalls others are followed,
// and ErrConfig unless [ReceiverConfig.Selective] is set.
func (r *Receiver) Follow(destination netip.AddrPort) error {
	switch s := r.selection; {
	case s == nil:
		return fmt.Errorf("%w: Follow needs ReceiverConfig.Selective", ErrConfig)
	case !destination.IsValid():
		return fmt.Errorf("%w: Follow needs an address", ErrConfig)
	case s.followed[destination]:
	case len(s.followed) == r.maxCalls:
		return fmt.Errorf("%w: %d destinations are followed, and MaxCalls is %[2]d", ErrFull, r.maxCalls)
	default:
		s.followed[destination] = true
		for cid := range s.ignored {
			s.ignored[cid] = s.ignored[cid][:0]
		}
	}
	return nil
}

// Unfollow undoes Follow.
func (r *Receiver) Unfollow(destination netip.AddrPort) {
	if r.selection != nil {
		delete(r.selection.followed, destination)
	}
}

// follows reports whether a selective Receiver wants a datagram.
func (r *Receiver) follows(d *ipudp.Datagram) bool {
	to := d.Destination
	if r.isRepair(d) {
		to = repairedCall(d)
	}
	return r.selection.followed[to] || to.IsValid() && to == r.generalPurpose
}

// selection is what a selective Receiver wants, and which RoHC contexts it has found
// to carry something else. Their packets need not be decompressed.
type selection struct {
	followed map[netip.AddrPort]bool
	// ignored has, for each such CID, the bytes of its full header that name the
	// flow. A full header with other bytes may have given the CID to a wanted flow.
	ignored [][]byte
}

// A full header of profile 1 or 2, in either version of RoHC, has its profile, a CRC,
// and then the static chain. That begins with the addresses and ports.
const (
	staticChainAt     = 2
	ipv4FlowSize      = 2 + 2*4 + 2*2
	ipv6FlowSize      = 4 + 2*16 + 2*2
	firstLargeCID     = 16
	firstTwoByteCID   = 128
	padding, feedback = 0xe0, 0xf0 // first octets; feedback has a size in its three low bits
)

// afterCID returns what follows the packet type and the CID of a RoHC packet, or nil
// if padding or feedback comes before those.
func afterCID(sdu []byte, cid, maxCID rohc.CID) []byte {
	size := 1
	switch {
	case maxCID < firstLargeCID && cid == 0:
	case maxCID < firstLargeCID || cid < firstTwoByteCID:
		size = 2
	default:
		size = 3
	}
	if sdu[0] == padding || sdu[0]&^0x07 == feedback || len(sdu) < size {
		return nil
	}
	return sdu[size:]
}

// skips reports whether a RoHC packet belongs to a flow that is ignored.
func (s *selection) skips(sdu []byte, maxCID rohc.CID) bool {
	info, err := rohc.Inspect(sdu, maxCID)
	if err != nil || info.FeedbackOnly || int(info.CID) >= len(s.ignored) || len(s.ignored[info.CID]) == 0 {
		return false
	}
	if !info.FullHeader {
		return true
	}
	flow := &s.ignored[info.CID]
	if header := afterCID(sdu, info.CID, maxCID); len(header) > staticChainAt && bytes.HasPrefix(header[staticChainAt:], *flow) {
		return true
	}
	*flow = (*flow)[:0]
	return false
}

// ignore notes that the flow of a RoHC packet is not wanted. Only a full header shows
// for certain whose its CID is, and profile 0 carries many flows under one.
func (s *selection) ignore(sdu []byte, maxCID rohc.CID, ipv4 bool) {
	info, err := rohc.Inspect(sdu, maxCID)
	if err != nil || !info.FullHeader {
		return
	}
	header, size := afterCID(sdu, info.CID, maxCID), ipv6FlowSize
	if ipv4 {
		size = ipv4FlowSize
	}
	if len(header) < staticChainAt+size || rohc.Profile(header[0]) == rohc.ProfileUncompressed {
		return
	}
	for len(s.ignored) <= int(info.CID) {
		s.ignored = append(s.ignored, nil)
	}
	s.ignored[info.CID] = append(s.ignored[info.CID][:0], header[staticChainAt:][:size]...)
}
