package mcptt

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/sipuri"
)

// user is a phone that is in a group or listens to a bearer.
type user struct {
	id      UserID
	state   floorctl.RRCState
	bearers []*serverBearer // that it has reported listening to
	members []*member
}

// member is one user in one group.
type member struct {
	user  *user
	group *group
	index int // in group.members

	covered bool // it listens to a bearer that carries the group's voice
	silent  bool // its acknowledgements have stopped
	// A member that is not on unicast still gets copies until overlapEnds.
	unicast     bool
	overlapEnds clock.Instant
}

func (m *member) channel() Channel {
	return Channel{Kind: bearer.KindControl, Group: m.group.id, User: m.user.id}
}

// Join makes a user a member of a group's calls. The member is served by unicast
// unless it listens to one of the group's bearers; see [Server.SetListening].
//
// Errors are [ErrUnknown], [ErrConfig] and [ErrFull].
func (s *Server) Join(now time.Time, group GroupID, user UserID) error {
	g := sipuri.Find(s.groups, group)
	switch {
	case g == nil:
		return unknown("group", group)
	case s.member(g, user) != nil:
		return nil
	case s.stats.Members >= s.cfg.Acks.MaxMembers:
		return fmt.Errorf("%w: Acks.MaxMembers is %d", ErrFull, s.stats.Members)
	}
	u, err := s.user(user)
	if err != nil {
		return err
	}
	if len(u.members) == maxUserGroups {
		return fmt.Errorf("%w: %s is in %d groups", ErrFull, u.id, maxUserGroups)
	}
	m := &member{user: u, group: g, index: len(g.members)}
	u.members, g.members = append(u.members, m), append(g.members, m)
	s.stats.Members++
	s.clock.Advance(now)
	s.route(m)
	return nil
}

// Leave undoes Join, if there was one.
func (s *Server) Leave(group GroupID, user UserID) {
	if m := s.member(sipuri.Find(s.groups, group), user); m != nil {
		s.leave(m)
	}
}

func (s *Server) leave(m *member) {
	g := m.group
	g.stopCopies(m)
	last := len(g.members) - 1
	g.swap(m.index, last)
	g.members = slices.Delete(g.members, last, last+1)
	m.user.members = without(m.user.members, m)
	s.monitor.Leave(g.id, m.user.id)
	s.stats.Members--
	s.release(m.user)
}

// SetListening takes a phone's report, which comes by SIP, that it listens to a
// bearer or has stopped (TS 24.379 clause 14.3.3). A member that hears none of a
// group's bearers moves to unicast at once. One that hears a bearer again gets
// the call both ways for the Overlap, and then by broadcast alone.
//
// The Server remembers a user while it listens to a bearer or is in a group, so
// report false when a user logs off. Errors are [ErrUnknown], [ErrConfig] and
// [ErrFull].
func (s *Server) SetListening(now time.Time, user UserID, tmgi floorctl.TMGI, listening bool) error {
	b := s.bearer(tmgi)
	if b == nil {
		return unknown("bearer", tmgi.String())
	}
	u, err := s.user(user)
	if err != nil {
		return err
	}
	if u.bearers = without(u.bearers, b); listening {
		u.bearers = append(u.bearers, b)
	}
	s.clock.Advance(now)
	for _, m := range u.members {
		if m.silent && listening && m.group.placement(tmgi) != nil {
			s.acknowledge(m)
		}
		s.route(m)
	}
	s.release(u)
	return nil
}

// SetState tells the Server whether a user's phone is connected to the radio
// network or idle. It matters only with Floor.RequestAcks. A connected phone that
// misses three acknowledgements in a row moves to unicast, and returns with its
// next acknowledgement or listening report. An idle phone does not answer, so its
// silence means nothing.
//
// Errors are [ErrUnknown] and [ErrConfig].
func (s *Server) SetState(user UserID, state floorctl.RRCState) error {
	u := sipuri.Find(s.users, user)
	switch {
	case state > floorctl.RRCConnected:
		return fmt.Errorf("%w: there is no %v", ErrConfig, state)
	case u == nil:
		return unknown("user", user)
	}
	u.state = state
	_ = s.monitor.SetState(u.id, state) // it knows only the users that a bearer covers
	return nil
}

