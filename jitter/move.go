package jitter

import (
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	// maxLead is how far one bearer may be ahead of the other.
	maxLead = 300 * time.Millisecond

	// A move is counted in first copies, so that silence does not end it. It
	// lasts for moveLength after SetPath or the last of a run of second copies.
	// After maxAlone with no second copy, one of the two bearers has stopped.
	moveLength = 250
	maxAlone   = 50
	// minRun second copies of adjacent packets mean a second bearer. Fewer may
	// be a network that duplicates a packet now and then.
	minRun = 4
)

// move is the part of a timeline that follows a call from one bearer to another.
//
// Packets do not say which bearer they came by. But while two deliver, the
// second copy of each packet came by the slower. So the second copies give the
// slower bearer's floor before any frame depends on it. The timeline changes to
// that floor at once if SetPath has named a slower bearer, and otherwise when
// the faster bearer stops.
type move struct {
	left  int // first copies until the move is over
	stage stage
	// A packet slower than limit has not come by the old bearer. While expectant,
	// such a packet shows the new bearer's floor, in case no second copy does.
	limit     clock.Instant
	expectant bool

	// These describe the current run of second copies.
	run               int
	copyFloor         clock.Instant
	fastest, lastCopy int64 // sequence numbers

	held     hold
	leftover time.Duration // the excess of delay that a move has caused
}

type stage uint8

const (
	onFirstCopies  stage = iota // the floor is that of the first copies
	awaitingCopies              // likewise, but SetPath has named a slower bearer
	onSecondCopies              // the floor is that of the second copies
)

// hold keeps the old timing for packets that a faster bearer has overtaken.
// With a lead of 300ms, 15 frames are still on their way by the slower one.
type hold struct {
	active bool
	seq    int64         // the last packet that it applies to
	due    clock.Instant // of place zero
}

func (m *move) moving() bool { return m.left > 0 }

// handOver returns the state in which the next talker's timeline begins.
func (m *move) handOver() move {
	return move{left: m.left, stage: min(m.stage, awaitingCopies)}
}

// announce begins a move to a Path of the given spread, before that takes effect.
func (l *timeline) announce(spread time.Duration) {
	l.hold(l.newest.seq)
	floor := l.transits.floor
	l.limit, l.expectant = floor.Add(min(max(l.cfg.spread, l.transits.spread), spread)), true
	l.left, l.stage = moveLength, awaitingCopies
	if spread < l.cfg.spread {
		l.stage, l.run = onFirstCopies, 0
	}
	l.transits = transits{}
	l.transits.restart(floor)
}

// measureCopy times a further copy of a packet.
func (l *timeline) measureCopy(a *arrival) {
	if a.holds != audio || l.isStraggler(a) {
		return
	}
	transit, gap := a.transit(), apart(a.seq, l.lastCopy)
	if l.lastCopy = a.seq; gap > maxRunGap && !l.knowsSlowerBearer() {
		l.run = 0
	}
	// A third copy shows that the second was not the slower bearer's.
	anew := l.run == 0 || a.seq == l.fastest
	if anew || transit < l.copyFloor {
		l.copyFloor, l.fastest = transit, a.seq
	}
	if l.run == 0 || gap == 1 {
		l.run = min(l.run+1, minRun)
	}

	switch {
	case l.stage == onSecondCopies && !anew:
		l.transits.add(transit, true)
	case l.stage == awaitingCopies:
		l.limit = l.transits.floor.Add(2 * upstreamJitter)
		fallthrough
	case l.stage == onSecondCopies:
		l.changeFloor(l.copyFloor, onSecondCopies)
	case l.run < minRun:
		return
	}
	l.left = moveLength
}

func (m *move) knowsSlowerBearer() bool { return m.stage == onSecondCopies && m.run == minRun }

// isStraggler reports whether a copy is too early or too late to have come by the
// slower bearer. A network may duplicate a packet and deliver it at any time.
func (l *timeline) isStraggler(a *arrival) bool {
	faster := l.transits.floor
	if l.stage == onSecondCopies {
		faster = l.limit.Add(-2 * upstreamJitter)
	}
	lag := l.lag(a)
	return a.transit().Sub(faster) > maxLead+leeway ||
		l.knowsSlowerBearer() && (lag > l.reach() || -lag > l.cfg.Path.Period+upstreamJitter)
}

// onTimedBearer takes each first copy during a move. It reports whether its
// transit time counts, which the faster bearer's do not while the slower is timed.
func (l *timeline) onTimedBearer(transit clock.Instant, newest bool) bool {
	floor := l.transits.floor
	switch l.left--; {
	case l.left == 0:
		l.stage, l.expectant, l.run = onFirstCopies, false, 0
	case l.stage == onSecondCopies && l.left > moveLength-maxAlone:
		// A short overlap may not have shown the slower bearer at its fastest.
		return transit >= floor || transit > l.limit && floor.Sub(transit) <= l.cfg.FrameDuration
	case l.stage == onSecondCopies:
		l.stage, l.run = onFirstCopies, 0
	case !newest:
	case l.run == minRun && l.copyFloor.Sub(floor) > upstreamJitter && l.copyFloor.Sub(transit) < l.cfg.FrameDuration/2:
		l.changeFloor(l.copyFloor, onFirstCopies) // the faster bearer has stopped
		l.run = 0
	case l.expectant && transit > l.limit:
		l.changeFloor(transit, onFirstCopies)
	}
	return true
}

func (l *timeline) changeFloor(floor clock.Instant, next stage) {
	l.transits.restart(floor)
	l.stage, l.expectant = next, false
}

// overtakes reports whether a, which beats the floor, may have come by a faster
// bearer than packets that are still missing. Before playout begins the floor
// is only a first guess, so a must beat it by more than one bearer explains.
func (l *timeline) overtakes(a *arrival) bool {
	return (l.started || -l.lag(a) > l.cfg.spread-l.cfg.Path.Recovery) && l.gapped(max(a.seq, l.newest.seq), 1)
}

// hold keeps the present timing for the packets up to seq, before it becomes earlier.
func (l *timeline) hold(seq int64) {
	due := l.due(0)
	if l.held.active {
		due, seq = max(due, l.held.due), max(seq, l.held.seq)
	}
	l.held = hold{true, seq, due}
}

// headDue returns the time from which the head should play. A hold ends when
// the packets that it waited for have all come, or have had their turn.
func (l *timeline) headDue() clock.Instant {
	head := l.queue.At(0)
	due := l.due(head.place)
	if l.held.active {
		if l.held.active = head.seq <= l.held.seq && l.gapped(l.newest.seq, 0); l.held.active {
			due = max(due, l.held.due.Add(head.place))
		}
	}
	return due
}

// gapped reports whether a packet up to seq may still come and play. So many
// more than those in the queue are known to have arrived.
func (l *timeline) gapped(seq int64, more int) bool {
	from := l.first - 1
	if l.started {
		from = l.last.seq
	}
	return seq-from > int64(l.queue.Len()+more)
}
