package main

import (
	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

// phone listens to the one call of a bearer. It needs no Map Group To Bearer,
// like a phone that already knows where its group is.
type phone struct {
	// onVoice sees each voice packet before the de-jitter buffer does.
	onVoice func(sequence uint16, recovered bool)

	radio    *msp.Reassembler
	receiver *bearer.Receiver
	buffer   *jitter.Buffer
}

func newPhone(a bearer.Announcement, onVoice func(sequence uint16, recovered bool)) (p *phone, err error) {
	p = &phone{onVoice: onVoice}
	if p.radio, err = msp.NewReassembler(msp.Config{Period: a.Period}); err != nil {
		return nil, err
	}
	if p.receiver, err = bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a}); err != nil {
		return nil, err
	}
	p.buffer, err = jitter.NewBuffer(p.receiver.JitterConfig())
	return p, err
}

// hear takes a transport block. What cannot be decoded yet is dropped.
func (p *phone) hear(block msp.Block) {
	now := block.Time.Add(subframe)
	_ = p.radio.Push(block.Time, block.Data)
	for sdu, ok := p.radio.Poll(now); ok; sdu, ok = p.radio.Poll(now) {
		_ = p.receiver.Push(now, sdu.Data)
		for packet, ok := p.receiver.Poll(now); ok; packet, ok = p.receiver.Poll(now) {
			var voice rtp.Packet
			if packet.Kind == bearer.KindVoice && voice.Unmarshal(packet.Payload) == nil {
				p.onVoice(voice.SequenceNumber, packet.Recovered)
				_ = p.buffer.Push(now, &voice)
			}
		}
	}
}
