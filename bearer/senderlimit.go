package bearer

import (
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/bearer/internal/shed"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc"
)

// Priority ranks the calls of a bearer that is too full for all of them. Higher is
// more important, and a call has priority 0 until it is given another. Among calls
// of equal priority, the one that began first ranks higher.
type Priority uint8

// PriorityEmergency is the highest priority. Such a call keeps its FEC even if other
// calls must be shed to make room for the repair packets.
const PriorityEmergency Priority = 255

// CallEvent says that a call has been taken off the air for want of room, or is
// back. The MCPTT server can serve its listeners by unicast meanwhile.
type CallEvent struct {
	Call netip.AddrPort // the destination of its voice
	Shed bool           // false means that it is back
}

// SetPriority sets the priority of the call to the given address and port, from the
// period that is being filled on. It may come before the call, and lasts until it is
// set to 0. It returns ErrFull if MaxCalls other calls have a priority. Priorities
// matter only with [SenderConfig.PeriodBytes].
func (s *Sender) SetPriority(call netip.AddrPort, priority Priority) error {
	switch _, known := s.priorities[call]; {
	case priority == 0:
		delete(s.priorities, call)
	case !known && len(s.priorities) == s.maxCalls:
		return fmt.Errorf("%w: %d calls have a priority, and MaxCalls is %[2]d", ErrFull, s.maxCalls)
	default:
		s.priorities[call] = priority
	}
	if c := s.calls.find(call); c != nil && c.limit != nil {
		s.limiter.SetPriority(c.limit, shed.Priority(priority))
	}
	return nil
}

// PollEvent returns the next change in which calls are on the air. Call it until it
// returns false, whenever Poll has returned false and after SetPriority. The Sender
// keeps the latest two events for each of MaxCalls, in all.
//
// A call is shed when one of its packets has found no room for 160 ms. It is back,
// after one second at the least, when there is room for it with some to spare,
// whether or not its voice still comes. A shed call that sends nothing for ten
// minutes is forgotten, and reported as back too.
func (s *Sender) PollEvent() (CallEvent, bool) {
	if s.events.Len() == 0 {
		return CallEvent{}, false
	}
	return *s.events.Pop(), true
}

// limitedSender is a Sender as its limiter sees it.
type limitedSender struct{ *Sender }

func (s limitedSender) Compress(dst []byte, p *shed.Packet) []byte {
	if s.compressor == nil {
		return append(dst, p.Data...)
	}
	flow := &p.Flow
	if own := p.CallFlow; own != nil && own.Profile == flow.Profile && own.Refresh == flow.Refresh {
		flow = own // it remembers the flow's context
	}
	dst, _ = s.compressor.CompressFlow(s.compressorTime(), dst, p.Data, flow) // Send counts a failure, which leaves nothing
	return dst
}

func (s limitedSender) Send(packet []byte) {
	if s.packer.Push(s.now, packet) != nil {
		s.stats.Dropped++
	}
}

func (s limitedSender) Changed(c *sendingCall, isShed bool) {
	s.rest(c)
	if !isShed && s.calls.find(c.to) == c {
		c.lastVoice = s.latest // its voice may need time to come back
		s.appoint(c)
	}
	if s.events.Len()/2 >= s.maxCalls {
		s.events.Pop()
	}
	*s.events.Push() = CallEvent{Call: c.to, Shed: isShed}
}

// Each of the next four sends a packet at once, or leaves it to the limiter.

func (s *Sender) sendVoice(c *sendingCall, packet []byte) (err error) {
	if s.limiter == nil {
		err = s.send(packet, &c.voice)
	} else {
		s.limiter.HoldVoice(c.limit, &shed.Packet{Data: packet, Flow: c.voice, CallFlow: &c.voice, Growth: s.growth(packet)})
	}
	return err
}

func (s *Sender) sendRepair(c *sendingCall, packet []byte) (err error) {
	if s.limiter == nil {
		err = s.send(packet, &c.repair)
	} else {
		s.limiter.HoldRepair(c.limit, &shed.Packet{Data: packet, Flow: c.repair, CallFlow: &c.repair, Growth: s.growth(packet)})
	}
	return err
}

func (s *Sender) sendControl(packet []byte, flow *rohc.Flow) (err error) {
	if s.limiter == nil {
		err = s.send(packet, flow)
	} else if !s.limiter.HoldControl(&shed.Packet{Data: packet, Flow: *flow, Growth: s.growth(packet)}) {
		err = fmt.Errorf("%w: control messages come faster than PeriodBytes can carry", ErrFull)
	}
	return err
}

func (s *Sender) sendOther(packet []byte, flow *rohc.Flow) (err error) {
	if s.limiter == nil {
		err = s.send(packet, flow)
	} else {
		s.limiter.HoldOther(&shed.Packet{Data: packet, Flow: *flow, Growth: s.growth(packet)})
	}
	return err
}

// growth returns the most that compression can add to an IP packet. A full header is
// a little longer than the headers that it stands for.
func (s *Sender) growth(packet []byte) int {
	const fullHeader, csrcList, csrcCount = 12, 20, 0x0f
	if s.compressor == nil {
		return 0
	}
	rtp := ipudp.IPv4Size + ipudp.UDPSize
	if packet[0]>>4 == 6 {
		rtp = ipudp.IPv6Size + ipudp.UDPSize
	}
	if len(packet) > rtp && packet[rtp]&csrcCount != 0 {
		return fullHeader + csrcList
	}
	return fullHeader
}
