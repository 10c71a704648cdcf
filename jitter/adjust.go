package jitter

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// This file decides when to change the delay in speech that has no silence.

const (
	// patience is how long an excess of delay, or a small lack, waits for a
	// silence to mend it in.
	patience = 3 * time.Second
	// dropDebt paces the shedding of delay in speech. Each pull adds the excess
	// to a debt, and a packet goes when the debt reaches this: one in 100 at an
	// excess of 40ms, one in 8 at 500ms.
	dropDebt = 4 * time.Second
)

// mustGrow reports whether to pause in the middle of speech. One long pause is
// less harm than several short ones, so it lasts until the delay is reached.
func (l *timeline) mustGrow(excess time.Duration) bool {
	if excess >= 0 || l.mayRunAhead() {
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

// catchUp drops what a stall has made too late for a fixed delay. On arrival it
// could not be told from the start of a slower route.
func (l *timeline) catchUp(now clock.Instant) {
	for l.queue.Len() > 1 && now.Sub(l.due(l.queue.At(0).place)) >= l.cfg.FrameDuration {
		l.drop()
	}
}
