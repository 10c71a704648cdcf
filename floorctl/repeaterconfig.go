package floorctl

import (
	"cmp"
	"math/rand/v2"
	"time"
)

// RepeaterConfig configures a [Repeater]. Zero fields mean defaults, which for
// the standard's timers are those of clause 11.
type RepeaterConfig struct {
	// SSRC is the participating server's; the default is random. Floor messages
	// on MBMS count up from it, one step for each new conversation or restart of
	// the controlling server, which is how clients tell those from late copies.
	SSRC uint32

	// RepeatInterval is the longest time between the copies of a Floor Taken or
	// Floor Idle, and so the longest that a late joiner waits.
	// The default is 500 ms.
	RepeatInterval time.Duration
	// MaxCopies limits how often one message is sent, the first time included.
	// By default there is no limit.
	MaxCopies int

	MapInterval   time.Duration // T16, the longest time between Map messages: 500 ms
	IdleTimeout   time.Duration // T15, the silence that ends a conversation: 30 s
	UnmapInterval time.Duration // T17, between Unmap messages: 200 ms
	UnmapRepeats  int           // C17, the Unmap messages after the first: 3

	// RequestAcks sets the acknowledgement bit on MBMS, for an [AckMonitor]. This
	// is an extension: the standard always clears the bit.
	RequestAcks bool
	// AckInterval spares the uplink: each new message asks for acknowledgements,
	// but a repeat only if none has asked for this long. The default is 2 s.
	AckInterval time.Duration

	// MaxDelay is the most by which the controlling server's copies of a message
	// lag a newer one; see [Tracker]. The default is 3 s.
	MaxDelay time.Duration
	// MaxGroups bounds the conversations. The default is 16384.
	MaxGroups int
}

func (c *RepeaterConfig) populate() error {
	if c.SSRC == 0 {
		c.SSRC = rand.Uint32()
	}
	return cmp.Or(
		setTimer("RepeatInterval", &c.RepeatInterval, 500*time.Millisecond),
		setCount("MaxCopies", &c.MaxCopies, 0),
		setTimer("MapInterval", &c.MapInterval, 500*time.Millisecond),
		setTimer("IdleTimeout", &c.IdleTimeout, 30*time.Second),
		setTimer("UnmapInterval", &c.UnmapInterval, 200*time.Millisecond),
		setCount("UnmapRepeats", &c.UnmapRepeats, 3),
		setTimer("AckInterval", &c.AckInterval, 2*time.Second),
		setTimer("MaxDelay", &c.MaxDelay, defaultMaxDelay),
		setCount("MaxGroups", &c.MaxGroups, defaultMaxGroups),
	)
}

// RepeaterStats counts what a [Repeater] has done. A message counts once,
// however many routes it takes.
type RepeaterStats struct {
	Forwarded uint64 // floor messages sent for the first time
	Dropped   uint64 // copies and older messages from the controlling server
	Repeats   uint64
	Maps      uint64
	Unmaps    uint64
	TimedOut  uint64 // conversations that ended in silence
}
