package mcptt_test

import (
	"fmt"
	"log"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/paging"
)

// A handset in three groups. The functions sipMessage, radio, sendToServer and
// play stand for the phone's SIP stack, modem, socket and codec.
func ExampleClient() {
	groups := []mcptt.GroupID{"sip:engine4@fire.example", "sip:ladder2@fire.example", "sip:command@fire.example"}
	announcements, err := bearer.ParseAnnouncements(sipMessage())
	check(err)
	client, err := mcptt.NewClient(mcptt.ClientConfig{UserID: "sip:ann@fire.example", Groups: groups, Announcements: announcements})
	check(err)

	for now := range every20ms {
		for _, p := range radio(now) { // datagrams that come by unicast go to PushUnicast
			_ = client.Push(p.arrival, p.tmgi, p.data) // a bad packet costs only itself
		}
		for e, ok := client.Poll(now); ok; e, ok = client.Poll(now) {
			switch e.Kind {
			case mcptt.EventPaged, mcptt.EventMapped, mcptt.EventUnmapped:
				fmt.Println(e.Group, e.Kind)
			case mcptt.EventFloor:
				fmt.Printf("%s talker %q\n", e.Group, e.Talker)
			case mcptt.EventSend:
				sendToServer(e.Group, e.Data)
			}
		}
		for _, group := range groups {
			play(client.Pull(now, group))
		}
	}
	fmt.Println(framesPlayed, "frames played")
	// Output:
	// sip:engine4@fire.example paged
	// sip:engine4@fire.example mapped
	// sip:engine4@fire.example talker "sip:captain@fire.example"
	// sip:engine4@fire.example talker ""
	// sip:engine4@fire.example unmapped
	// 50 frames played
}

// A server with one bearer and one group. Ann listens to the bearer, and Bob is out
// of its reach. The function incoming stands for the talker and the arbiter.
func ExampleServer() {
	const group = "sip:engine4@fire.example"
	now, announcement := start, activateBearer()
	server, err := mcptt.NewServer(mcptt.ServerConfig{Source: netip.MustParseAddr("192.0.2.1")})
	check(err)
	check(server.SetBearer(now, announcement))
	_, err = server.SetGroup(now, mcptt.Group{ID: group, Bearers: []floorctl.TMGI{announcement.TMGI}})
	check(err)
	check(server.Join(now, group, "sip:ann@fire.example"))
	check(server.Join(now, group, "sip:bob@fire.example"))
	check(server.SetListening(now, "sip:ann@fire.example", announcement.TMGI, true))
	check(server.Page(now, paging.Page{Group: group}))

	voice := map[string]int{}
	for now := range every20ms { // a real server wakes for a datagram or at server.Deadline
		for _, datagram := range incoming(now) { // RTP, Floor Taken or Floor Idle
			check(server.Push(now, group, "sip:captain@fire.example", datagram))
		}
		for out, ok := server.Poll(now); ok; out, ok = server.Poll(now) {
			switch { // send out.Data to the BM-SC, or to the member's phone
			case out.Kind == bearer.KindVoice && out.To == mcptt.ToBearer:
				voice[out.Bearer.String()]++
			case out.Kind == bearer.KindVoice && out.To == mcptt.ToMember:
				voice[string(out.User)]++
			}
		}
	}
	fmt.Println(voice)
	// Output: map[00000100F110:50 sip:bob@fire.example:50]
}

// What follows stands in for the world around the two examples.

const sdp = `v=0
o=- 1 1 IN IP4 192.0.2.1
s=-
t=0 0
m=audio 9 RTP/AVP 97
c=IN IP4 0.0.0.0
a=rtpmap:97 AMR-WB/16000
m=application 40000 udp MCPTT
c=IN IP4 233.252.0.1/1
m=application 9 udp MCPTT
c=IN IP4 0.0.0.0
`

var start = time.Unix(1_800_000_000, 0)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func activateBearer() bearer.Announcement {
	announcement, _, err := bearer.Accept(bearer.Request{
		TMGI: must(floorctl.NewTMGI(1, "001", "01")), ServiceAreas: []bearer.ServiceArea{1},
		SDP: sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{},
	})
	check(err)
	return announcement
}

// every20ms is a clock that runs for three seconds.
func every20ms(yield func(time.Time) bool) {
	for i := 0; i < 150 && yield(start.Add(time.Duration(i)*20*time.Millisecond)); i++ {
	}
}

// incoming is one second of speech, with Floor Taken before it and Floor Idle after.
func incoming(now time.Time) [][]byte {
	floor := floorctl.Message{Type: floorctl.FloorTaken, Sequence: floorctl.Some[floorctl.Sequence](1), GrantedParty: "sip:captain@fire.example"}
	switch frame := int(now.Sub(start)/(20*time.Millisecond)) - 25; {
	case frame == 50:
		floor = floorctl.Message{Type: floorctl.FloorIdle, Sequence: floorctl.Some[floorctl.Sequence](2)}
	case frame >= 0 && frame < 50:
		header := rtp.Header{Version: 2, Marker: frame == 0, PayloadType: 97, SSRC: 7, SequenceNumber: uint16(frame), Timestamp: 320 * uint32(frame)}
		return [][]byte{must((&rtp.Packet{Header: header, Payload: make([]byte, 34)}).Marshal())}
	case frame != -10:
		return nil
	}
	return [][]byte{must(floor.Append(nil))}
}

type heardPacket struct {
	arrival time.Time
	tmgi    floorctl.TMGI
	data    []byte
}

var (
	radio        func(now time.Time) []heardPacket
	framesPlayed int
)

// sipMessage starts a server, a BM-SC and an eNB, and returns their announcement.
func sipMessage() (sdp, xml []byte) {
	const group = "sip:engine4@fire.example"
	a := activateBearer()
	server := must(mcptt.NewServer(mcptt.ServerConfig{Source: netip.MustParseAddr("192.0.2.1")}))
	sender, enb := must(bearer.NewSender(bearer.SenderConfig{Announcement: a})), must(bearer.NewENB(bearer.ENBConfig{}))
	modem := must(msp.NewReassembler(msp.Config{}))
	check(server.SetBearer(start, a))
	must(server.SetGroup(start, mcptt.Group{ID: group, Bearers: []floorctl.TMGI{a.TMGI}}))
	check(server.Page(start, paging.Page{Group: group}))

	framesPlayed, radio = 0, func(now time.Time) (heard []heardPacket) {
		for _, datagram := range incoming(now) {
			check(server.Push(now, group, "", datagram))
		}
		if now.Sub(start) == 2*time.Second {
			server.End(now, group)
		}
		for out, ok := server.Poll(now); ok; out, ok = server.Poll(now) {
			check(sender.Push(now, out.Data))
		}
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			check(enb.Push(now, msp.DefaultLCID, pdu))
		}
		for block, ok := enb.Poll(now); ok; block, ok = enb.Poll(now) {
			check(modem.Push(block.Time, block.Data))
			for sdu, ok := modem.Poll(now); ok; sdu, ok = modem.Poll(now) {
				heard = append(heard, heardPacket{block.Time, a.TMGI, slices.Clone(sdu.Data)})
			}
		}
		return heard
	}
	return []byte(a.SDP), must(a.AppendXML(nil))
}

func sendToServer(mcptt.GroupID, []byte) {}

func play(frame jitter.Frame) {
	if frame.Kind == jitter.KindAudio {
		framesPlayed++
	}
}
