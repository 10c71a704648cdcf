package call

import (
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

const (
	group, speaker = Group, Speaker
	floorPort      = mediaPort + 2
)

// Server is the MCPTT server of one group. It turns RTP and changes of the floor
// into the IP packets that go to the BM-SC.
type Server struct {
	addresses Addresses
	route     floorctl.Route
	repeater  *floorctl.Repeater
	sequence  floorctl.Sequence
	ids       map[netip.AddrPort]uint16 // the IPv4 ID of each flow
	packet    []byte
}

// NewServer returns the server of a call on the announced bearer.
func NewServer(addresses Addresses, a bearer.Announcement) (*Server, error) {
	repeater, err := floorctl.NewRepeater(floorctl.RepeaterConfig{SSRC: serverSSRC})
	control, _ := a.GeneralPurpose()
	return &Server{
		addresses: addresses, repeater: repeater, ids: map[netip.AddrPort]uint16{},
		route: floorctl.Route{TMGI: a.TMGI, Control: floorctl.Destination{TMGI: a.TMGI, Address: control}, Subchannel: floorctl.Subchannel{
			Address: addresses.media, MediaPort: mediaPort, FloorPort: floorPort, AudioLine: 1, FloorLine: 3,
		}},
	}, err
}

// Take maps the group to the bearer, and announces that a talker has the floor.
func (s *Server) Take(now time.Time, ssrc uint32) error {
	return s.floor(now, floorctl.Message{Type: floorctl.FloorTaken, GrantedParty: speaker, AudioSSRC: floorctl.Some(ssrc)})
}

// Release announces that the floor is idle.
func (s *Server) Release(now time.Time) error {
	return s.floor(now, floorctl.Message{Type: floorctl.FloorIdle})
}

func (s *Server) floor(now time.Time, m floorctl.Message) error {
	if s.repeater.Touch(now, group) != nil {
		if err := s.repeater.Start(now, group, s.route); err != nil {
			return err
		}
	}
	s.sequence++
	m.Sequence = floorctl.Some(s.sequence)
	_, err := s.repeater.Push(now, group, &m)
	return err
}

// Voice returns the IP packet for an RTP packet. Like Poll's, it is valid until
// the next call.
func (s *Server) Voice(now time.Time, ssrc uint32, rtp []byte) ([]byte, error) {
	if s.repeater.Touch(now, group) != nil { // the conversation timed out
		if err := s.Take(now, ssrc); err != nil {
			return nil, err
		}
	}
	return s.wrap(s.route.Subchannel.Media(), rtp)
}

// Poll returns the next control packet that is due, or nil.
func (s *Server) Poll(now time.Time) ([]byte, error) {
	t, ok := s.repeater.Poll(now)
	if !ok {
		return nil, nil
	}
	return s.wrap(t.To.Address, t.Payload)
}

// Deadline returns when Poll next has a packet.
func (s *Server) Deadline() (time.Time, bool) { return s.repeater.Deadline() }

func (s *Server) wrap(to netip.AddrPort, payload []byte) (_ []byte, err error) {
	s.ids[to]++
	d := bearer.Datagram{Source: netip.AddrPortFrom(s.addresses.server, to.Port()), Destination: to, ID: s.ids[to], Payload: payload}
	s.packet, err = d.Append(s.packet[:0])
	return s.packet, err
}
