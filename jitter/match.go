package jitter

import (
	"encoding/binary"
	"time"
)

const (
	// maxSkip is how many sequence numbers may pass with no time passing, as
	// padding makes them. It is MAX_MISORDER of RFC 3550 appendix A.1.
	maxSkip = 100
	// maxRunGap is how far apart two sequence numbers may be to make a run.
	maxRunGap = 8
)

// match grades how well a packet suits a timeline. Greater is better.
//
// A sender that restarts may use the same numbers again, so one packet can suit
// two timelines. It goes to the one on which it is in time, or else to the latest.
type match uint8

const (
	foreign   match = iota
	resumes         // the numbering goes on, but the timing does not
	belongs         // the numbering suits, but it is very late or cannot be timed
	confirms        // the second packet of a timeline on probation
	fits            // numbering and timing both go on
	duplicate       // a copy, in time, of a packet that fitted
)

// reach returns how far from the floor the transit times of one bearer may lie.
func (l *timeline) reach() time.Duration { return max(l.delay(), l.cfg.spread) + leeway }

// reachOfBoth is like reach, but allows for both bearers during a move.
func (l *timeline) reachOfBoth() time.Duration {
	if l.moving() {
		return l.reach() + maxLead
	}
	return l.reach()
}

// lag returns how much slower a is than the fastest of the recent packets.
func (l *timeline) lag(a *arrival) time.Duration { return a.transit().Sub(l.transits.floor) }

// match places a on the timeline, and grades how well it suits.
func (l *timeline) match(a *arrival) match {
	a.position, a.copy = l.locate(a.Packet), false
	if l.probation && l.queue.Len() == 0 || l.top-a.seq >= int64(len(l.receipts)/2) {
		return foreign
	}
	if seen := l.receipt(a.seq); a.seq <= l.top && seen.seq == a.SequenceNumber && seen.hasPayload() {
		return l.matchCopy(a, seen)
	}
	switch a.holds = l.classify(a); {
	case a.holds != audio:
		return l.matchExtra(a)
	case a.seq > l.newest.seq:
		return l.matchNewer(a)
	}
	return l.matchOlder(a)
}

func (l *timeline) matchNewer(a *arrival) match {
	skip, step, lag, reach := a.seq-l.top, a.place-l.newest.place, l.lag(a), l.reach()
	onTime := lag <= reach && lag >= -reach-maxLead // it may have come by a faster bearer
	switch rest := a.now.Sub(l.heard); {
	case step < 0, skip > maxSkip && time.Duration(skip-maxSkip)*l.cfg.FrameDuration > step:
		return foreign
	case l.probation && lag.Abs() <= l.reachOfBoth() && skip <= maxRunGap:
		return confirms
	case l.probation:
		return foreign
	case onTime && rest < longRest:
		return fits
	case onTime, lag > 0, rest > shortRest && skip <= maxRunGap:
		return resumes
	}
	return foreign
}

func (l *timeline) matchOlder(a *arrival) match {
	switch lag, reach := l.lag(a), l.reach(); {
	case a.place > l.newest.place, lag.Abs() > l.cfg.memory(), l.holds(a.seq) == padding:
		return foreign
	case l.probation && l.newest.seq-a.seq <= maxRunGap:
		return confirms
	case l.probation:
		return foreign
	case lag <= reach:
		return fits
	case a.seq < l.first && lag > reach+maxLead:
		return foreign // a restart, after the phone heard only the end of a burst
	}
	return belongs
}

func (l *timeline) matchExtra(a *arrival) match {
	switch {
	case !l.probation && apart(a.seq, l.top) <= maxSkip:
		return belongs
	case l.probation && a.holds == repeat:
		return confirms
	}
	return foreign
}

// matchCopy grades a packet whose sequence number has arrived before.
//
// Another payload under the same numbers means that the sender has restarted.
// But two bearers may encrypt the same audio differently. So a packet that comes
// as soon as a copy could is a copy, unless it begins again after the end.
func (l *timeline) matchCopy(a *arrival, seen *receipt) match {
	a.copy, a.holds = true, seen.holds
	lag, soon, same := l.lag(a), l.reachOfBoth(), seen.digest == a.digest
	restart := lag > l.reach()+maxLead
	if a.seq-l.first < maxRunGap {
		restart = lag > soon || a.now.Sub(l.heard) > l.cfg.Path.Period+2*l.cfg.FrameDuration
	}
	switch {
	case seen.timestamp != a.timestamp:
		return foreign
	case a.holds != audio && same && a.now.Sub(l.heard) <= soon:
		return duplicate
	case a.holds != audio:
		return belongs
	case lag.Abs() > l.cfg.memory(), restart && !same:
		return foreign
	case lag > soon, !same, l.probation:
		return belongs
	}
	return duplicate
}

// digest hashes a payload. If two collide, one frame of a restart is lost.
func digest(payload []byte) uint32 {
	const odd = 0x9e3779b97f4a7c15 // 2^64 divided by the golden ratio
	h := uint64(len(payload)) * odd
	for ; len(payload) >= 8; payload = payload[8:] {
		h = (h ^ h>>32 ^ binary.LittleEndian.Uint64(payload)) * odd
	}
	var tail uint64
	for _, b := range payload {
		tail = tail<<8 | uint64(b)
	}
	return uint32((h ^ h>>32 ^ tail) * odd >> 32)
}
