package mcptt

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/internal/steady"
	"github.com/mcx-go/mbms/paging"
)

const (
	rtpHeaderSize = 12
	// maxOutputs is how many outputs may wait for Poll before input is refused.
	// The copies of one datagram are never cut short, so they may exceed it.
	maxOutputs = 1 << 14
)

// Server is the broadcast side of an MCPTT server. It takes each group's voice
// and floor messages. It gives IP packets for the bearers, and unicast copies for
// the members who cannot hear a bearer.
//
// Describe the system with [Server.SetBearer], [Server.SetGroup], [Server.Join]
// and [Server.SetListening], in that order. A group's call begins with its first
// datagram, and ends with [Server.End] or after 30 s without one. Meanwhile the
// Server repeats Map Group To Bearer, which tells phones the call's address, and
// the state of the floor.
//
// Call [Server.Poll] until it returns false after every other call, and at each
// [Server.Deadline].
//
// A Server keeps nothing that must survive a restart. Describe the system to the
// new one and push each floor's state again. Groups get the same addresses as
// before, so phones go on playing.
type Server struct {
	cfg        ServerConfig
	clock      steady.Clock
	protection protection
	repeater   *floorctl.Repeater
	monitor    *floorctl.AckMonitor

	bearers   []*serverBearer // in the order of their announcement
	pagers    []*serverBearer // those with pages to send
	groups    map[string]*group
	users     map[string]*user
	addresses addressBook
	maps      deadline.Queue[*placement] // of the calls in which somebody talks
	bursts    uint32                     // how often a timer of maps has been started

	out     ring.Queue[Output]
	message floorctl.Message
	scratch []byte
	stats   ServerStats
}

// NewServer returns a Server with no bearers and no groups.
func NewServer(cfg ServerConfig) (s *Server, err error) {
	if err := cfg.populate(); err != nil {
		return nil, err
	}
	s = &Server{
		cfg: cfg, protection: protection{hook: cfg.Protector}, addresses: newAddressBook(cfg.Addresses),
		groups: map[string]*group{}, users: map[string]*user{},
	}
	if s.repeater, err = floorctl.NewRepeater(cfg.Floor); err != nil {
		return nil, fmt.Errorf("%w: Floor: %w", ErrConfig, err)
	}
	if s.monitor, err = floorctl.NewAckMonitor(cfg.Acks); err != nil {
		return nil, fmt.Errorf("%w: Acks: %w", ErrConfig, err)
	}
	return s, nil
}

// Push takes a UDP payload for a group's members, and copies it. It is either the
// talker's RTP, or plain floor control messages from the arbiter. The user is the
// member whom it concerns, and may be empty:
//
//   - For RTP it is the talker, who gets no unicast copy.
//   - Floor Taken, Floor Idle and Floor Release Multi Talker go to all members,
//     whatever the user. If the arbiter makes a copy for each member, push one or all.
//   - Any other message, such as Floor Granted, goes to that user by unicast.
//
// Errors are [ErrUnknown], [ErrTooLarge], [ErrFull] and [ErrMalformed]. A
// malformed message does not cost the others of its datagram. RTCP that is not
// floor control is ignored.
func (s *Server) Push(now time.Time, group GroupID, user UserID, datagram []byte) error {
	g, err := s.admit(now, group, datagram)
	switch {
	case err != nil:
	case floorctl.IsRTCP(datagram):
		err = s.pushFloor(now, g, user, datagram)
	default:
		err = s.pushVoice(now, g, user, datagram)
	}
	return s.count(err)
}

// PushUnicast takes a floor control datagram that a member's phone has sent, and
// removes its SRTCP. The Server itself uses the acknowledgements of Floor Taken
// and Floor Idle. All other messages, such as Floor Request, come out of Poll for
// the arbiter. The errors are those of Push.
func (s *Server) PushUnicast(now time.Time, group GroupID, user UserID, datagram []byte) error {
	g, err := s.admit(now, group, datagram)
	if err == nil {
		err = s.pushUplink(now, g, user, datagram)
	}
	return s.count(err)
}

// End ends a group's call, if it has one, with Unmap Group To Bearer. The group
// and its members stay, and the next datagram begins a new call.
func (s *Server) End(now time.Time, group GroupID) {
	if g := sipuri.Find(s.groups, group); g != nil && g.active {
		_ = s.repeater.End(now, g.id) // it has the conversation, and nothing waits in it
		s.relay(now)
	}
}

func (s *Server) admit(now time.Time, id GroupID, datagram []byte) (*group, error) {
	g := sipuri.Find(s.groups, id)
	switch {
	case g == nil:
		return nil, unknown("group", id)
	case s.out.Len() >= maxOutputs:
		return nil, fmt.Errorf("%w: %d outputs wait for Poll", ErrFull, s.out.Len())
	}
	s.clock.Advance(now)
	return g, checkSize(datagram, MaxDatagramSize)
}

func (s *Server) count(err error) error {
	if err != nil {
		s.stats.Refused++
	}
	return err
}

