package floorctl

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/chain"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/internal/steady"
)

// RRCState is what the server knows of a phone's radio connection.
type RRCState uint8

// The states of a phone. Only one that is connected can answer.
const (
	RRCUnknown RRCState = iota
	RRCIdle
	RRCConnected
)

// String returns "unknown", "idle" or "connected".
func (s RRCState) String() string { return enumName(s, "RRCState", "unknown", "idle", "connected") }

// maxClientGroups bounds the work of one call for one client.
const maxClientGroups = 1024

// AckMonitorConfig configures an [AckMonitor]. Zero fields mean defaults.
type AckMonitorConfig struct {
	// Timeout is how long clients have to answer a request. The default is 1 s.
	Timeout time.Duration
	// MaxMissed is how many requests in a row a connected client must miss to be
	// moved to unicast. The default is 3.
	MaxMissed int
	// MaxMembers bounds the pairs of a group and a client. The default is 262144.
	MaxMembers int
}

// AckMonitorStats counts what an [AckMonitor] has done.
type AckMonitorStats struct {
	Requests  uint64 // after merging
	Acks      uint64
	Missed    uint64 // answers that connected clients owed
	Fallbacks uint64
}

// Fallback says that a client no longer hears a group's broadcast, and should
// get it by unicast.
type Fallback struct {
	Group  GroupID // as it was first given to Join
	Client UserID  // likewise
}

// AckMonitor finds the clients that have left MBMS coverage, from the
// acknowledgements that a [Repeater] with RequestAcks asks for. This is an
// extension of the standard, which relies on the clients' own reports.
//
// A phone that is idle does not answer, since it would have to connect first. So
// silence counts only against a client that was known to be connected from the
// request to its time-out. An acknowledgement, however late, or a change of state
// starts the count again. A client is reported once, and is watched again after
// either of those or a new Join.
//
// The work of a request grows only with the clients that fail to answer it.
type AckMonitor struct {
	cfg     AckMonitorConfig
	clock   steady.Clock
	groups  map[string]*ackGroup
	clients map[string]*ackClient
	members int
	timers  deadline.Queue[*ackGroup]
	failed  chain.List[member]
	stats   AckMonitorStats
}

type ackGroup struct {
	timer   deadline.Timer[*ackGroup] // runs while a request is open
	id      GroupID
	members int
	request uint64             // counts the requests
	watched chain.List[member] // the connected members, by rising member.clear
}

type ackClient struct {
	id      UserID
	state   RRCState
	members []*member
}

// member is one client in one group.
type member struct {
	link   chain.Link[member] // in its group's watched list, the failed list or none
	group  *ackGroup
	client *ackClient
	clear  uint64 // the last request for which it owes nothing
	missed int
}

// NewAckMonitor returns an AckMonitor with no clients.
func NewAckMonitor(cfg AckMonitorConfig) (*AckMonitor, error) {
	if err := cmp.Or(
		setTimer("Timeout", &cfg.Timeout, time.Second),
		setCount("MaxMissed", &cfg.MaxMissed, 3),
		setCount("MaxMembers", &cfg.MaxMembers, 1<<18),
	); err != nil {
		return nil, err
	}
	return &AckMonitor{cfg: cfg, groups: map[string]*ackGroup{}, clients: map[string]*ackClient{}}, nil
}

// Join notes that a client, named by its MCPTT ID or another URI, listens to a
// group on MBMS. The state of a new client is unknown. A member beyond
// MaxMembers, or a client's 1025th group, gives [ErrFull]; an identity that is
// empty or over 255 bytes, [ErrConfig].
func (a *AckMonitor) Join(group GroupID, client UserID) error {
	if err := cmp.Or(sipuri.Check(ErrConfig, "the group", group), sipuri.Check(ErrConfig, "the client", client)); err != nil {
		return err
	}
	if m := a.find(group, client); m != nil {
		m.reset()
		return nil
	}
	g, c := sipuri.Find(a.groups, group), sipuri.Find(a.clients, client)
	if a.members >= a.cfg.MaxMembers || c != nil && len(c.members) >= maxClientGroups {
		return ErrFull
	}
	if g == nil {
		g = &ackGroup{id: group}
		g.timer.Owner = g
		a.groups[sipuri.Key(group)] = g
	}
	if c == nil {
		c = &ackClient{id: client}
		a.clients[sipuri.Key(client)] = c
	}
	m := &member{group: g, client: c}
	m.link.Owner = m
	m.reset()
	c.members = append(c.members, m)
	g.members++
	a.members++
	return nil
}

