package floorctl

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/internal/rtcpapp"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/internal/steady"
)

const (
	// maxMessageSize is more than all the standard's fields of a Floor Taken can
	// fill, and bounds what a conversation holds.
	maxMessageSize = 4096
	// copySpread is how long a server takes to send one message to all its
	// clients. Some number each client's copy separately.
	copySpread = 50 * time.Millisecond
)

// Repeater is the participating server's side of floor control over MBMS (clause
// 10.2), for any number of groups.
//
// The controlling server sends a Floor Taken or Floor Idle to each client. A
// Repeater broadcasts one of those copies on each route of the group, and
// repeats it until the next message, so that a late joiner learns who is
// talking. It also repeats Map Group To Bearer while the conversation lasts, and
// sends Unmap Group To Bearer when it ends.
//
// With more than one conversation, repeats are spread over the bearer's
// scheduling periods, so that they come in no burst and no group always meets
// the fullest period. A repeat may therefore be early, but is never late. With
// an interval of 500 ms, the first follows its message after 62 to 500 ms, and
// the others are 437 to 500 ms apart.
//
// Call [Repeater.Poll] until it returns false after every other call, and at
// each [Repeater.Deadline]. If four transmissions for each of MaxGroups, and at
// least 256, are left waiting, calls that could add more return [ErrFull].
type Repeater struct {
	cfg     RepeaterConfig
	seed    maphash.Seed
	clock   steady.Clock
	groups  map[string]*conversation
	timers  deadline.Queue[*conversation]
	out     ring.Queue[Transmission]
	runs    uint32   // runs of sequence numbers so far
	phase   fraction // of the next conversation
	scratch []byte
	ack     []byte
	stats   RepeaterStats
}

// NewRepeater returns a Repeater with no conversations.
func NewRepeater(cfg RepeaterConfig) (*Repeater, error) {
	if err := cfg.populate(); err != nil {
		return nil, err
	}
	return &Repeater{cfg: cfg, seed: maphash.MakeSeed(), groups: map[string]*conversation{}}, nil
}

// Start begins a group's conversation on 1 to 64 routes, which it copies, and
// sends Map Group To Bearer (clause 10.2.2.2). If the conversation exists it
// moves to these routes: those it leaves get an Unmap, and the others the Map
// and the state of the floor.
//
// A bad group or route gives [ErrConfig]; a group beyond MaxGroups, [ErrFull].
func (r *Repeater) Start(now time.Time, group GroupID, routes ...Route) error {
	if err := sipuri.Check(ErrConfig, "the group", group); err != nil {
		return err
	}
	if err := checkRoutes(routes); err != nil {
		return err
	}
	c := sipuri.Find(r.groups, group)
	if r.congested() || c == nil && len(r.groups) >= r.cfg.MaxGroups {
		return ErrFull
	}
	if c == nil {
		c = &conversation{group: group, phase: r.phase}
		r.phase += goldenStep
		c.timer.Owner = c
		r.groups[sipuri.Key(group)] = c
	}
	c.routes = slices.DeleteFunc(c.routes, func(old Route) bool {
		return slices.ContainsFunc(routes, func(kept Route) bool { return kept.floor() == old.floor() })
	})
	if len(c.routes) > 0 {
		r.sendUnmap(c)
	}
	at := r.clock.Advance(now)
	c.routes = append(c.routes[:0], routes...)
	c.active = at
	c.repeat.restart(at)
	r.resume(at, c)
	return nil
}

