package floorctl

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/steady"
)

// touch restarts T15. The timer is left to fire early, and is then set again.
func (r *Repeater) touch(now clock.Instant, c *conversation) {
	c.active = now
	if c.unmaps > 0 {
		r.resume(now, c)
	}
}

// resume maps the conversation. The standard does not say what happens to T17
// when traffic returns; if it ran on, clients would be sent away mid-sentence.
func (r *Repeater) resume(now clock.Instant, c *conversation) {
	c.unmaps = 0
	c.mapping.restart(now)
	r.sendMap(now, c)
	r.schedule(c)
}

// expire does what is due for c and sets its timer to a later time.
func (r *Repeater) expire(now clock.Instant, c *conversation) {
	switch {
	case c.unmaps == r.cfg.UnmapRepeats:
		r.stats.TimedOut++
		r.finish(c)
		return
	case now.Sub(c.active) >= r.cfg.IdleTimeout:
		// Map and the repeats stop, or they would undo the Unmap.
		r.sendUnmap(c)
		c.unmaps++
		c.mapping.due = now.Add(r.cfg.UnmapInterval)
	default:
		if now >= c.mapping.due {
			r.sendMap(now, c)
		}
		if len(c.floor) > 0 && now >= c.repeat.due {
			r.stats.Repeats++
			r.sendFloor(now, c)
		}
	}
	r.schedule(c)
}

func (r *Repeater) schedule(c *conversation) {
	at := c.mapping.due
	if c.unmaps == 0 {
		at = min(at, c.active.Add(r.cfg.IdleTimeout))
		if len(c.floor) > 0 {
			at = min(at, c.repeat.due)
		}
	}
	r.timers.Set(&c.timer, at)
}

func (r *Repeater) finish(c *conversation) {
	r.sendUnmap(c)
	r.out.At(r.out.Len() - 1).Final = true
	r.Forget(c.group)
}

func (r *Repeater) sendFloor(now clock.Instant, c *conversation) {
	ask := r.cfg.RequestAcks && now >= c.nextAck && !c.repeating(FloorReleaseMultiTalker)
	if ask {
		c.nextAck = min(c.repeat.due, now).Add(r.cfg.AckInterval)
	}
	for i := range c.routes {
		t := r.queue(c, c.routes[i].floor())
		t.Payload = append(t.Payload, c.floor...)
		if ask {
			t.Payload[0] |= ackBit
			t.AckRequested = true
		}
	}
	c.copies = min(c.copies+1, maxCount)
	c.sent = now
	c.repeat.advance(now, r.cfg.RepeatInterval, c.phase, len(r.groups) > 1)
	r.retire(c)
}

// retire drops a floor message that is not to be sent again. A Floor Release
// Multi Talker may have no number, so a repeat could overtake later news.
func (r *Repeater) retire(c *conversation) {
	if c.copies == r.cfg.MaxCopies || c.repeating(FloorReleaseMultiTalker) {
		c.floor = c.floor[:0]
	}
}

func (r *Repeater) sendMap(now clock.Instant, c *conversation) {
	c.mapping.advance(now, r.cfg.MapInterval, c.phase, len(r.groups) > 1)
	var sent bool
	for i := range c.routes {
		if route := &c.routes[i]; route.mapped() {
			r.sendControl(c, route.Control, &SubchannelMessage{Type: MapGroupToBearer, TMGI: route.TMGI, Subchannel: route.Subchannel})
			sent = true
		}
	}
	r.stats.Maps += bit(sent)
}

func (r *Repeater) sendUnmap(c *conversation) {
	r.stats.Unmaps++
	for i := range c.routes {
		r.sendControl(c, c.routes[i].floor(), &SubchannelMessage{Type: UnmapGroupToBearer})
	}
}

func (r *Repeater) sendControl(c *conversation, to Destination, m *SubchannelMessage) {
	m.SSRC, m.Group = r.cfg.SSRC, c.group
	t := r.queue(c, to)
	t.Payload, _ = m.Append(t.Payload) // Start has checked all that could fail
}

// queue adds a transmission, whose payload is empty.
func (r *Repeater) queue(c *conversation, to Destination) *Transmission {
	t := r.out.Push()
	*t = Transmission{Group: c.group, To: to, Payload: t.Payload[:0]}
	return t
}

// nextDeadline returns the present if output is waiting, or else the earliest timer.
func nextDeadline[T any](c *steady.Clock, timers *deadline.Queue[T], waiting bool) (time.Time, bool) {
	if waiting {
		return c.Time(c.Now()), true
	}
	if at, ok := timers.Next(); ok {
		return c.Time(at), true
	}
	return time.Time{}, false
}
