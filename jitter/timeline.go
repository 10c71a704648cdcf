package jitter

import (
	"math/bits"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

const (
	// leeway is how far outside the expected spread a transit time may fall
	// before it means a new route or a new clock.
	leeway = 100 * time.Millisecond
	// maxSkip is how many sequence numbers may pass with no time passing, as
	// padding makes them. It is MAX_MISORDER of RFC 3550 appendix A.1.
	maxSkip = 100
	// maxRunGap is how far apart two sequence numbers may be to make a run.
	maxRunGap = 8
	// A talker unheard for shortRest may have stopped its clock. After longRest
	// the clocks have drifted too far for old transit times to count.
	shortRest = time.Second
	longRest  = 30 * time.Second
	// maxLateRun late packets in a row mean that the route has become slower.
	maxLateRun = 10
)

// position places a packet on its timeline, free of wrap-around.
type position struct {
	seq       int64
	place     time.Duration // of its audio, counted from the timeline's first packet
	timestamp uint32
}

type packet struct {
	position
	marker      bool
	payloadType uint8
	payload     []byte
}

// receipt remembers that a sequence number has arrived.
type receipt struct {
	timestamp uint32
	seq       uint16
	holds     content
}

type content uint8

const (
	nothing content = iota
	audio
	padding
)

// timeline is one run of sequence numbers and timestamps from one SSRC.
type timeline struct {
	cfg   *settings
	stats *Stats
	ssrc  uint32
	// probation marks a second timeline of an SSRC that has one packet so far,
	// which may be a stray.
	probation bool
	newPath   bool   // the transit times are those of another bearer
	ticket    uint64 // orders the timelines that wait for their turn

	queue    ring.Queue[packet] // in order of sequence number
	receipts []receipt          // indexed by the low bits of the sequence number
	newest   position
	heard    clock.Instant // when newest arrived
	transit  clock.Instant // of the last packet to arrive
	transits transits
	lateRun  int

	player
}

func newTimeline(cfg *settings, stats *Stats) *timeline {
	l := &timeline{cfg: cfg, stats: stats}
	l.fitReceipts()
	return l
}

// fitReceipts makes room for twice the packets that the timeline must remember.
func (l *timeline) fitReceipts() {
	old, size := l.receipts, 2<<bits.Len(max(uint(l.cfg.memory()/l.cfg.FrameDuration), maxSkip))
	if size <= len(old) {
		return
	}
	l.receipts = make([]receipt, size)
	for _, r := range old {
		if r.holds != nothing {
			*l.receipt(int64(r.seq)) = r
		}
	}
}

// begin reuses an empty timeline for p and its successors.
func (l *timeline) begin(now clock.Instant, p *rtp.Packet, learnt transits) {
	clear(l.receipts)
	*l = timeline{
		cfg: l.cfg, stats: l.stats, queue: l.queue, receipts: l.receipts,
		ssrc: p.SSRC, heard: now, transit: now, transits: learnt,
		newest: position{seq: int64(p.SequenceNumber), timestamp: p.Timestamp},
		player: player{span: l.cfg.FrameDuration},
	}
	l.transits.restart(now)
}

func (l *timeline) locate(p *rtp.Packet) position {
	return position{
		seq:       l.newest.seq + int64(int16(p.SequenceNumber-uint16(l.newest.seq))),
		place:     l.newest.place + l.cfg.duration(int32(p.Timestamp-l.newest.timestamp)),
		timestamp: p.Timestamp,
	}
}

func (l *timeline) receipt(seq int64) *receipt { return &l.receipts[int(seq)&(len(l.receipts)-1)] }

func (l *timeline) holds(seq int64) content {
	if r := l.receipt(seq); r.seq == uint16(seq) {
		return r.holds
	}
	return nothing
}

func (l *timeline) delay() time.Duration { return l.cfg.delay(l.transits.spread) }

// due returns the time from which the audio at a place should play.
func (l *timeline) due(place time.Duration) clock.Instant {
	return l.transits.floor.Add(place + l.delay())
}

// match grades how well a packet suits a timeline. Greater is better.
type match uint8

const (
	foreign   match = iota
	resumes         // the numbering goes on, but the timing does not
	confirms        // the second packet of a timeline on probation
	repeats         // a copy of the packet on probation
	fits            // both go on
	duplicate       // a copy of a packet that fitted
)

func (l *timeline) match(now clock.Instant, at position) match {
	if l.probation && l.queue.Len() == 0 {
		return foreign
	}
	ahead, step := at.seq-l.newest.seq, at.place-l.newest.place
	lag := now.Add(-at.place).Sub(l.transits.floor)
	reach := max(l.delay(), l.cfg.spread) + leeway
	if ahead <= 0 {
		return l.matchOlder(at, lag)
	}
	onTime := lag.Abs() <= reach
	switch rest := now.Sub(l.heard); {
	case step < 0, ahead > maxSkip && time.Duration(ahead-maxSkip)*l.cfg.FrameDuration > step:
		return foreign
	case l.probation && onTime && ahead <= maxRunGap:
		return confirms
	case l.probation:
		return foreign
	case onTime && rest < longRest:
		return fits
	case onTime, lag > 0, rest > shortRest && ahead <= maxRunGap:
		return resumes
	}
	return foreign
}

func (l *timeline) matchOlder(at position, lag time.Duration) match {
	behind, seen := l.newest.seq-at.seq, l.holds(at.seq)
	switch {
	case at.place > l.newest.place, behind >= int64(len(l.receipts)/2), lag.Abs() > l.cfg.memory():
		return foreign
	case seen == nothing && !l.probation:
		return fits
	case seen == nothing && behind <= maxRunGap:
		return confirms
	case seen != audio || l.receipt(at.seq).timestamp != at.timestamp:
		return foreign
	case l.probation:
		return repeats
	}
	return duplicate
}

// notePadding records a packet without payload. Its timestamp means nothing.
func (l *timeline) notePadding(p *rtp.Packet) {
	seq := l.locate(p).seq
	if max(seq-l.newest.seq, l.newest.seq-seq) <= maxSkip && l.holds(seq) == nothing {
		*l.receipt(seq) = receipt{seq: p.SequenceNumber, holds: padding}
	}
}

// measure records the arrival of a first copy. With anchor, it is the new
// reference for the timing of the others.
func (l *timeline) measure(now clock.Instant, at position, anchor bool) {
	transit, newest := now.Add(-at.place), at.seq > l.newest.seq
	if transit != l.transit || at != l.newest {
		l.stats.Jitter += (transit.Sub(l.transit).Abs() - l.stats.Jitter) / 16
	}
	switch {
	case newest && l.newPath:
		l.transits, l.newPath, l.growing = transits{}, false, true
		fallthrough
	case anchor:
		l.transits.restart(transit)
	}
	l.transits.add(transit, newest && now.Sub(l.heard) < l.cfg.FrameDuration/4)
	l.transit = transit
	if newest {
		l.newest, l.heard = at, now
	}
	*l.receipt(at.seq) = receipt{at.timestamp, uint16(at.seq), audio}
}

// insert queues a copy of p, at the cost of the oldest packet if need be.
func (l *timeline) insert(at position, p *rtp.Packet) {
	slot := l.queue.Push()
	slot.position, slot.marker, slot.payloadType = at, p.Marker, p.PayloadType
	slot.payload = append(slot.payload[:0], p.Payload...)
	for i := l.queue.Len() - 1; i > 0 && l.queue.At(i-1).seq > at.seq; i-- {
		a, b := l.queue.At(i-1), l.queue.At(i)
		*a, *b = *b, *a
	}
	l.stats.Buffered++
	if l.overfull() {
		l.drop()
	}
}

// overfull reports whether the queue holds more than MaxDelay of audio and two
// packets. The span is a guess, so it counts only if the timestamps bear it out.
func (l *timeline) overfull() bool {
	n := time.Duration(l.queue.Len() - 2)
	return n*l.span > l.cfg.MaxDelay &&
		(n*l.cfg.FrameDuration > l.cfg.MaxDelay || l.newest.place-l.queue.At(0).place > l.cfg.MaxDelay+maxSpan)
}

// dropStray discards the packet on probation. Nothing matches the timeline after that.
func (l *timeline) dropStray() {
	l.queue.Clear()
	l.stats.Buffered--
	l.stats.Strays++
}
