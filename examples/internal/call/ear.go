package call

import (
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/paging"
)

// Ear records what a phone plays of one group, and measures it. Give its Tap to the
// phone's mcptt.Client, and its Play each frame. The zero value is ready.
type Ear struct {
	// OnVoice, if set, sees each voice packet before the de-jitter buffer does.
	OnVoice func(now time.Time, p *rtp.Packet, recovered bool)

	Recording         awb.Recording
	Played, Recovered int             // frames played, and those of them that FEC rebuilt
	Unplayable        int             // packets that were not AMR-WB in the Recording's format
	Delays            []time.Duration // mouth to ear, of each frame from a Talker
	Control           map[string]int  // control messages heard, by type

	packet rtp.Packet
	first  [1024]firstCopy // by sequence number, for as long as any packet is buffered
}

// firstCopy is how a packet first came. A second copy, by another path, is not played.
type firstCopy struct {
	ssrc, timestamp uint32
	recovered       bool
}

// Tap takes each datagram that the phone takes in.
func (e *Ear) Tap(now time.Time, ch mcptt.Channel, datagram []byte, recovered bool) {
	if ch.Kind != bearer.KindVoice {
		if e.Control == nil {
			e.Control = map[string]int{}
		}
		for message := range floorctl.Split(datagram) {
			e.Control[Describe(message)]++
		}
		return
	}
	p := &e.packet
	if p.Unmarshal(datagram) != nil {
		return
	}
	if first := &e.first[int(p.SequenceNumber)%len(e.first)]; first.ssrc != p.SSRC || first.timestamp != p.Timestamp {
		*first = firstCopy{p.SSRC, p.Timestamp, recovered}
	}
	if e.OnVoice != nil {
		e.OnVoice(now, p, recovered)
	}
}

// Play takes the frame of the audio tick at now.
func (e *Ear) Play(now time.Time, frame jitter.Frame) {
	switch frame.Kind {
	case jitter.KindLost:
		e.Recording.Lose()
	case jitter.KindAudio:
		count, err := e.Recording.Add(frame.SSRC, frame.Timestamp, frame.Payload)
		if err != nil {
			e.Unplayable++
			return
		}
		if e.Played += count; e.first[int(frame.SequenceNumber)%len(e.first)].recovered {
			e.Recovered += count
		}
		if frame.SSRC == TalkerSSRC {
			e.Delays = append(e.Delays, time.Duration(int32(Timestamp(now)-frame.Timestamp))*tick)
		}
	}
}

// Describe names a control message.
func Describe(message []byte) string {
	var floor floorctl.Message
	var subchannel floorctl.SubchannelMessage
	var page paging.Message
	switch {
	case floor.Unmarshal(message) == nil:
		return floor.Type.String()
	case subchannel.Unmarshal(message) == nil:
		return subchannel.Type.String()
	case page.Unmarshal(message) == nil:
		return "Application Paging"
	}
	return "unknown"
}
