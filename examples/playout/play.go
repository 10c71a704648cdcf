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
	streams     map[uint32][]*stream // by SSRC
	buffer      *jitter.Buffer
	arrived     map[packetID]clock.Instant // when the first copy came
	waited      time.Duration              // from arrival to play, summed over the frames
	busy        time.Time                  // when the buffer last held a packet
	active      bool
	refused     uint64 // packets of talkers that the buffer had no room for
}

type packetID struct {
	position
	ssrc uint32
}

// play runs the audio clock over the arrivals and writes a row for each frame.
func play(arrivals []arrival, cfg jitter.Config, rows io.Writer) ([]*call, error) {
	calls := sortIntoCalls(arrivals)
	var active []*call
	pulls := clock.Grid{Epoch: arrivals[0].at, Step: cfg.FrameDuration}
	fmt.Fprintln(rows, "play_us,ssrc,seq")
	for i := clock.Index(0); len(arrivals) > 0 || len(active) > 0; i++ {
		if len(active) == 0 { // leap over a gap, however long
			i = max(i, pulls.Index(arrivals[0].at))
		}
		now := pulls.Start(i)
		for ; len(arrivals) > 0 && arrivals[0].at <= now; arrivals = arrivals[1:] {
			c := arrivals[0].call
			if !c.active {
				c.active, active = true, append(active, c)
			}
			if err := c.push(&arrivals[0], cfg); err != nil {
				return nil, err
			}
		}
		for _, c := range active {
			c.pull(now.Time(), rows)
		}
		active = slices.DeleteFunc(active, func(c *call) bool { return !c.active })
	}
	return calls, nil
}

func (c *call) push(a *arrival, cfg jitter.Config) (err error) {
	if c.buffer == nil {
		c.arrived = map[packetID]clock.Instant{}
		if c.buffer, err = jitter.NewBuffer(cfg); err != nil {
			return err
		}
	}
	c.busy = a.at.Time()
	// The buffer only compares payloads, so the digest can stand in for this one.
	packet := rtp.Packet{Header: rtp.Header{
		Version: 2, Marker: a.marker, PayloadType: a.payloadType,
		SequenceNumber: a.seq, Timestamp: a.timestamp, SSRC: a.ssrc,
	}}
	if !a.empty {
		packet.Payload = binary.BigEndian.AppendUint64(nil, a.digest)
	}
	copies := c.buffer.Stats().Duplicates
	if err := c.buffer.Push(a.at.Time(), &packet); errors.Is(err, jitter.ErrFull) {
		c.refused++
	} else if err != nil {
		return err
	} else if c.buffer.Stats().Duplicates == copies {
		c.arrived[packetID{a.position, a.ssrc}] = a.at
	}
	return nil
}

func (c *call) pull(now time.Time, rows io.Writer) {
	if c.buffer.Stats().Buffered > 0 {
		c.busy = now
	}
	c.active = now.Sub(c.busy) < time.Second
	// A real listener would conceal jitter.KindLost and play comfort noise in jitter.KindSilence.
	if f := c.buffer.Pull(now); f.Kind == jitter.KindAudio {
		c.waited += clock.At(now).Sub(c.arrived[packetID{position{f.SequenceNumber, f.Timestamp}, f.SSRC}])
		fmt.Fprintf(rows, "%d,%d,%d\n", now.UnixMicro(), f.SSRC, f.SequenceNumber)
	}
}
