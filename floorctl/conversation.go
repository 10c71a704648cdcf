package floorctl

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
)

// maxRoutes bounds the bearers of one conversation.
const maxRoutes = 64

// Destination is a multicast address and UDP port on a bearer.
type Destination struct {
	TMGI    TMGI
	Address netip.AddrPort
}

// Route is the place of a conversation on one bearer.
type Route struct {
	TMGI       TMGI
	Subchannel Subchannel
	// Control is the general purpose subchannel on which Map Group To Bearer
	// tells clients of this route; it may be on another bearer. If it is zero no
	// Map is sent, which suits a second copy of the floor messages on a
	// signalling bearer that clients know of already.
	Control Destination
}

func (r Route) floor() Destination { return Destination{r.TMGI, r.Subchannel.Floor()} }

func (r Route) mapped() bool { return r.Control != Destination{} }

func checkRoutes(routes []Route) error {
	if len(routes) == 0 || len(routes) > maxRoutes {
		return fmt.Errorf("%w: a conversation has 1 to %d routes, not %d", ErrConfig, maxRoutes, len(routes))
	}
	for i, r := range routes {
		if err := r.Subchannel.check(); err != nil {
			return fmt.Errorf("%w: route %d: %w", ErrConfig, i, err)
		}
		switch c := r.Control; {
		case slices.Contains(routes[:i], r):
			return fmt.Errorf("%w: route %d is given twice", ErrConfig, i)
		case !r.TMGI.IsValid():
			return fmt.Errorf("%w: route %d has no TMGI", ErrConfig, i)
		case r.floor().Address.Port() == 0:
			return fmt.Errorf("%w: route %d has no port for floor control", ErrConfig, i)
		case r.mapped() && (!c.TMGI.IsValid() || !c.Address.IsValid() || c.Address.Port() == 0):
			return fmt.Errorf("%w: the Control of route %d needs a TMGI, an address and a port", ErrConfig, i)
		}
	}
	return nil
}

// Transmission is a UDP payload for the caller to broadcast.
type Transmission struct {
	Group   GroupID // as it was given to Start
	To      Destination
	Payload []byte // one message; valid until the next call on the Repeater

	// AckRequested says that the message asks clients for a Floor Ack. Pass that
	// on to [AckMonitor.Expect].
	AckRequested bool
	// Final says that the conversation is over and its subchannels are free. It
	// is set on the last Unmap Group To Bearer.
	Final bool
}

// conversation is the state machine of clause 10.2 for one group. A single
// timer stands for the earliest of its deadlines.
type conversation struct {
	timer  deadline.Timer[*conversation]
	group  GroupID
	routes []Route

	phase fraction // where in an interval the group's repeats begin

	active  clock.Instant // the last traffic, from which T15 counts
	mapping cadence       // T16, or T17 while unmaps is not zero
	unmaps  int           // sent since T15 expired: C17

	order   order
	state   digest
	ssrc    Optional[uint32] // of the floor messages on MBMS
	floor   []byte           // the message being repeated; empty if there is none
	copies  int
	sent    clock.Instant // when the floor message last went out
	repeat  cadence
	nextAck clock.Instant
}

// hold keeps a floor message in the form for MBMS: under the conversation's
// SSRC, and with the acknowledgement bit clear.
func (c *conversation) hold(message []byte) {
	c.floor = append(c.floor[:0], message...)
	c.floor[0] &^= ackBit
	binary.BigEndian.PutUint32(c.floor[4:], c.ssrc.Value)
}

// repeating reports whether c holds a floor message of type t.
func (c *conversation) repeating(t MessageType) bool {
	return len(c.floor) > 0 && MessageType(c.floor[0]%ackBit) == t
}
