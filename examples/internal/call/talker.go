package call

import (
	"cmp"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/floorctl"
)

// TalkerSSRC is the SSRC of a Talker that is given none.
const TalkerSSRC = 0x7a1ce400

const (
	payloadType = 97
	tick        = time.Second / awb.ClockRate
)

// Talker turns frames into RTP, one to a packet. Its timestamps are the wall
// clock in RTP units, so a phone can tell when each frame was spoken.
type Talker struct {
	SSRC   uint32
	Format awb.Format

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
		Version: 2, Marker: marker, PayloadType: payloadType, SSRC: cmp.Or(t.SSRC, TalkerSSRC),
		SequenceNumber: t.packet.SequenceNumber + 1, Timestamp: Timestamp(spoken),
	}
	t.packet.Payload = t.Format.Append(t.packet.Payload[:0], frame)
	return t.packet.Marshal()
}

// Arbiter makes the floor messages of one group, and numbers them.
type Arbiter struct{ sequence floorctl.Sequence }

// Taken returns a Floor Taken for a talker whose voice has the given SSRC.
func (a *Arbiter) Taken(talker floorctl.UserID, ssrc uint32) ([]byte, error) {
	return a.next(floorctl.Message{Type: floorctl.FloorTaken, GrantedParty: talker, AudioSSRC: floorctl.Some(ssrc)})
}

// Idle returns a Floor Idle.
func (a *Arbiter) Idle() ([]byte, error) { return a.next(floorctl.Message{Type: floorctl.FloorIdle}) }

func (a *Arbiter) next(m floorctl.Message) ([]byte, error) {
	a.sequence++
	m.Sequence = floorctl.Some(a.sequence)
	return m.Append(nil)
}