// Leave undoes Join, if there was one. A client's state is forgotten with its
// last group.
func (a *AckMonitor) Leave(group GroupID, client UserID) {
	m := a.find(group, client)
	if m == nil {
		return
	}
	g, c := m.group, m.client
	m.link.Remove()
	a.members--
	if g.members--; g.members == 0 {
		a.timers.Stop(&g.timer)
		delete(a.groups, sipuri.Key(group))
	}
	if c.members = slices.DeleteFunc(c.members, func(other *member) bool { return other == m }); len(c.members) == 0 {
		delete(a.clients, sipuri.Key(client))
	}
}

// SetState notes a client's radio state, for all its groups. It returns
// [ErrUnknownClient] for a client that is in none, and [ErrConfig] for a state
// that does not exist.
func (a *AckMonitor) SetState(client UserID, state RRCState) error {
	c := sipuri.Find(a.clients, client)
	switch {
	case state > RRCConnected:
		return fmt.Errorf("%w: there is no %v", ErrConfig, state)
	case c == nil:
		return ErrUnknownClient
	case c.state != state:
		c.state = state
		for _, m := range c.members {
			m.reset()
		}
	}
	return nil
}

// Expect notes that a request for acknowledgements has gone out to a group. A
// Floor Ack does not say which request it answers, so requests within Timeout of
// an earlier one, such as its copies on other bearers, merge with it.
func (a *AckMonitor) Expect(now time.Time, group GroupID) {
	a.expire(now)
	if g := sipuri.Find(a.groups, group); g != nil && !g.timer.Running() {
		g.request++
		a.stats.Requests++
		a.timers.Set(&g.timer, a.clock.Now().Add(a.cfg.Timeout))
	}
}

// Acknowledge notes a client's Floor Ack for a Floor Taken or Floor Idle of a
// group. It returns [ErrUnknownClient] if the client has not joined that group.
func (a *AckMonitor) Acknowledge(group GroupID, client UserID) error {
	m := a.find(group, client)
	if m == nil {
		return ErrUnknownClient
	}
	a.stats.Acks++
	m.reset()
	return nil
}

// Poll returns the next client to move to unicast. Call it until it returns
// false at each [AckMonitor.Deadline].
func (a *AckMonitor) Poll(now time.Time) (Fallback, bool) {
	a.expire(now)
	m := a.failed.Front()
	if m == nil {
		return Fallback{}, false
	}
	m.link.Remove()
	a.stats.Fallbacks++
	return Fallback{Group: m.group.id, Client: m.client.id}, true
}

// Deadline returns when to call Poll next, if there is any need.
func (a *AckMonitor) Deadline() (time.Time, bool) {
	return nextDeadline(&a.clock, &a.timers, a.failed.Len() > 0)
}

// Stats returns the counters.
func (a *AckMonitor) Stats() AckMonitorStats { return a.stats }

// expire closes the requests that have timed out. Members that answered have
// moved to the back of the list, so only those that did not are visited.
func (a *AckMonitor) expire(now time.Time) {
	at := a.clock.Advance(now)
	for g, ok := a.timers.Due(at); ok; g, ok = a.timers.Due(at) {
		a.timers.Stop(&g.timer)
		for m := g.watched.Front(); m != nil && m.clear != g.request; m = g.watched.Front() {
			a.stats.Missed++
			m.clear = g.request
			if m.missed++; m.missed < a.cfg.MaxMissed {
				g.watched.Push(&m.link)
			} else {
				a.failed.Push(&m.link)
			}
		}
	}
}

func (a *AckMonitor) find(group GroupID, client UserID) *member {
	if c := sipuri.Find(a.clients, client); c != nil {
		g := sipuri.Find(a.groups, group)
		for _, m := range c.members {
			if m.group == g {
				return m
			}
		}
	}
	return nil
}

// reset clears m of all that it has missed, and of the request that is open.
func (m *member) reset() {
	m.missed, m.clear = 0, m.group.request
	if m.client.state == RRCConnected {
		m.group.watched.Push(&m.link)
	} else {
		m.link.Remove()
	}
}
