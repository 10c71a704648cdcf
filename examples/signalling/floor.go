package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

const (
	// The signalling bearer is the slower, so its repeats of an old message can
	// arrive after the media bearer has brought the new one.
	mediaPeriod, signallingPeriod = 40 * time.Millisecond, 160 * time.Millisecond

	talkBursts    = 30
	firstSequence = 65520 // so that the call crosses the wrap
	coverageEnds  = 20 * time.Second
	tick          = 10 * time.Millisecond
)

var talkers = []floorctl.UserID{"sip:captain@fire.example", "sip:driver@fire.example", "sip:medic@fire.example"}

// floorReport is the outcome of the group call. Received, Stale and Events are
// those of a phone that is in coverage throughout.
type floorReport struct {
	Changes       int    `json:"floor_changes"`
	CopiesDropped uint64 `json:"floor_copies_dropped"`
	Received      uint64 `json:"floor_messages_received"`
	Stale         uint64 `json:"floor_messages_out_of_order"`
	Events        uint64 `json:"floor_events"`

	Joiners           int     `json:"late_joiners"`
	JoinedInOneRepeat int     `json:"late_joiners_within_one_repeat"`
	JoinMean          float64 `json:"late_join_mean_ms"`
	JoinWorst         float64 `json:"late_join_worst_ms"`

	Phones []phoneReport `json:"phones"`
}

type phoneReport struct {
	ID      floorctl.UserID `json:"id"`
	State   string          `json:"state"`
	Leaves  bool            `json:"leaves_coverage"`
	Events  uint64          `json:"floor_events"`
	Moved   bool            `json:"moved_to_unicast"`
	MovedAt float64         `json:"moved_at_ms,omitempty"`
}

// change is what the controlling server sends at some time.
type change struct {
	at      time.Time
	message floorctl.Message
}

// script returns talk bursts of 2 to 5 s with pauses of 1.5 to 3 s, and for each
// burst a phone that joins in its first second and listens to its end.
func (w *world) script() (changes []change, joiners []*phone, end time.Time) {
	now := sim.Start
	add := func(m floorctl.Message, least, spread time.Duration) {
		m.Sequence, m.Indicator = floorctl.Some(floorctl.Sequence(firstSequence+len(changes))), floorctl.Some(floorctl.NormalCall)
		changes = append(changes, change{now, m})
		now = now.Add(least + w.within(spread).Truncate(tick))
	}
	for i := range talkBursts {
		joins := now.Add(repeatInterval + w.within(repeatInterval))
		add(floorctl.Message{Type: floorctl.FloorTaken, GrantedParty: talkers[w.random.IntN(len(talkers))], MayRequest: floorctl.Some(true)}, 2*time.Second, 3*time.Second)
		joiners = append(joiners, &phone{id: floorctl.UserID(fmt.Sprintf("sip:late%d@fire.example", i)), state: floorctl.RRCIdle, from: joins, until: now})
		add(floorctl.Message{Type: floorctl.FloorIdle}, 1500*time.Millisecond, 1500*time.Millisecond)
	}
	return changes, joiners, now
}

// groupCall runs the script through a media bearer and a signalling bearer.
func (w *world) groupCall() (r floorReport, err error) {
	media, err1 := w.newLink(1, mediaPeriod, true)
	signalling, err2 := w.newLink(2, signallingPeriod, false)
	if err := errors.Join(err1, err2); err != nil {
		return r, err
	}
	s, err := newServer(sim.Start, media, signalling)
	if err != nil {
		return r, err
	}
	changes, joiners, end := w.script()
	members := []*phone{
		{id: "sip:ann@fire.example", state: floorctl.RRCConnected, until: end},
		{id: "sip:bob@fire.example", state: floorctl.RRCConnected, until: sim.Start.Add(coverageEnds)},
		{id: "sip:eve@fire.example", state: floorctl.RRCIdle, until: sim.Start.Add(coverageEnds)},
	}
	for _, p := range members {
		err = errors.Join(err, s.join(sim.Start, p, media))
	}
	phones := append(joiners, members...)
	for _, p := range phones {
		var failed error
		if p.handset, failed = w.newHandset(p.id, group, media, signalling); failed != nil {
			return r, failed
		}
		p.SetConnected(p.state == floorctl.RRCConnected)
	}
	for _, l := range s.links {
		l.OnBlock = func(block msp.Block) error {
			for _, p := range phones {
				if now := block.Time.Add(subframe); p.covered(block.Time) {
					p.hear(now, l, block)
					p.poll(now)
				}
			}
			return nil
		}
	}

	for now := sim.Start; err == nil && !now.After(end); now = now.Add(tick) {
		err = errors.Join(media.RunUntil(now), signalling.RunUntil(now))
		if r.Changes < len(changes) && changes[r.Changes].at.Equal(now) {
			err = errors.Join(err, s.change(now, &changes[r.Changes].message))
			r.Changes++
		}
		if now.Equal(end) {
			s.End(now, group)
		}
		err = errors.Join(err, s.poll(now))
	}
	if err == nil {
		r.CopiesDropped = s.Stats().Floor.Dropped
		r.sumUp(members, joiners, end)
	}
	return r, err
}

func (r *floorReport) sumUp(members, joiners []*phone, end time.Time) {
	heard := members[0].Stats().Floor
	r.Received, r.Stale, r.Events = heard.Changes+heard.Duplicates+heard.Stale, heard.Stale, heard.Changes
	for _, p := range members {
		row := phoneReport{ID: p.id, State: p.state.String(), Leaves: p.until.Before(end), Events: p.Stats().Floor.Changes, Moved: !p.moved.IsZero()}
		if row.Moved {
			row.MovedAt = sim.Milliseconds(p.moved.Sub(sim.Start))
		}
		r.Phones = append(r.Phones, row)
	}

	var waits []time.Duration
	for _, p := range joiners {
		wait := p.until.Sub(p.from) // if it never learnt the talker
		if !p.firstEvent.IsZero() {
			wait = p.firstEvent.Sub(p.from)
		}
		if waits = append(waits, wait); wait <= repeatInterval+subframe {
			r.JoinedInOneRepeat++
		}
	}
	spread := sim.Summarise(waits)
	r.Joiners, r.JoinMean, r.JoinWorst = len(joiners), spread.Mean, spread.Worst
}
