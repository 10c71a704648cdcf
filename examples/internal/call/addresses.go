// Package call is what the example programs share of one group call: its addresses,
// the talker, a listener's recording, and the report.
package call

import (
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/floorctl"
)

const (
	// Group is the group that is called.
	Group mcptt.GroupID = "sip:engine4@fire.example"
	// Speaker is the user who talks.
	Speaker mcptt.UserID = "sip:captain@fire.example"

	serverSSRC = 0x5e57e500
	// The ports of the general purpose subchannel and the voice. Floor control has 40004.
	controlPort, mediaPort = 40000, 40002

	sdp = `v=0
o=- 1 1 IN %[1]s %[2]s
s=-
t=0 0
m=audio 9 RTP/AVP 97
c=IN %[1]s %[3]s
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 %[6]s
m=application %[4]d udp MCPTT
c=IN %[1]s %[5]s
m=application 9 udp MCPTT
c=IN %[1]s %[3]s
`
)

// Addresses are those inside the bearer. Nothing is sent to them on a network.
type Addresses struct {
	// Format is the payload format that the SDP announces.
	Format awb.Format

	server, control, media netip.Addr
}

// NewAddresses returns IPv4 or IPv6 addresses from the ranges for documentation.
func NewAddresses(ipv6 bool) Addresses {
	addr := netip.MustParseAddr
	if ipv6 {
		return Addresses{server: addr("2001:db8::1"), control: addr("ff3e::db8:0:1"), media: addr("ff3e::db8:0:2")}
	}
	return Addresses{server: addr("192.0.2.1"), control: addr("233.252.0.1"), media: addr("233.252.0.2")}
}

// Request returns a request for a bearer with RoHC and FEC at their defaults.
func (a Addresses) Request() bearer.Request {
	family, placeholder, control := "IP4", "0.0.0.0", a.control.String()+"/1"
	if a.server.Is6() {
		family, placeholder, control = "IP6", "media.invalid", a.control.String()
	}
	tmgi, _ := floorctl.NewTMGI(1, "001", "01") // the test network's codes are valid
	return bearer.Request{
		TMGI: tmgi, ServiceAreas: []bearer.ServiceArea{1}, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{},
		SDP: fmt.Sprintf(sdp, family, a.server, placeholder, controlPort, control, a.Format.FMTP()),
	}
}

// ServerConfig returns the defaults, with a fixed SSRC so that runs can be repeated.
func (a Addresses) ServerConfig() mcptt.ServerConfig {
	return mcptt.ServerConfig{Source: a.server, Floor: floorctl.RepeaterConfig{SSRC: serverSSRC}}
}

// Group returns the description of [Group] on the given bearers. Its address is
// fixed, so that one Wireshark setting suits every capture.
func (a Addresses) Group(bearers ...floorctl.TMGI) mcptt.Group {
	return mcptt.Group{ID: Group, Bearers: bearers, Media: netip.AddrPortFrom(a.media, mediaPort)}
}

// Announce returns what a phone learns of a bearer: it has only the SDP and XML
// of the server's SIP MESSAGE.
func Announce(a bearer.Announcement) (bearer.Announcement, error) {
	xml, err := a.AppendXML(nil)
	if err != nil {
		return a, err
	}
	heard, err := bearer.ParseAnnouncements([]byte(a.SDP), xml)
	if err != nil {
		return a, err
	}
	return heard[0], nil
}
