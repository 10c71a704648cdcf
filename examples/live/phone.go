package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/msp"
)

// phone takes transport blocks, loses some, and plays a frame every 20 ms.
type phone struct {
	*call.Phone
	channel  *sim.Channel
	nextPlay time.Time

	blocksLost uint64
	// The longest outage is the most time that passed between two voice packets
	// with others missing in between.
	lastVoice     time.Time
	lastSequence  uint16
	longestOutage time.Duration
}

func newPhone(o *options, index int) (p *phone, err error) {
	p = &phone{nextPlay: time.Now()}
	if p.channel, err = sim.NewChannel(o.loss, o.burst, uint64(o.seed)+uint64(index)); err != nil {
		return nil, err
	}
	heard, err := call.Announce(o.announcement)
	if err != nil {
		return nil, err
	}
	if p.Phone, err = call.NewPhone(heard); err != nil {
		return nil, err
	}
	p.OnVoice = func(now time.Time, packet *rtp.Packet, _ bool) {
		if !p.lastVoice.IsZero() && int16(packet.SequenceNumber-p.lastSequence) > 1 {
			p.longestOutage = max(p.longestOutage, now.Sub(p.lastVoice))
		}
		p.lastVoice, p.lastSequence = now, packet.SequenceNumber
	}
	return p, nil
}

func (p *phone) receive(now time.Time, datagram []byte) error {
	if len(datagram) <= airHeaderSize {
		return errors.New("no transport block")
	}
	if p.channel.Lose() {
		p.blocksLost++
		return nil
	}
	sent := time.Unix(0, int64(binary.BigEndian.Uint64(datagram)))
	p.Hear(now, msp.Block{Time: sent, Data: datagram[airHeaderSize:]})
	return nil
}

// poll is the audio clock. A real phone pulls from its sound card's callback.
func (p *phone) poll(now time.Time) error {
	if now.Sub(p.nextPlay) > time.Second { // the process was suspended
		p.nextPlay = now
	}
	for ; !p.nextPlay.After(now); p.nextPlay = p.nextPlay.Add(awb.FrameDuration) {
		p.Play(p.nextPlay)
	}
	return nil
}

func (p *phone) deadline() (time.Time, bool) { return p.nextPlay, true }

func (p *phone) status() string {
	s := fmt.Sprintf("%d frames played, %d recovered, %d blocks lost, longest outage %v",
		p.Played, p.Recovered, p.blocksLost, p.longestOutage.Round(time.Millisecond))
	if p.Unplayable > 0 {
		s += fmt.Sprintf("; %d packets were not octet-aligned AMR-WB", p.Unplayable)
	}
	return s
}
