package mcptt

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/sipuri"
)

// maxGroupBearers is the routes of a Repeater's conversation, less unicastRoute.
const maxGroupBearers = 63

// unicastRoute is the route by which the Repeater gives the floor messages for
// unicast. They then have the same numbers, SSRC and repeats on every path, and a
// group has a conversation even without a bearer. No bearer can have its address.
var unicastRoute = func() floorctl.Route {
	tmgi, _ := floorctl.NewTMGI(0, "", "")
	return floorctl.Route{TMGI: tmgi, Subchannel: floorctl.Subchannel{Address: netip.IPv4Unspecified(), MediaPort: 9}}
}()

// Group describes a group to a [Server].
type Group struct {
	// ID is required.
	ID GroupID
	// Bearers carry the group's calls. They need not be active yet. A group without
	// an active bearer is served by unicast.
	Bearers []floorctl.TMGI
	// FloorBearers carry a second copy of the floor messages and no voice, for
	// example on a more robust signalling bearer. This is an extension: their Map
	// has 0 as its audio line.
	FloorBearers []floorctl.TMGI
	// Media is the multicast address and port of the voice. Floor control has the
	// port two above it. Leave it zero, and the Server derives it from the ID.
	Media netip.AddrPort
}

type group struct {
	id                    GroupID
	media                 netip.AddrPort
	bearers, floorBearers []floorctl.TMGI
	placements            []*placement

	// The first `copies` members get unicast copies.
	members []*member
	copies  int

	active bool          // it has a call: a conversation in the Repeater
	talked clock.Instant // the last voice packet or grant
	floor  []byte        // the state of the floor as last sent; empty if unknown
}

// placement is a group on one active bearer.
type placement struct {
	group           *group
	bearer, control *serverBearer
	route           floorctl.Route
	shed            bool
	floorID         uint16 // the IPv4 ID of floor control

	timer   deadline.Timer[*placement] // for Map, while somebody talks
	mapped  clock.Instant              // when a Map last went out
	mapSize int                        // as an IP packet; 0 before the call's first
}

func (p *placement) floorOnly() bool { return p.route.Subchannel.AudioLine == 0 }

func (g *group) floorAddress() netip.AddrPort { return floorAddress(g.media) }

func (g *group) placement(tmgi floorctl.TMGI) *placement {
	for _, p := range g.placements {
		if p.route.TMGI == tmgi {
			return p
		}
	}
	return nil
}

// SetGroup adds a group, or changes its bearers, also during a call. It returns
// the address of the group's voice, by which the BM-SC knows the call. That
// address stays the same until the group is removed.
//
// Errors are [ErrConfig] and [ErrFull].
func (s *Server) SetGroup(now time.Time, cfg Group) (netip.AddrPort, error) {
	if err := s.checkGroup(&cfg); err != nil {
		return netip.AddrPort{}, err
	}
	g := sipuri.Find(s.groups, cfg.ID)
	switch {
	case g != nil && cfg.Media.IsValid() && cfg.Media != g.media:
		return netip.AddrPort{}, fmt.Errorf("%w: Media cannot change from %v; remove the group first", ErrConfig, g.media)
	case g == nil && len(s.groups) >= s.cfg.Floor.MaxGroups:
		return netip.AddrPort{}, fmt.Errorf("%w: Floor.MaxGroups is %d", ErrFull, len(s.groups))
	case g == nil:
		key := sipuri.Key(cfg.ID)
		media, err := s.addresses.take(s.clock.Advance(now), key, cfg.Media)
		if err != nil {
			return netip.AddrPort{}, err
		}
		g = &group{id: cfg.ID, media: media}
		s.groups[key] = g
	}
	g.bearers, g.floorBearers = slices.Clone(cfg.Bearers), slices.Clone(cfg.FloorBearers)
	s.place(now, g)
	return g.media, nil
}

