package bearer_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

const ms = time.Millisecond

// t0 begins a period and a refresh interval of any length that the tests use.
var t0 = time.Unix(1_800_000_000/1024*1024, 0)

const baseSDP = `v=0
o=- 1 1 IN IP4 192.0.2.1
s=-
t=0 0
m=audio 9 RTP/AVP 97
c=IN IP4 0.0.0.0
a=rtpmap:97 AMR-WB/16000
a=ptime:20
m=application 5100 udp MCPTT
c=IN IP4 239.1.2.1/1
m=application 9 udp MCPTT
c=IN IP4 0.0.0.0
`

// request asks for RoHC and FEC with their defaults.
func request() bearer.Request {
	tmgi, _ := floorctl.NewTMGI(1, "001", "01")
	return bearer.Request{TMGI: tmgi, ServiceAreas: []bearer.ServiceArea{0x1a2b}, SDP: baseSDP, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{}}
}

func accept(tb testing.TB, req bearer.Request) bearer.Announcement {
	tb.Helper()
	a, _, err := bearer.Accept(req)
	require.NoError(tb, err)
	return a
}

// overTheAir returns an announcement as a client reads it from SIP.
func overTheAir(tb testing.TB, a bearer.Announcement) bearer.Announcement {
	tb.Helper()
	xml, err := a.AppendXML(nil)
	require.NoError(tb, err)
	all, err := bearer.ParseAnnouncements([]byte(a.SDP), xml)
	require.NoError(tb, err)
	require.Len(tb, all, 1)
	return all[0]
}

// input is a datagram and the time, from t0, at which it reaches the BM-SC.
type input struct {
	at time.Duration
	bearer.Datagram
}

func (in input) packet(tb testing.TB) []byte {
	packet, err := in.Append(nil)
	if err != nil {
		tb.Fatal(err)
	}
	return packet
}

// talker writes the packets of one call.
type talker struct {
	bearer.Datagram
	rtp.Header
	at    time.Duration
	sent  []input
	pause bool
}

// newTalker returns call number n. Its counters are about to wrap.
func newTalker(n int, ipv6 bool) *talker {
	from, to := netip.MustParseAddr("192.0.2.1"), netip.AddrFrom4([4]byte{239, 2, byte(n >> 9), byte(n >> 1)})
	if ipv6 {
		from, to = netip.MustParseAddr("2001:db8::1"), netip.AddrFrom16([16]byte{0xff, 0x3e, 14: byte(n >> 9), 15: byte(n >> 1)})
	}
	// Pairs of calls share an address.
	t := &talker{pause: true}
	t.Source, t.Destination, t.ID = netip.AddrPortFrom(from, 40000), netip.AddrPortFrom(to, uint16(40002+n%2*2)), 0xfff8
	t.Header = rtp.Header{Version: 2, PayloadType: 97, SSRC: uint32(0x1000 + n), SequenceNumber: 0xfffc, Timestamp: 1<<32 - 2000}
	return t
}

func (t *talker) send(payload []byte) {
	t.ID++
	t.Payload = payload
	t.sent = append(t.sent, input{t.at, t.Datagram})
}

func (t *talker) frames(n, size int) *talker {
	for range n {
		t.Marker, t.pause = t.pause && size > 7, size <= 7
		t.SequenceNumber++
		payload, _ := (&rtp.Packet{Header: t.Header, Payload: bytes.Repeat([]byte{byte(len(t.sent))}, size)}).Marshal()
		t.send(payload)
		t.at, t.Timestamp = t.at+20*ms, t.Timestamp+320
	}
	return t
}

// speak sends n frames of AMR-WB 12.65, and sid one silence descriptor.
func (t *talker) speak(n int) *talker { return t.frames(n, 34) }
func (t *talker) sid() *talker        { return t.frames(1, 7) }

func (t *talker) rest(frames int) *talker {
	t.at, t.Timestamp, t.pause = t.at+time.Duration(frames)*20*ms, t.Timestamp+uint32(frames)*320, true
	return t
}

// handOver gives the floor to another talker, and says so on the media port.
func (t *talker) handOver() *talker {
	t.SSRC, t.SequenceNumber, t.Timestamp, t.pause = t.SSRC*31+7, t.SequenceNumber-999, t.Timestamp*3, true
	taken, _ := (&floorctl.Message{Type: floorctl.FloorTaken, AudioSSRC: floorctl.Some(t.SSRC)}).Append(nil)
	t.send(taken)
	return t
}

func merge(lists ...[]input) []input {
	all := slices.Concat(lists...)
	slices.SortStableFunc(all, func(a, b input) int { return int(max(-1, min(1, a.at-b.at))) })
	return all
}

