package jitter

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	maxTimelines = 16
	// maxOverlap is how long a new talker's packets wait past their time for an
	// earlier talker who is still sending, or whose tail comes by a slower bearer.
	maxOverlap = maxLead
)

// find returns the timeline that suits a best, and places a on it.
func (b *Buffer) find(a *arrival) (best *timeline, grade match) {
	var tried *timeline
	for _, l := range b.timelines {
		if l.ssrc != a.SSRC {
			continue
		}
		tried = l
		if m := l.match(a); m > grade || m == grade && m != foreign && l.heard > best.heard {
			best, grade = l, m
		}
	}
	if best != nil && best != tried {
		best.match(a)
	}
	return best, grade
}

// open starts a timeline with a, if need be in place of the one that has been
// idle longest. It returns nil if all are busy.
func (b *Buffer) open(a *arrival) *timeline {
	var spare *timeline
	known := false
	for _, l := range b.timelines {
		known = known || l.ssrc == a.SSRC
		if l != b.playing && (l.queue.Len()+l.extras.Len() == 0 || l.probation) && (spare == nil || l.heard < spare.heard) {
			spare = l
		}
	}
	switch {
	case len(b.timelines) < maxTimelines:
		spare = newTimeline(&b.cfg, &b.stats)
		b.timelines = append(b.timelines, spare)
	case spare == nil:
		return nil
	case spare.queue.Len() > 0:
		spare.dropStray()
	}
	first := b.playing == nil
	if first {
		b.playing = spare
	}
	spare.begin(a, b.playing)
	spare.probation = known
	// Had someone been talking, a phone that waited for the Path's whole delay
	// would have heard it by then.
	if first && b.cfg.LateEntry && b.cfg.FixedDelay == 0 && b.waited <= b.cfg.spread+b.cfg.FrameDuration {
		spare.joining, spare.joined = true, a.now
	}
	return spare
}

// chooseTalker returns the timeline to play when others may have packets
// waiting. A talker keeps the turn until it pauses. Then the one that has waited
// longest takes over, as soon as its first packet is due.
func (b *Buffer) chooseTalker(now clock.Instant) *timeline {
	var next *timeline
	for _, l := range b.timelines {
		if l == b.playing || l.queue.Len() == 0 {
			continue
		}
		if l.heard.Sub(now) > b.cfg.memory() {
			b.clockSetBack(now)
		}
		if l.probation {
			if now.Sub(l.heard) > b.cfg.memory() {
				l.dropStray()
			}
			continue
		}
		l.dropOverlap(now, b.playing.heard)
		if l.queue.Len() > 0 && (next == nil || l.queue.At(0).ticket < next.queue.At(0).ticket) {
			next = l
		}
	}
	if next != nil && now >= next.headDue() && b.playing.yieldsTo(next) {
		b.playing.fluent, b.playing.interrupted, next.interrupted = false, b.playing.queue.Len() > 0, false
		next.leftover = max(next.leftover, b.playing.leftover)
		b.playing = next
	}
	return b.playing
}

// dropOverlap discards what cannot play because another talker has the turn, who
// was last heard at the given time. Speech waits for maxOverlap. The silence
// descriptors of a talker who was interrupted do not wait, and do not take the
// turn back in the other's pauses.
func (l *timeline) dropOverlap(now, heard clock.Instant) {
	for l.queue.Len() > 0 {
		due := l.headDue()
		unwanted := heard > due || l.interrupted && now >= due && now.Sub(heard) < shortRest
		if heard.Sub(due) <= maxOverlap && (!unwanted || l.holdsSpeech()) {
			return
		}
		l.interrupted = true
		l.drop()
	}
}

// yieldsTo reports whether the talker has finished, or has paused and holds only
// silence descriptors that were sent after next began.
func (l *timeline) yieldsTo(next *timeline) bool {
	if !l.idle() || l.queue.Len() == 0 {
		return l.idle()
	}
	after := l.headDue().Sub(next.headDue())
	if l.transits.own == 0 {
		after -= leeway // the few packets so far may all have been slow
	}
	return after > 0 && l.queue.At(0).ticket > next.queue.At(0).ticket && !l.holdsSpeech()
}

// holdsSpeech reports whether a queued packet opens a talk spurt, or follows
// the one before it with no silence between. Comfort noise may come as often as
// packets of several frames, but is much smaller than the talker's speech.
func (l *timeline) holdsSpeech() bool {
	before, marked := l.last, l.marked
	for i := range l.queue.Len() {
		p, span := l.queue.At(i), maxSpan
		if 2*len(p.payload) < l.largest {
			span = l.cfg.FrameDuration * 3 / 2
		}
		if !l.started || p.marker && !marked || p.place-before.place <= time.Duration(l.between(before.seq, p.seq)+1)*span {
			return true
		}
		before, marked = p.position, p.marker
	}
	return false
}
