package mcptt

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/sipuri"
)

// mapping binds a group to its addresses on one bearer (TS 24.380 clause 10.3).
type mapping struct {
	call       *call
	bearer     *clientBearer
	subchannel floorctl.Subchannel
	began      time.Time
	expires    clock.Instant
	voice      path

	// An Unmap can overtake the last words, which FEC holds back or rebuilds. So
	// a mapping that has ended lingers, for the last talker's voice alone.
	ended  bool
	talker floorctl.Optional[uint32]
	bound  bool

	catchUp     *bearer.Receiver // see startCatchUp
	catchUpEnds time.Time
}

func addresses(s floorctl.Subchannel) [2]netip.AddrPort {
	return [...]netip.AddrPort{s.Media(), s.Floor()}
}

func (m *mapping) addresses() [2]netip.AddrPort { return addresses(m.subchannel) }

func (m *mapping) floorOnly() bool { return m.subchannel.AudioLine == 0 }

func (g *call) mapping(b *clientBearer) *mapping {
	for _, m := range g.mappings {
		if m.bearer == b {
			return m
		}
	}
	return nil
}

// mappings returns those of a bearer, in a fixed order.
func (b *clientBearer) mappings() (all []*mapping) {
	for _, address := range slices.SortedFunc(maps.Keys(b.bound), netip.AddrPort.Compare) {
		if m := b.bound[address]; address == m.subchannel.Media() {
			all = append(all, m)
		}
	}
	return all
}

// lag is the longest that the bearer and its FEC keep a packet from the phone.
func (b *clientBearer) lag() time.Duration { return 2*b.jitter.Path.Period + b.jitter.Path.Recovery }

// hearSubchannel handles a Map, an Unmap or a page that bearer b has brought.
func (c *Client) hearSubchannel(now time.Time, b *clientBearer, message []byte) error {
	m := &c.control
	err := m.Unmarshal(message)
	switch {
	case errors.Is(err, floorctl.ErrUnsupported):
		err = c.listener.Push(now, message)
		for wake, ok := c.listener.Poll(now); ok; wake, ok = c.listener.Poll(now) {
			c.emit(Event{Kind: EventPaged, Group: wake.Page.Group, Wake: wake})
		}
	case err != nil:
	case m.Type == floorctl.MapGroupToBearer:
		c.hearMap(b, m)
	case m.Type == floorctl.UnmapGroupToBearer:
		if g := sipuri.Find(c.calls, m.Group); g != nil && g.mapping(b) != nil {
			c.unmap(g.mapping(b))
		}
	}
	if err != nil {
		c.stats.Malformed++
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return nil
}

func (c *Client) hearMap(via *clientBearer, message *floorctl.SubchannelMessage) {
	b, g, now := c.bearer(message.TMGI), sipuri.Find(c.calls, message.Group), c.clock.Now()
	if b == nil {
		return
	}
	// Whichever group the Map is for, no other has these addresses any more.
	for _, address := range addresses(message.Subchannel) {
		if other := b.bound[address]; other != nil && other.call != g {
			c.unmap(other)
			c.unbind(other)
		}
	}
	reused := b.changesOwner(message)
	if g == nil {
		return
	}
	m := g.mapping(b)
	switch {
	case m != nil && m.ended && via != b && now < m.expires.Add(2*via.jitter.Path.Period-b.lag()):
		return // it may have been sent before the Unmap, on a slower bearer
	case m == nil || m.addresses() != addresses(message.Subchannel):
		if m != nil {
			c.unmap(m)
			c.unbind(m)
		}
		if m = c.bind(g, b, message.Subchannel); !reused {
			c.fresh = append(c.fresh, m)
		}
	case !m.ended:
		m.subchannel, m.expires = message.Subchannel, now.Add(mapTimeout)
		return
	}
	m.subchannel, m.ended, m.expires = message.Subchannel, false, now.Add(mapTimeout)
	c.stats.Mappings++
	c.emit(Event{Kind: EventMapped, Group: g.id, Bearer: message.TMGI})
	c.schedule(g)
}

func (c *Client) bind(g *call, b *clientBearer, subchannel floorctl.Subchannel) *mapping {
	m := &mapping{call: g, bearer: b, subchannel: subchannel, began: c.clock.Time(c.clock.Now()), bound: true}
	for _, address := range m.addresses() {
		b.bound[address] = m
		follow(b.receiver, address)
	}
	g.mappings = append(g.mappings, m)
	return m
}

// unmap ends a mapping for the application, unless it has ended.
func (c *Client) unmap(m *mapping) {
	if m.ended {
		return
	}
	g, now := m.call, c.clock.Now()
	m.ended, m.expires = true, now.Add(m.bearer.lag())
	c.stats.Mappings--
	g.talkerExpires = min(g.talkerExpires, now.Add(moveTimeout))
	c.emit(Event{Kind: EventUnmapped, Group: g.id, Bearer: m.bearer.announcement.TMGI})
	c.schedule(g)
}

// unbind stops decoding a mapping's packets.
func (c *Client) unbind(m *mapping) {
	g, b := m.call, m.bearer
	for _, address := range m.addresses() {
		delete(b.bound, address)
		b.receiver.Unfollow(address)
	}
	if !m.ended {
		c.stats.Mappings--
	}
	b.endCatchUps(func(other *mapping) bool { return other == m })
	m.bound, g.mappings = false, without(g.mappings, m)
}

// hearMapped handles a packet for one of a mapping's addresses.
func (c *Client) hearMapped(at time.Time, m *mapping, p bearer.Packet) error {
	if p.Kind == bearer.KindVoice && p.Destination != m.subchannel.Media() {
		return nil
	}
	if !m.ended {
		m.expires = c.clock.Now().Add(mapTimeout)
	} else if p.Kind != bearer.KindVoice {
		return nil
	}
	return c.hear(m.call, arrival{at: at, mapping: m, recovered: p.Recovered}, p.Payload)
}
