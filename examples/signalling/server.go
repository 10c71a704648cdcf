package main

import (
	"errors"
	"time"

	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/floorctl"
)

const (
	group = call.Group
	// repeatInterval is a whole number of both bearers' periods, so repeats reach
	// the phones as evenly as they leave.
	repeatInterval = 480 * time.Millisecond
)

// server is the MCPTT server of one group, and its connections.
type server struct {
	*mcptt.Server
	links   map[floorctl.TMGI]*link
	members []*phone
}

// newServer puts the group on the media bearer, with a second copy of its floor
// messages on the signalling bearer.
func newServer(now time.Time, media, signalling *link) (s *server, err error) {
	s = &server{links: map[floorctl.TMGI]*link{media.TMGI: media, signalling.TMGI: signalling}}
	// A Server sends Maps faster while a call has voice. This one has none, so the
	// shorter interval is set here.
	cfg := addresses.ServerConfig()
	cfg.Floor.RepeatInterval, cfg.Floor.MapInterval, cfg.Floor.RequestAcks = repeatInterval, signallingPeriod, true
	if s.Server, err = mcptt.NewServer(cfg); err != nil {
		return nil, err
	}
	g := addresses.Group(media.TMGI)
	g.FloorBearers = []floorctl.TMGI{signalling.TMGI}
	_, err = s.SetGroup(now, g)
	return s, errors.Join(err, s.SetBearer(now, signalling.Announcement), s.SetBearer(now, media.Announcement))
}

// join adds a member that has reported that it listens to the media bearer.
func (s *server) join(now time.Time, p *phone, media *link) error {
	s.members = append(s.members, p)
	return errors.Join(s.SetListening(now, p.id, media.TMGI, true), s.Join(now, group, p.id), s.SetState(p.id, p.state))
}

// change takes a message of the controlling server, which sends a copy for each member.
func (s *server) change(now time.Time, m *floorctl.Message) error {
	datagram, err := m.Append(nil)
	for _, p := range s.members {
		err = errors.Join(err, s.Push(now, group, p.id, datagram))
	}
	return err
}

// poll reads the members' acknowledgements and sends what is due.
func (s *server) poll(now time.Time) (err error) {
	for _, p := range s.members {
		for _, ack := range p.uplink {
			err = errors.Join(err, s.PushUnicast(now, group, p.id, ack))
		}
		p.uplink = nil
	}
	for out, ok := s.Poll(now); ok; out, ok = s.Poll(now) {
		if out.To == mcptt.ToBearer {
			err = errors.Join(err, s.links[out.Bearer].send(now, out.Data))
		}
		for _, p := range s.members {
			if out.To == mcptt.ToMember && out.User == p.id {
				err = errors.Join(err, p.PushUnicast(now, group, out.Data))
				p.poll(now)
			}
		}
	}
	for _, p := range s.members {
		if p.moved.IsZero() && s.OnUnicast(group, p.id) {
			p.moved = now
		}
	}
	return err
}
