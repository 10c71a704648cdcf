package jitter

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	maxTimelines = 16
	// maxOverlap is how long a new talker's packets wait past their time for an
	// earlier talker who is still sending.
	maxOverlap = 200 * time.Millisecond
)

// Buffer puts the RTP packets of one call in order and releases them on the
// audio clock.
type Buffer struct {
	cfg   settings
	given Config
	stats Stats

	timelines []*timeline
	playing   *timeline     // nil before the first packet
	pulled    clock.Instant // when Pull was last called
	silence   Frame         // what to say when there is nothing to play
}

// NewBuffer returns an empty Buffer.
func NewBuffer(cfg Config) (*Buffer, error) {
	s, err := cfg.settle()
	if err != nil {
		return nil, err
	}
	return &Buffer{cfg: s, given: cfg}, nil
}

// SetPath tells the Buffer that the call has moved to another bearer. While
// packets come over two, give the slower.
//
// What was measured on the old bearer is forgotten. If the new one needs more
// delay, speech pauses once; if less, the rest is shed in the next silences.
// A Path that is unchanged has no effect, and nor has a bad one.
func (b *Buffer) SetPath(p Path) error {
	cfg := b.given
	cfg.Path = p
	s, err := cfg.settle()
	if err != nil || p == b.cfg.Path {
		return err
	}
	s.MaxDelay = max(s.MaxDelay, b.cfg.MaxDelay) // what is queued stays
	b.cfg = s
	for _, l := range b.timelines {
		l.newPath = true
		l.fitReceipts()
	}
	return nil
}

// Push takes a packet that arrived at now, and copies its payload. Duplicates,
// late packets and strays are no error: they are counted in [Stats].
func (b *Buffer) Push(now time.Time, p *rtp.Packet) error {
	switch {
	case p == nil:
		return fmt.Errorf("%w: nil", ErrMalformed)
	case len(p.Payload) > b.cfg.MaxPayloadSize:
		return fmt.Errorf("%w: %d bytes of payload, and MaxPayloadSize is %d", ErrTooLarge, len(p.Payload), b.cfg.MaxPayloadSize)
	case len(p.Payload) == 0:
		b.pushPadding(p)
	default:
		if err := b.pushAudio(clock.At(now), p); err != nil {
			return err
		}
	}
	b.stats.Received++
	return nil
}

func (b *Buffer) pushPadding(p *rtp.Packet) {
	for _, l := range b.timelines {
		if l.ssrc == p.SSRC {
			l.notePadding(p)
		}
	}
	b.stats.Padding++
}

func (b *Buffer) pushAudio(now clock.Instant, p *rtp.Packet) error {
	if b.playing != nil && b.playing.heard.Sub(now) > leeway {
		b.clockSetBack(now)
	}
	l, at, m := b.find(now, p)
	switch m {
	case duplicate, repeats:
		b.stats.Duplicates++
		return nil
	case confirms:
		l.probation = false
	case foreign:
		if l = b.open(now, p); l == nil {
			return ErrFull
		}
		at = l.newest
	}

	// A talker who comes back, or whose every packet is late, starts afresh.
	displaced := l.started && l != b.playing
	anchor := m == resumes || at.seq > l.newest.seq &&
		(l.lateRun >= maxLateRun || displaced && now.Sub(l.heard) > shortRest)
	l.measure(now, at, anchor)
	// Playout waits for a late packet that nothing has overtaken, unless the
	// delay is fixed or the next talker has begun.
	if l.passed(at) || displaced && now > l.due(at.place) || b.cfg.FixedDelay != 0 && l.overdue(now, at) {
		b.stats.Late++
		l.lateRun++
		return nil
	}
	l.lateRun = 0
	if l.queue.Len() == 0 {
		l.ticket = b.stats.Received
	}
	l.insert(at, p)
	return nil
}

// find returns the timeline that suits p best, and p's position on it.
func (b *Buffer) find(now clock.Instant, p *rtp.Packet) (best *timeline, at position, grade match) {
	for _, l := range b.timelines {
		if l.ssrc != p.SSRC {
			continue
		}
		position := l.locate(p)
		if m := l.match(now, position); m > grade || m == grade && m != foreign && l.heard > best.heard {
			best, at, grade = l, position, m
		}
	}
	return best, at, grade
}

// open starts a timeline with p, if need be in place of the one that has been
// idle longest. It returns nil if all are busy.
func (b *Buffer) open(now clock.Instant, p *rtp.Packet) *timeline {
	var spare *timeline
	known := false
	for _, l := range b.timelines {
		known = known || l.ssrc == p.SSRC
		if l != b.playing && (l.queue.Len() == 0 || l.probation) && (spare == nil || l.heard < spare.heard) {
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
	if b.playing == nil {
		b.playing = spare
	}
	var learnt transits
	if !b.playing.newPath {
		learnt = b.playing.transits
	}
	spare.begin(now, p, learnt)
	spare.probation = known
	return spare
}

// Pull returns what to play for the FrameDuration that begins at now. Call it
// once for each frame that the audio device takes, on the clock of Push, after
// pushing what has arrived. Pulls may stop once nothing has been Buffered for
// a second, and resume with the next packet.
func (b *Buffer) Pull(now time.Time) (f Frame) {
	l, t := b.playing, clock.At(now)
	if l == nil {
		return f
	}
	if t < b.pulled.Add(-b.cfg.FrameDuration) || l.heard.Sub(t) > b.cfg.memory() {
		b.clockSetBack(t)
	}
	b.pulled = t
	if b.stats.Buffered > l.queue.Len() {
		l = b.chooseTalker(t)
	}
	if l.queue.Len() > 0 {
		l.pull(t, &f)
	} else {
		l.cursor += b.cfg.FrameDuration
	}
	if f.Kind == KindAudio {
		b.silence.SSRC, b.silence.SequenceNumber, b.silence.Timestamp, b.silence.Offset = f.SSRC, f.SequenceNumber, f.Timestamp, 0
		return f
	}
	if b.stats.Played > 0 {
		b.silence.Offset += b.cfg.FrameDuration
	}
	if f.Kind == KindSilence {
		return b.silence
	}
	return f
}

// clockSetBack treats packets that seem to come from the future as just arrived.
func (b *Buffer) clockSetBack(now clock.Instant) {
	for _, l := range b.timelines {
		if l.heard > now {
			l.heard, l.transit = now, now.Add(-l.newest.place)
			l.transits.restart(l.transit)
		}
	}
}

// chooseTalker returns the timeline to play when others have packets waiting.
// A talker keeps the turn while it has any. Then the one that has waited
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
		for l.queue.Len() > 0 && b.playing.heard.Sub(l.due(l.queue.At(0).place)) > maxOverlap {
			l.drop()
		}
		if l.queue.Len() > 0 && (next == nil || l.ticket < next.ticket) {
			next = l
		}
	}
	if next != nil && b.playing.finished() && now >= next.due(next.queue.At(0).place) {
		b.playing.fluent = false
		b.playing = next
	}
	return b.playing
}

// Stats returns the counters and the state of the delay.
func (b *Buffer) Stats() Stats {
	s := b.stats
	s.TargetDelay = b.cfg.delay(0)
	if b.playing != nil && !b.playing.newPath {
		s.TargetDelay = b.playing.delay()
	}
	return s
}
