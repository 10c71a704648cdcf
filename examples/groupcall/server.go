package main

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
)

// server is an mcptt.Server with what surrounds it: the arbiter of the floor, the
// other calls' talkers, the phone's reports, and the links to the BM-SC and the phone.
type server struct {
	*mcptt.Server
	tmgi    floorctl.TMGI
	network *sim.Network
	phone   *phone
	reports []listeningReport // still to come

	groups  []mcptt.GroupID // the phone's, then the others
	arbiter call.Arbiter
	shed    map[netip.AddrPort]bool // the calls that the BM-SC has ever dropped

	talkers []call.Talker // of the other groups, until their calls end
	speech  []awb.Frame
	spoken  int           // how many frames each has sent
	uplink  time.Duration // theirs is always the longest, so the phone's call begins first
}

func newServer(a bearer.Announcement, o *options, network *sim.Network, p *phone) (s *server, err error) {
	now := sim.Start.Add(-pageLead)
	s = &server{tmgi: a.TMGI, network: network, phone: p, reports: o.coverage.reports(now), groups: []mcptt.GroupID{call.Group}}
	s.shed, s.uplink = map[netip.AddrPort]bool{}, o.uplink+o.jitter
	if s.Server, err = mcptt.NewServer(o.addresses().ServerConfig()); err != nil {
		return nil, err
	}
	if _, err = s.SetGroup(now, o.addresses().Group(a.TMGI)); err != nil {
		return nil, err
	}
	for i := 1; i < o.calls; i++ {
		id := mcptt.GroupID(fmt.Sprintf("sip:crew%03d@fire.example", i))
		if _, err = s.SetGroup(now, mcptt.Group{ID: id, Bearers: []floorctl.TMGI{a.TMGI}}); err != nil {
			return nil, err
		}
		s.groups, s.talkers = append(s.groups, id), append(s.talkers, call.Talker{SSRC: call.TalkerSSRC + uint32(i), Format: o.payload})
	}
	s.speech, err = awb.Load("")
	s.speech = slices.DeleteFunc(s.speech, func(f awb.Frame) bool { return !f.IsSpeech() })
	return s, errors.Join(err, s.SetBearer(now, a))
}

// beginCalls gives each group's floor to its talker. A group's first message
// begins its call, so the Server sends the Map too.
func (s *server) beginCalls(now time.Time) error {
	err := s.runUntil(now)
	for i, id := range s.groups {
		taken, failed := s.arbiter.Taken(call.Speaker, call.TalkerSSRC+uint32(i))
		err = errors.Join(err, failed, s.push(now, id, taken))
	}
	return err
}

// send takes the voice or a floor message of the phone's group.
func (s *server) send(now time.Time, datagram []byte) error {
	if err := s.runUntil(now); err != nil {
		return err
	}
	return s.push(now, call.Group, datagram)
}

func (s *server) endCalls(now time.Time) error {
	err := s.runUntil(now)
	for _, id := range s.groups {
		s.End(now, id)
	}
	s.talkers = nil
	return errors.Join(err, s.poll(now))
}

func (s *server) push(now time.Time, id mcptt.GroupID, datagram []byte) error {
	return errors.Join(s.Push(now, id, call.Speaker, datagram), s.poll(now))
}

// poll passes on the BM-SC's news of overload, and sends each of the Server's
// outputs on its way.
func (s *server) poll(now time.Time) error {
	for e, ok := s.network.Sender.PollEvent(); ok; e, ok = s.network.Sender.PollEvent() {
		s.shed[e.Call] = true
		if err := s.SetShed(now, s.tmgi, e.Call, e.Shed); err != nil {
			return err
		}
	}
	for out, ok := s.Poll(now); ok; out, ok = s.Poll(now) {
		if out.To == mcptt.ToMember {
			s.phone.sendUnicast(now, out.Data)
		} else if err := s.network.Send(now, out.Data); err != nil {
			return err
		}
	}
	return nil
}

// runUntil does all that is due up to and including end, in order.
func (s *server) runUntil(end time.Time) error {
	for {
		now, do := end.Add(1), s.poll
		if at, ok := s.Deadline(); ok && at.Before(now) {
			now = at
		}
		if len(s.reports) > 0 && s.reports[0].at.Before(now) {
			now, do = s.reports[0].at, s.takeReport
		}
		if at := firstFrame.Add(time.Duration(s.spoken+1)*awb.FrameDuration + s.uplink); len(s.talkers) > 0 && at.Before(now) {
			now, do = at, s.othersTalk
		}
		if now.After(end) {
			return s.network.RunUntil(end)
		}
		if err := errors.Join(s.network.RunUntil(now), do(now)); err != nil {
			return err
		}
	}
}

// takeReport takes the phone's next listening report. With the first it joins the group.
func (s *server) takeReport(now time.Time) error {
	r := s.reports[0]
	s.reports = s.reports[1:]
	return errors.Join(s.SetListening(now, listener, s.tmgi, r.listening), s.Join(now, call.Group, listener), s.poll(now))
}

// othersTalk sends the frame that each of the other talkers has just spoken.
func (s *server) othersTalk(now time.Time) error {
	s.spoken++
	for i := range s.talkers {
		packet, err := s.talkers[i].Packet(now.Add(-awb.FrameDuration-s.uplink), s.speech[(s.spoken+i)%len(s.speech)])
		if err = errors.Join(err, s.push(now, s.groups[1+i], packet)); err != nil {
			return err
		}
	}
	return nil
}
