package main

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/msp"
)

const (
	// floorLead is how long before the first word the floor is granted.
	floorLead = 200 * time.Millisecond
	// subframe is how long a transport block is on air.
	subframe = time.Millisecond
)

// simulation is one call, from the talker's mouth to the listener's ear.
type simulation struct {
	options
	call.Report
	guarantee fec.Guarantee

	server   *call.Server
	network  *sim.Network
	channel  *sim.Channel
	phone    *call.Phone
	timeline *timeline
	air, rtp captureFile

	firstVoice time.Time // the start of the first period with voice
	nextPlay   time.Time // the phone's audio clock
}

// simulate runs the call and writes the files that the options name.
func simulate(o options, frames []awb.Frame) (_ *simulation, err error) {
	addresses := call.NewAddresses(o.ipv6)
	announcement, result, err := bearer.Accept(o.request(addresses))
	if err != nil {
		return nil, err
	}
	heard, err := call.Announce(announcement)
	if err != nil {
		return nil, err
	}
	s := &simulation{options: o, guarantee: result.Guarantee, nextPlay: sim.Start}
	var errs [5]error
	s.server, errs[0] = call.NewServer(addresses, announcement)
	s.network, errs[1] = sim.NewNetwork(announcement, msp.Config{})
	s.channel, errs[2] = sim.NewChannel(o.loss, o.burst, uint64(o.seed))
	s.phone, errs[3] = call.NewPhone(heard)
	s.timeline, errs[4] = newTimeline(announcement, o.svgFrom)
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	var m1 captureFile
	defer func() { err = errors.Join(err, m1.close(), s.air.close(), s.rtp.close()) }()
	if err := errors.Join(m1.create(o.m1Pcap), s.air.create(o.airPcap), s.rtp.create(o.rtpPcap)); err != nil {
		return nil, err
	}
	s.network.OnPDU, s.network.OnBlock, s.phone.OnVoice = m1.writePDU, s.radio, func(now time.Time, p *rtp.Packet, recovered bool) {
		s.timeline.heard(now, p, recovered)
		s.rtp.writeRTP(now, p)
	}

	if err := s.talk(frames); err != nil {
		return nil, err
	}
	s.SetHeard(s.phone)
	if o.out != "" {
		s.phone.Recording.PadTo(len(frames))
		err = s.phone.Recording.Save(o.out)
	}
	if o.svg != "" && err == nil {
		err = s.timeline.save(o.svg, o.describe())
	}
	return s, err
}

// talk takes the floor, sends the frames over an uneven uplink, and releases it.
func (s *simulation) talk(frames []awb.Frame) error {
	if err := s.server.Take(sim.Start, call.TalkerSSRC); err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(uint64(s.seed), 1))
	var talker call.Talker
	spoken, now := sim.Start.Add(floorLead), sim.Start
	s.phone.Recording.Start(call.TalkerSSRC, call.Timestamp(spoken))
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
			if err := s.sendVoice(now, packet); err != nil {
				return err
			}
		}
	}
	if err := s.sendControl(now); err != nil {
		return err
	}
	if err := s.server.Release(now); err != nil {
		return err
	}
	// Stay for the last repair packets and two repeats of Floor Idle, and then
	// until all has played.
	end := now.Add(s.guarantee.Window + 3*s.period + time.Second)
	err := errors.Join(s.sendControl(end), s.network.RunUntil(end))
	s.playUntil(end.Add(5 * time.Second))
	return err
}

func (s *simulation) sendVoice(now time.Time, voice []byte) error {
	if err := s.sendControl(now); err != nil {
		return err
	}
	packet, err := s.server.Voice(now, call.TalkerSSRC, voice)
	if err != nil {
		return err
	}
	s.FramesSent++
	return s.network.Send(now, packet)
}

// sendControl sends the server's Map and floor messages that are due by end.
func (s *simulation) sendControl(end time.Time) error {
	for at, ok := s.server.Deadline(); ok && !at.After(end); at, ok = s.server.Deadline() {
		packet, err := s.server.Poll(at)
		if err == nil && packet != nil {
			err = s.network.Send(at, packet)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// radio carries a transport block to the phone, or loses it.
func (s *simulation) radio(block msp.Block) error {
	arrival := block.Time.Add(subframe)
	s.playUntil(arrival)
	chips, err := s.timeline.inspect(block)
	if err != nil {
		return err
	}
	lost := s.channel.Lose()
	if s.firstVoice.IsZero() && hasVoice(chips) {
		s.firstVoice = block.Time.Add(-block.Time.Sub(sim.Start) % s.period)
	}
	if s.pattern != "" && !s.firstVoice.IsZero() {
		lost = lost || s.pattern[int(block.Time.Sub(s.firstVoice)/s.period)%len(s.pattern)] == '1'
	}
	s.timeline.add(block, chips, lost)
	s.BlocksSent++
	s.AirBytes += uint64(len(block.Data) - block.PaddingBytes)
	if lost {
		s.BlocksLost++
	} else {
		s.phone.Hear(arrival, block)
	}
	return s.air.writeBlock(block)
}

func (s *simulation) playUntil(end time.Time) {
	for ; s.nextPlay.Before(end); s.nextPlay = s.nextPlay.Add(awb.FrameDuration) {
		s.phone.Play(s.nextPlay)
	}
}
