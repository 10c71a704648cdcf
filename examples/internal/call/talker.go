package call

import (
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/examples/internal/awb"
)

// TalkerSSRC is the SSRC of a Talker.
const TalkerSSRC = 0x7a1ce400

const (
	payloadType = 97
	tick        = time.Second / awb.ClockRate
)

// Talker turns frames into RTP, one to a packet. Its timestamps are the wall
// clock in RTP units, so a phone can tell when each frame was spoken.
type Talker struct {
	packet   rtp.Packet
	speaking bool
}

// Timestamp returns the RTP timestamp of a frame that began to be spoken at t.
func Timestamp(t time.Time) uint32 { return uint32(t.UnixNano() / int64(tick)) }

// Packet returns the RTP packet for a frame, or nil if such frames are not sent.
func (t *Talker) Packet(spoken time.Time, frame awb.Frame) ([]byte, error) {
	marker := frame.IsSpeech() && !t.speaking
	if t.speaking = frame.IsSpeech(); !frame.IsSent() {
		return nil, nil
	}
	t.packet.Header = rtp.Header{
		Version: 2, Marker: marker, PayloadType: payloadType, SSRC: TalkerSSRC,
		SequenceNumber: t.packet.SequenceNumber + 1, Timestamp: Timestamp(spoken),
	}
	t.packet.Payload = awb.AppendPayload(t.packet.Payload[:0], frame)
	return t.packet.Marshal()
}
