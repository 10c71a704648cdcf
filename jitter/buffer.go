package jitter

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/internal/clock"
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
	waited    time.Duration // the audio pulled before the first packet
	silence   Frame         // what to say when there is nothing to play
	extra     []Frame       // the storage of Frame.Extra
}

// NewBuffer returns an empty Buffer.
func NewBuffer(cfg Config) (*Buffer, error) {
	s, err := cfg.settle()
	if err != nil {
		return nil, err
	}
	return &Buffer{cfg: s, given: cfg}, nil
}

// SetPath tells the Buffer that the call is moving to another bearer. While
// packets come over two, give the slower Path and push every copy. For a move
// to broadcast, call it when broadcast reception begins. For a move to unicast,
// call it when broadcast reception ends.
//
// If the new bearer needs more delay, the Buffer adds it in a silence, or else
// as one pause. If it needs less, the Buffer shortens the next silences and
// drops no speech. The jitter measured on the old bearer is forgotten.
// A Path that is unchanged has no effect, and nor has a bad one.
func (b *Buffer) SetPath(p Path) error {
	cfg := b.given
	cfg.Path = p
	s, err := cfg.settle()
	if err != nil || p == b.cfg.Path {
		return err
	}
	s.MaxDelay = max(s.MaxDelay, b.cfg.MaxDelay) // what is queued stays
	for _, l := range b.timelines {
		l.announce(s.spread)
	}
	b.cfg = s
	for _, l := range b.timelines {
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
		if err := b.pushPayload(clock.At(now), p); err != nil {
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

func (b *Buffer) pushPayload(now clock.Instant, p *rtp.Packet) error {
	if b.playing != nil && b.playing.heard.Sub(now) > leeway {
		b.clockSetBack(now)
	}
	a := arrival{Packet: p, now: now, digest: digest(p.Payload)}
	l, m := b.find(&a)
	switch {
	case m == foreign:
		if l = b.open(&a); l == nil {
			return ErrFull
		}
	case a.copy:
		b.stats.Duplicates++
		l.measureCopy(&a)
		return nil
	case m == confirms:
		l.probation = false
	}
	l.record(&a)
	if a.holds != audio {
		l.insertExtra(&a)
		return nil
	}

	// A talker who comes back, or whose every packet is late, starts afresh.
	displaced := l.started && l != b.playing
	anchor := m == resumes || a.seq > l.newest.seq &&
		(l.lateRun >= maxLateRun || displaced && now.Sub(l.heard) > shortRest)
	l.measure(&a, anchor)
	// Playout waits for a late packet that nothing has overtaken, unless the
	// delay is fixed or the next talker has begun.
	if l.passed(a.position) || displaced && now > l.due(a.place) || b.cfg.FixedDelay != 0 && l.overdue(now, a.position) {
		b.stats.Late++
		l.lateRun++
		return nil
	}
	l.lateRun = 0
	l.insert(&a)
	return nil
}

// Pull returns what to play for the FrameDuration that begins at now. Call it
// once for each frame that the audio device takes, on the clock of Push, after
// pushing what has arrived. Pulls may stop once nothing has been Buffered for
// a second, and resume with the next packet.
func (b *Buffer) Pull(now time.Time) (f Frame) {
	l, t := b.playing, clock.At(now)
	if l == nil {
		b.waited += b.cfg.FrameDuration
		return f
	}
	if t < b.pulled.Add(-b.cfg.FrameDuration) || l.heard.Sub(t) > b.cfg.memory() {
		b.clockSetBack(t)
	}
	b.pulled = t
	if b.stats.Buffered == l.queue.Len() {
		l.pull(t, &f)
	} else { // other talkers or extras are waiting
		l = b.chooseTalker(t)
		idle := l.idle()
		l.pull(t, &f)
		b.pullExtras(t, &f, idle && f.Kind == KindSilence)
	}
	s := &b.silence
	if f.Kind == KindAudio {
		s.SSRC, s.SequenceNumber, s.Timestamp, s.Offset = f.SSRC, f.SequenceNumber, f.Timestamp, 0
		return f
	}
	if b.stats.Played > 0 {
		s.Offset += b.cfg.FrameDuration
	}
	if f.Kind == KindSilence {
		f.SSRC, f.SequenceNumber, f.Timestamp, f.Offset = s.SSRC, s.SequenceNumber, s.Timestamp, s.Offset
	}
	return f
}

// clockSetBack treats packets that seem to come from the future as just arrived.
func (b *Buffer) clockSetBack(now clock.Instant) {
	for _, l := range b.timelines {
		if l.heard > now {
			l.heard, l.transit = now, now.Add(-l.newest.place)
			l.anchor(l.transit)
		}
	}
}

// Stats returns the counters and the state of the delay.
func (b *Buffer) Stats() Stats {
	s := b.stats
	s.TargetDelay = b.cfg.delay(0)
	if b.playing != nil {
		s.TargetDelay = b.playing.delay()
	}
	return s
}
