package bearer

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/rohc"
)

// sendingCall is the FEC state of the voice to one address and port.
type sendingCall struct {
	encoder *fec.Encoder
	// waiting has the headers of the payloads that the encoder holds.
	waiting ring.Queue[udpHeaders]
	// last has those of the latest source packet, which repair packets imitate.
	last      udpHeaders
	repairID  uint16 // the IPv4 ID of the repair flow
	lastVoice clock.Instant
	wakeAt    clock.Instant
	timer     deadline.Timer[*sendingCall]
	to        netip.AddrPort
}

// udpHeaders is an IP header and a UDP header.
type udpHeaders struct {
	bytes    [ipudp.IPv6Size + ipudp.UDPSize]byte
	size     uint8
	checksum bool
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

func (s *Sender) pushVoice(now moment, packet []byte, d *ipudp.Datagram) (err error) {
	c, known := s.recent, true
	if c == nil || c.to != d.Destination {
		c, known = s.calls[d.Destination]
	}
	if !known {
		if len(s.calls) == s.maxCalls {
			return fmt.Errorf("%w: MaxCalls is %d", ErrFull, s.maxCalls)
		}
		c = &sendingCall{to: d.Destination}
		c.timer.Owner = c
		if c.encoder, err = fec.NewEncoder(s.encoding); err != nil {
			return err
		}
	}
	// The encoder is drained after each packet, so only the size can be at fault.
	if err = c.encoder.Push(now.time, d.Payload); err != nil {
		return fmt.Errorf("%w: %w", ErrTooLarge, err)
	}
	if !known {
		s.calls[d.Destination] = c
	}
	s.recent = c
	h := c.waiting.Push()
	h.size, h.checksum = uint8(copy(h.bytes[:], packet[:len(packet)-len(d.Payload)])), !d.NoChecksum
	c.lastVoice = now.Instant
	s.serve(now, c)
	return nil
}

// serve sends what a call has due, and sets its timer or forgets it.
func (s *Sender) serve(now moment, c *sendingCall) {
	for p, ok := c.encoder.Poll(now.time); ok; p, ok = c.encoder.Poll(now.time) {
		if s.sendCoded(now, c, p) != nil {
			s.stats.Dropped++
		}
	}
	if at, busy := c.encoder.Deadline(); busy {
		s.wake(c, clock.At(at))
	} else if end := c.lastVoice.Add(s.linger); now.Instant < end {
		s.wake(c, end)
	} else {
		s.timers.Stop(&c.timer)
		addEncoderStats(&s.stats.FEC, c.encoder.Stats())
		delete(s.calls, c.to)
		s.recent = nil
	}
}

func (s *Sender) wake(c *sendingCall, at clock.Instant) {
	if at != c.wakeAt || !c.timer.Running() {
		c.wakeAt = at
		s.timers.Set(&c.timer, at)
	}
}

// sendCoded puts IP and UDP headers on a source or repair packet.
func (s *Sender) sendCoded(now moment, c *sendingCall, p fec.Packet) error {
	if !p.Repair {
		c.last = *c.waiting.Pop()
	}
	s.packet = append(append(s.packet[:0], c.last.bytes[:c.last.size]...), p.Data...)
	if !p.Repair {
		ipudp.Reseal(s.packet) // for the payload ID
		return s.emit(now, s.packet, s.voiceProfile())
	}
	udp := s.packet[c.last.size-ipudp.UDPSize:]
	binary.BigEndian.PutUint16(udp, c.to.Port())
	binary.BigEndian.PutUint16(udp[2:], s.fec.repairPort)
	if c.to.Addr().Is4() {
		c.repairID++
		binary.BigEndian.PutUint16(s.packet[4:], c.repairID)
	}
	ipudp.Seal(s.packet, c.last.checksum)
	return s.emit(now, s.packet, rohc.ProfileUDP)
}

func addEncoderStats(sum *fec.EncoderStats, s fec.EncoderStats) {
	sum.Sources += s.Sources
	sum.Repairs += s.Repairs
	sum.Blocks += s.Blocks
	sum.Empty += s.Empty
	sum.Deferred += s.Deferred
	sum.Overruns += s.Overruns
}
