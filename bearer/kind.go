package bearer

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/ipudp"
)

const (
	voiceInterval   = 20 * time.Millisecond
	rtpHeaderSize   = 12
	defaultMaxCalls = 4096
	// callLinger is how long a silent call is remembered: the default of timer
	// T15 in TS 24.380, after which the server frees its subchannel.
	callLinger = 30 * time.Second
)

// Kind is what a packet carries.
type Kind uint8

const (
	// KindVoice is RTP or SRTP, on any port but the general purpose subchannel's.
	KindVoice Kind = iota + 1
	// KindControl is any other UDP, such as floor control, on a call's media port
	// or on one of its own.
	KindControl
	// KindGeneralPurpose is UDP to the general purpose subchannel.
	KindGeneralPurpose
	// KindOther is an IP packet that is no plain UDP datagram: another protocol, a
	// fragment, or one with IPv4 options or IPv6 extension headers.
	KindOther
)

// String returns the name of the kind.
func (k Kind) String() string {
	if names := [...]string{"", "voice", "control", "general purpose", "other"}; k != 0 && int(k) < len(names) {
		return names[k]
	}
	return fmt.Sprintf("Kind(%d)", uint8(k))
}

// kind sorts a datagram. A trailing FEC payload ID does not change the answer, so
// both ends agree on which packets have one.
func (p *plan) kind(d *ipudp.Datagram) Kind {
	// RTP and RTCP share version 2 and differ in the second byte (RFC 5761, 4).
	const firstRTCP, lastRTCP = 192, 223
	switch b := d.Payload; {
	case d.Destination == p.generalPurpose:
		return KindGeneralPurpose
	case len(b) >= rtpHeaderSize && b[0]>>6 == 2 && (b[1] < firstRTCP || b[1] > lastRTCP):
		return KindVoice
	default:
		return KindControl
	}
}

func (p *plan) isRepair(d *ipudp.Datagram) bool {
	return p.fec != nil && d.Destination.Port() == p.fec.repairPort
}

func checkMaxCalls(n int) (int, error) {
	if n < 0 {
		return 0, fmt.Errorf("%w: MaxCalls %d is negative", ErrConfig, n)
	}
	return cmp.Or(n, defaultMaxCalls), nil
}
