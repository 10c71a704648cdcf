// Package call is the application at both ends of one group call: the talker and
// the MCPTT server that feed a bearer, and the phone that listens to it.
package call

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

const (
	group   = "sip:engine4@fire.example"
	speaker = "sip:captain@fire.example"

	serverSSRC = 0x5e57e500
	// The ports of the general purpose subchannel, the voice and floor control.
	controlPort, mediaPort, floorPort = 40000, 40002, 40004

	sdp = `v=0
o=- 1 1 IN %[1]s %[2]s
s=-
t=0 0
m=audio 9 RTP/AVP 97
c=IN %[1]s %[3]s
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 octet-align=1
m=application %[4]d udp MCPTT
c=IN %[1]s %[5]s
m=application 9 udp MCPTT
c=IN %[1]s %[3]s
`
)

// Addresses are those inside the bearer. Nothing is sent to them on a network.
type Addresses struct {
	server, control, media netip.Addr
	sdp                    string
}

// NewAddresses returns IPv4 or IPv6 addresses from the ranges for documentation.
func NewAddresses(ipv6 bool) Addresses {
	addr := netip.MustParseAddr
	if ipv6 {
		a := Addresses{server: addr("2001:db8::1"), control: addr("ff3e::db8:0:1"), media: addr("ff3e::db8:0:2")}
		a.sdp = fmt.Sprintf(sdp, "IP6", a.server, "media.invalid", controlPort, a.control)
		return a
	}
	a := Addresses{server: addr("192.0.2.1"), control: addr("233.252.0.1"), media: addr("233.252.0.2")}
	a.sdp = fmt.Sprintf(sdp, "IP4", a.server, "0.0.0.0", controlPort, a.control.String()+"/1")
	return a
}

// Request returns a request for a bearer with RoHC and FEC at their defaults.
func (a Addresses) Request() bearer.Request {
	tmgi, _ := floorctl.NewTMGI(1, "001", "01") // the test network's codes are valid
	return bearer.Request{TMGI: tmgi, ServiceAreas: []bearer.ServiceArea{1}, SDP: a.sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{}}
}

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
