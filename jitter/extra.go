package jitter

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// An extra is a packet that uses a sequence number and is not known to advance
// the audio. A telephone event (RFC 4733) is sent many times with the timestamp
// of its start, between the speech packets or in their place. Extras wait in a
// queue of their own, so they neither count as transit times nor push speech
// back. Each leaves on a pull that speech does not need, or else in Frame.Extra.
//
// The first packet of another codec looks just like the first of an event, so
// it is an extra too. No speech needs its pull, and it plays in its place.

// maxRepeatGap is how many sequence numbers apart a timestamp is looked for again.
const maxRepeatGap = 4

// payloadTypes is a set of RTP payload types.
type payloadTypes [2]uint64

func (s *payloadTypes) has(t uint8) bool { return s[t>>6&1]>>(t&63)&1 != 0 }
func (s *payloadTypes) add(t uint8)      { s[t>>6&1] |= 1 << (t & 63) }

// classify returns what a packet with payload and a new sequence number holds.
func (l *timeline) classify(a *arrival) content {
	codec := l.codecs.has(a.PayloadType)
	switch {
	case codec && a.place > l.newest.place:
		return audio
	case codec && a.Marker && l.lag(a) > l.reach():
		return audio // a new talk spurt, from a sender whose timestamp has stood still
	case l.repeats(a):
		return repeat
	case codec, l.advances(a):
		return audio
	case l.codecs == payloadTypes{} && (a.place >= l.newest.place || a.PayloadType == l.receipt(l.newest.seq).payloadType):
		return audio // until a codec is known, the doubt is in favour of speech
	}
	return guest
}

// repeats reports whether a packet nearby has a's timestamp, and is either known
// to be audio or of a's payload type.
func (l *timeline) repeats(a *arrival) bool {
	for seq := a.seq - maxRepeatGap; seq <= min(a.seq+maxRepeatGap, l.top); seq++ {
		r := l.receipt(seq)
		if r.timestamp == a.timestamp && r.seq == uint16(seq) && r.hasPayload() &&
			(r.payloadType == a.PayloadType || r.holds == audio && l.codecs.has(r.payloadType)) {
			return true
		}
	}
	return a.timestamp == l.newest.timestamp && a.PayloadType == l.receipt(l.newest.seq).payloadType
}

// advances reports whether a's timestamp goes on from the packet before it,
// which had a new timestamp too and the same payload type. Only audio does that.
// Until a codec is known, one packet of another type may lie between the two.
func (l *timeline) advances(a *arrival) bool {
	seq := a.seq - 1
	if l.codecs == (payloadTypes{}) && l.receipt(seq).payloadType != a.PayloadType {
		seq--
	}
	holds, r := l.holds(seq), l.receipt(seq)
	return (holds == audio || holds == guest) && r.payloadType == a.PayloadType && int32(a.timestamp-r.timestamp) > 0
}

// insertExtra queues a copy of an extra, at the cost of the oldest if need be.
func (l *timeline) insertExtra(a *arrival) {
	if lag := l.lag(a); a.holds == repeat || lag.Abs() > l.reach()+maxLead {
		a.place += lag // the timestamp does not say when it was sent, so go by its arrival
	}
	l.enqueue(&l.extras, a)
	if time.Duration(l.extras.Len()-maxRunGap)*l.cfg.FrameDuration > 2*l.cfg.MaxDelay {
		l.popExtra()
		l.stats.Dropped++
	}
}

// pullExtras adds the extras that are due to f. If speech has left the pull
// free, the last of them becomes f itself.
func (b *Buffer) pullExtras(now clock.Instant, f *Frame, free bool) {
	b.extra = b.extra[:0]
	for _, l := range b.timelines {
		for l.extras.Len() > 0 && l.extraIsDue(now, free || l != b.playing) {
			p := l.popExtra()
			b.extra = append(b.extra, Frame{})
			p.fill(&b.extra[len(b.extra)-1], l.ssrc)
			if free && p.holds == guest {
				break // it may be audio, which needs this pull
			}
		}
	}
	n := len(b.extra)
	if n > 0 && free {
		n--
		*f = b.extra[n]
		b.stats.Played++
	}
	if n > 0 {
		f.Extra = b.extra[:n:n]
		b.stats.Padding += uint64(n)
	}
}

// extraIsDue reports whether the oldest extra should leave now. Unless the
// timeline is between packets, only the audio that follows it makes it due.
func (l *timeline) extraIsDue(now clock.Instant, between bool) bool {
	p := l.extras.At(0)
	switch {
	case l.started && p.seq < l.last.seq:
		return true
	case !between, l.queue.Len() > 0 && l.queue.At(0).seq < p.seq:
		return false
	case l.due(p.place).Sub(now) > l.delay()+l.reach()+maxLead:
		return true // none arrives so early, so the timeline has been anchored anew
	case l.holds(p.seq-1) == nothing && p.holds == repeat:
		return now.Sub(l.due(p.place)) >= maxLead // the one before may be on a slower bearer
	case l.holds(p.seq-1) == nothing:
		return now >= l.due(p.place)
	}
	return now >= l.due(p.place) || l.fluent && p.place < l.cursor-l.cfg.FrameDuration/2
}

func (l *timeline) popExtra() *packet {
	p := l.extras.Pop()
	l.stats.Buffered--
	// A long event would outrun the receipts, and then count as lost speech.
	if seq := p.seq - maxSkip/2; l.started && seq > l.last.seq && (l.queue.Len() == 0 || seq < l.queue.At(0).seq) {
		l.stats.Lost += uint64(l.between(l.last.seq, seq+1))
		l.last.seq = seq
	}
	return p
}
