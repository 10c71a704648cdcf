package main

import (
	"bytes"
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

const (
	listener = "sip:ann@fire.example"
	// phoneSSRC would be random on a real phone.
	phoneSSRC = 0x9407e500
	// unicastDelay is how long a unicast datagram takes from the server to the phone.
	unicastDelay = 20 * time.Millisecond
)

// phone is an mcptt.Client with a modem before it and a listener's ear behind.
type phone struct {
	client   *mcptt.Client
	modem    *msp.Reassembler
	tmgi     floorctl.TMGI
	ear      call.Ear
	coverage *coverage
	timeline *timeline

	unicast  []datagram // on their way
	nextPlay time.Time  // the audio clock

	events       []event
	first, last  played
	longestPause time.Duration
}

type datagram struct {
	arrives time.Time
	data    []byte
}

// played is a frame that the phone has played.
type played struct {
	at        time.Time
	sequence  uint16
	timestamp uint32
	speech    bool
}

// event is a line in the story of the call, as the phone learns it.
type event struct {
	At   float64 `json:"at_ms"` // from the first frame
	Text string  `json:"text"`
}

func newPhone(a bearer.Announcement, o *options, t *timeline, pcap *captureFile) (p *phone, err error) {
	p = &phone{tmgi: a.TMGI, coverage: &o.coverage, timeline: t, nextPlay: sim.Start}
	p.ear.Recording.Format = o.payload
	p.ear.OnVoice = func(now time.Time, packet *rtp.Packet, _ bool) { pcap.writeRTP(now, packet) }
	if !o.coverage.late {
		p.ear.Recording.Start(call.TalkerSSRC, call.Timestamp(firstFrame))
	}
	if p.modem, err = msp.NewReassembler(msp.Config{Period: a.Period}); err != nil {
		return nil, err
	}
	p.client, err = mcptt.NewClient(mcptt.ClientConfig{
		UserID: listener, SSRC: phoneSSRC, Groups: []mcptt.GroupID{call.Group}, Announcements: []bearer.Announcement{a},
		Tap: func(now time.Time, ch mcptt.Channel, data []byte, recovered bool) {
			p.ear.Tap(now, ch, data, recovered)
			t.heard(now, ch, data, recovered)
		},
	})
	return p, err
}

// hear takes a transport block that arrived at now. What cannot be used is
// dropped, as on a real phone, and counted by the layer that refused it.
func (p *phone) hear(now time.Time, block msp.Block) {
	_ = p.modem.Push(block.Time, block.Data)
	for sdu, ok := p.modem.Poll(now); ok; sdu, ok = p.modem.Poll(now) {
		_ = p.client.Push(now, p.tmgi, sdu.Data)
	}
	p.poll(now)
}

// sendUnicast takes a datagram that leaves the server at now. None is lost.
func (p *phone) sendUnicast(now time.Time, data []byte) {
	p.unicast = append(p.unicast, datagram{now.Add(unicastDelay), bytes.Clone(data)})
}

// runUntil handles the unicast arrivals and audio ticks before end, in order.
func (p *phone) runUntil(end time.Time) {
	for {
		switch {
		case len(p.unicast) > 0 && p.unicast[0].arrives.Before(end) && !p.unicast[0].arrives.After(p.nextPlay):
			d := p.unicast[0]
			p.unicast = p.unicast[1:]
			_ = p.client.PushUnicast(d.arrives, call.Group, d.data)
			p.poll(d.arrives)
		case p.nextPlay.Before(end):
			if p.coverage.on(p.nextPlay) {
				p.play(p.nextPlay)
			}
			p.nextPlay = p.nextPlay.Add(awb.FrameDuration)
		default:
			return
		}
	}
}

func (p *phone) play(now time.Time) {
	p.poll(now) // a tick comes soon enough for the Client's timers
	frame := p.client.Pull(now, call.Group)
	if p.ear.Play(now, frame); frame.Kind != jitter.KindAudio {
		return
	}
	p.timeline.played(now, frame.SequenceNumber)
	this := played{now, frame.SequenceNumber, frame.Timestamp, p.ear.Recording.Format.IsSpeech(frame.Payload)}
	if p.first.at.IsZero() {
		p.first = this
	}
	// If every frame between these two was sent, the talker did not pause.
	if frames := this.sequence - p.last.sequence; p.last.speech && this.speech && this.timestamp-p.last.timestamp == uint32(frames)*awb.FrameTicks {
		p.longestPause = max(p.longestPause, now.Sub(p.last.at)-time.Duration(frames)*awb.FrameDuration)
	}
	p.last = this
}

// poll writes down the events that a real phone would show or act on.
func (p *phone) poll(now time.Time) {
	for e, ok := p.client.Poll(now); ok; e, ok = p.client.Poll(now) {
		text := e.Kind.String()
		switch {
		case e.Kind == mcptt.EventPaged:
			p.client.SetConnected(true)
		case e.Kind == mcptt.EventMapped:
			text = fmt.Sprintf("mapped to bearer %v", e.Bearer)
		case e.Kind == mcptt.EventFloor && e.Talker != "":
			text = fmt.Sprintf("%s has the floor", e.Talker)
		case e.Kind == mcptt.EventFloor:
			text = "the floor is idle"
		case e.Kind == mcptt.EventPath && e.Bearer.IsValid():
			text = "voice by broadcast"
		case e.Kind == mcptt.EventPath:
			text = "voice by unicast"
		}
		p.events = append(p.events, event{sim.Milliseconds(now.Sub(firstFrame)), text})
	}
}

// sumUp fills in what the phone knows.
func (p *phone) sumUp(r *report) {
	r.SetEar(&p.ear)
	stats, _ := p.client.GroupStats(call.Group)
	r.Moves, r.LongestPause, r.Events = stats.Moves, sim.Milliseconds(p.longestPause), p.events
	if !p.first.at.IsZero() {
		wait := sim.Milliseconds(p.first.at.Sub(firstFrame) - p.coverage.join)
		r.FirstAudio = &wait
	}
}

// save writes what the phone has played of a call with the given number of frames.
func (p *phone) save(path string, frames int) error {
	switch {
	case p.coverage.late && p.first.at.IsZero():
		frames = 0
	case p.coverage.late:
		frames -= int((p.first.timestamp - call.Timestamp(firstFrame)) / awb.FrameTicks)
	}
	p.ear.Recording.PadTo(frames)
	return p.ear.Recording.Save(path)
}
