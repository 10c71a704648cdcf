package jitter

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	// maxSpan is the most audio that a packet is taken to hold. A longer step
	// between timestamps, such as the 160ms between AMR's silence descriptors,
	// is silence, and so is any step up to a marker.
	maxSpan = 120 * time.Millisecond
	// maxBridge is the longest run of losses that is counted off pull by pull.
	maxBridge = 500 * time.Millisecond

	// patience is how long an excess of delay, or a small lack, waits for a
	// silence to mend it in.
	patience = 3 * time.Second
	// dropDebt paces the shedding of delay in speech. Each pull adds the excess
	// to a debt, and a packet goes when the debt reaches this: one in 100 at an
	// excess of 40ms, one in 8 at 500ms.
	dropDebt = 4 * time.Second
)

// player is the part of a timeline that decides what each pull plays.
//
// Within speech it counts pulls and ignores the clock, so a caller that pulls
// a little early or late causes no glitch. After a silence it waits for the
// time at which the next packet is due, and that is how the delay adapts.
type player struct {
	started bool          // last is valid
	fluent  bool          // last was played, and no other talker since
	last    position      // the latest packet to leave the queue
	cursor  time.Duration // the place that the next pull plays
	// concealed is the place up to which KindLost has been reported since last.
	concealed time.Duration
	// span is the audio in a packet: a step between timestamps that came twice
	// running. It places losses. Packets are scheduled without it.
	span, lastStep time.Duration
	dropped        int // since the last KindAudio

	growing  bool          // pause until the delay is reached
	shortFor time.Duration // how long the delay has been too small
	shedding bool          // a packet has been dropped or waited for since the last silence
	longFor  time.Duration // how long it has been too great since then
	debt     time.Duration
}

// passed reports whether a packet's turn has gone.
func (l *timeline) passed(at position) bool {
	return l.started && (at.seq <= l.last.seq || at.place < l.concealed && at.place > l.last.place)
}

// overdue reports whether a packet could only be played by raising the delay.
func (l *timeline) overdue(now clock.Instant, at position) bool {
	return l.fluent && now > l.due(at.place) && at.place <= l.cursor-l.cfg.FrameDuration
}

// finished reports whether all that was queued has been played to its end.
func (l *timeline) finished() bool {
	return l.queue.Len() == 0 && (!l.fluent || l.cursor-l.last.place+l.cfg.FrameDuration/2 >= l.span)
}

// missing counts the packets that should lie between the last one and the head.
func (l *timeline) missing() int64 {
	if !l.started {
		return 0
	}
	return l.between(l.last.seq, l.queue.At(0).seq)
}

// between counts the sequence numbers between two that were not spent on padding.
func (l *timeline) between(from, to int64) int64 {
	n := to - from - 1
	for seq := max(from+1, to-int64(len(l.receipts))); seq < to; seq++ {
		if l.holds(seq) == padding {
			n--
		}
	}
	return n
}

// pull fills in f if a packet, or the loss of one, is to be played now.
func (l *timeline) pull(now clock.Instant, f *Frame) {
	frame := l.cfg.FrameDuration
	head := l.queue.At(0)
	missing, step := l.missing(), head.place-l.last.place
	excess := now.Sub(l.due(head.place))
	speech := l.fluent && l.isSpeech(head, missing)
	late := head.place <= l.cursor-frame
	if l.cfg.FixedDelay != 0 && speech && (late || l.dropped > 0) && excess >= frame && l.queue.Len() > 1 {
		l.catchUp(now)
		l.pull(now, f)
		return
	}
	if speech && !late {
		l.pullSpeech(now, f, missing, excess+head.place-l.cursor)
		return
	}

	// A silence shrinks by half at most, so that words stay apart.
	rested := speech || !l.fluent || l.cursor-l.last.place+frame/2 >= min((step+l.span)/2, 2*maxSpan)
	if excess < 0 || !rested {
		l.conceal(f, missing, -excess)
		l.cursor += frame
		return
	}
	if !speech {
		l.shortFor, l.shedding, l.longFor, l.debt = 0, false, 0, 0
		l.transits.rebase()
	} else if missing == 0 && step >= frame {
		l.stats.Stretched++ // the packet came late, and nothing had overtaken it
		l.shedding = true
	}
	l.cursor = head.place
	l.play(now, f, missing, speech)
}

// catchUp drops what a stall has made too late for a fixed delay. On arrival it
// could not be told from the start of a slower route.
func (l *timeline) catchUp(now clock.Instant) {
	for l.queue.Len() > 1 && now.Sub(l.due(l.queue.At(0).place)) >= l.cfg.FrameDuration {
		l.drop()
	}
}

// isSpeech reports whether head follows the last packet with no silence between.
func (l *timeline) isSpeech(head *packet, missing int64) bool {
	step := head.place - l.last.place
	if missing == 0 && !head.marker {
		return step <= maxSpan
	}
	return step <= maxBridge && step < time.Duration(missing+1)*l.span+l.cfg.FrameDuration/2
}

