package main

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/paging"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const (
	// The floor is granted at sim.Start. The group is paged pageLead before that,
	// and the first frame is spoken floorLead after.
	pageLead, floorLead = 400 * time.Millisecond, 200 * time.Millisecond
	// hangTime is how long the call stays on the bearer after the floor is released.
	hangTime = time.Second
	// subframe is how long a transport block is on air.
	subframe = time.Millisecond
)

// firstFrame is when the first frame begins to be spoken.
var firstFrame = sim.Start.Add(floorLead)

// simulation is one call, from the talker's mouth to the listener's ear, and the
// other calls on its bearer.
type simulation struct {
	options
	report
	announcement bearer.Announcement
	guarantee    fec.Guarantee

	server   *server
	network  *sim.Network
	channel  *sim.Channel
	phone    *phone
	timeline *timeline
	air, rtp captureFile

	firstVoice time.Time // the start of the first period with voice
}

// simulate runs the call and writes the files that the options name.
func simulate(o options, frames []awb.Frame) (_ *simulation, err error) {
	s := &simulation{options: o}
	if err := s.setUp(); err != nil {
		return nil, err
	}
	var m1 captureFile
	defer func() { err = errors.Join(err, m1.close(), s.air.close(), s.rtp.close()) }()
	if err := errors.Join(m1.create(o.m1Pcap), s.air.create(o.airPcap), s.rtp.create(o.rtpPcap)); err != nil {
		return nil, err
	}
	s.network.OnPDU, s.network.OnBlock = m1.writePDU, s.radio

	if err := s.talk(frames); err != nil {
		return nil, err
	}
	s.phone.sumUp(&s.report)
	s.CallsShed = len(s.server.shed)
	if o.out != "" {
		err = s.phone.save(o.out, len(frames))
	}
	if o.svg != "" && err == nil {
		err = s.timeline.save(o.svg, s.describe())
	}
	return s, err
}

// setUp activates the bearer and announces it, as the MCPTT server would.
func (s *simulation) setUp() error {
	announcement, result, err := bearer.Accept(s.request())
	if err != nil {
		return err
	}
	heard, err := call.Announce(announcement)
	if err != nil {
		return err
	}
	s.announcement, s.guarantee = announcement, result.Guarantee
	// The last packet before a move waits for the next period, goes on air one
	// allowance after that closes, and may need the rest of its FEC block.
	s.coverage.fade = s.allowance + 2*s.period + s.guarantee.Window

	var errs [5]error
	s.network, errs[0] = s.newNetwork()
	s.channel, errs[1] = sim.NewChannel(s.loss, s.burst, uint64(s.seed))
	s.timeline, errs[2] = newTimeline(announcement, &s.options)
	s.phone, errs[3] = newPhone(heard, &s.options, s.timeline, &s.rtp)
	s.server, errs[4] = newServer(announcement, &s.options, s.network, s.phone)
	return errors.Join(errs[:]...)
}

// newNetwork returns the BM-SC and the eNB. With several calls the BM-SC is told
// the size of the radio, so that in an overload it drops repair packets and then
// whole calls, which the server moves to unicast.
func (s *simulation) newNetwork() (*sim.Network, error) {
	n, err := sim.NewNetwork(s.announcement, msp.Config{})
	if err != nil {
		return nil, err
	}
	cfg := bearer.SenderConfig{Announcement: s.announcement, SYNC: mbmssync.PackerConfig{Delay: s.allowance}}
	if s.calls > 1 {
		if cfg.PeriodBytes, err = msp.PeriodBytes(msp.Config{Period: s.period}); err != nil {
			return nil, err
		}
	}
	n.Sender, err = bearer.NewSender(cfg)
	return n, err
}

// talk is the story of the call: page, Map and Floor Taken, speech over an uneven
// uplink, Floor Idle, Unmap.
func (s *simulation) talk(frames []awb.Frame) error {
	paged := sim.Start.Add(-pageLead)
	if err := errors.Join(s.server.runUntil(paged), s.server.Page(paged, paging.Page{Group: call.Group})); err != nil {
		return err
	}
	if err := s.server.beginCalls(sim.Start); err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(uint64(s.seed), 1))
	talker := call.Talker{Format: s.payload}
	spoken, now := firstFrame, sim.Start
	for _, frame := range frames {
		packet, err := talker.Packet(spoken, frame)
		if err != nil {
			return err
		}
		spoken = spoken.Add(awb.FrameDuration)
		// The uplink delays packets unevenly, and keeps their order.
		if at := spoken.Add(s.uplink + time.Duration(rng.Int64N(int64(s.jitter)+1))); at.After(now) {
			now = at
		}
		if packet != nil {
			s.FramesSent++
			if err := s.server.send(now, packet); err != nil {
				return err
			}
		}
	}
	idle, err := s.server.arbiter.Idle()
	if err := errors.Join(err, s.server.send(now, idle)); err != nil {
		return err
	}
	now = now.Add(hangTime)
	if err := s.server.endCalls(now); err != nil {
		return err
	}
	// Stay until the Unmap is on air, and then until all has played.
	now = now.Add(s.coverage.fade + s.period)
	err = s.server.runUntil(now)
	s.phone.runUntil(now.Add(5 * time.Second))
	return err
}

// radio carries a transport block to the phone, or loses it.
func (s *simulation) radio(block msp.Block) (err error) {
	arrival := block.Time.Add(subframe)
	s.phone.runUntil(arrival)
	var chips []chip
	if s.svg != "" || s.firstVoice.IsZero() {
		if chips, err = s.timeline.inspect(block); err != nil {
			return err
		}
	}
	if s.firstVoice.IsZero() && hasVoice(chips) {
		s.firstVoice = s.timeline.periods.Start(s.timeline.index(block.Time)).Time()
	}
	lost := s.channel.Lose()
	if s.pattern != "" && !s.firstVoice.IsZero() {
		lost = lost || s.pattern[int(block.Time.Sub(s.firstVoice)/s.period)%len(s.pattern)] == '1'
	}
	s.BlocksSent++
	s.AirBytes += uint64(len(block.Data) - block.PaddingBytes)
	reception := s.coverage.at(block.Time)
	if lost {
		s.BlocksLost++
	}
	s.timeline.add(block.Time, chips, reception, lost)
	if !lost && reception == inRange {
		s.phone.hear(arrival, block)
	}
	return s.air.writeBlock(block)
}
