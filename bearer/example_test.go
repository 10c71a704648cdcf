package bearer_test

import (
	"fmt"
	"log"
	"net/netip"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// sdp is what the MCPTT server announces. Only the general purpose subchannel has
// a real address.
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
	d := voiceDatagram(n)
	return must(d.Append(nil))
}

func voiceDatagram(n uint16) bearer.Datagram {
	p := rtp.Packet{
		Header:  rtp.Header{Version: 2, PayloadType: 97, SSRC: 1, SequenceNumber: n, Timestamp: 320 * uint32(n)},
		Payload: make([]byte, 34),
	}
	return bearer.Datagram{
		Source: netip.MustParseAddrPort("192.0.2.1:40002"), Destination: netip.MustParseAddrPort("233.252.0.2:40002"),
		ID: n, Payload: must(p.Marshal()),
	}
}

func announce() bearer.Announcement {
	announcement, _, err := bearer.Accept(bearer.Request{
		TMGI: must(floorctl.NewTMGI(1, "001", "01")), ServiceAreas: []bearer.ServiceArea{1},
		SDP: sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{},
	})
	check(err)
	return announcement
}

// A call from the BM-SC to a phone that loses every third period.
func Example() {
	announcement := announce()
	sender := must(bearer.NewSender(bearer.SenderConfig{Announcement: announcement}))
	enb := must(bearer.NewENB(bearer.ENBConfig{}))
	radio := must(msp.NewReassembler(msp.Config{}))
	receiver := must(bearer.NewReceiver(bearer.ReceiverConfig{Announcement: announcement}))

	var blocks, heard, recovered int
	for tick := range 2000 { // a program on a real clock would sleep until the next Deadline
		now := time.UnixMilli(int64(tick))
		if tick%20 == 0 && tick < 1000 {
			check(sender.Push(now, voicePacket(uint16(tick/20))))
		}
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			check(enb.Push(now, msp.DefaultLCID, pdu))
		}
		for block, ok := enb.Poll(now); ok; block, ok = enb.Poll(now) {
			if blocks++; blocks%3 != 0 {
				check(radio.Push(block.Time, block.Data))
			}
		}
		for sdu, ok := radio.Poll(now); ok; sdu, ok = radio.Poll(now) {
			check(receiver.Push(now, sdu.Data))
			for packet, ok := receiver.Poll(now); ok; packet, ok = receiver.Poll(now) {
				if heard++; packet.Recovered {
					recovered++
				}
			}
		}
	}
	fmt.Printf("%d of 50 frames heard, %d of them recovered\n", heard, recovered)
	// Output: 50 of 50 frames heard, 16 of them recovered
}

// The BM-SC answers a request from the MCPTT server.
func ExampleAccept() {
	announcement, result, err := bearer.Accept(bearer.Request{
		TMGI:         must(floorctl.NewTMGI(1, "001", "01")),
		ServiceAreas: []bearer.ServiceArea{1},
		SDP:          sdp,
		RoHC:         &bearer.RoHC{Refresh: 160 * time.Millisecond},
		FEC:          &bearer.FEC{Overhead: 50, Delay: 80 * time.Millisecond},
	})
	check(err)
	fmt.Printf("RoHC: %v, FEC: %v\n", result.RoHC, result.FEC)
	fmt.Println(result.Guarantee)
	fmt.Print(strings.ReplaceAll(announcement.SDP, "\r", ""))
	// Output:
	// RoHC: success, FEC: success
	// RS(4,6), 80ms delay, survives 1 lost in any 3 periods
	// v=0
	// o=- 1 1 IN IP4 192.0.2.1
	// s=-
	// t=0 0
	// a=group:FEC-FR fec-m1 fec-m3
	// m=audio 9 FEC/RTP/AVP 97
	// c=IN IP4 0.0.0.0
	// a=rtpmap:97 AMR-WB/16000
	// a=fec-source-flow: id=0; tag-len=6
	// a=mid:fec-m1
	// m=application 40000 udp MCPTT
	// c=IN IP4 233.252.0.1/1
	// m=application 40010 UDP/FEC
	// c=IN IP4 0.0.0.0
	// a=fec-repair-flow: encoding-id=8; fssi=E:1400,S:0,m:8
	// a=repair-window:120ms
	// a=mid:fec-m3
}