// pullSpeech plays the place at the cursor, which is overdue by excess.
func (l *timeline) pullSpeech(now clock.Instant, f *Frame, missing int64, excess time.Duration) {
	frame := l.cfg.FrameDuration
	if wait := l.queue.At(0).place - l.cursor; wait > frame/2 {
		if l.conceal(f, missing, wait-frame/2) {
			if excess < -frame/4 {
				*f = Frame{} // the packet is not overdue, and waiting in a hole costs nothing
				return
			}
			l.concealed = l.cursor + frame/2
		}
		l.cursor += frame
		return
	}
	if l.mustGrow(excess) {
		return
	}
	if l.mustShed(excess) && missing == 0 && l.unbroken() {
		l.drop()
		l.shedding, l.debt = true, 0
		if excess < 2*frame {
			l.transits.rebase()
		}
	}
	l.play(now, f, missing, true)
}

// mustGrow reports whether to pause in the middle of speech. One long pause is
// less harm than several short ones, so it lasts until the delay is reached.
func (l *timeline) mustGrow(excess time.Duration) bool {
	if excess >= 0 {
		l.growing, l.shortFor = false, 0
		return false
	}
	// On broadcast a rare packet catches an earlier block. The floor rises by a
	// frame when it is forgotten, though nothing has become slower.
	frame := l.cfg.FrameDuration
	if !l.growing && l.cfg.Path.Period != 0 && -excess <= frame && l.transits.spread <= l.delay()+excess {
		return false
	}
	l.shortFor += frame
	if !l.growing && l.shortFor < patience && -excess <= frame+frame/2 {
		return false
	}
	if !l.growing || l.shortFor == frame {
		l.stats.Stretched++
	}
	l.growing = true
	return true
}

// mustShed reports whether the delay has been too great for too long.
func (l *timeline) mustShed(excess time.Duration) bool {
	tolerated := 2 * l.cfg.FrameDuration
	if l.transits.drifted() {
		tolerated = l.cfg.FrameDuration
	} else if !l.shedding {
		// Speech may have begun on the slowest packets that the Path allows.
		// That much excess is no reason to lose a word.
		tolerated = max(tolerated, l.cfg.spread+l.cfg.FrameDuration)
	}
	if excess < tolerated {
		l.debt = 0
		return false
	}
	l.debt = min(l.debt+min(excess, dropDebt/5), dropDebt)
	l.longFor += l.cfg.FrameDuration
	return l.debt == dropDebt && l.longFor >= patience
}

// unbroken reports whether the head has a successor to play in its stead, and
// the queue holds no silence to shed delay in.
func (l *timeline) unbroken() bool {
	n := l.queue.Len()
	if n < 2 {
		return false
	}
	head, tail := l.queue.At(0), l.queue.At(n-1)
	return l.between(head.seq, l.queue.At(1).seq) == 0 &&
		tail.place-head.place < time.Duration(tail.seq-head.seq)*l.span+l.cfg.FrameDuration
}

// conceal reports a loss in f if one of the missing packets belongs this long
// before the head. Where silence leaves their places open they are put last,
// since only then is it certain that they will not come in time.
func (l *timeline) conceal(f *Frame, missing int64, before time.Duration) bool {
	if missing == 0 || before <= 0 || before > time.Duration(missing)*l.span {
		return false
	}
	head, back := l.queue.At(0), int64((before+l.span-1)/l.span)
	seq := head.seq
	for n := back; n > 0; {
		if seq--; l.holds(seq) != padding {
			n--
		}
	}
	ticks := (time.Duration(back)*l.span*time.Duration(l.cfg.ClockRate) + time.Second/2) / time.Second
	*f = Frame{Kind: KindLost, SSRC: l.ssrc, SequenceNumber: uint16(seq), Timestamp: head.timestamp - uint32(ticks)}
	return true
}

func (l *timeline) play(now clock.Instant, f *Frame, missing int64, speech bool) {
	if step := l.queue.At(0).place - l.last.place; speech && missing == 0 {
		if (step-l.lastStep).Abs() < time.Microsecond || step < l.span {
			l.span = max(step, l.cfg.FrameDuration)
		}
		l.lastStep = step
	}
	p := l.pop(missing)
	f.Kind, f.Marker, f.PayloadType, f.Payload = KindAudio, p.marker, p.payloadType, p.payload[:len(p.payload):len(p.payload)]
	f.SequenceNumber, f.SSRC, f.Timestamp, f.Dropped = uint16(p.seq), l.ssrc, p.timestamp, l.dropped
	l.fluent, l.dropped = true, 0
	l.cursor += l.cfg.FrameDuration
	l.stats.Played++
	l.stats.Delay = now.Add(-p.place).Sub(l.transits.floor)
}

// drop discards the head, and moves the cursor to the packet behind it.
func (l *timeline) drop() {
	l.pop(l.missing())
	if l.queue.Len() > 0 {
		l.cursor = l.queue.At(0).place
	}
	l.dropped++
	l.stats.Dropped++
}

func (l *timeline) pop(missing int64) *packet {
	p := l.queue.Pop()
	l.started, l.last, l.concealed = true, p.position, p.place
	l.stats.Lost += uint64(missing)
	l.stats.Buffered--
	return p
}
