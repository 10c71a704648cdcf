package mcptt

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/sipuri"
)

// ackBit, in the first byte of a floor control message, asks for a Floor Ack.
const ackBit = 0x10

// Recipient says where an [Output] goes.
type Recipient uint8

const (
	// ToBearer is a whole IP packet. Send it to the BM-SC, as the payload of a UDP
	// datagram on the MB2-U interface of the Channel's Bearer.
	ToBearer Recipient = iota + 1
	// ToMember is a UDP payload. Send it to the Channel's User, at the voice or
	// floor control port of that user's call in the Channel's Group.
	ToMember
	// ToArbiter is one plain floor control message, from or for the Channel's User.
	ToArbiter
)

// String returns "bearer", "member" or "arbiter".
func (r Recipient) String() string {
	if names := [...]string{"", "bearer", "member", "arbiter"}; r != 0 && int(r) < len(names) {
		return names[r]
	}
	return fmt.Sprintf("Recipient(%d)", uint8(r))
}

// Output is something for the application of a [Server] to send.
type Output struct {
	To Recipient
	Channel
	// Data belongs to the Server, and is valid until its next method is called.
	Data []byte
}

// Poll returns the next thing to send.
func (s *Server) Poll(now time.Time) (Output, bool) {
	if s.out.Len() == 0 {
		s.clock.Advance(now)
		s.repeatMaps()
		s.relay(now)
		s.sendPages(now)
		for f, ok := s.monitor.Poll(now); ok; f, ok = s.monitor.Poll(now) {
			m := s.member(sipuri.Find(s.groups, f.Group), f.Client)
			m.silent = true
			s.route(m)
		}
	}
	if s.out.Len() == 0 {
		return Output{}, false
	}
	return *s.out.Pop(), true
}

// Deadline returns when to call Poll next, if there is any need.
func (s *Server) Deadline() (time.Time, bool) {
	if s.out.Len() > 0 {
		return s.clock.Time(s.clock.Now()), true
	}
	var next earliest
	next.add(s.repeater.Deadline())
	next.add(s.monitor.Deadline())
	if at, ok := s.maps.Next(); ok {
		next.add(s.clock.Time(at), true)
	}
	for _, b := range s.pagers {
		next.add(b.pager.Deadline())
	}
	return next.at, next.ok
}

// relay sends all that the Repeater has due. It follows every call that gives
// the Repeater work, so the two always agree on which groups have a call.
func (s *Server) relay(now time.Time) {
	for t, ok := s.repeater.Poll(now); ok; t, ok = s.repeater.Poll(now) {
		g := sipuri.Find(s.groups, t.Group)
		switch t.To.Address {
		case unicastRoute.Subchannel.Floor():
			s.relayUnicast(g, t.Payload)
		case g.media, g.floorAddress():
			s.relayBroadcast(now, g, t)
		default:
			s.relayMap(g, t.To)
		}
		if t.Final {
			s.finish(g)
		}
	}
}

// relayUnicast sends the state of the floor to the members who need a copy. It
// never asks for an acknowledgement, so each one shows that a bearer was heard.
func (s *Server) relayUnicast(g *group, message []byte) {
	if isUnmap(message) {
		return
	}
	g.floor = append(g.floor[:0], message...)
	g.floor[0] &^= ackBit
	for _, m := range g.unicastMembers(s.clock.Now()) {
		s.unicastFloor(m, g.floor)
	}
}

func (s *Server) relayBroadcast(now time.Time, g *group, t floorctl.Transmission) {
	ch, p := Channel{Kind: bearer.KindControl, Bearer: t.To.TMGI, Group: g.id}, g.placement(t.To.TMGI)
	switch {
	case p == nil: // the Unmap for a bearer that the group has left
		if s.bearer(t.To.TMGI) != nil {
			s.broadcastControl(ch, t.To.Address, 0, t.Payload)
		}
		return
	case p.bearer.ended, p.shed && !isUnmap(t.Payload):
		return
	case p.floorOnly():
		t.Payload[0] &^= ackBit // an answer would say nothing about the voice
	case t.AckRequested:
		s.monitor.Expect(now, g.id)
	}
	p.floorID++
	s.broadcastControl(ch, t.To.Address, p.floorID, t.Payload)
}

func (s *Server) sendPages(now time.Time) {
	s.pagers = slices.DeleteFunc(s.pagers, func(b *serverBearer) bool {
		for pages, ok := b.pager.Poll(now); ok; pages, ok = b.pager.Poll(now) {
			s.sendGeneralPurpose(b, pages)
		}
		_, more := b.pager.Deadline()
		return !more
	})
}

// sendGeneralPurpose returns the size of the IP packet, or 0 if none was sent.
func (s *Server) sendGeneralPurpose(b *serverBearer, payload []byte) int {
	if b.ended { // and RemoveBearer has yet to come to this group
		return 0
	}
	b.id++
	return s.broadcastControl(Channel{Kind: bearer.KindGeneralPurpose, Bearer: b.tmgi}, b.generalPurpose, b.id, payload)
}

func (s *Server) broadcastControl(ch Channel, to netip.AddrPort, id uint16, payload []byte) int {
	payload, err := s.protection.protect(payload, ch)
	if err != nil {
		s.stats.Dropped++
		return 0
	}
	return s.broadcast(ch, to, id, payload)
}

func (s *Server) broadcast(ch Channel, to netip.AddrPort, id uint16, payload []byte) int {
	d := bearer.Datagram{Source: netip.AddrPortFrom(s.cfg.Source, to.Port()), Destination: to, ID: id, Payload: payload}
	o := s.queue(ToBearer, ch, nil)
	o.Data, _ = d.Append(o.Data) // the addresses and the size have been checked
	s.stats.Broadcast++
	return len(o.Data)
}

func (s *Server) unicastFloor(m *member, message []byte) {
	if message, err := s.protection.protect(message, m.channel()); err == nil {
		s.queue(ToMember, m.channel(), message)
	} else {
		s.stats.Dropped++
	}
}

func (s *Server) queue(to Recipient, ch Channel, data []byte) *Output {
	if to == ToMember {
		s.stats.Unicast++
	}
	o := s.out.Push()
	o.To, o.Channel, o.Data = to, ch, append(o.Data[:0], data...)
	return o
}

// isUnmap tells an Unmap from a floor control message, by the RTCP APP name.
func isUnmap(message []byte) bool { return string(message[8:12]) != "MCPT" }
