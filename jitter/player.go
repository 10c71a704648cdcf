package jitter

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	// maxSpan is the most audio that a packet is taken to hold. A longer step
	// between timestamps, such as the 160ms between AMR's silence descriptors,
	// is silence, and so is any step up to a packet that opens a talk spurt.
	maxSpan = 120 * time.Millisecond
	// maxBridge is the longest run of losses that is counted off pull by pull.
	maxBridge = 500 * time.Millisecond
)

// player is the part of a timeline that decides what each pull plays.
//
// Within speech it counts pulls and ignores the clock, so a caller that pulls
// a little early or late causes no glitch. After a silence it waits for the
// time at which the next packet is due, and that is how the delay adapts.
//
// After a late entry or a move, speech may run far from the time that is due.
// If it is ahead, it goes on until a silence or a missing frame, and then waits
// out the whole difference. If it is behind, only silences are shortened.
type player struct {
	started bool          // last is valid
	fluent  bool          // last was played, and no other talker since
	last    position      // the latest packet to leave the queue
	marked  bool          // last had the marker
	cursor  time.Duration // the place that the next pull plays
	// concealed is the place up to which KindLost has been reported since last.
	concealed time.Duration
	// span is the audio in a packet: a step between timestamps that came twice
	// running. It places losses. Packets are scheduled without it.
	span, lastStep time.Duration
	dropped        int // since the last KindAudio

	joining bool          // the phone began to listen just before the first packet
	joined  clock.Instant // when that packet came
	early   bool          // playout began without Path.Recovery, and still lacks it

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

// idle reports whether the last packet has been played to its end.
func (l *timeline) idle() bool {
	return !l.fluent || l.cursor-l.last.place+l.cfg.FrameDuration/2 >= l.span
}

// missing counts the packets that should lie between the last one and the head.
func (l *timeline) missing() int64 {
	if !l.started {
		return 0
	}
	return l.between(l.last.seq, l.queue.At(0).seq)
}

// between counts the sequence numbers between two that audio may have used.
func (l *timeline) between(from, to int64) int64 {
	n := to - from - 1
	for seq := max(from+1, to-int64(len(l.receipts))); seq < to; seq++ {
		if l.holds(seq) > audio {
			n--
		}
	}
	return n
}

// pull fills in f if a packet, or the loss of one, is to be played now.
func (l *timeline) pull(now clock.Instant, f *Frame) {
	frame := l.cfg.FrameDuration
	if l.queue.Len() == 0 {
		l.cursor += frame
		return
	}
	head := l.queue.At(0)
	missing, excess := l.missing(), now.Sub(l.headDue())
	speech := l.fluent && l.isSpeech(head, missing)
	late := head.place <= l.cursor-frame
	if l.cfg.FixedDelay != 0 && speech && (late || l.dropped > 0) && excess >= frame && l.queue.Len() > 1 {
		l.catchUp(now)
		l.pull(now, f)
		return
	}
	atCursor := excess + head.place - l.cursor
	if speech && !late && (missing == 0 || atCursor >= 0 || !l.mayRunAhead()) {
		l.pullSpeech(now, f, missing, atCursor)
	} else {
		l.pullWhenDue(now, f, missing, excess, speech)
	}
}

// mayRunAhead reports whether a lack of delay waits for a silence or a missing frame.
func (l *timeline) mayRunAhead() bool { return l.early || l.moving() }

// pullWhenDue waits for the time of the head, which is overdue by excess. That
// ends a silence or, with speech, a pause that a late packet has caused.
func (l *timeline) pullWhenDue(now clock.Instant, f *Frame, missing int64, excess time.Duration, speech bool) {
	frame, head := l.cfg.FrameDuration, l.queue.At(0)
	step, early := head.place-l.last.place, excess < 0 && l.entersLate(now)
	if early {
		excess += l.cfg.Path.Recovery
	}
	// A silence shrinks by half at most, so that words stay apart.
	rested := speech || !l.fluent || l.cursor-l.last.place+frame/2 >= min((step+l.span)/2, 2*maxSpan)
	if excess < 0 || !rested {
		l.conceal(f, missing, -excess)
		l.cursor += frame
		return
	}
	switch {
	case !speech:
		l.shortFor, l.shedding, l.longFor, l.debt = 0, false, 0, 0
		l.leftover = min(l.leftover, excess)
		l.transits.rebase()
	case l.mayRunAhead():
		l.stats.Stretched++
	case missing == 0 && step >= frame:
		l.stats.Stretched++ // the packet came late, and nothing had overtaken it
		l.shedding = true
	}
	l.cursor, l.early = head.place, early
	l.play(now, f, missing, speech)
}

// entersLate reports whether the head is the first packet of a late entry.
//
// A phone that loses the first block of a talk spurt also gets a packet without
// marker first. FEC brings the marker a period later, so that long is allowed.
func (l *timeline) entersLate(now clock.Instant) bool {
	if !l.joining || l.started || now.Sub(l.joined) < l.cfg.Path.Period {
		return false
	}
	return !l.queue.At(0).marker || l.queue.Len() > 1 && l.queue.At(1).marker
}

// isSpeech reports whether head follows the last packet with no silence between.
// Some senders mark every packet, so a marker after a marker opens no talk spurt.
func (l *timeline) isSpeech(head *packet, missing int64) bool {
	step := head.place - l.last.place
	if missing == 0 && (!head.marker || l.marked) {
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
	if l.moving() {
		l.leftover = max(excess, 0)
	}
	if excess -= l.leftover; l.mustShed(excess) && missing == 0 && l.unbroken() {
		l.drop()
		l.shedding, l.debt = true, 0
		if excess < 2*frame {
			l.transits.rebase()
		}
	}
	l.play(now, f, missing, true)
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
		if seq--; l.holds(seq) <= audio {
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
	p.fill(f, l.ssrc)
	f.Dropped = l.dropped
	l.fluent, l.dropped = true, 0
	l.cursor += l.cfg.FrameDuration
	l.stats.Played++
	l.stats.Delay = max(now.Add(-p.place).Sub(l.transits.floor), 0)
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
	l.started, l.last, l.marked, l.concealed = true, p.position, p.marker, p.place
	l.stats.Lost += uint64(missing)
	l.stats.Buffered--
	return p
}