// A BM-SC: IP packets in, GTP-U for M1 out. The voice packet leaves at once. The
// deadlines bring the PDUs that close each period, and the repair packet.
func ExampleSender() {
	tmgi, packet, now := must(floorctl.NewTMGI(1, "001", "01")), voicePacket(0), time.UnixMilli(0)
	sendOnM1 := func(datagram []byte) { fmt.Printf("at %d ms, %d bytes\n", now.UnixMilli(), len(datagram)) }

	announcement, _, err := bearer.Accept(bearer.Request{
		TMGI: tmgi, ServiceAreas: []bearer.ServiceArea{1}, SDP: sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{},
	})
	check(err)
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: announcement})
	check(err)
	check(sender.Push(now, packet)) // an IP packet from the MCPTT server
	for range 3 {
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			sendOnM1(must(mbmssync.AppendGTPU(nil, 1, pdu)))
		}
		now, _ = sender.Deadline() // the clock is yours, real or simulated
	}
	// Output:
	// at 0 ms, 101 bytes
	// at 20 ms, 26 bytes
	// at 60 ms, 102 bytes
	// at 60 ms, 26 bytes
}

// A phone is configured from the two bodies of a SIP MESSAGE alone.
func ExampleParseAnnouncements() {
	sent := announce()
	sdpBody, xmlBody := []byte(sent.SDP), must(sent.AppendXML(nil))

	announcements, err := bearer.ParseAnnouncements(sdpBody, xmlBody)
	check(err)
	heard := announcements[0]
	control, _ := heard.GeneralPurpose()
	fmt.Println(heard.TMGI, control, heard.Period, heard.Code)

	receiver := must(bearer.NewReceiver(bearer.ReceiverConfig{Announcement: heard}))
	fmt.Printf("%+v\n", receiver.JitterConfig().Path)
	// Output:
	// 00000100F110 233.252.0.1:40000 40ms RS(4,6)
	// {Period:40ms Recovery:100ms}
}

// A BM-SC whose bearer is too small: one transport block in each period, and 13 calls.
// The function incoming stands for MB2-U, and sendOnM1 for the socket to the eNBs.
func ExampleSender_PollEvent() {
	const tunnel = 1 // the bearer's GTP-U tunnel
	periodBytes, err := msp.PeriodBytes(msp.Config{Allocation: msp.Allocation{Repeat: 40 * time.Millisecond}})
	check(err)
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: announce(), PeriodBytes: periodBytes})
	check(err)
	check(sender.SetPriority(netip.MustParseAddrPort("233.252.1.12:40002"), bearer.PriorityEmergency))

	var datagram []byte
	for now := range every20ms { // a real BM-SC wakes for a packet or at sender.Deadline
		for _, packet := range incoming(now) {
			_ = sender.Push(now, packet) // a bad packet costs only itself
		}
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			datagram, err = mbmssync.AppendGTPU(datagram[:0], tunnel, pdu)
			check(err)
			sendOnM1(datagram)
		}
		for event, ok := sender.PollEvent(); ok; event, ok = sender.PollEvent() {
			fmt.Println(event.Call, "shed:", event.Shed) // tell the MCPTT server
		}
	}
	// Output:
	// 233.252.1.11:40002 shed: true
	// 233.252.1.10:40002 shed: true
}

// every20ms is a clock that runs for two seconds.
func every20ms(yield func(time.Time) bool) {
	for i := int64(0); i < 100 && yield(time.UnixMilli(20*i)); i++ {
	}
}

// incoming returns the next frame of each call. A new one begins every 100 ms.
func incoming(now time.Time) (packets [][]byte) {
	for call := range byte(min(now.UnixMilli()/100+1, 13)) {
		d := voiceDatagram(uint16(now.UnixMilli() / 20))
		d.Destination = netip.AddrPortFrom(netip.AddrFrom4([4]byte{233, 252, 1, call}), 40002)
		packets = append(packets, must(d.Append(nil)))
	}
	return packets
}

func sendOnM1([]byte) {}

// Only the RTP to one port of a range of groups is compressed.
func ExampleFlowList() {
	request := bearer.Request{
		TMGI: must(floorctl.NewTMGI(1, "001", "01")), ServiceAreas: []bearer.ServiceArea{1}, SDP: sdp, RoHC: &bearer.RoHC{},
	}
	request.RoHCFlows = []bearer.FlowList{{
		Flows: []bearer.Flow{{
			Destination:      netip.MustParsePrefix("233.252.0.0/24"),
			DestinationPorts: []bearer.PortRange{{First: 40002, Last: 40002}},
		}},
		Profile: rohc.ProfileRTP,
		Refresh: 160 * time.Millisecond,
	}}
	announcement, result, err := bearer.Accept(request)
	check(err)
	fmt.Println(result.RoHC, announcement.RoHC.Refresh)
	// Output: success 160ms
}
