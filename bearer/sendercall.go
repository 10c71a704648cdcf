package bearer

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/rohc"
)

// sendingCall is the FEC state of the voice to one address and port.
type sendingCall struct {
	encoder fec.Encoder // by value: with many calls, each pointer followed is a cache miss
	// waiting has the headers of the payloads that the encoder holds.
	waiting ring.Queue[udpHeaders]
	// last has those of the latest source packet, which repair packets imitate.
	last      udpHeaders
	repairID  uint16 // the IPv4 ID of the repair flow
	lastVoice clock.Instant
	place     int // in the agenda
	to        netip.AddrPort
}

// appointment says when a call next has work, or is to be forgotten. They are
// kept in one array, so that finding those that are due touches no other call.
type appointment struct {
	at   clock.Instant
	call *sendingCall
}

const maxHeadersSize = ipudp.IPv6Size + ipudp.UDPSize

// udpHeaders is an IP header and a UDP header.
type udpHeaders struct {
	bytes [maxHeadersSize]byte
	size  uint8
}

func (h *udpHeaders) set(headers []byte) { h.size = uint8(copy(h.bytes[:], headers)) }

// with builds a packet in buf, which has room for any headers.
func (h *udpHeaders) with(payload, buf []byte) []byte {
	*(*[maxHeadersSize]byte)(buf[:maxHeadersSize]) = h.bytes
	return append(buf[:h.size], payload...)
}

// CallStats returns the FEC counters of the call to the given address and port,
// if the Sender has such a call. Rising Overruns mean that it sends faster than
// the SDP's ptime says.
func (s *Sender) CallStats(destination netip.AddrPort) (fec.EncoderStats, bool) {
	c, ok := s.calls[destination]
	if !ok {
		return fec.EncoderStats{}, false
	}
	return c.encoder.Stats(), true
}

func (s *Sender) pushVoice(packet []byte, d *ipudp.Datagram) (err error) {
	c, known := s.recent, true
	if c == nil || c.to != d.Destination {
		c, known = s.calls[d.Destination]
	}
	if !known {
		if len(s.calls) == s.maxCalls {
			return fmt.Errorf("%w: MaxCalls is %d", ErrFull, s.maxCalls)
		}
		encoder, err := fec.NewEncoder(s.encoding)
		if err != nil {
			return err
		}
		c = &sendingCall{to: d.Destination, encoder: *encoder}
	}
	// The encoder is drained after each packet, so only the size can be at fault.
	if err = c.encoder.Push(s.now, d.Payload); err != nil {
		return fmt.Errorf("%w: %w", ErrTooLarge, err)
	}
	if !known {
		s.calls[d.Destination], c.place = c, len(s.agenda)
		s.agenda = append(s.agenda, appointment{call: c})
	}
	s.recent, c.lastVoice = c, s.latest
	s.serve(c, packet[:len(packet)-len(d.Payload)])
	return nil
}

// sweep serves the calls that have something due at t, and forgets those long silent.
func (s *Sender) sweep(t clock.Instant) {
	for i := len(s.agenda) - 1; i >= 0; i-- {
		if s.agenda[i].at > t {
			continue
		}
		c := s.agenda[i].call
		s.now, s.latest = t.Time(), t
		if s.serve(c, nil); s.agenda[i].at <= t {
			s.forget(c)
		}
	}
}

func (s *Sender) forget(c *sendingCall) {
	last := len(s.agenda) - 1
	s.agenda[last].call.place = c.place
	s.agenda[c.place], s.agenda[last] = s.agenda[last], appointment{}
	s.agenda, s.recent = s.agenda[:last], nil
	addEncoderStats(&s.stats.FEC, c.encoder.Stats())
	delete(s.calls, c.to)
}

// serve sends what a call has due, and makes its next appointment. If the encoder
// has just taken a payload, headers are those of its packet.
func (s *Sender) serve(c *sendingCall, headers []byte) {
	for p, ok := c.encoder.Poll(s.now); ok; p, ok = c.encoder.Poll(s.now) {
		var err error
		switch {
		case p.Repair:
			err = s.sendRepair(c, p.Data)
		case c.waiting.Len() > 0:
			c.last = *c.waiting.Pop()
			err = s.sendSource(c, p.Data)
		default:
			c.last.set(headers)
			headers, err = nil, s.sendSource(c, p.Data)
		}
		if err != nil {
			s.stats.Dropped++
		}
	}
	if headers != nil {
		c.waiting.Push().set(headers)
	}
	if at, busy := c.encoder.Deadline(); busy {
		s.agenda[c.place].at = clock.At(at)
	} else {
		s.agenda[c.place].at = c.lastVoice.Add(s.linger)
	}
}

func (s *Sender) sendSource(c *sendingCall, payload []byte) error {
	s.packet = c.last.with(payload, s.packet)
	ipudp.Reseal(s.packet) // for the payload ID
	return s.emit(s.packet, s.voiceProfile())
}

func (s *Sender) sendRepair(c *sendingCall, payload []byte) error {
	s.packet = c.last.with(payload, s.packet)
	udp := s.packet[c.last.size-ipudp.UDPSize:]
	binary.BigEndian.PutUint32(udp, uint32(c.to.Port())<<16|uint32(s.fec.repairPort))
	if c.to.Addr().Is4() {
		c.repairID++
		binary.BigEndian.PutUint16(s.packet[4:], c.repairID)
	}
	ipudp.Seal(s.packet, udp[6]|udp[7] != 0)
	return s.emit(s.packet, rohc.ProfileUDP)
}

func addEncoderStats(sum *fec.EncoderStats, s fec.EncoderStats) {
	sum.Sources += s.Sources
	sum.Repairs += s.Repairs
	sum.Blocks += s.Blocks
	sum.Empty += s.Empty
	sum.Deferred += s.Deferred
	sum.Overruns += s.Overruns
}