// Push takes a floor control message of the group, from either side, and copies
// what it keeps.
//
// Floor Taken, Floor Idle and Floor Release Multi Talker are broadcast, unless
// they are copies or older than the last. If such a message asks for an
// acknowledgement, ack is the Floor Ack to send back to the controlling server;
// it is valid until the next Push. Messages of other types keep the conversation
// alive, and the caller forwards them by unicast. A Floor Granted also stops the
// repeats of a Floor Idle, which it has made untrue.
//
// Errors are [ErrNoConversation], [ErrFull], those of [Message.Append], and
// [ErrTooLarge] for a message above 4096 bytes.
func (r *Repeater) Push(now time.Time, group GroupID, m *Message) (ack []byte, err error) {
	c, err := r.find(group)
	if err != nil {
		return nil, err
	}
	if m.Type.announces() {
		r.scratch, err = m.appendUpTo(r.scratch[:0], maxMessageSize)
		if errors.Is(err, rtcpapp.ErrTooLong) {
			return nil, fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, maxMessageSize)
		} else if err != nil {
			return nil, err
		}
	}
	at := r.clock.Advance(now)
	r.touch(at, c)
	if !m.Type.announces() {
		if m.Type == FloorGranted && c.repeating(FloorIdle) {
			c.floor, c.state = c.floor[:0], 0
		}
		return nil, nil
	}
	r.forward(at, c, m)
	if !m.AckRequested {
		return nil, nil
	}
	answer := m.Ack(SourceParticipatingFunction, r.cfg.SSRC)
	r.ack, err = answer.Append(r.ack[:0])
	return r.ack, err
}

// forward broadcasts m, which scratch holds, if it is new (clause 10.2.3.2).
func (r *Repeater) forward(now clock.Instant, c *conversation, m *Message) {
	n := numbered{summary: summarise(r.seed, m), number: m.Sequence.Value, ssrc: m.SSRC}
	v := newer
	if m.Sequence.Valid {
		v = c.order.judge(now, &n, r.cfg.MaxDelay)
	} else if n.state == c.state {
		v = same
	}
	if v == older || v == same {
		r.stats.Dropped++
		return
	}
	if m.Sequence.Valid {
		c.order.accept(now, &n, v, r.cfg.MaxDelay)
	}
	if v == restarted || !c.ssrc.Valid {
		c.ssrc = Some(r.cfg.SSRC + r.runs)
		r.runs++
	}
	c.hold(r.scratch)
	if v == newer && n.state == c.state && now.Sub(c.sent) < copySpread {
		r.stats.Dropped++
		r.retire(c)
		return
	}
	r.stats.Forwarded++
	c.state, c.copies, c.nextAck = n.state, 0, now
	c.repeat.restart(now)
	r.sendFloor(now, c)
	r.schedule(c)
}

// Touch notes that the group has media, which keeps its conversation alive
// (clause 10.2.3.5). It is cheap enough to call for each RTP packet. Errors are
// [ErrNoConversation] and [ErrFull].
func (r *Repeater) Touch(now time.Time, group GroupID) error {
	c, err := r.find(group)
	if err == nil {
		r.touch(r.clock.Advance(now), c)
	}
	return err
}

// End ends the conversation of a call that was released or is moving to unicast,
// with one Unmap Group To Bearer on each route (clause 10.2.3.11). Errors are
// [ErrNoConversation] and [ErrFull].
func (r *Repeater) End(now time.Time, group GroupID) error {
	c, err := r.find(group)
	if err == nil {
		r.clock.Advance(now)
		r.finish(c)
	}
	return err
}

// Forget ends a conversation, if there is one, without an Unmap: no client is
// listening any more (clause 10.2.3.10).
func (r *Repeater) Forget(group GroupID) {
	if c := sipuri.Find(r.groups, group); c != nil {
		r.timers.Stop(&c.timer)
		delete(r.groups, sipuri.Key(group))
	}
}

// Poll returns the next transmission that is due. After a pause it sends each
// overdue message once, not once for every interval missed.
func (r *Repeater) Poll(now time.Time) (Transmission, bool) {
	at := r.clock.Advance(now)
	for r.out.Len() == 0 {
		c, ok := r.timers.Due(at)
		if !ok {
			return Transmission{}, false
		}
		r.expire(at, c)
	}
	return *r.out.Pop(), true
}

// Deadline returns when to call Poll next, if there is any need.
func (r *Repeater) Deadline() (time.Time, bool) {
	return nextDeadline(&r.clock, &r.timers, r.out.Len() > 0)
}

// Stats returns the counters.
func (r *Repeater) Stats() RepeaterStats { return r.stats }

func (r *Repeater) congested() bool { return r.out.Len() >= max(4*r.cfg.MaxGroups, 4*maxRoutes) }

func (r *Repeater) find(group GroupID) (*conversation, error) {
	c := sipuri.Find(r.groups, group)
	switch {
	case c == nil:
		return nil, ErrNoConversation
	case r.congested():
		return nil, ErrFull
	}
	return c, nil
}
