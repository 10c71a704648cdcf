package bearer

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/ring"
)

// protectedCall is a call's FEC state. FEC works on UDP payloads, so the Sender keeps
// each one's headers and puts them back on what the encoder returns.
type protectedCall struct {
	encoder fec.Encoder // by value: with many calls, each pointer followed is a cache miss
	// waiting has the headers of the payloads that the encoder holds.
	waiting ring.Queue[udpHeaders]
	// last has those of the latest source packet, which repair packets imitate.
	last     udpHeaders
	repairID uint16 // the IPv4 ID of the repair flow
}

const maxHeadersSize = ipudp.IPv6Size + ipudp.UDPSize

// udpHeaders is an IP header and a UDP header.
type udpHeaders struct {
	bytes [maxHeadersSize]byte
	size  uint8
}

func (h *udpHeaders) set(headers []byte) { h.size = uint8(copy(h.bytes[:], headers)) }

func (h *udpHeaders) get() []byte { return h.bytes[:h.size] }

// CallStats returns the FEC counters of the call to the given address and port,
// if the Sender has such a call and the bearer has FEC. Rising Overruns mean that
// the call sends faster than the SDP's ptime says.
func (s *Sender) CallStats(destination netip.AddrPort) (fec.EncoderStats, bool) {
	c := s.calls.find(destination)
	if c == nil || s.fec == nil {
		return fec.EncoderStats{}, false
	}
	return c.encoder.Stats(), true
}

// protect sends a voice packet, whose UDP payload begins at payload, through FEC.
func (s *Sender) protect(c *sendingCall, packet []byte, payload int) (err error) {
	if s.tooLargeToProtect(len(packet) - payload) {
		s.packet = append(append(s.packet[:0], packet...), unprotectedID[:]...)
		ipudp.Reseal(s.packet)
		if err = s.sendVoice(c, s.packet); err == nil {
			s.stats.Unprotected++
		}
	} else if err = c.encoder.Push(s.now, packet[payload:]); err == nil {
		s.serve(c, packet[:payload])
	} else {
		err = fmt.Errorf("%w: %w", ErrFull, err)
	}
	s.appoint(c)
	return err
}

// serve sends what a call's encoder has due. If that has just taken a payload,
// headers are those of its packet.
func (s *Sender) serve(c *sendingCall, headers []byte) {
	for p, ok := c.encoder.Poll(s.now); ok; p, ok = c.encoder.Poll(s.now) {
		var err error
		switch {
		case p.Repair:
			err = s.sendRepair(c, s.repairPacket(c, p.Data))
		case c.waiting.Len() > 0:
			c.last = *c.waiting.Pop()
			err = s.sendVoice(c, s.sourcePacket(c.last.get(), p.Data))
		default:
			err = s.sendVoice(c, s.sourcePacket(headers, p.Data))
			c.last.set(headers)
			headers = nil
		}
		if err != nil {
			s.stats.Dropped++
		}
	}
	if headers != nil {
		c.waiting.Push().set(headers)
	}
}

func (s *Sender) sourcePacket(headers, payload []byte) []byte {
	s.packet = append(append(s.packet[:0], headers...), payload...)
	ipudp.Reseal(s.packet) // for the payload ID
	return s.packet
}

func (s *Sender) repairPacket(c *sendingCall, payload []byte) []byte {
	s.packet = append(append(s.packet[:0], c.last.get()...), payload...)
	udp := s.packet[c.last.size-ipudp.UDPSize:]
	binary.BigEndian.PutUint32(udp, uint32(c.to.Port())<<16|uint32(s.fec.repairPort))
	if c.to.Addr().Is4() {
		c.repairID++
		binary.BigEndian.PutUint16(s.packet[4:], c.repairID)
	}
	ipudp.Seal(s.packet, udp[6]|udp[7] != 0)
	return s.packet
}

func addEncoderStats(sum *fec.EncoderStats, s fec.EncoderStats) {
	sum.Sources += s.Sources
	sum.Repairs += s.Repairs
	sum.Blocks += s.Blocks
	sum.Empty += s.Empty
	sum.Deferred += s.Deferred
	sum.Overruns += s.Overruns
}
