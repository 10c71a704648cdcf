package call

import (
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

// Phone listens to the one call of a bearer, and records what it plays.
type Phone struct {
	// OnVoice, if set, sees each voice packet before the de-jitter buffer does.
	OnVoice func(now time.Time, p *rtp.Packet, recovered bool)

	Receiver  *bearer.Receiver
	Buffer    *jitter.Buffer
	Recording awb.Recording

	Played, Recovered int             // frames played, and those of them that FEC rebuilt
	Unplayable        int             // packets that were not AMR-WB
	Delays            []time.Duration // mouth to ear, of each frame from a Talker
	Control           map[string]int  // control messages heard, by type

	reassembler *msp.Reassembler
	packet      rtp.Packet
	rebuilt     [1024]bool // by sequence number, for as long as any packet is buffered
}

// NewPhone returns a phone for a bearer, as [Announce] describes it.
func NewPhone(a bearer.Announcement) (p *Phone, err error) {
	p = &Phone{Control: map[string]int{}}
	if p.Receiver, err = bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a}); err != nil {
		return nil, err
	}
	if p.Buffer, err = jitter.NewBuffer(p.Receiver.JitterConfig()); err != nil {
		return nil, err
	}
	p.reassembler, err = msp.NewReassembler(msp.Config{Period: a.Period})
	return p, err
}

// Hear takes a transport block that arrived at now. What cannot be used is
// dropped, as on a real phone, and counted in the Stats of the layer that
// refused it.
func (p *Phone) Hear(now time.Time, block msp.Block) {
	_ = p.reassembler.Push(block.Time, block.Data)
	for sdu, ok := p.reassembler.Poll(now); ok; sdu, ok = p.reassembler.Poll(now) {
		_ = p.Receiver.Push(now, sdu.Data)
		for packet, ok := p.Receiver.Poll(now); ok; packet, ok = p.Receiver.Poll(now) {
			if packet.Kind != bearer.KindVoice {
				p.Control[Describe(packet.Payload)]++
			} else if p.packet.Unmarshal(packet.Payload) == nil {
				p.queue(now, packet.Recovered)
			}
		}
	}
}

func (p *Phone) queue(now time.Time, recovered bool) {
	if p.OnVoice != nil {
		p.OnVoice(now, &p.packet, recovered)
	}
	p.rebuilt[int(p.packet.SequenceNumber)%len(p.rebuilt)] = recovered
	_ = p.Buffer.Push(now, &p.packet)
}

// Play is one tick of the audio clock, which comes every 20 ms.
func (p *Phone) Play(now time.Time) {
	switch frame := p.Buffer.Pull(now); frame.Kind {
	case jitter.KindLost:
		p.Recording.Lose()
	case jitter.KindAudio:
		count, err := p.Recording.Add(frame.SSRC, frame.Timestamp, frame.Payload)
		if err != nil {
			p.Unplayable++
			return
		}
		if p.Played += count; p.rebuilt[int(frame.SequenceNumber)%len(p.rebuilt)] {
			p.Recovered += count
		}
		if frame.SSRC == TalkerSSRC {
			p.Delays = append(p.Delays, time.Duration(int32(Timestamp(now)-frame.Timestamp))*tick)
		}
	}
}

// SetHeard fills in what a phone knows. FramesSent must be set first.
func (r *Report) SetHeard(p *Phone) {
	r.SetEar(&Ear{Played: p.Played, Recovered: p.Recovered, Delays: p.Delays, Control: p.Control})
}
