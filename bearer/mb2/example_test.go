package mb2_test

import (
	"bytes"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

// sdp is what the server tells its clients. Only the general purpose subchannel has a
// real address.
const sdp = `v=0
o=- 1 1 IN IP4 192.0.2.1
s=-
t=0 0
m=audio 9 RTP/AVP 97
c=IN IP4 0.0.0.0
a=rtpmap:97 AMR-WB/16000
m=application 40000 udp MCPTT
c=IN IP4 233.252.0.1/1
`

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// voicePacket returns frame number n of a call, as it arrives on MB2-U.
func voicePacket(n uint16) []byte {
	stamp := 320 * uint32(n)
	header := []byte{0x80, 97, byte(n >> 8), byte(n), byte(stamp >> 24), byte(stamp >> 16), byte(stamp >> 8), byte(stamp), 0, 0, 0, 1}
	d := bearer.Datagram{
		Source: netip.MustParseAddrPort("192.0.2.1:40002"), Destination: netip.MustParseAddrPort("233.252.0.2:40002"),
		ID: n, Payload: append(header, make([]byte, 34)...),
	}
	return must(d.Append(nil))
}

// connectionWithRequest stands for a TCP connection on which another maker's server has
// sent a standard request: no extension, and no SDP.
func connectionWithRequest() *bytes.Buffer {
	req := mb2.ActionRequest{
		Envelope: mb2.Envelope{
			Session: "mcptt.example.org;1;1", Features: mb2.FeatureCellList | mb2.FeatureRoHC,
			Origin: mb2.Node{Host: "mcptt.example.org", Realm: "example.org"}, Destination: mb2.Node{Realm: "example.net"},
		},
		Bearers: []mb2.BearerRequest{{
			Action: mb2.ActionStart, ServiceAreas: []bearer.ServiceArea{1}, QoS: &mb2.QoS{QCI: 65, Guaranteed: 256_000},
			RoHC: []bearer.FlowList{{Flows: []bearer.Flow{{Destination: netip.MustParsePrefix("233.252.0.2/32")}}, Profile: rohc.ProfileRTP}},
		}},
	}
	return bytes.NewBuffer(must(must(req.Marshal(nil)).Serialize()))
}

// A BM-SC, from a Diameter request to the SYNC PDUs that go to the radio network.
func ExampleBMSC() {
	conn, now := connectionWithRequest(), time.Unix(1e9, 0)

	bmsc := must(mb2.NewBMSC(mb2.BMSCConfig{
		Node:      mb2.Node{Host: "bmsc.example.net", Realm: "example.net"},
		FirstTMGI: must(floorctl.NewTMGI(1, "001", "01")),
		Address:   netip.MustParseAddrPort("192.0.2.7:20000"),
	}))
	senders := map[uint16]*bearer.Sender{} // by MB2-U port

	// MB2-C: push each message, and poll after it and at each Deadline.
	request := must(mb2.ReadMessage(conn, must(mb2.NewDictionary())))
	check(bmsc.Push(now, "mcptt.example.org", request))
	for e, ok := bmsc.Poll(now); ok; e, ok = bmsc.Poll(now) {
		switch b := e.Bearer; e.Kind {
		case mb2.EventSend:
			must(e.Message.WriteTo(conn))
		case mb2.EventStarted, mb2.EventReconfigured:
			senders[b.Address.Port()] = must(bearer.NewSender(b.SenderConfig()))
			fmt.Println("TMGI", b.Announcement.TMGI, "at", b.Address)
		case mb2.EventEnded:
			delete(senders, b.Address.Port())
		}
	}

	// MB2-U: each datagram on a bearer's port goes to its Sender.
	sender := senders[20000]
	check(sender.Push(now, voicePacket(0)))
	now = now.Add(40 * time.Millisecond)
	for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
		fmt.Println("SYNC PDU of type", pdu[0]>>4)
	}
	// Output:
	// TMGI 00000100F110 at 192.0.2.7:20000
	// SYNC PDU of type 1
	// SYNC PDU of type 0
}

// roundTrip stands for the connection: it gives a message to a BM-SC, and returns the
// answer.
func roundTrip(now time.Time, request *diam.Message) (answer *diam.Message) {
	bmsc := must(mb2.NewBMSC(mb2.BMSCConfig{
		Node:      mb2.Node{Host: "bmsc.example.net", Realm: "example.net"},
		FirstTMGI: must(floorctl.NewTMGI(1, "001", "01")), Address: netip.MustParseAddrPort("192.0.2.7:20000"),
	}))
	check(bmsc.Push(now, "mcptt.example.org", request))
	for e, ok := bmsc.Poll(now); ok; e, ok = bmsc.Poll(now) {
		answer = e.Message
	}
	return answer
}

// A server asks for a bearer, and gets the announcement for its clients.
func ExampleServer() {
	now := time.Unix(1e9, 0)

	server := must(mb2.NewServer(mb2.ServerConfig{
		Node: mb2.Node{Host: "mcptt.example.org", Realm: "example.org"},
		BMSC: mb2.Node{Realm: "example.net"},
	}))
	must(server.Start(now, mb2.Request{
		Bearer:  bearer.Request{ServiceAreas: []bearer.ServiceArea{1}, SDP: sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{}},
		Bitrate: 256_000,
	}))
	for e, ok := server.Poll(now); ok; e, ok = server.Poll(now) {
		switch b := e.Bearer; e.Kind {
		case mb2.EventSend:
			check(server.Push(now, roundTrip(now, e.Message)))
		case mb2.EventStarted: // announce b.Announcement over SIP, and send to b.Address
			fmt.Println(b.Announcement.TMGI, b.Announcement.Code, b.Address)
		case mb2.EventLost, mb2.EventEnded: // move the calls to unicast
			fmt.Println(e.Err)
		}
	}
	// Output: 00000100F110 RS(4,6) 192.0.2.7:20000
}
