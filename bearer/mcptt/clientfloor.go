package mcptt

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/sipuri"
)

const (
	// talkerTimeout is how long a Client shows a talker of whom it hears nothing: the
	// default of timer T103 (end of RTP media) in TS 24.380.
	talkerTimeout = 4 * time.Second
	// moveTimeout takes its place after an Unmap. The call has then ended, unless it
	// turns up on another path.
	moveTimeout = time.Second
)

// floor is what a Client has told its application of a group's floor.
type floor struct {
	talker        UserID
	taken         bool // by another user
	talkerSSRC    floorctl.Optional[uint32]
	talkerExpires clock.Instant
	ownSSRC       floorctl.Optional[uint32] // from the last Floor Granted
	lastTaken     []byte                    // without its SSRC and number
}

// Send takes a floor control message of this user, such as a Floor Request, and
// copies it. It comes out of Poll as an [EventSend], with the Client's SSRC unless
// it has one, and with SRTCP. Send all of them this way, since the Client needs
// to know of them to sort the answers.
//
// Errors are [ErrUnknown], [ErrFull] and [ErrMalformed].
func (c *Client) Send(now time.Time, group GroupID, m *floorctl.Message) error {
	g := sipuri.Find(c.calls, group)
	switch {
	case g == nil:
		return unknown("group", group)
	case m == nil || forAll(m.Type) || m.Type == floorctl.FloorGranted:
		return fmt.Errorf("%w: that is no floor message for a client to send", ErrMalformed)
	}
	if err := c.admit(now, nil, 0); err != nil {
		return err
	}
	if err := c.send(g, *m); err != nil {
		return err
	}
	if m.Type == floorctl.FloorRelease && !g.taken {
		g.talker = ""
	}
	_, err := c.tracker.Push(now, g.id, floorctl.PathUnicast, m)
	return err
}

func (c *Client) send(g *call, m floorctl.Message) (err error) {
	m.SSRC = cmp.Or(m.SSRC, c.cfg.SSRC)
	if c.scratch, err = m.Append(c.scratch[:0]); err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	datagram, err := c.protection.protect(c.scratch, Channel{Kind: bearer.KindControl, Group: g.id, User: c.cfg.UserID})
	if err != nil {
		return err
	}
	slot := c.emit(Event{Kind: EventSend, Group: g.id})
	slot.data = append(slot.data[:0], datagram...)
	slot.Data = slot.data
	return nil
}

// hearControl handles the RTCP of a group's call.
func (c *Client) hearControl(g *call, a arrival, datagram []byte) (first error) {
	for message := range floorctl.Split(datagram) {
		ok, err := parseFloor(&c.message, message)
		switch {
		case err != nil:
			c.stats.Malformed++
		case a.mapping == nil && ok:
			err = c.hearFloor(g, a, floorctl.PathUnicast, message)
		case a.mapping == nil || a.mapping.ended:
		case !ok:
			err = c.hearSubchannel(a.at, a.mapping.bearer, message)
		case !forAll(c.message.Type): // a Floor Granted that all can hear is not for this user
		case a.mapping.floorOnly():
			err = c.hearFloor(g, a, floorctl.PathSignallingBearer, message)
		default:
			err = c.hearFloor(g, a, floorctl.PathMediaBearer, message)
		}
		first = cmp.Or(first, err)
	}
	return first
}

// hearFloor handles c.message, whose bytes are b.
func (c *Client) hearFloor(g *call, a arrival, path floorctl.Path, b []byte) error {
	m, now := &c.message, c.clock.Now()
	fresh, err := c.tracker.Push(c.clock.Time(now), g.id, path, m)
	if fresh = fresh && !c.isSameTalker(g, *m); fresh {
		c.changeFloor(g, m)
		slot := c.emit(Event{Kind: EventFloor, Group: g.id, Talker: g.talker})
		err = slot.message.Unmarshal(b)
	}
	if g.taken && m.Type == floorctl.FloorTaken && m.GrantedParty == g.talker {
		g.talkerExpires = now.Add(talkerTimeout)
	}
	if fresh {
		c.schedule(g)
	}
	if m.AckRequested && (a.mapping == nil || c.connected) {
		err = cmp.Or(err, c.send(g, m.Ack(floorctl.SourceParticipant, c.cfg.SSRC)))
	}
	return err
}

// isSameTalker reports whether m is a Floor Taken that says what the application
// already knows, and otherwise remembers it. The Tracker passes one from a server
// that has restarted, since without the voice it cannot tell that from a new call.
func (c *Client) isSameTalker(g *call, m floorctl.Message) bool {
	if m.Type != floorctl.FloorTaken {
		return false
	}
	m.SSRC, m.Sequence, m.AckRequested = 0, floorctl.Optional[floorctl.Sequence]{}, false
	c.scratch, _ = m.Append(c.scratch[:0])
	same := g.taken && len(c.scratch) > 0 && bytes.Equal(c.scratch, g.lastTaken)
	g.lastTaken = append(g.lastTaken[:0], c.scratch...)
	return same
}

func (c *Client) changeFloor(g *call, m *floorctl.Message) {
	switch m.Type {
	case floorctl.FloorTaken:
		g.talker, g.taken, g.talkerSSRC = m.GrantedParty, true, m.AudioSSRC
		if m.AudioSSRC == g.ownSSRC && len(m.GrantedUsers) <= 1 {
			g.ownSSRC = floorctl.Optional[uint32]{} // the server has given it to another
		}
	case floorctl.FloorGranted:
		g.talker, g.taken, g.ownSSRC = c.cfg.UserID, false, m.AudioSSRC
	case floorctl.FloorIdle:
		g.talker, g.taken = "", false
	case floorctl.FloorReleaseMultiTalker:
		if m.UserID.Equal(g.talker) {
			g.talker, g.talkerSSRC = "", floorctl.Optional[uint32]{}
		}
		g.lastTaken = g.lastTaken[:0]
	case floorctl.FloorRevoke:
		if !g.taken {
			g.talker = ""
		}
	}
}

// dropTalker frees a floor whose Floor Idle will not come. The Tracker forgets the
// group, so that if the talker is there after all, the next repeat says so.
func (c *Client) dropTalker(g *call) {
	g.talker, g.taken = "", false
	c.tracker.Forget(g.id)
	c.emit(Event{Kind: EventFloor, Group: g.id}).message = floorctl.Message{Type: floorctl.FloorIdle}
}