// network is a Sender and an ENB on a simulated clock.
type network struct {
	tb     testing.TB
	sender *bearer.Sender
	enb    *bearer.ENB
	mch    msp.Config
	hear   func(msp.Block)

	restarted bool // so the ENB may refuse PDUs
}

func newNetwork(tb testing.TB, cfg bearer.SenderConfig, mch msp.Config) *network {
	n := &network{tb: tb, mch: mch}
	n.mch.Period = cfg.Announcement.Period
	var err error
	n.sender, err = bearer.NewSender(cfg)
	require.NoError(tb, err)
	n.enb, err = bearer.NewENB(bearer.ENBConfig{MCH: n.mch})
	require.NoError(tb, err)
	return n
}

func (n *network) runTo(end time.Time) {
	for {
		now := end
		if at, ok := n.sender.Deadline(); ok && at.Before(now) {
			now = at
		}
		if at, ok := n.enb.Deadline(); ok && at.Before(now) {
			now = at
		}
		for pdu, ok := n.sender.Poll(now); ok; pdu, ok = n.sender.Poll(now) {
			if err := n.enb.Push(now, msp.DefaultLCID, pdu); err != nil && !n.restarted {
				n.tb.Fatal(err)
			}
		}
		for b, ok := n.enb.Poll(now); ok; b, ok = n.enb.Poll(now) {
			n.hear(b)
		}
		if now.Equal(end) {
			return
		}
	}
}

func (n *network) send(now time.Time, packet []byte) error {
	n.runTo(now)
	err := n.sender.Push(now, packet)
	n.runTo(now)
	return err
}

// broadcast returns the blocks that carry the inputs, without the empty ones at
// the end.
func (n *network) broadcast(inputs []input) (blocks []msp.Block) {
	used := 0
	n.hear = func(b msp.Block) {
		b.Data = bytes.Clone(b.Data)
		if blocks = append(blocks, b); len(b.Data)-b.PaddingBytes > 12 {
			used = len(blocks)
		}
	}
	for _, in := range inputs {
		require.NoError(n.tb, n.send(t0.Add(in.at), in.packet(n.tb)))
	}
	n.runTo(t0.Add(inputs[len(inputs)-1].at + time.Second))
	return blocks[:used]
}

// phone is a Reassembler and a Receiver.
type phone struct {
	tb          testing.TB
	reassembler *msp.Reassembler
	*bearer.Receiver
}

func newPhone(tb testing.TB, a bearer.Announcement, mch msp.Config) phone {
	reassembler, err := msp.NewReassembler(mch)
	if err != nil {
		tb.Fatal(err)
	}
	receiver, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a})
	if err != nil {
		tb.Fatal(err)
	}
	return phone{tb, reassembler, receiver}
}

func (p phone) hear(b msp.Block, got func(bearer.Packet)) { p.hearAt(b.Time, b, got) }

// hearAt gives the Receiver another time than the block's.
func (p phone) hearAt(now time.Time, b msp.Block, got func(bearer.Packet)) {
	if err := p.reassembler.Push(b.Time, b.Data); err != nil {
		p.tb.Fatal(err)
	}
	for sdu, ok := p.reassembler.Poll(b.Time); ok; sdu, ok = p.reassembler.Poll(b.Time) {
		_ = p.Push(now, sdu.Data) // counted in Stats
		for packet, ok := p.Poll(now); ok; packet, ok = p.Poll(now) {
			got(packet)
		}
	}
}

// voice returns the voice that a new phone gets from the blocks, as counts by
// destination and payload.
func voice(tb testing.TB, a bearer.Announcement, mch msp.Config, blocks []msp.Block, lost func(period int) bool) (map[string]int, bearer.ReceiverStats) {
	p, got := newPhone(tb, a, mch), map[string]int{}
	for _, b := range blocks {
		if !lost(int(b.Time.Sub(blocks[0].Time) / a.Period)) {
			p.hear(b, func(packet bearer.Packet) {
				if packet.Kind == bearer.KindVoice {
					got[key(packet.Destination, packet.Payload)]++
				}
			})
		}
	}
	return got, p.Stats()
}

func key(to netip.AddrPort, payload []byte) string { return string(to.AppendTo(bytes.Clone(payload))) }

// eachOnce is what voice returns if nothing is lost.
func eachOnce(inputs []input) map[string]int {
	want := map[string]int{}
	for _, in := range inputs {
		if !floorctl.IsRTCP(in.Payload) {
			want[key(in.Destination, in.Payload)] = 1
		}
	}
	return want
}

func oneInThree(period int) bool { return period%3 == 0 }
