package mcptt

import (
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
)

// A phone that joins in mid-call hears nothing until Map Group To Bearer tells it
// the address. The Repeater sends that every 500 ms (T16), which suits a silent
// call. While somebody talks, a faster timer takes its place.

const (
	// talkHangover is how long after the last voice packet a call counts as talking.
	talkHangover = 500 * time.Millisecond
	// mapStep is the usual scheduling period. Intervals are multiples of it, so
	// that the gaps on air are as even as those at the Server.
	mapStep = 40 * time.Millisecond
	// standardMapInterval is the default of T16.
	standardMapInterval = 500 * time.Millisecond
)

// noteTalk starts the fast timers of a group, unless they run.
func (s *Server) noteTalk(g *group) {
	now := s.clock.Now()
	g.talked = now
	for _, p := range g.placements {
		if p.timer.Running() || p.floorOnly() || p.shed {
			continue
		}
		// Calls that begin together must not send their Maps in the same period.
		// Multiples of the golden ratio spread evenly, however many there are.
		const golden = 0x9e3779b9 // of 2^32
		s.bursts++
		interval := s.mapInterval(p)
		phase := time.Duration(s.bursts*golden>>16) * interval >> 16
		s.maps.Set(&p.timer, max(now, p.mapped.Add(interval-phase)))
	}
}

// mapInterval returns the shortest interval that keeps to MapRate.
func (s *Server) mapInterval(p *placement) time.Duration {
	exact := time.Duration(p.mapSize) * 8 * time.Second / time.Duration(s.cfg.MapRate)
	steps := max(1, (exact+mapStep-1)/mapStep)
	if steps%3 == 0 {
		steps++ // or a phone that loses every third period could lose every Map
	}
	if s.cfg.Floor.MapInterval != 0 {
		return min(steps*mapStep, s.cfg.Floor.MapInterval)
	}
	return min(steps*mapStep, standardMapInterval)
}

func (s *Server) repeatMaps() {
	now := s.clock.Now()
	for p, ok := s.maps.Due(now); ok; p, ok = s.maps.Due(now) {
		due, _ := s.maps.Next()
		s.sendMap(p)
		if now.Sub(p.group.talked) > talkHangover {
			s.maps.Stop(&p.timer)
		} else {
			s.maps.Set(&p.timer, following(due, now, s.mapInterval(p)))
		}
	}
}

// following returns the deadline after due. A caller that is late keeps the
// phase, and sends no burst to catch up.
func following(due, now clock.Instant, interval time.Duration) clock.Instant {
	return due.Add((now.Sub(due)/interval + 1) * interval)
}

// relayMap stands in for a Map that the Repeater would send to a general purpose
// subchannel. That may serve several of the group's bearers, and the Repeater has
// a Map for each, so those that have just been sent are passed over.
func (s *Server) relayMap(g *group, to floorctl.Destination) {
	for _, p := range g.placements {
		if p.route.Control == to && !p.shed && !p.timer.Running() && (p.mapSize == 0 || p.mapped != s.clock.Now()) {
			s.sendMap(p)
		}
	}
}

func (s *Server) sendMap(p *placement) {
	m := floorctl.SubchannelMessage{
		Type: floorctl.MapGroupToBearer, SSRC: s.cfg.Floor.SSRC,
		Group: p.group.id, TMGI: p.route.TMGI, Subchannel: p.route.Subchannel,
	}
	s.scratch, _ = m.Append(s.scratch[:0]) // SetGroup and SetBearer have checked the fields
	p.mapped = s.clock.Now()
	if size := s.sendGeneralPurpose(p.control, s.scratch); size > 0 {
		p.mapSize = size
		s.stats.Maps++
		s.stats.MapBytes += uint64(size)
	}
}