// OnUnicast reports whether a member depends on unicast for a group's calls. The
// application can then keep a dedicated bearer ready for it.
func (s *Server) OnUnicast(group GroupID, user UserID) bool {
	m := s.member(sipuri.Find(s.groups, group), user)
	return m != nil && m.unicast
}

// user finds a user, or adds one.
func (s *Server) user(id UserID) (*user, error) {
	if u := sipuri.Find(s.users, id); u != nil {
		return u, nil
	}
	if err := sipuri.Check(ErrConfig, "the user", id); err != nil {
		return nil, err
	}
	if len(s.users) >= s.cfg.Acks.MaxMembers {
		return nil, fmt.Errorf("%w: there are %d users, the limit of Acks.MaxMembers", ErrFull, len(s.users))
	}
	u := &user{id: id}
	s.users[sipuri.Key(id)] = u
	return u, nil
}

// release forgets a user of whom nothing is left to know.
func (s *Server) release(u *user) {
	if len(u.bearers)+len(u.members) == 0 {
		delete(s.users, sipuri.Key(u.id))
	}
}

func (s *Server) member(g *group, id UserID) *member {
	if u := sipuri.Find(s.users, id); u != nil {
		for _, m := range u.members {
			if m.group == g {
				return m
			}
		}
	}
	return nil
}

// acknowledge notes a sign that m hears the broadcast.
func (s *Server) acknowledge(m *member) {
	if s.monitor.Acknowledge(m.group.id, m.user.id) == nil && m.silent {
		m.silent = false
		s.route(m)
	}
}

func (s *Server) routeAll(g *group) {
	for _, m := range slices.Clone(g.members) { // route reorders them
		s.route(m)
	}
}

// route decides between broadcast and unicast for m. Every move happens here.
func (s *Server) route(m *member) {
	g, u := m.group, m.user
	covered := slices.ContainsFunc(g.placements, func(p *placement) bool {
		return !p.floorOnly() && !p.shed && slices.Contains(u.bearers, p.bearer)
	})
	if covered != m.covered {
		if m.covered, m.silent = covered, false; covered {
			_ = s.monitor.Join(g.id, u.id) // its limits are the Server's
			_ = s.monitor.SetState(u.id, u.state)
		} else {
			s.monitor.Leave(g.id, u.id)
		}
	}
	unicast := !covered || m.silent
	if unicast == m.unicast {
		return
	}
	switch m.unicast = unicast; {
	case unicast:
		if g.startCopies(m); g.active {
			s.stats.ToUnicast++
		}
		if len(g.floor) > 0 {
			s.unicastFloor(m, g.floor)
		}
	case g.active:
		m.overlapEnds = s.clock.Now().Add(s.cfg.Overlap)
		s.stats.ToBroadcast++
	default:
		g.stopCopies(m)
	}
}

// unicastMembers returns the members who get copies at now, and ends the overlaps
// that have run out. Its cost does not grow with the members on broadcast.
func (g *group) unicastMembers(now clock.Instant) []*member {
	for i := g.copies - 1; i >= 0; i-- {
		if m := g.members[i]; !m.unicast && now >= m.overlapEnds {
			g.stopCopies(m)
		}
	}
	return g.members[:g.copies]
}

func (g *group) startCopies(m *member) {
	if m.index >= g.copies {
		g.swap(m.index, g.copies)
		g.copies++
	}
}

func (g *group) stopCopies(m *member) {
	if m.index < g.copies {
		g.copies--
		g.swap(m.index, g.copies)
	}
}

func (g *group) swap(i, j int) {
	g.members[i], g.members[j] = g.members[j], g.members[i]
	g.members[i].index, g.members[j].index = i, j
}
