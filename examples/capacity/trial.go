package main

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/msp"
)

const (
	period = 40 * time.Millisecond
	// Each call has a Floor Taken with every 25th frame: twice a second.
	floorEvery = 25
	firstPort  = 10000
	// tail is the time that the last frames need to be sent and recovered.
	tail = 400 * time.Millisecond
)

// format is what a bearer does to its packets.
type format struct {
	name      string
	refresh   time.Duration // zero means no RoHC
	fec, ipv6 bool
}

// trial is one run of calls that talk without pause, from a Sender through an ENB to
// a Receiver.
type trial struct {
	channel
	format
	calls   int
	limited bool // whether the Sender is given PeriodBytes
	floor   bool // whether the calls have floor control

	start  time.Duration // of the first call
	gap    int           // frames from one call's start to the next one's
	frames int           // of the first call
	skip   int           // frames of each call that are not counted

	lose  func(msp.Block) bool // nil for a clean radio
	meter *meter               // may be nil
}

// outcome is what the phone got of a trial.
type outcome struct {
	Whole      int     `json:"calls_whole"`
	FramesLost float64 `json:"frames_lost_percent"`
	FloorLost  float64 `json:"floor_messages_lost_percent"`
}

// talker is one call, and what the phone has had of it.
type talker struct {
	call.Talker
	call.Arbiter
	voice, control bearer.Datagram
	spoken, heard  int
}

func (t trial) run() (outcome, error) {
	network, announcement, err := t.network()
	if err != nil {
		return outcome{}, err
	}
	reassembler, err := msp.NewReassembler(t.mch)
	if err != nil {
		return outcome{}, err
	}
	phone, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: announcement})
	if err != nil {
		return outcome{}, err
	}
	talkers, floorHeard := t.talkers(), 0
	network.OnBlock = func(b msp.Block) error {
		if t.lose != nil && t.lose(b) {
			return nil
		}
		err := reassembler.Push(b.Time, b.Data)
		for sdu, ok := reassembler.Poll(b.Time); ok; sdu, ok = reassembler.Poll(b.Time) {
			if t.meter != nil {
				t.meter.onAir(sdu.Data)
			}
			_ = phone.Push(b.Time, sdu.Data) // a packet that is refused counts as lost
			for p, ok := phone.Poll(b.Time); ok; p, ok = phone.Poll(b.Time) {
				if p.Kind != bearer.KindVoice {
					floorHeard++
				} else if t.counts(p.Payload) {
					talkers[(p.Destination.Port()-firstPort)/2].heard++
				}
			}
		}
		return err
	}
	floorSent, err := t.talk(network, talkers)

	o, spoken, heard := outcome{FloorLost: percentLost(floorSent, floorHeard)}, 0, 0
	for _, c := range talkers {
		if spoken, heard = spoken+c.spoken, heard+c.heard; c.heard == c.spoken {
			o.Whole++
		}
	}
	o.FramesLost = percentLost(spoken, heard)
	return o, err
}

// counts reports whether an RTP packet is past the frames to skip. A Talker's
// sequence numbers begin at 1.
func (t trial) counts(packet []byte) bool { return int(binary.BigEndian.Uint16(packet[2:])) > t.skip }

func percentLost(sent, heard int) float64 { return 100 * float64(sent-heard) / float64(max(sent, 1)) }

func (t trial) network() (*sim.Network, bearer.Announcement, error) {
	req := call.NewAddresses(t.ipv6).Request()
	if req.RoHC.Refresh = t.refresh; t.refresh == 0 {
		req.RoHC = nil
	}
	if !t.fec {
		req.FEC = nil
	}
	a, _, err := bearer.Accept(req)
	if err != nil {
		return nil, a, err
	}
	network, err := sim.NewNetwork(a, t.mch)
	if err == nil && t.limited {
		network.Sender, err = bearer.NewSender(bearer.SenderConfig{Announcement: a, PeriodBytes: t.periodBytes})
	}
	if err == nil && t.meter != nil {
		err = t.meter.attach(network, a)
	}
	return network, a, err
}

// talkers gives each call a port for its voice, and the next one for floor control.
func (t trial) talkers() []talker {
	from, to := netip.MustParseAddrPort("192.0.2.1:40000"), netip.MustParseAddr("233.252.0.2")
	if t.ipv6 {
		from, to = netip.MustParseAddrPort("[2001:db8::1]:40000"), netip.MustParseAddr("ff3e::db8:0:2")
	}
	talkers := make([]talker, t.calls)
	for n := range talkers {
		port := uint16(firstPort + 2*n)
		talkers[n].SSRC = uint32(call.TalkerSSRC + n)
		talkers[n].voice = bearer.Datagram{Source: from, Destination: netip.AddrPortFrom(to, port)}
		talkers[n].control = bearer.Datagram{Source: from, Destination: netip.AddrPortFrom(to, port+1)}
	}
	return talkers
}

// talk sends all the calls, and returns how many floor messages they had.
func (t trial) talk(network *sim.Network, talkers []talker) (floorSent int, err error) {
	speech, err := awb.Load("")
	if err != nil {
		return 0, err
	}
	now := sim.Start.Add(t.start)
	var packet []byte
	send := func(d *bearer.Datagram) (err error) {
		d.ID++
		if packet, err = d.Append(packet[:0]); err != nil {
			return err
		}
		return network.Send(now, packet)
	}
	for frame := range t.frames {
		for n := 0; n < len(talkers) && n*t.gap <= frame; n++ {
			c := &talkers[n]
			if c.voice.Payload, err = c.Packet(now, speech[0]); err == nil { // a speech frame, again and again
				err = send(&c.voice)
			}
			if err == nil && t.floor && frame%floorEvery == n%floorEvery {
				floorSent++
				if c.control.Payload, err = c.Taken("sip:captain@fire.example", c.SSRC); err == nil {
					err = send(&c.control)
				}
			}
			if err != nil {
				return 0, err
			}
			if t.counts(c.voice.Payload) {
				c.spoken++
			}
		}
		now = now.Add(awb.FrameDuration)
	}
	return floorSent, network.RunUntil(now.Add(tail))
}
