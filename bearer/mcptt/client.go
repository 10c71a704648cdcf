package mcptt

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/internal/steady"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/paging"
)

// maxEvents is how many events may wait for Poll before input is refused.
const maxEvents = 4096

// Client is the handset's side of group calls. It takes the radio's packets and
// unicast datagrams, and gives events and speech.
//
// It finds its groups' calls on the bearers by itself, and decodes no others. A
// call may come by broadcast, by unicast or both ways at once; each frame plays
// once and each event comes once.
//
// Call [Client.Poll] until it returns false after every other call, and at each
// [Client.Deadline]. Call [Client.Pull] for each group at each tick of the audio
// clock. In Push and PushUnicast, now must be the time at which the packet
// arrived, even if the application reads it later.
type Client struct {
	cfg        ClientConfig
	clock      steady.Clock
	protection protection
	listener   *paging.Listener
	tracker    *floorctl.Tracker
	connected  bool

	bearers []*clientBearer
	calls   map[string]*call
	timers  deadline.Queue[*call]
	fresh   []*mapping // made by the packet being handled

	events  ring.Queue[eventSlot]
	packet  rtp.Packet
	message floorctl.Message
	control floorctl.SubchannelMessage
	scratch []byte
	stats   ClientStats
}

// call is what a Client knows of one of its groups.
type call struct {
	id       GroupID
	timer    deadline.Timer[*call] // no later than its next expiry; see expire
	mappings []*mapping
	floor
	voice
}

// arrival describes a datagram that has come for a group.
type arrival struct {
	at        time.Time
	mapping   *mapping // nil on unicast
	recovered bool
}

// NewClient returns the Client of a phone that is idle.
func NewClient(cfg ClientConfig) (c *Client, err error) {
	cfg.SSRC = cmp.Or(cfg.SSRC, rand.Uint32()|1)
	c = &Client{cfg: cfg, protection: protection{hook: cfg.Protector}, calls: map[string]*call{}}
	c.cfg.Groups, c.cfg.Announcements, c.cfg.Jitter.Path = nil, nil, jitter.Path{}
	if _, err = jitter.NewBuffer(c.cfg.Jitter); err != nil {
		return nil, fmt.Errorf("%w: Jitter: %w", ErrConfig, err)
	}
	if c.listener, err = paging.NewListener(paging.ListenerConfig{UserID: cfg.UserID}); err == nil {
		c.tracker, err = floorctl.NewTracker(floorctl.TrackerConfig{UserID: cfg.UserID})
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrConfig, err)
	}
	for i, group := range cfg.Groups {
		if err := c.Join(group); err != nil {
			return nil, fmt.Errorf("%w (Groups[%d])", err, i)
		}
	}
	for i, a := range cfg.Announcements {
		if err := c.SetBearer(a); err != nil {
			return nil, fmt.Errorf("%w (Announcements[%d])", err, i)
		}
	}
	return c, nil
}

// Join adds a group. If it has a call on a bearer, the Client finds that with the
// next Map Group To Bearer. Errors are [ErrConfig] and [ErrFull].
func (c *Client) Join(group GroupID) error {
	if err := sipuri.Check(ErrConfig, "the group", group); err != nil || sipuri.Find(c.calls, group) != nil {
		return err
	}
	if len(c.calls) == maxUserGroups {
		return fmt.Errorf("%w: the user is in %d groups", ErrFull, maxUserGroups)
	}
	g := &call{id: group}
	g.timer.Owner = g
	c.calls[sipuri.Key(group)] = g
	return c.listener.Join(group)
}

// Leave removes a group, if the Client has it, with all speech that waits to be
// played. It gives no event.
func (c *Client) Leave(group GroupID) {
	g := sipuri.Find(c.calls, group)
	if g == nil {
		return
	}
	for len(g.mappings) > 0 {
		c.unbind(g.mappings[0])
	}
	c.timers.Stop(&g.timer)
	c.tracker.Forget(group)
	c.listener.Leave(group)
	delete(c.calls, sipuri.Key(group))
}

// SetConnected notes whether the phone is connected to the radio network or idle.
// An idle phone does not acknowledge broadcast messages, since it would have to
// connect first, and a page tells it to connect.
func (c *Client) SetConnected(connected bool) {
	c.connected = connected
	c.listener.SetConnected(connected)
}

// PushUnicast takes a UDP payload, RTP or floor control, that has come by unicast
// in a group's call. It copies what it keeps. Errors are [ErrUnknown],
// [ErrTooLarge], [ErrFull] and [ErrMalformed].
func (c *Client) PushUnicast(now time.Time, group GroupID, datagram []byte) error {
	g := sipuri.Find(c.calls, group)
	if g == nil {
		return c.count(unknown("group", group))
	}
	if err := c.admit(now, datagram, MaxDatagramSize); err != nil {
		return c.count(err)
	}
	return c.count(c.hear(g, arrival{at: now}, datagram))
}

