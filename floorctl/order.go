package floorctl

import (
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// verdict places a numbered message relative to the newest one so far.
type verdict uint8

const (
	older verdict = iota
	same
	newer
	restarted // the first of a new run of numbers
)

const (
	// nearby is how far apart the numbers of neighbouring messages may be. There
	// are gaps, since a reply to one client takes a number too.
	nearby = 16
	// reach is how far the number of a late copy may be from the newest of its run.
	reach = 1024
	// firstNumbers is how many numbers, from zero, look like the start of a call.
	firstNumbers = 4
	// amnesia is how many times MaxDelay a silence lasts before no number is
	// judged by those before it.
	amnesia = 10
)

// numbered is a message as order sees it.
type numbered struct {
	summary
	number Sequence
	ssrc   uint32
	path   Path
}

// sender is an SSRC and where it was used. One that has gone from the bearers
// may stay on unicast, where the client chooses it (clause 4.3.3.1).
type sender struct {
	ssrc    uint32
	unicast bool
}

func (m *numbered) sender() sender { return sender{m.ssrc, m.path == PathUnicast} }

// pathState is what one path has carried of the present run.
type pathState struct {
	ssrc     Optional[uint32]
	position int64           // the highest heard
	varied   Optional[int64] // the position at which the SSRC last changed within the run
}

// order sorts the numbered messages of one group.
//
// Within a run of numbers from one server that is a comparison modulo 2^16. The
// standard gives no sign that a run has ended, so a lower number may be a late
// copy, or the start of a new call or of a restarted server. Two things tell
// them apart: a path keeps its SSRC for the length of a run, and no copy arrives
// more than maxDelay after the message that replaced it.
type order struct {
	running bool
	newest  numbered
	heard   clock.Instant // when newest last arrived

	// Positions are numbers that do not wrap. Whatever lies before settled was
	// replaced more than maxDelay ago. mark is the next value of settled.
	position, settled int64
	mark              struct {
		position int64
		at       clock.Instant
	}
	since clock.Instant // when newest first arrived

	paths [pathCount]pathState

	doubted Optional[Sequence] // the last message, if it may begin a run

	// Copies of the run before this one may still be on their way. They are known
	// by the SSRC that was replaced, if one was, and otherwise by their numbers.
	retired       Optional[sender]
	retiredUntil  clock.Instant
	previous      numbered
	previousUntil clock.Instant
}

// judge places m. Of the verdicts, only newer and restarted leave work to do:
// the caller passes them to accept, unless it wants to judge a later copy afresh.
func (o *order) judge(now clock.Instant, m *numbered, maxDelay time.Duration) verdict {
	silence := now.Sub(o.heard)
	if !o.running || silence > amnesia*maxDelay {
		return restarted
	}
	o.settle(now, maxDelay)
	ahead := m.number.since(o.newest.number)
	position := o.position + int64(ahead)
	switch {
	case o.fromPreviousRun(now, m):
		return older
	case o.retired == Some(m.sender()):
		return o.doubt(m, silence > maxDelay)
	case o.newSender(m, ahead, now.Add(maxDelay)):
		return restarted
	case ahead > math.MaxInt16-reach:
		// Half way round: a few steps on, late copies would look newer.
		return restarted
	case ahead > 0:
		return newer
	case ahead == 0 && !m.contradicts(o.newest.summary):
		o.hear(now, m)
		return same
	case ahead < 0 && position >= o.settled:
		return older
	}
	// Too late for a copy. Still, a new run seldom starts just behind the old.
	justBehind := ahead < 0 && ahead >= -nearby && m.number >= firstNumbers
	return o.doubt(m, silence > maxDelay && !justBehind)
}

// doubt decides on a message that fits neither the run nor its late copies. A
// lone stray must not become the anchor, so unless it is likely to begin a run,
// it takes two in a row with nothing of the present run between them.
func (o *order) doubt(m *numbered, likely bool) verdict {
	step := m.number.since(o.doubted.Value)
	if likely || o.doubted.Valid && step >= 0 && step <= nearby {
		return restarted
	}
	o.doubted = Some(m.number)
	return older
}

func (o *order) settle(now clock.Instant, maxDelay time.Duration) {
	switch {
	case now.Sub(o.since) > maxDelay:
		o.settled = o.position
	case now.Sub(o.mark.at) > maxDelay:
		o.settled = max(o.settled, o.mark.position)
		o.mark.position, o.mark.at = o.position, o.since
	}
}

func (o *order) fromPreviousRun(now clock.Instant, m *numbered) bool {
	if o.retired.Valid && o.retired.Value.unicast == (m.path == PathUnicast) {
		return now < o.retiredUntil && m.ssrc == o.retired.Value.ssrc
	}
	if now >= o.previousUntil {
		return false
	}
	toOld, toNew := m.number.since(o.previous.number), m.number.since(o.newest.number)
	if toOld == 0 && toNew == 0 {
		return m.contradicts(o.newest.summary)
	}
	return max(toOld, -toOld) < min(max(toNew, -toNew), reach)
}

// newSender reports whether the SSRC of m shows a new run. Copies now on their
// way arrive before horizon.
func (o *order) newSender(m *numbered, ahead int, horizon clock.Instant) bool {
	path := &o.paths[m.path]
	if !path.ssrc.Valid || path.ssrc.Value == m.ssrc {
		return false
	}
	position := o.position + int64(ahead)
	step := position - path.position
	switch {
	case o.mixed(m.path), step >= 0 && step <= nearby && (ahead > 0 || ahead == 0 && m.state == o.newest.state):
		// The path's own numbers carry on: each client's copy may have its SSRC.
		path.varied, o.retired = Some(max(position, o.position)), Optional[sender]{}
	case m.ssrc == o.newest.ssrc, step > 0 && ahead <= nearby && position >= o.settled:
		// Another path has brought this SSRC, or these numbers, already.
		o.retired, o.retiredUntil = Some(sender{path.ssrc.Value, m.path == PathUnicast}), horizon
		path.ssrc.Value = m.ssrc
	default:
		return true
	}
	return false
}

// mixed reports whether copies under several SSRCs may still be on their way on
// a path. Until they cannot, its SSRC says nothing.
func (o *order) mixed(p Path) bool {
	varied := o.paths[p].varied
	return varied.Valid && varied.Value >= o.settled
}

// accept makes m the newest message.
func (o *order) accept(now clock.Instant, m *numbered, v verdict, maxDelay time.Duration) {
	if v == restarted {
		o.restart(now, m, maxDelay)
	} else {
		o.position += int64(m.number.since(o.newest.number))
	}
	o.newest, o.since = *m, now
	o.hear(now, m)
}

func (o *order) restart(now clock.Instant, m *numbered, maxDelay time.Duration) {
	next := order{running: true, settled: math.MinInt16, previous: o.newest, previousUntil: now}
	next.mark.at = now
	if o.running && now.Sub(o.heard) <= maxDelay {
		next.previousUntil = now.Add(maxDelay)
	}
	if was := o.paths[m.path].ssrc; was.Valid && was.Value != m.ssrc && !o.mixed(m.path) {
		next.retired, next.retiredUntil = Some(sender{was.Value, m.path == PathUnicast}), next.previousUntil
	}
	*o = next
}

// hear notes a copy of the newest message.
func (o *order) hear(now clock.Instant, m *numbered) {
	o.heard, o.doubted = now, Optional[Sequence]{}
	o.paths[m.path].ssrc, o.paths[m.path].position = Some(m.ssrc), o.position
}
