package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/jitter"
)

// call is what one listener hears.
type call struct {
	destination netip.AddrPort
	buffer      *jitter.Buffer
	waited      time.Duration // from arrival to play, summed over the frames
	busy        time.Time     // when the buffer last held a packet
	active      bool
	seq         uint16 // of the last packet
	refused     uint64 // packets of talkers that the buffer had no room for
}

// player sorts packets into calls.
type player struct {
	cfg           jitter.Config
	calls, active []*call
	byDestination map[netip.AddrPort]*call
	bySSRC        map[uint32]*call
}

// play runs the audio clock over the arrivals and writes a row for each frame.
func play(arrivals []arrival, cfg jitter.Config, rows io.Writer) ([]*call, error) {
	p := player{cfg: cfg, byDestination: map[netip.AddrPort]*call{}, bySSRC: map[uint32]*call{}}
	pulls := clock.Grid{Epoch: arrivals[0].at, Step: cfg.FrameDuration}
	fmt.Fprintln(rows, "play_us,ssrc,seq")
	for i := clock.Index(0); len(arrivals) > 0 || len(p.active) > 0; i++ {
		if len(p.active) == 0 { // leap over a gap, however long
			i = max(i, pulls.Index(arrivals[0].at))
		}
		now := pulls.Start(i)
		for ; len(arrivals) > 0 && arrivals[0].at <= now; arrivals = arrivals[1:] {
			if err := p.push(&arrivals[0]); err != nil {
				return nil, err
			}
		}
		for _, c := range p.active {
			c.pull(now.Time(), rows)
		}
		p.active = slices.DeleteFunc(p.active, func(c *call) bool { return !c.active })
	}
	return p.calls, nil
}

func (p *player) push(a *arrival) error {
	c, err := p.callOf(a)
	if err != nil {
		return err
	}
	if c.busy = a.at.Time(); !c.active {
		c.active, p.active = true, append(p.active, c)
	}
	// Payloads are opaque to the buffer, so this one carries its arrival time.
	packet := rtp.Packet{Header: rtp.Header{
		Version: 2, Marker: a.marker, PayloadType: a.payloadType,
		SequenceNumber: a.seq, Timestamp: a.timestamp, SSRC: a.ssrc,
	}}
	if !a.empty {
		packet.Payload = binary.BigEndian.AppendUint64(nil, uint64(a.at))
	}
	if err := c.buffer.Push(a.at.Time(), &packet); errors.Is(err, jitter.ErrFull) {
		c.refused++
	} else if err != nil {
		return err
	}
	return nil
}

func (p *player) callOf(a *arrival) (*call, error) {
	c := p.byDestination[a.destination]
	if other := p.bySSRC[a.ssrc]; c == nil && other != nil && other.sameStream(a) {
		c = other
	}
	if c == nil {
		buffer, err := jitter.NewBuffer(p.cfg)
		if err != nil {
			return nil, err
		}
		c = &call{destination: a.destination, buffer: buffer}
		p.calls = append(p.calls, c)
	}
	p.byDestination[a.destination], p.bySSRC[a.ssrc], c.seq = c, c, a.seq
	return c, nil
}

// sameStream reports whether a continues the call's numbering, or repeats it.
func (c *call) sameStream(a *arrival) bool {
	const reach = 100
	return a.seq-c.seq+reach <= 2*reach
}

func (c *call) pull(now time.Time, rows io.Writer) {
	if c.buffer.Stats().Buffered > 0 {
		c.busy = now
	}
	c.active = now.Sub(c.busy) < time.Second
	// A real listener would conceal jitter.KindLost and play comfort noise in jitter.KindSilence.
	if f := c.buffer.Pull(now); f.Kind == jitter.KindAudio {
		c.waited += clock.At(now).Sub(clock.Instant(binary.BigEndian.Uint64(f.Payload)))
		fmt.Fprintf(rows, "%d,%d,%d\n", now.UnixMicro(), f.SSRC, f.SequenceNumber)
	}
}
