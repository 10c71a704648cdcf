package main

import (
	"errors"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/floorctl"
)

const (
	group = "sip:engine4@fire.example"
	// repeatInterval is a whole number of both bearers' periods, so repeats reach
	// the phones as evenly as they leave.
	repeatInterval = 480 * time.Millisecond
)

var (
	// Clients learn the first from Map Group To Bearer. They know the second, on
	// the signalling bearer, from the set-up of the call.
	mediaSubchannel      = floorctl.Subchannel{Address: netip.MustParseAddr("233.252.0.2"), MediaPort: 40002, FloorPort: 40004, AudioLine: 1, FloorLine: 3}
	signallingSubchannel = floorctl.Subchannel{Address: netip.MustParseAddr("233.252.0.3"), MediaPort: 40002, FloorPort: 40004, AudioLine: 1, FloorLine: 3}
)

// server is the participating MCPTT server of one group.
type server struct {
	repeater *floorctl.Repeater
	monitor  *floorctl.AckMonitor
	links    map[floorctl.TMGI]*link
	members  map[floorctl.UserID]*phone
	floor    floorctl.Message // the last from the controlling server
}

// newServer begins the group's conversation on both bearers.
func newServer(now time.Time, media, signalling *link) (*server, error) {
	repeater, err1 := floorctl.NewRepeater(floorctl.RepeaterConfig{SSRC: serverSSRC, RepeatInterval: repeatInterval, RequestAcks: true})
	monitor, err2 := floorctl.NewAckMonitor(floorctl.AckMonitorConfig{})
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	s := &server{
		repeater: repeater, monitor: monitor, members: map[floorctl.UserID]*phone{},
		links: map[floorctl.TMGI]*link{media.TMGI: media, signalling.TMGI: signalling},
	}
	control, _ := signalling.GeneralPurpose()
	return s, repeater.Start(now, group,
		floorctl.Route{TMGI: media.TMGI, Subchannel: mediaSubchannel, Control: floorctl.Destination{TMGI: signalling.TMGI, Address: control}},
		floorctl.Route{TMGI: signalling.TMGI, Subchannel: signallingSubchannel})
}

// join adds a phone that has reported that it listens to MBMS.
func (s *server) join(p *phone) error {
	s.members[p.id] = p
	return errors.Join(s.monitor.Join(group, p.id), s.monitor.SetState(p.id, p.state))
}

// change takes a message of the controlling server, which sends a copy for each member.
func (s *server) change(now time.Time, m floorctl.Message) error {
	s.floor = m
	for _, p := range s.members {
		_, err := s.repeater.Push(now, group, &m)
		if err == nil && p.onUnicast() {
			err = p.floor(now, floorctl.PathUnicast, &m)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// poll broadcasts what is due, and moves clients that have gone silent to unicast.
func (s *server) poll(now time.Time) error {
	for t, ok := s.repeater.Poll(now); ok; t, ok = s.repeater.Poll(now) {
		if t.AckRequested {
			s.monitor.Expect(now, t.Group)
		}
		if err := s.links[t.To.TMGI].send(now, t.To.Address, t.Payload); err != nil {
			return err
		}
	}
	for f, ok := s.monitor.Poll(now); ok; f, ok = s.monitor.Poll(now) {
		s.monitor.Leave(f.Group, f.Client)
		p := s.members[f.Client]
		p.moved = now
		if err := p.floor(now, floorctl.PathUnicast, &s.floor); err != nil {
			return err
		}
	}
	return nil
}

// acknowledge takes a client's Floor Ack, which comes by unicast.
func (s *server) acknowledge(client floorctl.UserID) {
	_ = s.monitor.Acknowledge(group, client) // it may have been moved meanwhile
}