func (s *Server) pushVoice(now time.Time, g *group, talker UserID, packet []byte) error {
	if len(packet) < rtpHeaderSize || packet[0]>>6 != 2 {
		return fmt.Errorf("%w: %d bytes that are neither RTP nor RTCP", ErrMalformed, len(packet))
	}
	// An IPv4 ID that moves with the sequence number costs header compression
	// nothing, even after packets were lost on their way here.
	id := binary.BigEndian.Uint16(packet[2:])
	s.begin(now, g)
	ch := Channel{Kind: bearer.KindVoice, Group: g.id}
	packet, err := s.protection.protect(packet, ch)
	if err != nil {
		return err
	}
	s.noteTalk(g)
	for _, p := range g.placements {
		if !p.floorOnly() {
			s.broadcast(Channel{Kind: ch.Kind, Group: g.id, Bearer: p.route.TMGI}, g.media, id, packet)
		}
	}
	if members := g.unicastMembers(s.clock.Now()); len(members) > 0 {
		skip := sipuri.Find(s.users, talker)
		for _, m := range members {
			if ch.User = m.user.id; m.user != skip {
				s.queue(ToMember, ch, packet)
			}
		}
	}
	return nil
}

func (s *Server) pushFloor(now time.Time, g *group, user UserID, datagram []byte) (first error) {
	for b := range floorctl.Split(datagram) {
		ok, err := parseFloor(&s.message, b)
		if ok {
			err = s.pushMessage(now, g, user, b)
		}
		first = cmp.Or(first, err)
	}
	return first
}

// pushMessage handles s.message, whose bytes are b, from the arbiter.
func (s *Server) pushMessage(now time.Time, g *group, user UserID, b []byte) error {
	m, to := &s.message, s.member(g, user)
	if to == nil && !forAll(m.Type) {
		return fmt.Errorf("%v: %w", m.Type, unknown("member", user))
	}
	s.begin(now, g)
	ack, err := s.repeater.Push(now, g.id, m)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if ack != nil {
		s.queue(ToArbiter, Channel{Kind: bearer.KindControl, Group: g.id, User: user}, ack)
	}
	if !forAll(m.Type) {
		s.unicastFloor(to, b)
	}
	if m.Type == floorctl.FloorGranted {
		g.floor = g.floor[:0] // a Floor Idle would be untrue
	}
	if m.Type == floorctl.FloorGranted || m.Type == floorctl.FloorTaken {
		s.noteTalk(g)
	}
	s.relay(now)
	return nil
}

func (s *Server) pushUplink(now time.Time, g *group, user UserID, datagram []byte) (first error) {
	from := s.member(g, user)
	if from == nil {
		return unknown("member", user)
	}
	if !floorctl.IsRTCP(datagram) {
		return fmt.Errorf("%w: %d bytes that are not RTCP; a talker's RTP goes to Push", ErrMalformed, len(datagram))
	}
	datagram, err := s.protection.unprotect(datagram, from.channel())
	if err != nil {
		return err
	}
	m := &s.message
	for b := range floorctl.Split(datagram) {
		ok, err := parseFloor(m, b)
		switch first = cmp.Or(first, err); {
		case !ok:
		case m.Type == floorctl.FloorAck && m.Acknowledged.Valid && forAll(m.Acknowledged.Value):
			s.acknowledge(from)
		default:
			if g.active || m.Type == floorctl.FloorRequest { // TS 24.380 clause 10.2.2.2
				s.begin(now, g)
			}
			s.queue(ToArbiter, from.channel(), b)
		}
	}
	return first
}

// begin starts the group's call, or keeps it alive.
func (s *Server) begin(now time.Time, g *group) {
	if g.active {
		_ = s.repeater.Touch(now, g.id) // it has the conversation, and nothing waits in it
	} else {
		s.start(now, g)
	}
	s.relay(now)
}

// parseFloor reads a floor control message. It returns false and no error for
// other RTCP, which a receiver must ignore (TS 24.380 clause 8.1.4).
func parseFloor(m *floorctl.Message, b []byte) (bool, error) {
	err := m.Unmarshal(b)
	if err == nil || errors.Is(err, floorctl.ErrUnsupported) {
		return err == nil, nil
	}
	return false, fmt.Errorf("%w: %w", ErrMalformed, err)
}

// forAll reports whether messages of type t are meant for all of a group's members.
func forAll(t floorctl.MessageType) bool {
	return t == floorctl.FloorTaken || t == floorctl.FloorIdle || t == floorctl.FloorReleaseMultiTalker
}

// Stats returns the counters.
func (s *Server) Stats() ServerStats {
	stats := s.stats
	stats.Bearers, stats.Groups, stats.Users = len(s.bearers), len(s.groups), len(s.users)
	stats.Floor, stats.Acks = s.repeater.Stats(), s.monitor.Stats()
	for _, b := range s.bearers {
		addPagerStats(&stats.Paging, b.pager.Stats())
	}
	return stats
}

func addPagerStats(sum *paging.PagerStats, s paging.PagerStats) {
	sum.Pages += s.Pages
	sum.Merged += s.Merged
	sum.Refused += s.Refused
	sum.Cancelled += s.Cancelled
	sum.Dropped += s.Dropped
	sum.Messages += s.Messages
	sum.Datagrams += s.Datagrams
	sum.Bytes += s.Bytes
}