func (c *Client) admit(now time.Time, data []byte, limit int) error {
	if c.events.Len() >= maxEvents {
		return fmt.Errorf("%w: %d events wait for Poll", ErrFull, c.events.Len())
	}
	c.advance(now)
	return checkSize(data, limit)
}

func (c *Client) count(err error) error {
	if err != nil {
		c.stats.Refused++
	}
	return err
}

// hear handles a group's datagram from any path.
func (c *Client) hear(g *call, a arrival, datagram []byte) error {
	ch := Channel{Kind: bearer.KindVoice, Group: g.id}
	if floorctl.IsRTCP(datagram) { // SRTP and SRTCP leave these bytes readable
		ch.Kind = bearer.KindControl
	}
	if a.mapping != nil {
		ch.Bearer = a.mapping.bearer.announcement.TMGI
	} else {
		ch.User = c.cfg.UserID
	}
	datagram, err := c.open(a, ch, datagram)
	switch {
	case err != nil:
		return err
	case ch.Kind == bearer.KindVoice:
		return c.hearVoice(g, a, datagram)
	}
	return c.hearControl(g, a, datagram)
}

// open removes a datagram's protection, and shows it to the Tap.
func (c *Client) open(a arrival, ch Channel, datagram []byte) ([]byte, error) {
	datagram, err := c.protection.unprotect(datagram, ch)
	if err != nil {
		c.stats.Unprotected++
	} else if c.cfg.Tap != nil {
		c.cfg.Tap(a.at, ch, datagram, a.recovered)
	}
	return datagram, err
}

// Poll returns the next event.
func (c *Client) Poll(now time.Time) (Event, bool) {
	if c.advance(now); c.events.Len() == 0 {
		return Event{}, false
	}
	slot := c.events.Pop()
	if slot.Kind == EventFloor {
		slot.Floor = &slot.message // not before, since slots move when the queue grows
	}
	return slot.Event, true
}

// Deadline returns when to call Poll next, if there is any need. It does not
// include the ticks of the audio clock.
func (c *Client) Deadline() (time.Time, bool) {
	if c.events.Len() > 0 {
		return c.clock.Time(c.clock.Now()), true
	}
	if at, ok := c.timers.Next(); ok {
		return c.clock.Time(at), true
	}
	return time.Time{}, false
}

// advance moves the clock to now, and drops what has expired by then.
func (c *Client) advance(now time.Time) {
	at := c.clock.Advance(now)
	for g, ok := c.timers.Due(at); ok; g, ok = c.timers.Due(at) {
		c.timers.Stop(&g.timer)
		c.expire(at, g)
	}
}

// expire drops what is overdue in g, and sets its timer for the rest. Traffic only
// puts expiries off, so it leaves the timer to fire early.
func (c *Client) expire(now clock.Instant, g *call) {
	for i := len(g.mappings) - 1; i >= 0; i-- {
		if m := g.mappings[i]; now >= m.expires {
			c.unmap(m)
			c.unbind(m)
		}
	}
	if g.taken && now >= g.talkerExpires {
		c.dropTalker(g)
	}
	c.schedule(g)
}

func (c *Client) schedule(g *call) {
	next, found := g.talkerExpires, g.taken
	for _, m := range g.mappings {
		if !found || m.expires < next {
			next, found = m.expires, true
		}
	}
	if found {
		c.timers.Set(&g.timer, next)
	}
}

// Stats returns the counters.
func (c *Client) Stats() ClientStats {
	stats := c.stats
	stats.Bearers, stats.Groups = len(c.bearers), len(c.calls)
	stats.Floor, stats.Paging = c.tracker.Stats(), c.listener.Stats()
	return stats
}

// GroupStats returns the counters of a group, if the Client has it.
func (c *Client) GroupStats(group GroupID) (GroupStats, bool) {
	g := sipuri.Find(c.calls, group)
	if g == nil {
		return GroupStats{}, false
	}
	stats := g.stats
	stats.Jitter = g.jitterStats()
	return stats, true
}

// BearerStats returns the counters of a bearer's header decompression and FEC, if
// the Client has that bearer. They start again when its announcement changes.
func (c *Client) BearerStats(tmgi floorctl.TMGI) (bearer.ReceiverStats, bool) {
	if b := c.bearer(tmgi); b != nil {
		return b.receiver.Stats(), true
	}
	return bearer.ReceiverStats{}, false
}