func (s *Server) checkGroup(cfg *Group) error {
	if err := sipuri.Check(ErrConfig, "the group's ID", cfg.ID); err != nil {
		return err
	}
	if n := len(cfg.Bearers) + len(cfg.FloorBearers); n > maxGroupBearers {
		return fmt.Errorf("%w: Bearers and FloorBearers have %d entries, and the limit is %d", ErrConfig, n, maxGroupBearers)
	}
	all := slices.Concat(cfg.Bearers, cfg.FloorBearers)
	for i, tmgi := range all {
		if !tmgi.IsValid() || slices.Contains(all[:i], tmgi) {
			return fmt.Errorf("%w: among Bearers and FloorBearers, %v is not set or is given twice", ErrConfig, tmgi)
		}
	}
	if cfg.Media == (netip.AddrPort{}) {
		return nil
	}
	if port := cfg.Media.Port(); !s.cfg.suits(cfg.Media.Addr()) || port == 0 || port > math.MaxUint16-floorPortOffset {
		return fmt.Errorf("%w: Media %v needs a multicast address of the same IP version as Source, and a port from 1 to 65533", ErrConfig, cfg.Media)
	}
	for _, b := range s.bearers {
		if b.generalPurpose == cfg.Media || b.generalPurpose == floorAddress(cfg.Media) {
			return fmt.Errorf("%w: Media %v clashes with the general purpose subchannel of bearer %v", ErrConfig, cfg.Media, b.tmgi)
		}
	}
	return nil
}

// RemoveGroup ends a group's call, and forgets the group and its members. No other
// group gets its address for a minute, by when every phone has dropped the mapping.
func (s *Server) RemoveGroup(now time.Time, id GroupID) {
	g := sipuri.Find(s.groups, id)
	if g == nil {
		return
	}
	s.End(now, id)
	for len(g.members) > 0 {
		s.leave(g.members[len(g.members)-1])
	}
	key := sipuri.Key(id)
	s.addresses.free(s.clock.Advance(now), key, g.media)
	delete(s.groups, key)
}

// place brings a group's placements into line with the active bearers.
func (s *Server) place(now time.Time, g *group) {
	s.clock.Advance(now)
	var next []*placement
	for i, tmgi := range slices.Concat(g.bearers, g.floorBearers) {
		if p := s.newPlacement(g, tmgi, i < len(g.bearers)); p != nil {
			if old := g.placement(tmgi); old != nil && old.route == p.route {
				p = old
			} else if old != nil {
				p.shed = old.shed && !p.floorOnly()
			}
			next = append(next, p)
		}
	}
	if slices.Equal(next, g.placements) {
		return
	}
	before := g.placements
	g.placements = next
	for _, p := range before {
		if !slices.Contains(next, p) {
			s.maps.Stop(&p.timer)
		}
		if g.placement(p.route.TMGI) == nil {
			s.wake(now, p)
		}
	}
	s.routeAll(g)
	if g.active {
		s.start(now, g)
		s.relay(now)
	}
}

// newPlacement returns nil if the bearer cannot carry the group.
func (s *Server) newPlacement(g *group, tmgi floorctl.TMGI, voice bool) *placement {
	p := &placement{group: g, bearer: s.bearer(tmgi)}
	if p.timer.Owner = p; p.bearer == nil {
		return nil
	}
	if p.control = s.controlOf(p.bearer); p.control == nil {
		return nil
	}
	// A Map's m-lines are those of the SDP that announced its subchannel (TS 24.379
	// clause 14.3.2). If that has no audio, only the bearer's own can be meant.
	lines := p.control.lines
	if lines.audio == 0 {
		lines = p.bearer.lines
	}
	if voice && lines.audio == 0 {
		return nil
	}
	subchannel := floorctl.Subchannel{Address: g.media.Addr(), MediaPort: g.media.Port(), FloorLine: lines.floor}
	if voice {
		subchannel.AudioLine = lines.audio
	}
	if lines.floor != 0 {
		subchannel.FloorPort = g.floorAddress().Port()
	}
	p.route = floorctl.Route{TMGI: tmgi, Subchannel: subchannel, Control: floorctl.Destination{TMGI: p.control.tmgi, Address: p.control.generalPurpose}}
	return p
}

// start gives the Repeater the group's routes, which begins a call if there is none.
func (s *Server) start(now time.Time, g *group) {
	routes := []floorctl.Route{unicastRoute}
	for _, p := range g.placements {
		routes = append(routes, p.route)
	}
	_ = s.repeater.Start(now, g.id, routes...) // SetGroup keeps to its limits
	g.active = true
}

// finish notes that the Repeater has ended the group's call.
func (s *Server) finish(g *group) {
	g.active, g.floor = false, g.floor[:0]
	for _, p := range g.placements {
		s.maps.Stop(&p.timer)
		p.mapSize = 0
	}
}
