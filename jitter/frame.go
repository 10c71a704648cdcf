package jitter

import (
	"strconv"
	"time"
)

// Kind says what to play for one pull.
type Kind uint8

const (
	// KindSilence means that no packet begins now: the talker is pausing or has
	// finished, or the last packet is still playing. It is also the answer
	// while nothing shows yet that a packet is missing, and while the delay
	// grows. Give the decoder its "no data" frame, which makes comfort noise
	// after a silence descriptor and conceals after speech.
	KindSilence Kind = iota
	// KindAudio is a packet to decode: speech or a silence descriptor. On a pull
	// that neither needs, it can be a telephone event. PayloadType tells which.
	KindAudio
	// KindLost stands for a packet that was sent and is not here. Conceal it.
	KindLost
)

// String returns "silence", "audio" or "lost".
func (k Kind) String() string {
	switch k {
	case KindSilence:
		return "silence"
	case KindAudio:
		return "audio"
	case KindLost:
		return "lost"
	}
	return "Kind(" + strconv.Itoa(int(k)) + ")"
}

// Frame is the outcome of one pull.
//
// A packet that holds several frames is returned once, whole. The pulls that
// the rest of it covers are KindSilence, and Offset says which part to play.
type Frame struct {
	// Kind says what to play.
	Kind Kind
	// Marker and PayloadType are those of the packet. They are set for KindAudio.
	Marker      bool
	PayloadType uint8
	// SequenceNumber, SSRC and Timestamp name the packet. For KindLost that is the
	// missing one, with an estimated Timestamp. For KindSilence it is the last one
	// played, if there is any.
	SequenceNumber uint16
	SSRC           uint32
	Timestamp      uint32
	// Offset is set for KindSilence: how long ago that packet began to play.
	Offset time.Duration
	// Dropped is set for KindAudio: how many of this talker's packets were
	// discarded just before it, to shed delay. The decoder should smooth the join.
	Dropped int
	// Payload is set for KindAudio. It belongs to the Buffer and is valid until the
	// next Push or Pull.
	Payload []byte
	// Extra holds the packets that are due and got no pull of their own, oldest
	// first, each as KindAudio. They are telephone events and the like, which
	// add no time to the stream, and they precede this Frame's own packet. Extra
	// can come with any Kind, and is valid as long as Payload.
	Extra []Frame
}

// Stats describes the work of a [Buffer]. Each packet that Push accepts is
// Buffered, or counted in one of Played, Duplicates, Late, Dropped, Strays and
// Padding.
type Stats struct {
	Received   uint64 // packets that Push accepted
	Played     uint64 // packets returned as KindAudio
	Duplicates uint64 // further copies of a packet
	Late       uint64 // packets that came after their turn
	Dropped    uint64 // packets discarded to shed delay, or while another talker was heard
	Strays     uint64 // lone packets that fitted no timeline
	Padding    uint64 // packets that used no pull: those without payload, and those returned in Extra
	Lost       uint64 // sequence numbers passed over, even if the packet then came Late
	Stretched  uint64 // pauses put into speech, to wait for a packet or to raise the delay

	// Buffered is the number of packets waiting.
	Buffered int
	// Jitter is the interarrival jitter of RFC 3550 section 6.4.1, over first
	// copies. Multiply its seconds by the clock rate for a receiver report.
	Jitter time.Duration
	// Delay is how long after its earliest possible arrival the last packet was
	// played. After a silence it is from TargetDelay to one frame more.
	Delay time.Duration
	// TargetDelay is the delay that the Buffer aims at.
	TargetDelay time.Duration
}
