package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

// phone takes transport blocks, loses some, and plays a frame every 20 ms.
type phone struct {
	channel  *sim.Channel
	modem    *msp.Reassembler
	tmgi     floorctl.TMGI
	client   *mcptt.Client
	ear      call.Ear
	talker   mcptt.UserID
	nextPlay time.Time

	blocksLost uint64
	// The longest outage is the most time that passed between two voice packets
	// with others missing in between.
	lastVoice     time.Time
	lastSequence  uint16
	longestOutage time.Duration
}

func newPhone(o *options, index int) (p *phone, err error) {
	p = &phone{tmgi: o.announcement.TMGI, nextPlay: time.Now()}
	p.ear.Recording.Format, p.ear.OnVoice = o.addresses.Format, p.noteVoice
	if p.channel, err = sim.NewChannel(o.loss, o.burst, uint64(o.seed)+uint64(index)); err != nil {
		return nil, err
	}
	heard, err := call.Announce(o.announcement)
	if err != nil {
		return nil, err
	}
	if p.modem, err = msp.NewReassembler(msp.Config{Period: heard.Period}); err != nil {
		return nil, err
	}
	p.client, err = mcptt.NewClient(mcptt.ClientConfig{
		Groups: []mcptt.GroupID{call.Group}, Announcements: []bearer.Announcement{heard}, Tap: p.ear.Tap,
	})
	return p, err
}

// receive takes a block at the time of its arrival; see datedSocket. What cannot be
// used is dropped, as on a real phone, and counted by the layer that refused it.
func (p *phone) receive(arrival time.Time, datagram []byte) error {
	if len(datagram) <= airHeaderSize {
		return errors.New("no transport block")
	}
	if body, ok := bytes.CutPrefix(datagram, []byte(announcementPrefix)); ok {
		return p.learn(body)
	}
	if p.channel.Lose() {
		p.blocksLost++
		return nil
	}
	p.playUntil(arrival)
	sent := time.Unix(0, int64(binary.BigEndian.Uint64(datagram)))
	_ = p.modem.Push(sent, datagram[airHeaderSize:])
	for sdu, ok := p.modem.Poll(arrival); ok; sdu, ok = p.modem.Poll(arrival) {
		_ = p.client.Push(arrival, p.tmgi, sdu.Data)
	}
	return nil
}

// learn takes the server's announcement. This phone listens to one bearer at a time.
func (p *phone) learn(body []byte) error {
	a, err := parseAnnouncement(body)
	if err == nil {
		err = p.client.SetBearer(a)
	}
	if err == nil && a.TMGI != p.tmgi {
		p.client.RemoveBearer(p.tmgi)
		p.tmgi = a.TMGI
	}
	return err
}

func (p *phone) poll(now time.Time) error {
	for e, ok := p.client.Poll(now); ok; e, ok = p.client.Poll(now) {
		if e.Kind == mcptt.EventFloor {
			p.talker = e.Talker
		}
	}
	p.playUntil(now)
	return nil
}

// playUntil is the audio clock. A real phone pulls from its sound card's callback.
func (p *phone) playUntil(now time.Time) {
	if now.Sub(p.nextPlay).Abs() > time.Second { // the process was suspended, or the clock set
		p.nextPlay = now
	}
	for ; !p.nextPlay.After(now); p.nextPlay = p.nextPlay.Add(awb.FrameDuration) {
		p.ear.Play(p.nextPlay, p.client.Pull(p.nextPlay, call.Group))
	}
}

// deadline is the next audio tick, which is soon enough for the Client's timers too.
func (p *phone) deadline() (time.Time, bool) { return p.nextPlay, true }

func (p *phone) noteVoice(now time.Time, packet *rtp.Packet, _ bool) {
	if !p.lastVoice.IsZero() && int16(packet.SequenceNumber-p.lastSequence) > 1 {
		p.longestOutage = max(p.longestOutage, now.Sub(p.lastVoice))
	}
	p.lastVoice, p.lastSequence = now, packet.SequenceNumber
}

func (p *phone) status() string {
	s := fmt.Sprintf("%d frames played, %d recovered, %d blocks lost, longest outage %v",
		p.ear.Played, p.ear.Recovered, p.blocksLost, p.longestOutage.Round(time.Millisecond))
	if p.talker != "" {
		s += fmt.Sprintf("; %q has the floor", p.talker)
	}
	if p.ear.Unplayable > 0 {
		s += fmt.Sprintf("; %d packets were not %v AMR-WB", p.ear.Unplayable, p.ear.Recording.Format)
	}
	return s
}
